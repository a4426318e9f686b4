"""Shallow fusion for any search that goes token by token: start, scores, advance and finish.

As with flashlight's `LM`, the scorer knows no search, and a search knows nothing of words.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmtool.fusion.lexicon import OFF_TRIE, ROOT
from lmtool.fusion.lm_states import keep_lm_states, new_lm_states, with_room
from lmtool.fusion.search_weights import HOTWORDS, LETTERS, SPELLING
from lmtool.fusion.spelling import STATE_WIDTH
from lmtool.fusion.state import (
    CUT_WORD_SUM,
    HOTWORD_SUM,
    LM_SUM,
    OOV_SUM,
    SPELLING_SUM,
    STATE,
    SUMS,
    WORD_SUM,
    FusionScratch,
    FusionTables,
    extend,
    recombination_key,
)
from lmtool.groups import starts_from_sizes
from lmtool.kernels import Array, Doubles, Flags, Ints, Longs, int64, kernel
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS

_FIRST_LM_STATES = 1 << 10


class Replay(NamedTuple):
    """Whole hypotheses, scored as a search scores them.

    Attributes:
        scores: Their weighted natural logs.
        columns: The raw features, of which `scores` is the weighted sum.
        is_forbidden: Whether a closed vocabulary lacks one of their words.
    """

    scores: Doubles
    columns: dict[str, Doubles]
    is_forbidden: Flags


class Scorer:
    """Scores tokens under fixed weights and hotwords. Get one from `ShallowFusion.scorer`.

    States are a record array, which may be copied, indexed and joined. They belong to the scorer
    that made them, which serves one thread. Where their `text_hash` is equal, so is their text as
    the models read it. A token that writes nothing scores zero and leaves a state as it is.

    Attributes:
        end_token: One past the recogniser's own. It ends the sentence.
    """

    def __init__(self, tables: FusionTables, model: TokenModel, names: Sequence[str]) -> None:
        self.tables, self._model, self._names = tables, model, names
        self.end_token = len(tables.token_length) - 1
        self.lm_states_per_token = 2 * int(np.diff(tables.token_start).max()) + 1
        self.scratch = FusionScratch(
            new_lm_states(model, _FIRST_LM_STATES), np.zeros(STATE_WIDTH, np.int32), np.zeros(SUMS)
        )

    def copy(self) -> "Scorer":
        """The same scores with states of its own, as for another thread."""
        return Scorer(self.tables, self._model, self._names)

    def start(self, count: int) -> Array:
        states = np.zeros(count, STATE)
        states["node"], states["match"] = ROOT, self.tables.first_match
        return states

    def scores(self, states: Array, candidates: ArrayLike) -> Doubles:
        """For each state's row of candidate tokens, weighted natural logs with look-ahead."""
        tokens = np.asarray(candidates)
        copies = np.repeat(states, tokens.shape[1])
        return self._take_one(copies, tokens).reshape(tokens.shape)

    def advance(self, states: Array, tokens: ArrayLike) -> Array:
        """New states, each after its token."""
        self._take_one(states := states.copy(), np.asarray(tokens))
        return states

    def finish(self, states: Array) -> Doubles:
        """The scores of ending the last word and the sentence, less the look-ahead."""
        return self._take_one(states.copy(), np.full(len(states), self.end_token))

    def future_keys(self, states: Array) -> Longs:
        """Where these are equal, every continuation scores the same, so states may recombine."""
        keys = np.empty(len(states), np.int64)
        _future_keys(self.scratch.lm_states.hashes, np.ascontiguousarray(states), keys)
        return keys

    def columns(self, sequences: Sequence[Sequence[int]]) -> dict[str, Doubles]:
        """The raw features of whole hypotheses, each given as its tokens."""
        ended = [[*(t for t in own if t != self.end_token), self.end_token] for own in sequences]
        start = starts_from_sizes(np.array(list(map(len, ended)), np.int64)).astype(np.int64)
        return self.replay(start, np.fromiter(chain.from_iterable(ended), np.int32)).columns

    def replay(self, start: Longs, tokens: Ints) -> Replay:
        """Hypothesis i is `tokens[start[i] : start[i + 1]]`, of which the last is `end_token`."""
        own = self.copy()
        scores, sums = own._take(own.start(len(start) - 1), start, tokens)
        lengths = self.tables.token_length.take(tokens, mode="clip")
        letters = np.diff(np.append(0, lengths.cumsum())[start]).astype(np.float64)
        columns = {}
        for name in self._names:
            columns |= {name: sums[:, LM_SUM], name + OOVS: sums[:, OOV_SUM]}
        columns |= {WORDS: sums[:, WORD_SUM], SPELLING: sums[:, SPELLING_SUM], LETTERS: letters}
        is_forbidden = self.tables.is_closed & (np.isinf(scores) | (sums[:, CUT_WORD_SUM] > 0))
        return Replay(scores, columns | {HOTWORDS: sums[:, HOTWORD_SUM]}, is_forbidden)

    def written(self, text: str) -> str:
        """The text as it is shown."""
        return text

    def reserve(self, tokens: int) -> None:
        """Make room for a kernel to `extend` so many times. This may replace `scratch`."""
        lm_states = with_room(self.scratch.lm_states, tokens * self.lm_states_per_token)
        self.scratch = self.scratch._replace(lm_states=lm_states)

    def keep_only(self, states: Array) -> None:
        """Free the memory of all other states, which become invalid. `states` change in place."""
        states["lm_state"] = keep_lm_states(self.scratch.lm_states, states["lm_state"])

    def _take_one(self, states: Array, tokens: Array) -> Doubles:
        if tokens.size != len(states):
            raise ValueError(f"there are {tokens.size} tokens for {len(states)} states")
        return self._take(states, np.arange(len(states) + 1), tokens.astype(np.int32).ravel())[0]

    def _take(self, states: Array, start: Longs, tokens: Ints) -> tuple[Doubles, Doubles]:
        """Each state takes its tokens, in place. Returns the scores and the feature sums."""
        scores, sums = np.zeros(len(states)), np.zeros((len(states), SUMS))
        row = place = 0
        while row < len(states):
            self.reserve(1)
            arrays = states, start, tokens, scores, sums
            row, place = _take_tokens(
                self.tables, self.scratch, *arrays, self.lm_states_per_token, row, place
            )
        return scores, sums


@kernel
def _future_keys(lm_hashes: Longs, states: Array, keys: Longs) -> None:
    for row in range(len(states)):
        keys[row] = recombination_key(lm_hashes, states[row])
        if states[row]["node"] == OFF_TRIE:
            keys[row] ^= int64(states[row]["text_hash"])


@kernel
def _take_tokens(
    tables: FusionTables,
    scratch: FusionScratch,
    states: Array,
    start: Longs,
    tokens: Ints,
    scores: Doubles,
    sums: Doubles,
    lm_states_per_token: int,
    row: int,
    place: int,
) -> tuple[int, int]:
    """Go on from a place in `tokens`, until the LM states lack room. Returns where it stopped."""
    lm_states = scratch.lm_states
    while row < len(states):
        own_scratch = FusionScratch(lm_states, scratch.spelling_state, sums[row])
        while place < start[row + 1]:
            if lm_states.used[0] + lm_states_per_token > len(lm_states.hashes):
                return row, place
            token = int64(tokens[np.uint64(place)])
            if 0 <= token < len(tables.token_factor):
                factor = extend(tables, own_scratch, states[row], token)
                scores[row] += math.log(tables.token_factor[token] * factor)
            place += 1
        row += 1
    return row, place
