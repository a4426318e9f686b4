"""From text to scores, for any model that can score word ids."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np

from lmtool.errors import InputError, OptionError
from lmtool.files.compression import crc32
from lmtool.kernels import Array, Bytes, Floats, Ints, bind
from lmtool.model.protocol import SentenceScores, WordScore, concatenate_scores
from lmtool.model.sentence_totals import sum_by_line
from lmtool.model.settings import ModelSettings
from lmtool.model.short_lines import LINE_END, MAX_SHORT_LINE_BYTES, step_through_short_line
from lmtool.model.stepping import Storage, bound_step, step_through, step_to_each_word
from lmtool.model.token_scores import TokenScores, spelled_scores
from lmtool.parallel import map_blocks, slices, thread_count
from lmtool.text.format import TextFormat
from lmtool.text.tokenise import TokenisedLines, tokenise
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary

_CHECKSUM_BLOCK_ITEMS = 1 << 18
_CHARACTERS_PER_BLOCK = (20_000, 300_000)
"""The smallest and the largest block. In a larger one, each token is scored faster."""
_SAMPLE_STEP = 16


class TokenModel(ABC):
    """A subclass gives its `storage`, for which it registers a `step`. The rest follows."""

    vocabulary: Vocabulary
    settings: ModelSettings
    _has_short_lines = True
    """Whether `score` may take a sentence in one native call."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The length of the longest n-grams."""

    @property
    @abstractmethod
    def is_closed(self) -> bool:
        """Whether the unknown word has probability zero."""

    @property
    @abstractmethod
    def storage(self) -> Storage:
        """The NamedTuple that kernels hand to `step`."""

    @property
    @abstractmethod
    def state_width(self) -> int:
        """The int32s in a state of `step`: at least one."""

    @abstractmethod
    def _fingerprinted(self) -> Iterable[Array | bytes]:
        """The content, besides the vocabulary."""

    def __getstate__(self) -> dict[str, Any]:
        """Without cached functions: bound kernels hold addresses."""
        return {name: value for name, value in vars(self).items() if not callable(value)}

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the content, which is the same for an ARPA file and its .lmb."""
        return _content_fingerprint([self.vocabulary.spellings, *self._fingerprinted()])

    def start_state(self) -> Ints:
        """The state of `step` after `<s>`."""
        return self.state_after([SENTENCE_START])

    def state_after(self, history: Sequence[int]) -> Ints:
        """The state of `step` after some word ids, from the empty context."""
        state, _ = self._walk(checked_ids(np.array(history), len(self.vocabulary)).tolist(), 0)
        return state

    def log10_probs_after(self, history: Sequence[int]) -> Floats:
        """Each word's log10 probability after some word ids, by id."""
        state, log10_prob = self.state_after(history), np.empty(len(self.vocabulary), np.float32)
        step_to_each_word(self.storage, state, np.empty_like(state), log10_prob)
        return log10_prob

    def unigram_log10_probs(self) -> Floats:
        """Each word's log10 probability in the empty context, by id."""
        return self.log10_probs_after([])

    def _walk(self, tokens: list[int], scored: int) -> tuple[Ints, float]:
        """The state after all tokens, and the log10 probability of the last `scored` of them."""
        state, next_state = (
            np.zeros(self.state_width, np.int32),
            np.zeros(self.state_width, np.int32),
        )
        total, first_scored = 0.0, len(tokens) - scored
        for place in range(max(first_scored - self.order + 1, 0), len(tokens)):
            log10_prob, _ = self._step(state, max(tokens[place], UNKNOWN), next_state)
            state, next_state = next_state, state
            if place >= first_scored and tokens[place] != SENTENCE_START:
                total += log10_prob
        return state, total

    @cached_property
    def _step(self) -> Callable[[Ints, int, Ints], tuple[float, int]]:
        return bound_step(self.storage)

    def score_tokens(self, tokens: Ints) -> tuple[Floats, Bytes]:
        """Each id's log10 probability after those before it, and the n-gram length that gave it.

        `<s>` scores 0 and cuts off the history. Negative ids are unknown words.
        """
        return self._score_ids(checked_ids(tokens, len(self.vocabulary)))

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        """`score_tokens` for ids that are known to be in range."""
        log10_prob, length = np.empty(len(tokens), np.float32), np.empty(len(tokens), np.uint8)
        states = np.zeros((3, self.state_width), np.int32)
        step_through(self.storage, tokens, states, log10_prob, length)
        return log10_prob, length

    def score(self, sentence: str) -> float:
        """The log10 probability of a sentence and its end, as KenLM's `score` gives it."""
        if self._has_short_lines and "\n" not in sentence:
            text = self._rewrite(sentence) if self._rewrite else sentence
            line = text.encode(errors="replace") + LINE_END
            if len(line) <= MAX_SHORT_LINE_BYTES:
                return self._score_short_line(line)
        return float(self.score_sentences([sentence]).log10_prob[0])

    @cached_property
    def _rewrite(self) -> Callable[[str], str] | None:
        text_format = self.settings.text_format
        if text_format.unit == "word":
            return text_format.normaliser.__call__ if text_format.normaliser else None
        return text_format.apply

    @cached_property
    def _score_short_line(self) -> Callable[[bytes], float]:
        table, start = self.vocabulary.table, self.start_state()
        return bind(step_through_short_line, self.storage, start, table.slots, table.spellings)

    def log10_prob(self, word: str, context: str = "") -> float:
        """log10 P(word | context). Start the context with `<s>` for the start of a sentence."""
        tokens = self._encode_with_outer_spaces(context)
        if word in self.vocabulary:
            target = [self.vocabulary.id_of(word)]
        else:
            target = self._encode_with_outer_spaces(word)
        if not target and not (word.isspace() and self.settings.text_format.unit == "char"):
            target = [UNKNOWN]
        return self._walk(tokens + target, len(target))[1]

    def _encode_with_outer_spaces(self, text: str) -> list[int]:
        """To a character model, a space at either end is a token too, unless at a boundary."""
        text_format, ids = self.settings.text_format, self.encode_fragment(text)
        if text_format.unit == "word" or text_format.space_token is None:
            return ids
        space = self.vocabulary.id_of(text_format.space_token)
        no_space_beside = (SENTENCE_START, SENTENCE_END, space)
        if text[:1].isspace() and not (ids and ids[0] in no_space_beside):
            ids.insert(0, space)
        if text[-1:].isspace() and ids[-1] not in no_space_beside:
            ids.append(space)
        return ids

    def encode_fragment(self, text: str) -> list[int]:
        """Part of a sentence as ids, with no sentence boundaries but those that it spells out."""
        return [self.vocabulary.id_of(token) for token in self.settings.text_format.tokens(text)]

    def score_sentences(self, sentences: Iterable[str] | Mapping[str, str]) -> SentenceScores:
        """Score many sentences at once, which is far faster than one by one.

        Of transcripts or any other mapping, the values are scored.
        """
        if isinstance(sentences, str):
            raise TypeError("score_sentences takes a list of sentences; for one, use score")
        if isinstance(sentences, Mapping):
            sentences = sentences.values()
        is_sliceable = isinstance(sentences, Sequence) and not isinstance(sentences, deque)
        listed = cast(Sequence[str], sentences) if is_sliceable else list(sentences)
        try:
            blocks = (listed[block] for block in _equal_blocks(listed))
            return concatenate_scores(list(map_blocks(self._score_block, blocks)))
        except TypeError:
            _require_strings(listed)
            raise

    def score_words(self, sentence: str) -> list[WordScore]:
        """Score each token of a sentence, and its end."""
        _require_strings([sentence])
        return self.score_in_detail([sentence])[1].of_sentence(0)

    def score_in_detail(self, sentences: Sequence[str]) -> tuple[SentenceScores, TokenScores]:
        """What `score_sentences` and `score_words` give, for a block of sentences, as arrays."""
        _, tokens, line_start = lines = self.tokenise(sentences)
        scores = self._score_ids(tokens)
        return (
            sum_by_line(tokens, line_start, scores[0], self.is_closed),
            spelled_scores(lines, scores, self.vocabulary.unknown_word, self.is_closed),
        )

    def tokenise(self, sentences: Sequence[str]) -> TokenisedLines:
        """Raw sentences as this model's ids. Words that it does not know are negative."""
        lines = self.settings.text_format.apply("\n".join([*sentences, ""]))
        result = tokenise(lines.encode(errors="replace"), self.vocabulary.table, keep_empty=True)
        if len(result.line_start) > len(sentences) + 1:
            return self.tokenise([sentence.replace("\n", " ") for sentence in sentences])
        return result

    def tokenize(self, sentences: Sequence[str]) -> TokenisedLines:
        return self.tokenise(sentences)

    def _score_block(self, sentences: Sequence[str]) -> SentenceScores:
        _, tokens, line_start = self.tokenise(sentences)
        return sum_by_line(tokens, line_start, self._score_ids(tokens)[0], self.is_closed)


