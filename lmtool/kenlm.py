"""The Python API of the `kenlm` package, 0.3.0, with the same numbers, for any model that we load.

The names are that package's, whatever our own style. So is the reading of text: it is split at
ASCII white space and never normalised, and `<s>` and `</s>` in it are words like any other.
"""

import os
import struct
from collections.abc import Callable, Iterator
from functools import cached_property, total_ordering
from typing import Any, NamedTuple

import numpy as np

from lmtool.errors import InputError, LmtoolError, OptionError
from lmtool.files import FilePath
from lmtool.kernels import Array, Bytes, Ints, bind, kernel
from lmtool.kernels.intrinsics import bits_of_float, tile
from lmtool.model.stepping import Storage, bound_step, copy_state, step
from lmtool.storage.loading import load_scorer
from lmtool.text.vocabulary import END_SPELLING, SENTENCE_END, UNKNOWN, Vocabulary
from lmtool.text.word_table import PADDING, SPACE, find_word, word_end

__all__ = [
    *("ARPALoadComplain", "Config", "FullScoreReturn", "LanguageModel"),
    *("LoadMethod", "Model", "State"),
]

_FULL_SCORE = struct.Struct("<fi?3x")
_NO_SCORES = np.empty(0, np.int32)
_PADDING_BYTES = len(PADDING)
_TAB, _RETURN = b"\t\r"


class LoadMethod:
    """Values of `Config.load_method`."""

    LAZY, POPULATE_OR_LAZY, POPULATE_OR_READ, READ, PARALLEL_READ = range(5)


class ARPALoadComplain:
    """Values of `Config.arpa_complain`."""

    ALL, EXPENSIVE, NONE = range(3)


class Config:
    """`LoadMethod.READ` and `PARALLEL_READ` load a private copy. The rest is ignored."""

    def __init__(self) -> None:
        self.load_method = LoadMethod.POPULATE_OR_READ
        self.show_progress = True
        self.arpa_complain = ARPALoadComplain.ALL


class FullScoreReturn(NamedTuple):
    """A word's log10 probability, the length of the n-gram that gave it, and if it is unknown."""

    log_prob: float
    ngram_length: int
    oov: bool

    def __repr__(self) -> str:
        return f"FullScoreReturn{tuple(self)}"


@total_ordering
class State:
    """The context of a word. A new one is empty. Equal states give equal scores from then on."""

    # Kernels trust a row, so a model takes only those that it wrote, or that its twin did.
    _owner: "Model | None" = None
    _row: Ints = _NO_SCORES

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, State) else NotImplemented

    def __lt__(self, other: "State") -> bool:
        return self._key() < other._key() if isinstance(other, State) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __copy__(self) -> "State":
        copied = State()
        copied._owner, copied._row = self._owner, self._row.copy()
        return copied

    def __deepcopy__(self, memo: object = None) -> "State":
        return self.__copy__()

    def __reduce__(self) -> Any:
        raise TypeError("a State cannot be pickled, as in kenlm; score its words again")

    def _key(self) -> bytes:
        return self._row.tobytes().rstrip(b"\0")


