"""Shallow fusion for any search that goes token by token: start, scores, advance and finish.

As with flashlight's `LM`, the scorer knows no search, and a search knows nothing of words.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmtool.fusion.extension import FusionScratch, FusionTables, extend
from lmtool.fusion.hotwords import respelled_tokens
from lmtool.fusion.lexicon import OFF_TRIE
from lmtool.fusion.lm_states import (
    FIRST_MODEL_SUM,
    FORBIDDEN_SUM,
    HOTWORD_SUM,
    SPELLING_SUM,
    WORD_SUM,
    keep_lm_states,
    new_lm_states,
    with_room,
)
from lmtool.fusion.search_weights import HOTWORDS, LETTERS, SPELLING
from lmtool.fusion.spelling import STATE_WIDTH
from lmtool.fusion.state import STATE, recombination_key, start_state
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Array, Doubles, Flags, Ints, Longs, bind, int64, kernel
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.text.hotword_matching import PhraseMatcher

_FIRST_LM_STATES = 1 << 12


class ScorerParts(NamedTuple):
    """What the scorers of one `ShallowFusion`, set of weights and list of hotwords share.

    Attributes:
        token_length: The letters of each token.
        symbols_per_code: The most that the models are asked about for one code of a token.
        recombines_in_words: Whether a word off the trie has no spelling to pay for.
        phrases: The hotwords, if their hits are written as they were typed.
    """

    tokens: TokenSet
    tables: FusionTables
    start_lm_state: Ints
    model_names: Sequence[str]
    token_length: Ints
    symbols_per_code: int
    lm_states_per_token: int
    recombines_in_words: bool
    counts_characters: bool
    is_closed: bool
    phrases: PhraseMatcher | None = None


class Replay(NamedTuple):
    """Whole hypotheses, scored as a search scores them.

    Attributes:
        scores: Their weighted natural logs.
        columns: The raw features, of which `scores` is the weighted sum.
        is_forbidden: Whether a closed vocabulary lacks one of their words.
        text_hashes: Equal where the models read the texts alike.
    """

    scores: Doubles
    columns: dict[str, Doubles]
    is_forbidden: Flags
    text_hashes: Array


class Scorer:
    """Scores tokens under fixed weights and hotwords. Get one from `ShallowFusion.scorer`.

    States are a record array, which may be copied, indexed and joined. They belong to the scorer
    that made them, which serves one thread. Where their `text_hash` is equal, so is their text as
    the models read it. A token that writes nothing scores zero and leaves a state as it is.

    Attributes:
        end_token: One past the recogniser's own. It ends the sentence.
    """

    def __init__(self, parts: ScorerParts) -> None:
        self.parts, self.tables, self.end_token = parts, parts.tables, len(parts.tokens)
        self.scratch = FusionScratch(
            new_lm_states(parts.start_lm_state),
            np.empty(parts.symbols_per_code + STATE_WIDTH, np.int32),
            np.empty((parts.symbols_per_code, 2), np.int32),
            np.empty(0),
        )
        self._bound: Callable[..., tuple[int, int]] | None = None

    def copy(self) -> "Scorer":
        """The same scores with states of its own, as for another thread."""
        return Scorer(self.parts)

    def start(self, count: int) -> Array:
        _start_states(states := np.zeros(count, STATE))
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
        if not self.parts.recombines_in_words:
            keys += states["text_hash"].astype(np.int64) * (states["node"] == OFF_TRIE)
        return keys

    def columns(self, sequences: Sequence[Sequence[int]]) -> dict[str, Doubles]:
        """The raw features of whole hypotheses, each given as its tokens."""
        unended = [[token for token in own if token != self.end_token] for own in sequences]
        return self.replay_each(unended).columns

    def replay_each(self, sequences: Sequence[Sequence[int]]) -> Replay:
        """Whole hypotheses, each given as its tokens without `end_token`."""
        ended = [[*own, self.end_token] for own in sequences]
        start = np.cumsum([0, *map(len, ended)])
        return self.replay(start, np.fromiter(chain.from_iterable(ended), np.int32))

    def replay(self, start: Longs, tokens: Ints) -> Replay:
        """Hypothesis i is `tokens[start[i] : start[i + 1]]`, of which the last is `end_token`."""
        own, parts = self.copy(), self.parts
        states = own.start(len(start) - 1)
        sums = np.zeros((len(states), FIRST_MODEL_SUM + 2 * len(parts.model_names)))
        arrays = np.ascontiguousarray(start, np.int64), np.ascontiguousarray(tokens, np.int32)
        scores = own._take(states, *arrays, sums)
        lengths = parts.token_length.take(tokens, mode="clip")
        letters = np.diff(np.append(0, lengths.cumsum())[start]).astype(np.float64)
        names = [name + end for name in parts.model_names for end in ("", OOVS)]
        columns = dict(zip(names, sums.T[FIRST_MODEL_SUM:], strict=True))
        columns[WORDS] = letters if parts.counts_characters else sums[:, WORD_SUM]
        columns |= {
            SPELLING: sums[:, SPELLING_SUM],
            LETTERS: letters,
            HOTWORDS: sums[:, HOTWORD_SUM],
        }
        is_forbidden = parts.is_closed & (np.isinf(scores) | (sums[:, FORBIDDEN_SUM] > 0))
        return Replay(scores, columns, is_forbidden, states["text_hash"])

    def written(self, text: str) -> str:
        """The text with each hotword as it was typed, if the recogniser writes both cases."""
        if self.parts.phrases is None:
            return text
        return " ".join(own for own, _, _ in self.parts.phrases.respell(text.split(" ")))

    def written_by_token(self, tokens: Sequence[int]) -> list[str]:
        """Each token's part of the `written` text, as `TokenEvidence` takes them."""
        return respelled_tokens(self.parts.tokens.texts_of(tokens), self.parts.phrases)

    def reserve(self, lm_states: int) -> None:
        """Make room for a kernel to add so many LM states. This may replace `scratch`."""
        if (roomy := with_room(self.scratch.lm_states, lm_states)) is not self.scratch.lm_states:
            self.scratch, self._bound = self.scratch._replace(lm_states=roomy), None

    def keep_only(self, states: Array) -> None:
        """Free the memory of all other states, which become invalid. `states` change in place."""
        states["lm_state"] = keep_lm_states(self.scratch.lm_states, states["lm_state"])

    def _take_one(self, states: Array, tokens: Array) -> Doubles:
        if states.dtype != STATE or states.shape != (tokens.size,):
            raise ValueError("give a row of states from this scorer, and tokens for each")
        start, no_sums = np.arange(len(states) + 1, dtype=np.int64), np.empty((len(states), 0))
        return self._take(states, start, tokens.astype(np.int32).ravel(), no_sums)

    def _take(self, states: Array, start: Longs, tokens: Ints, sums: Doubles) -> Doubles:
        """Each state takes its tokens, in place. Returns their scores."""
        scores, per_token = np.zeros(len(states)), self.parts.lm_states_per_token
        row = place = 0
        while row < len(states):
            self.reserve(per_token if self._bound else per_token + _FIRST_LM_STATES)
            arguments = states, start, tokens, scores, sums, per_token, row, place
            # An ordinary call would spend far longer on the tables than on a beam's tokens.
            self._bound = self._bound or bind(
                _take_tokens, self.tables, self.scratch, like=arguments
            )
            row, place = self._bound(*arguments)
        return scores


@kernel
def _start_states(states: Array) -> None:
    for row in range(len(states)):
        start_state(states[row])


@kernel
def _future_keys(lm_hashes: Longs, states: Array, keys: Longs) -> None:
    for row in range(len(states)):
        keys[row] = recombination_key(lm_hashes, states[row])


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
        own_scratch = FusionScratch(lm_states, scratch.stack, scratch.asked, sums[row])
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
