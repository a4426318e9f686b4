"""An utterance whose frames are still arriving, and which can forget its final words."""

import re
from collections import deque
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lmtool.consensus.word_features import ChosenText
from lmtool.ctc.emissions import as_frames, fit_tokens
from lmtool.ctc.frames import PEAK, Chunk, normalise_frames
from lmtool.ctc.search import Search
from lmtool.ctc.search_results import PeakFrames, collect
from lmtool.ctc.utterance_batches import cut
from lmtool.fusion.scorer import Scorer
from lmtool.kernels import Array
from lmtool.text.phrases import Phrases
from lmtool.text.units import CHINESE_OR_JAPANESE
from lmtool.transcripts.words import Word

if TYPE_CHECKING:
    from lmtool.ctc.decoder import CtcDecoder, Decoding

MAX_DELAY_SECONDS = 5.0
_CONTEXT_STRETCHES = 6
"""A word's confidence depends on those before it, so the last few that were taken are kept."""
_UNSPACED = re.compile(f"[{CHINESE_OR_JAPANESE}]")


class CtcStream:
    """One utterance whose frames are still arriving. Get one from `CtcDecoder.stream`."""

    def __init__(self, decoder: "CtcDecoder", hotwords: Phrases | None = None) -> None:
        self._decoder, self._hotwords = decoder, decoder._with_hotwords(hotwords)
        self._search: Search | None = None
        self._peaks: list[Array] = [np.empty(0, PEAK)]
        self._frames = 0
        self._context: deque[ChosenText] = deque(maxlen=_CONTEXT_STRETCHES)

    def feed(self, emissions: Any) -> None:
        """Add the next frames."""
        chunk = Chunk(as_frames(emissions, "the chunk"), self._frames, "the stream", None)
        self._search = search = self._search or Search(
            self._decoder._setup_for(chunk), self._hotwords, 1
        )
        tokens = fit_tokens(search.tokens, chunk.values, "the chunk")
        for part in cut(chunk, tokens):
            frames = normalise_frames([part], tokens)
            search.feed(frames.probs)
            self._peaks.append(frames.peaks(tokens.blank_column))
            self._frames += len(frames.probs)

    def result(self) -> "Decoding":
        """The decoding of the frames so far, as if they were all, less the words that were taken.

        More may still be fed.
        """
        from lmtool.ctc.decoder import Decoding

        if self._search is None:
            return Decoding("", [("", 0.0)], lambda place: [])
        with self._search.ended_here():
            peak_frames = self._peak_frames(self._search)
            return self._decoder._decodings(self._search, [peak_frames], tuple(self._context))[0]

    def final_words(self) -> list[Word]:
        """The first words of `result`, which later frames will not change.

        Those are the words that every hypothesis in the beam has. This call also settles, in
        favour of the best hypothesis, whatever has been open for five seconds.
        """
        return self._final_words(forget=False)

    def take_final_words(self) -> list[Word]:
        """Hand over the `final_words` and forget them, so that time and memory stay constant."""
        return self._final_words(forget=True)

    def _peak_frames(self, search: Search) -> PeakFrames:
        self._peaks = [peaks := np.concatenate(self._peaks)]
        return PeakFrames(
            peaks, search.tokens, self._decoder._frame_seconds, self._frames - len(peaks)
        )

    def _final_words(self, *, forget: bool) -> list[Word]:
        if (search := self._search) is None:
            return []
        peak_frames = self._peak_frames(search)
        shared = search.settle(self._frames - round(MAX_DELAY_SECONDS / peak_frames.frame_seconds))
        with search.ended_here():
            found = collect(search, 1)
        ids = found.paths.token[:-1].tolist()
        if not (count := tokens_of_whole_words(search.scorer, ids, shared)):
            return []
        final, provisional = (
            ChosenText(
                search.scorer.written(search.tokens.text_of(ids[p])),
                peak_frames.evidence(found, 0, p),
            )
            for p in (slice(count), slice(count, None))
        )
        words = self._decoder._words(final, list(self._context), [provisional])
        if forget:
            frames = int(found.paths.frame[count - 1]) + 1 - peak_frames.first_frame
            search.forget(count, frames)
            self._peaks = [peak_frames.peaks[frames:].copy()]
            self._context.append(final)
        return words


def tokens_of_whole_words(scorer: Scorer, ids: list[int], shared: int) -> int:
    """How many of the first `shared` tokens can be handed over. The next must be known too."""
    texts = scorer.parts.tokens.texts_of(ids[:shared])
    cuts = [
        count
        for count, (before, after) in enumerate(pairwise(texts), 1)
        if before and (after[:1] == " " or before[-1] == " " or _UNSPACED.match(before[-1]))
    ]
    phrases = scorer.parts.phrases
    # A hotword is written as it was typed only if it is whole.
    whole = (at for at in cuts[::-1] if not (phrases and phrases.may_go_on("".join(texts[:at]))))
    return next(whole, 0)