class Model:
    """An ARPA file, a .lmb or a KenLM binary. A file that cannot be read raises an OSError."""

    def __init__(self, path: FilePath | bytes, config: Config | None = None) -> None:
        self.path = os.fsencode(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100
        method = (config or Config()).load_method
        mapped = method not in (LoadMethod.READ, LoadMethod.PARALLEL_READ)
        try:
            self._model = load_scorer(os.fsdecode(self.path), mapped=mapped)
        except LmtoolError as error:
            raise OSError(f"Cannot read model '{os.fsdecode(path)}' ({error})") from error
        self._ids = _WordIds(self._model.vocabulary)
        self._empty = np.zeros(self._model.state_width, np.int32)
        self._start = self._model.start_state()
        self._step = bound_step(self._model.storage)

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(self.path)!r}>"  # noqa: PTH119

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)

    def __contains__(self, word: str | bytes) -> bool:
        return self._ids[_decoded(word) if isinstance(word, bytes) else word] != UNKNOWN

    @property
    def order(self) -> int:
        return self._model.order

    def score(self, sentence: str | bytes, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of a sentence: after `<s>` if `bos`, and with `</s>` if `eos`."""
        state, text = self._start if bos else self._empty, _encoded(sentence) + PADDING
        total, tokens = self._step_through(state, text, 1 if eos else 0, _NO_SCORES)
        if tokens < 0:
            scores = self._scores_word_by_word(sentence, bos, eos)
            return float(sum((np.float32(score[0]) for score in scores), np.float32(0)))
        return total

    def perplexity(self, sentence: str | bytes) -> float:
        """The perplexity of one whole sentence, given without `<s>` and `</s>`."""
        return float(10.0 ** (-self.score(sentence) / (len(_encoded(sentence).split()) + 1)))

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """Each word's log10 probability, the n-gram length that gave it, and if it is unknown."""
        state, text = self._start if bos else self._empty, _encoded(sentence) + PADDING
        scores = np.empty(3 * (len(text) // 2), np.int32)
        _, tokens = self._step_through(state, text, 1 if eos else 0, scores)
        if tokens < 0:
            return self._scores_word_by_word(sentence, bos, eos)
        return _FULL_SCORE.iter_unpack(scores[: 3 * tokens].tobytes())

    def BeginSentenceWrite(self, state: State) -> None:
        """Make `state` that after `<s>`."""
        state._owner, state._row = self, self._start.copy()

    def NullContextWrite(self, state: State) -> None:
        """Make `state` the empty context."""
        state._owner, state._row = self, self._empty.copy()

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        """log10 P(word | in_state). The state after the word is written to `out_state`."""
        row = in_state._row if in_state._owner is self else self._foreign_row(in_state)
        word_id = self._ids[word]
        if out_state._owner is not self or out_state is in_state:
            out_state._owner, out_state._row = self, self._empty.copy()
        return self._step(row, word_id, out_state._row)[0]

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        """`BaseScore`, with the length of the n-gram, and whether the word is unknown."""
        row = in_state._row if in_state._owner is self else self._foreign_row(in_state)
        word_id = self._ids[word]
        if out_state._owner is not self or out_state is in_state:
            self.NullContextWrite(out_state)
        return FullScoreReturn(*self._step(row, word_id, out_state._row), word_id == UNKNOWN)

    def _foreign_row(self, state: State) -> Ints:
        if state._owner is None or not state._key():
            return self._empty
        other = state._owner._model
        if (type(other), other.fingerprint) != (type(self._model), self._model.fingerprint):
            raise OptionError("This State is another model's. Start one with BeginSentenceWrite.")
        return state._row

    @cached_property
    def _step_through(self) -> Callable[[Ints, bytes, int, Ints], tuple[float, int]]:
        try:
            table = self._model.vocabulary.table
            fixed = self._model.storage, table.slots, table.spellings
        except InputError:  # A KenLM binary that was built without its words.
            return lambda *_: (0.0, -1)
        return bind(_step_through_text, *fixed, like=(self._empty, b"", 0, _NO_SCORES))

    def _scores_word_by_word(
        self, sentence: str | bytes, bos: bool, eos: bool
    ) -> Iterator[tuple[float, int, bool]]:
        state = State()
        if bos:
            self.BeginSentenceWrite(state)
        words = list(map(_decoded, _encoded(sentence).split()))
        for word in [*words, END_SPELLING] if eos else words:
            log10_prob, ngram_length, is_oov = self.BaseFullScore(state, word, state)
            yield log10_prob, ngram_length, is_oov


class LanguageModel(Model):
    """An older name of `Model`."""


class _WordIds(dict[str, int]):
    """Remembers the known words that were asked for, and none of the endless unknown ones."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary

    def __missing__(self, word: object) -> int:
        if not isinstance(word, str):
            raise TypeError(f"a word is a str, not a {type(word).__name__}")
        if word_id := self._vocabulary.id_of(word):
            self[word] = word_id
        return word_id


def _encoded(text: str | bytes) -> bytes:
    if isinstance(text, str):
        return text.encode()
    if isinstance(text, bytes):
        return bytes(text)
    raise TypeError(f"a sentence is a str or bytes, not a {type(text).__name__}")


def _decoded(word: bytes) -> str:
    """Bytes that are not UTF-8 become a word that no model has."""
    return word.decode(errors="surrogateescape")


@kernel
def _step_through_text(
    storage: Storage, slots: Array, spellings: Bytes, first_state: Ints, text: Bytes, ends: int,
    scores: Ints,
) -> tuple[float, int]:  # fmt: skip
    """The total, in single precision as KenLM sums it, and the number of tokens.

    `ends` is 1 to score `</s>` too. `scores` is empty, or takes a _FULL_SCORE per token. There are
    -1 tokens if a word has a control character in it, where our own words end and KenLM's do not.
    """
    state, next_state = tile()[: len(first_state)], tile()[: len(first_state)]
    copy_state(first_state, state)
    total, tokens, position, size = np.float32(0), 0, 0, len(text) - _PADDING_BYTES
    while position < size + ends:
        if position == size:
            word, position = SENTENCE_END, size + 1
        elif text[np.uint64(position)] > SPACE:
            start, position = position, word_end(text, position)
            word = max(find_word(slots, spellings, text, start, position), UNKNOWN)
        elif text[np.uint64(position)] == SPACE or _TAB <= text[np.uint64(position)] <= _RETURN:
            position += 1
            continue
        else:
            return 0.0, -1
        log10_prob, length = step(storage, state, word, next_state)
        state, next_state = next_state, state
        total += np.float32(log10_prob)
        if len(scores):
            own = scores[3 * tokens :]
            own[0], own[1], own[2] = bits_of_float(log10_prob), length, word == UNKNOWN
        tokens += 1
    return np.float64(total), tokens
