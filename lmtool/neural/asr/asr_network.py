"""What every kind of recogniser offers, once it is loaded."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from lmtool.ctc.emissions import Emissions
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_NBEST
from lmtool.ctc.space import CtcSearch
from lmtool.fusion.tokens import TokenSet
from lmtool.job import files_read
from lmtool.kernels import Floats
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.encoders import Encoder
from lmtool.progress import stage
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.word_rules import WordRules

Recordings = Mapping[str, Recording]


class Network(ABC):
    """A recogniser's network, front end and tokens. Several threads may use one at once."""

    @abstractmethod
    def search_space(self, recordings: Recordings, options: InputOptions) -> SearchSpace:
        """The hypotheses of the recordings. `Recogniser` asks for one at every call."""

    def recognise(self, recordings: Recordings, beam: int | None) -> Emissions | NbestLists:
        """What `lmtool.recognise` returns: by default, the lists of a search with no model."""
        space = self.search_space(recordings, InputOptions(beam=beam))
        return space.search({}, space.default_weights([]), WordRules())


class EmittingNetwork(Network):
    """A CTC network, whose emissions can be saved and searched without it."""

    def __init__(self, encoder: Encoder, tokens: TokenSet) -> None:
        self.encoder, self.tokens = encoder, tokens

    def recognise(self, recordings: Recordings, beam: int | None = None) -> Emissions:
        with recognising(recordings) as advance:
            arrays = {
                key: np.concatenate(list(self._blocks(own, advance)))
                for key, own in recordings.items()
            }
        return Emissions(arrays, self.tokens, self.encoder.frame_seconds, files_read())

    def search_space(self, recordings: Recordings, options: InputOptions) -> CtcSearch:
        return CtcSearch(
            self.recognise(recordings),
            beam=options.beam or DEFAULT_BEAM,
            nbest=options.nbest or DEFAULT_NBEST,
            hotwords=options.hotwords,
            closed_vocabulary=options.closed_vocabulary,
        )

    def _blocks(self, recording: Recording, advance: Callable[[float], None]) -> Iterator[Floats]:
        for block in self.encoder.frames(recording):
            advance(len(block) * self.encoder.frame_seconds)
            yield block


@contextmanager
def recognising(recordings: Recordings) -> Iterator[Callable[[float], None]]:
    """Show progress. Call the yielded function with the seconds of audio just done."""
    total, done = round(sum(recording.seconds for recording in recordings.values())), 0.0
    with stage("Recognising audio (seconds)", total) as advance:

        def advance_by(seconds: float) -> None:
            nonlocal done
            seconds = min(seconds, total - done)  # An encoder's frames may run past the end.
            advance(round(done + seconds) - round(done))
            done += seconds

        yield advance_by
        advance_by(total)
