"""Emissions as a search space, which `rescore` and `tune` take in place of n-best lists."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lmtool.ctc.beam_pruning import pruning_for
from lmtool.ctc.emissions import Emissions, describe
from lmtool.ctc.frames import Chunk, Frames
from lmtool.ctc.greedy import greedy_log_probs, greedy_paths, note_odd_tokens
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_FRAME_SECONDS, DEFAULT_NBEST
from lmtool.ctc.pauses import cut_at_pauses
from lmtool.ctc.search import Search, SearchSetup
from lmtool.ctc.search_results import PeakFrames, SearchResults, collect, path_texts
from lmtool.ctc.utterance_batches import Batch, map_batches, search_batch
from lmtool.errors import OptionError
from lmtool.fusion.space import FusedSearch
from lmtool.job import files_read, job
from lmtool.kernels import Array, Doubles, Longs
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.evidence import TokenEvidence
from lmtool.nbest.lists import RECOGNISER, NbestLists, SearchedList
from lmtool.precompiling import compile_ahead
from lmtool.progress import note
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.phrases import Phrases
from lmtool.text.word_rules import WordRules

_FRAMES_TO_SEARCH, _SEARCHES = 2e6, (12, 120)
FORBIDDEN_LOG_PROB = -1000.0
"""Added to the score of a first pass that a closed vocabulary does not allow."""


class _List(NamedTuple):
    """One utterance's rows, each a path of the greedy or of the beam search."""

    paths: list[tuple[SearchResults, int]]
    columns: Doubles
    peaks: Array

    @property
    def texts(self) -> list[str]:
        return [results.texts[path] for results, path in self.paths]


class CtcSearch(FusedSearch):
    """The hypotheses of a set of emissions. Give it to `rescore` or `tune` in place of lists.

    Every n-gram model acts in the search. The arguments after `emissions` are those of
    `CtcDecoder`, and `hotwords` may also be a folder with a file for each utterance id.
    """

    def __init__(
        self,
        emissions: Emissions,
        *,
        beam: int = DEFAULT_BEAM,
        nbest: int = DEFAULT_NBEST,
        hotwords: Phrases | HotwordLists | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        if not isinstance(emissions, Emissions):
            raise OptionError("These are not Emissions. Get them from lmtool.read_emissions.")
        self.emissions, self._pruning, self._nbest = emissions, pruning_for(beam, nbest), int(nbest)
        ids = list(emissions.arrays)
        with job():
            super().__init__(
                emissions.tokens, ids, hotwords=hotwords, closed_vocabulary=closed_vocabulary
            )
            hotword_files = files_read()
        compile_ahead("decode")
        self._pieces: list[tuple[str, Any]] = []
        tokens_file = emissions.tokens.source
        self.files = (*emissions.files, *filter(None, [tokens_file]), *hotword_files)

    def __repr__(self) -> str:
        return f"<CtcSearch of {len(self.emissions):,} utterances, beam {self._pruning.beam}>"

    @property
    def max_searches(self) -> int:  # type: ignore[override]
        """A small set can afford many."""
        unread = self.emissions.unread()
        frames = sum(len(unread[key]) for key in set(self.ids))
        return int(np.clip(_FRAMES_TO_SEARCH / max(frames, 1), *_SEARCHES))

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        emissions, tokens = self.emissions, self.emissions.tokens
        setup = SearchSetup(tokens, self.fusion(models, rules), weights, self._pruning)
        hotwords = list(map(self.hotwords_of, self.ids))
        names = [RECOGNISER, *setup.fusion.scorer(weights, hotwords[0]).columns([])]
        utterances = self._pieces or [(key, self.emissions.unread()[key]) for key in self.ids]
        chunks = [Chunk(values, 0, describe(key), emissions.source) for key, values in utterances]
        batches = map_batches(partial(_search, setup, self._nbest), chunks, hotwords, tokens)
        lists = [each for batch in batches for each in batch]
        note_odd_tokens([each.peaks["token"] for each in lists], tokens)
        found = (
            SearchedList(key, each.texts, each.columns, partial(self._evidence, each))
            for key, each in zip(self.ids, lists, strict=True)
        )
        return NbestLists.from_search(found, names, "ctc", self.files)

    def pieces(self) -> "CtcSearch | None":
        unread, pieces = self.emissions.unread(), list[tuple[str, Any]]()
        for key in self.ids:
            own = cut_at_pauses(np.asarray(unread[key]), self.emissions.tokens)
            pieces += [(key, values) for values in (own if len(own) > 1 else [unread[key]])]
        if len(pieces) == len(self.ids):
            return None
        cut = copy(self)
        cut.ids, cut._pieces = [key for key, _ in pieces], pieces
        return cut

    def _evidence(self, own: _List, place: int) -> TokenEvidence:
        if (frame_seconds := self.emissions.frame_seconds) is None:
            frame_seconds = DEFAULT_FRAME_SECONDS
            note(
                f"Word times take a frame to last {DEFAULT_FRAME_SECONDS} s, as in wav2vec2. "
                "If it does not, give --frame-seconds."
            )
        return PeakFrames(own.peaks, self.tokens, frame_seconds).evidence(*own.paths[place])


def _search(setup: SearchSetup, nbest: int, batch: Batch) -> list[_List]:
    tokens, greedy_log_prob = setup.tokens, np.zeros(len(batch.utterances))

    def score_greedy(frames: Frames, starts: Longs) -> None:
        greedy_log_prob[:] += greedy_log_probs(frames, starts, tokens)

    search, peaks, starts = search_batch(batch, setup, score_greedy)
    found, paths = collect(search, nbest), greedy_paths(peaks["token"], starts, tokens)
    texts = list(map(search.scorer.written, path_texts(paths, tokens)))
    greedy = SearchResults(paths, [], texts, greedy_log_prob, found.respelled)
    columns = np.concatenate([_columns(search, found, True), _columns(search, greedy, False)])
    lists = []
    for index, own in enumerate(found.lists):
        others = [path for path in own if found.texts[path] != greedy.texts[index]]
        # Where the search found the greedy text too, its sum is the more complete.
        first = next((path for path in own if path not in others), len(found.texts) + index)
        rows = [(greedy, index), *((found, path) for path in others)]
        own_peaks = peaks[starts[index] : starts[index + 1]]
        lists.append(_List(rows, columns[[first, *others]], own_peaks))
    return lists


def _columns(search: Search, found: SearchResults, is_fused: bool) -> Doubles:
    """The recogniser's score and the raw features of each path, whose score may be fused."""
    replay = search.scorer.replay(found.paths.start, found.paths.token)
    if is_fused:
        log_prob = found.log_scores - replay.scores
    else:
        log_prob = found.log_scores + FORBIDDEN_LOG_PROB * replay.is_forbidden
    return np.column_stack([log_prob, *replay.columns.values()])