def reading_as(model: TokenModel, text_format: TextFormat) -> TokenModel:
    """The same n-grams, with another way from text to tokens."""
    if text_format == model.settings.text_format:
        return model
    other = copy(model)
    other.settings = replace(model.settings, text_format=text_format)
    vars(other).pop("_rewrite", None)  # It is cached from the old format.
    return other


def checked_ids(tokens: Ints, vocabulary_size: int) -> Ints:
    """The ids as contiguous int32s within the vocabulary, since kernels check no bounds."""
    ids = np.asarray(tokens)
    if ids.ndim != 1 or (len(ids) and ids.dtype.kind not in "iu"):
        raise OptionError("The tokens are not word ids. Give a flat array of integers.")
    if len(ids) and ids.max() >= vocabulary_size:
        raise OptionError(
            f"There is no word {ids.max()} in a vocabulary of {vocabulary_size}. "
            "Give ids from this model's `vocabulary.id_of`."
        )
    return np.ascontiguousarray(ids if ids.dtype == np.int32 else ids.clip(0, None), np.int32)


def _require_strings(sentences: Iterable[object]) -> None:
    for number, sentence in enumerate(sentences, 1):
        if not isinstance(sentence, str):
            finding = f"sentence {number} is a {type(sentence).__name__}, not a string"
            raise InputError(finding, "Give each as one string, with spaces between its words")


