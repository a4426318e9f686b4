"""Audio and a transducer as a search space."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import groupby, islice, pairwise
from typing import ClassVar

import numpy as np

from lmtool.ctc.pauses import pause_frames
from lmtool.ctc.space import FORBIDDEN_LOG_PROB
from lmtool.fusion.hotwords import respelled_tokens
from lmtool.fusion.scorer import Scorer
from lmtool.fusion.search_weights import HOTWORDS, INTERNAL_LM, SPELLING, TOKENS
from lmtool.fusion.space import FusedSearch
from lmtool.job import files_read
from lmtool.kernels import Array
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.evidence import TokenEvidence
from lmtool.nbest.lists import RECOGNISER, NbestLists, SearchedList
from lmtool.neural.asr.asr_network import Network, Recordings, recognising
from lmtool.neural.asr.encoders import Encoder
from lmtool.neural.asr.frame_store import FrameStore, Stretch
from lmtool.parallel import map_blocks
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.options import InputOptions, check_beam
from lmtool.text.hotword_matching import PhraseMatcher
from lmtool.text.word_rules import WordRules
from lmtool.transducer.transducer import Transducer
from lmtool.transducer.transducer_search import Pruning, TokenPath, TransducerSearch

DEFAULT_BEAM = 16
MAX_BEAM = 1000

FORMAT = "transducer"
_BATCH_UTTERANCES, _BATCH_HYPOTHESES = 24, 1024


class TransducerNetwork(Network):
    def __init__(self, encoder: Encoder, transducer: Transducer) -> None:
        self.encoder, self.transducer = encoder, transducer

    def search_space(self, recordings: Recordings, options: InputOptions) -> "TransducerSpace":
        return TransducerSpace(self, recordings, options)


class TransducerSpace(FusedSearch):
    """The first pass is the greedy path."""

    usual_weights: ClassVar = {
        "lm": 0.55,
        WORDS: 0.2,
        SPELLING: 0.35,
        INTERNAL_LM: -0.37,
        TOKENS: 0.55,
        HOTWORDS: 0.8,
    }

    _hidden_tokens = 0
    """The first tokens of each hypothesis, which are scored but not written: a stream's history."""

    def __init__(
        self, network: TransducerNetwork, recordings: Recordings, options: InputOptions
    ) -> None:
        self._transducer, self._pruning = network.transducer, pruning_for(options)
        super().__init__(
            network.transducer.tokens,
            list(recordings),
            hotwords=options.hotwords,
            closed_vocabulary=options.closed_vocabulary,
        )
        self._store, self.files = FrameStore(network.encoder, recordings), files_read()
        self._greedy, self._pieces = dict[Stretch, Array](), list[Stretch]()

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        fusion, lists, columns = self.fusion(models, rules), list[SearchedList](), list[str]()
        with recognising({key: self._store.recordings[key] for key in self.ids}) as advance:
            for batch in self._batches():
                scorer = fusion.scorer(weights, self.hotwords_of(batch[0].id))
                search = TransducerSearch(
                    self._transducer, scorer, weights, self._pruning, len(batch)
                )
                self._feed(search, batch, advance)
                for stretch, paths in zip(batch, search.paths(), strict=True):
                    self._greedy[stretch] = paths[0].emissions
                    own, columns = self._list_of(stretch.id, paths, scorer)
                    lists.append(own)
        return NbestLists.from_search(lists, columns, FORMAT, self.files)

    def pieces(self) -> "TransducerSpace | None":
        pieces = [piece for key in self.ids for piece in self._pieces_of(Stretch(key))]
        if len(pieces) == len(self.ids):
            return None
        cut = copy(self)
        cut.ids, cut._pieces = [piece.id for piece in pieces], pieces
        return cut

    def _pieces_of(self, whole: Stretch) -> list[Stretch]:
        """The encoder's frames are cut, so each piece has still heard what is around it."""
        greedy = self._greedy.get(whole)
        if greedy is None or not len(greedy) or whole.id not in self._store:
            return [whole]
        best_token = np.full(greedy["frame"][-1] + 1, self.tokens.blank_column)
        frames, firsts = np.unique(greedy["frame"], return_index=True)
        best_token[frames] = greedy["token"][firsts]
        edges = [whole.start, *pause_frames(best_token, self.tokens), whole.stop]
        return [Stretch(whole.id, *pair) for pair in pairwise(edges)]

    def _batches(self) -> Iterator[list[Stretch]]:
        """The utterances of a batch share a scorer, and so their hotwords."""
        size = min(_BATCH_HYPOTHESES // max(self._pruning[:2]), _BATCH_UTTERANCES)
        size = 1 if self._transducer.rows_interact else max(size, 1)
        ids = set(self.ids)
        stretches = [piece for piece in self._pieces if piece.id in ids] or map(Stretch, self.ids)
        for _, alike in groupby(stretches, lambda stretch: self.hotwords_of(stretch.id)):
            while batch := list(islice(alike, size)):
                yield batch

    def _feed(
        self, search: TransducerSearch, batch: Sequence[Stretch], advance: Callable[[float], None]
    ) -> None:
        """A block of every utterance at a time. The encoder runs on all threads."""
        encoder = self._store.encoder
        no_frames = np.zeros((0, encoder.frame_width), np.float32)
        sources = list(map(self._store.blocks, batch))
        while True:
            blocks = []
            for block in map_blocks(lambda source: next(source, no_frames), sources):
                advance(len(block) * encoder.frame_seconds)
                blocks.append(block)
            if all(block is no_frames for block in blocks):
                return
            search.feed(blocks)

    def _list_of(
        self, utterance_id: str, paths: Sequence[TokenPath], scorer: Scorer
    ) -> tuple[SearchedList, list[str]]:
        """The n-best list and the names of its columns. A text keeps its best tokenisation."""
        greedy, found = paths[0], dict[str, TokenPath]()
        # An empty greedy path is silence, in which summed alignments or a model would find a word.
        for path in paths[1:] if len(greedy.emissions) else ():
            if path.score > -math.inf and len(found) < self._pruning.nbest:
                found.setdefault(self._text(path, scorer), path)
        # Where the beam has the greedy text too, its sum over alignments is the more complete.
        found = {self._text(greedy, scorer): greedy} | found
        emissions, totals, *own = zip(*found.values(), strict=True)
        replay = scorer.replay_each([each["token"].tolist() for each in emissions])
        scores = np.column_stack([*own, *replay.columns.values()])
        # Under a closed vocabulary, a last word cut short is bad, and an unknown word is worse.
        scores[:, 0] += FORBIDDEN_LOG_PROB * replay.is_forbidden * (1 + np.isinf(totals))
        seconds = self._store.recordings[utterance_id].seconds
        shown = [each[self._hidden_tokens :] for each in emissions]
        evidence = partial(self._evidence, shown, scorer.parts.phrases, seconds)
        columns = [RECOGNISER, INTERNAL_LM, TOKENS, *replay.columns]
        return SearchedList(utterance_id, list(found), scores, evidence), columns

    def _text(self, path: TokenPath, scorer: Scorer) -> str:
        shown = path.emissions["token"][self._hidden_tokens :]
        return scorer.written(self.tokens.text_of(shown.tolist()))

    def _evidence(
        self, emissions: Sequence[Array], phrases: PhraseMatcher | None, seconds: float, place: int
    ) -> TokenEvidence:
        """Tokens on one frame share it. A streaming encoder may emit the last after the end."""
        own = emissions[place]
        frames = own["frame"]
        first, end = frames.searchsorted(frames), frames.searchsorted(frames, "right")
        starts = frames + (np.arange(len(own)) - first) / (end - first)
        ends = np.minimum(frames + own["duration"].clip(1), np.append(starts[1:], np.inf))
        times = np.column_stack([starts, ends]) * self._store.encoder.frame_seconds
        texts = respelled_tokens(self.tokens.texts_of(own["token"].tolist()), phrases)
        return TokenEvidence(texts, times.clip(max=seconds), own["log_prob"])


def pruning_for(options: InputOptions) -> Pruning:
    """One number sets all limits. They were chosen on dev data."""
    beam = DEFAULT_BEAM if options.beam is None else options.beam
    nbest = beam if options.nbest is None else options.nbest
    check_beam(beam, nbest, MAX_BEAM)
    width = int(max(beam, nbest))
    return Pruning(int(beam), int(nbest), 5 + math.log(width), min(max(width // 2, 6), 32))
