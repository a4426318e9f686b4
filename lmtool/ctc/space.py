"""Emissions as a search space, which `rescore` and `tune` take in place of n-best lists."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lmtool.ctc.beam_pruning import pruning_for
from lmtool.ctc.emissions import Emissions, describe
from lmtool.ctc.frames import Chunk, Frames
from lmtool.ctc.greedy import greedy_log_probs, greedy_paths, note_odd_tokens
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_FRAME_SECONDS, DEFAULT_NBEST
from lmtool.ctc.search import Search, SearchSetup
from lmtool.ctc.search_results import SearchResults, collect, path_texts, timed_words
from lmtool.ctc.utterance_batches import map_batches, search_batch
from lmtool.errors import OptionError
from lmtool.fusion.hotwords import Hotwords
from lmtool.fusion.search_weights import HOTWORDS, LETTERS, SPELLING
from lmtool.fusion.space import FusedSearch
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Doubles, Ints, Longs
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.progress import note
from lmtool.text.sources import files_of
from lmtool.text.word_rules import WordRules

_COLUMNS = (RECOGNISER, SPELLING, LETTERS, HOTWORDS)
_FORBIDDEN_LOG_PROB = -1000.0
"""Added to the score of a first pass that a closed vocabulary does not allow."""


class _List(NamedTuple):
    """One utterance's rows, each a path of the greedy or of the beam search."""

    paths: list[tuple[SearchResults, int]]
    columns: Doubles
    best_token: Ints


class CtcSearch(FusedSearch):
    """The hypotheses of a set of emissions. Give it to `rescore` or `tune` in place of lists.

    The first model guides the search, and any others rescore its lists. The arguments after
    `emissions` are those of `CtcDecoder`.
    """

    def __init__(
        self,
        emissions: Emissions,
        *,
        beam: int = DEFAULT_BEAM,
        nbest: int = DEFAULT_NBEST,
        hotwords: Hotwords | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        if not isinstance(emissions, Emissions):
            raise OptionError("These are not Emissions. Get them from lmtool.read_emissions.")
        self.emissions, self._pruning, self._nbest = emissions, pruning_for(beam, nbest), int(nbest)
        options = {"hotwords": hotwords, "closed_vocabulary": closed_vocabulary}
        super().__init__(emissions.tokens, list(emissions.arrays), **options)
        tokens_file = emissions.tokens.source
        self.files = (*emissions.files, *filter(None, [tokens_file]), *map(str, files_of(hotwords)))

    def __repr__(self) -> str:
        return f"<CtcSearch of {len(self.emissions):,} utterances, beam {self._pruning.beam}>"

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        emissions, tokens = self.emissions, self.emissions.tokens
        guides = {name: model for name, model in models.items() if weights.get(name)}
        scorer = self.fusion(guides or models, rules).scorer(weights, self.hotwords_of(""))
        setup = SearchSetup(tokens, scorer, self._pruning)
        chunks = [
            Chunk(a, 0, describe(key), emissions.source) for key, a in emissions.arrays.items()
        ]
        batches = map_batches(partial(_search, setup, self._nbest), chunks, tokens)
        lists = [each for batch in batches for each in batch]
        note_odd_tokens([each.best_token for each in lists], tokens)
        rows = [(*path, each.best_token) for each in lists for path in each.paths]
        columns = np.concatenate([each.columns for each in lists]).T
        return NbestLists(
            list(self.ids),
            np.cumsum([0, *(len(each.paths) for each in lists)]),
            [found.texts[path] for found, path, _ in rows],
            dict(zip(_COLUMNS, np.ascontiguousarray(columns), strict=True)),
            format="ctc",
            files=self.files,
            word_times=_WordTimes(rows, tokens, emissions.frame_seconds),
        )


class _WordTimes:
    def __init__(
        self,
        rows: list[tuple[SearchResults, int, Ints]],
        tokens: TokenSet,
        frame_seconds: float | None,
    ) -> None:
        self._rows, self._tokens, self._frame_seconds = rows, tokens, frame_seconds

    def __call__(self, row: int) -> list[tuple[float, float]]:
        if self._frame_seconds is None:
            self._frame_seconds = DEFAULT_FRAME_SECONDS
            note(
                f"Word times take a frame to last {DEFAULT_FRAME_SECONDS} s, as in wav2vec2. "
                "If it does not, give --frame-seconds."
            )
        words = timed_words(*self._rows[row], self._tokens, self._frame_seconds)
        return [(word.start_seconds, word.end_seconds) for word in words]


def _search(setup: SearchSetup, nbest: int, batch: Sequence[Chunk]) -> list[_List]:
    tokens, greedy_log_prob = setup.tokens, np.zeros(len(batch))

    def score_greedy(frames: Frames, starts: Longs) -> None:
        greedy_log_prob[:] += greedy_log_probs(frames, starts, tokens)

    search, best_token, starts = search_batch(batch, setup, score_greedy)
    found, paths = collect(search, nbest), greedy_paths(best_token, starts, tokens)
    greedy = SearchResults(paths, [], path_texts(paths, tokens), greedy_log_prob)
    columns = np.concatenate([_columns(search, found, True), _columns(search, greedy, False)])
    lists = []
    for index, own in enumerate(found.lists):
        others = [path for path in own if found.texts[path] != greedy.texts[index]]
        # Where the search found the greedy text too, its sum is the more complete.
        first = next((path for path in own if path not in others), len(found.texts) + index)
        rows = [(greedy, index), *((found, path) for path in others)]
        own_best = best_token[starts[index] : starts[index + 1]]
        lists.append(_List(rows, columns[[first, *others]], own_best))
    return lists


def _columns(search: Search, found: SearchResults, has_gains: bool) -> Doubles:
    """A row of `_COLUMNS` for each path. `has_gains` says whether its score includes them."""
    replay = search.scorer.replay(found.paths.start, found.paths.token)
    if has_gains:
        log_prob = found.log_scores - replay.scores
    else:
        log_prob = found.log_scores + _FORBIDDEN_LOG_PROB * replay.is_forbidden
    return np.column_stack([log_prob, *(replay.columns[name] for name in _COLUMNS[1:])])