def _equal_blocks(sentences: Sequence[str]) -> list[slice]:
    """The fewest blocks that keep all threads busy. No score depends on where they are cut."""
    sample = (len(sentence) + 1 for sentence in sentences[::_SAMPLE_STEP])
    reach = [0, *accumulate(sample)]
    characters, (fewest, most) = reach[-1] * _SAMPLE_STEP, _CHARACTERS_PER_BLOCK
    rounds = math.ceil(characters / (most * thread_count()))
    blocks = max(min(rounds * thread_count(), characters // fewest), 1)
    cuts = {bisect_left(reach, reach[-1] * block / blocks) for block in range(blocks)}
    starts = [_SAMPLE_STEP * cut for cut in sorted(cuts)]
    return [slice(*ends) for ends in pairwise([*starts, len(sentences)])]


def _content_fingerprint(parts: Iterable[Array | bytes]) -> str:
    """A hash of the blocks' checksums. Weights files record it, so it must never change."""
    from hashlib import blake2b

    arrays = [np.frombuffer(p, np.uint8) if isinstance(p, bytes) else p.ravel() for p in parts]
    blocks = (
        array[block] for array in arrays for block in slices(len(array), _CHECKSUM_BLOCK_ITEMS)
    )
    summary = [*map(len, arrays), *map_blocks(_checksum, blocks)]
    return blake2b(np.array(summary, "<u8").tobytes(), digest_size=8).hexdigest()


def _checksum(block: Array) -> int:
    # Adding zero turns -0.0 into 0.0, as a trip through an ARPA file may.
    return int(crc32(block + 0 if block.dtype.kind == "f" else block))
