"""From text to scores, for any model that can score word ids."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from lmtool.errors import OptionError
from lmtool.kernels import Array, Bytes, Floats, Ints, bind
from lmtool.kernels.intrinsics import TILE
from lmtool.model.fingerprint import content_fingerprint
from lmtool.model.protocol import SentenceScores, WordScore, concatenate_scores
from lmtool.model.sentence_totals import sum_by_line
from lmtool.model.settings import ModelSettings
from lmtool.model.short_lines import LINE_END, MAX_SHORT_LINE_BYTES, step_through_short_line
from lmtool.model.stepping import Storage, step, step_through, step_to_each_word
from lmtool.parallel import map_blocks, thread_count
from lmtool.text.tokenise import TokenisedLines, tokenise, word_ends
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN, Vocabulary

_CHARACTERS_PER_BLOCK = (20_000, 300_000)
"""At least and at most. The larger a block is, the faster each of its tokens is scored."""
_SAMPLE_STEP = 16


class TokenModel(ABC):
    """A subclass gives its `storage`, for which it registers a `step`. The rest follows."""

    vocabulary: Vocabulary
    settings: ModelSettings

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
        """Without bound kernels, which hold addresses."""
        return {name: value for name, value in vars(self).items() if not callable(value)}

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the content, which is the same for an ARPA file and its .lmb."""
        return content_fingerprint([self.vocabulary.spellings, *self._fingerprinted()])

    def start_state(self) -> Ints:
        """The state of `step` after `<s>`."""
        empty, state = np.zeros((2, self.state_width), np.int32)
        step(self.storage, empty, SENTENCE_START, state)
        return state

    def unigram_log10_probs(self) -> Floats:
        """Each word's log10 probability in the empty context, by id."""
        empty, scratch = np.zeros((2, self.state_width), np.int32)
        log10_prob = np.empty(len(self.vocabulary), np.float32)
        step_to_each_word(self.storage, empty, scratch, log10_prob)
        return log10_prob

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
        if self._is_plain and "\n" not in sentence:
            text = sentence.encode(errors="replace") + LINE_END
            if len(text) <= MAX_SHORT_LINE_BYTES:
                return self._score_short_line(text)
        return float(self.score_sentences([sentence]).log10_prob[0])

    @cached_property
    def _is_plain(self) -> bool:
        return self.settings.text_format.is_plain and self.state_width <= TILE

    @cached_property
    def _score_short_line(self) -> Callable[[bytes], float]:
        table, start = self.vocabulary.table, self.start_state()
        return bind(step_through_short_line, self.storage, start, table.slots, table.spellings)

    def log10_prob(self, word: str, context: str = "") -> float:
        """log10 P(word | context). Start the context with `<s>` for the start of a sentence."""
        tokens = self.encode_fragment(context)
        target = [self.vocabulary.id_of(word)] if word in self.vocabulary else None
        target = target or self.encode_fragment(word) or [UNKNOWN]
        scores, _ = self._score_ids(np.array(tokens + target, np.int32))
        return float(scores[len(tokens) :].sum(dtype=np.float64))

    def encode_fragment(self, text: str) -> list[int]:
        """Part of a sentence as ids, with no sentence boundaries but those that it spells out."""
        return [self.vocabulary.id_of(token) for token in self.settings.text_format.tokens(text)]

    def score_sentences(self, sentences: Sequence[str]) -> SentenceScores:
        """Score many sentences at once, which is far faster than one by one."""
        if isinstance(sentences, str):
            raise TypeError("score_sentences takes a list of sentences; for one, use score")
        blocks = (sentences[block] for block in _equal_blocks(sentences))
        return concatenate_scores(list(map_blocks(self._score_block, blocks)))

    def score_words(self, sentence: str) -> list[WordScore]:
        """Score each token of a sentence, and its end."""
        text, tokens, _ = self.tokenise([sentence])
        log10_prob, ngram_length = self._score_ids(tokens)
        oov_starts = ~tokens[tokens < 0]
        oov_spans = zip(oov_starts, word_ends(text, oov_starts), strict=True)
        oovs = (text[start:end].tobytes().decode(errors="replace") for start, end in oov_spans)
        return [
            WordScore(
                next(oovs) if token < 0 else self.vocabulary[token],
                score,
                length,
                token < 0 or (token == UNKNOWN and self.is_closed),
            )
            for token, score, length in zip(
                tokens.tolist(), log10_prob.tolist(), ngram_length.tolist(), strict=True
            )
            if token != SENTENCE_START
        ]

    def tokenise(self, sentences: Sequence[str]) -> TokenisedLines:
        """Raw sentences as this model's ids. Words that it does not know are negative."""
        lines = self.settings.text_format.apply("\n".join([*sentences, ""]))
        result = tokenise(lines.encode(errors="replace"), self.vocabulary.table, keep_empty=True)
        if len(result.line_start) > len(sentences) + 1:
            return self.tokenise([sentence.replace("\n", " ") for sentence in sentences])
        return result

    def _score_block(self, sentences: Sequence[str]) -> SentenceScores:
        _, tokens, line_start = self.tokenise(sentences)
        return sum_by_line(tokens, line_start, self._score_ids(tokens)[0], self.is_closed)


def checked_ids(tokens: Ints, vocabulary_size: int) -> Ints:
    """As kernels may take them on trust."""
    ids = np.asarray(tokens)
    if ids.ndim != 1 or (len(ids) and ids.dtype.kind not in "iu"):
        raise OptionError("The tokens are not word ids. Give a flat array of integers.")
    if len(ids) and ids.max() >= vocabulary_size:
        raise OptionError(
            f"There is no word {ids.max()} in a vocabulary of {vocabulary_size}. "
            "Give ids from this model's `vocabulary.id_of`."
        )
    return np.ascontiguousarray(ids if ids.dtype == np.int32 else ids.clip(0, None), np.int32)


def _equal_blocks(sentences: Sequence[str]) -> list[slice]:
    """As few as keep all threads busy. Scores do not depend on where the blocks are cut."""
    sample = (len(sentence) + 1 for sentence in sentences[::_SAMPLE_STEP])
    reach = [0, *accumulate(sample)]
    characters, (fewest, most) = reach[-1] * _SAMPLE_STEP, _CHARACTERS_PER_BLOCK
    rounds = math.ceil(characters / (most * thread_count()))
    blocks = max(min(rounds * thread_count(), characters // fewest), 1)
    cuts = {bisect_left(reach, reach[-1] * block / blocks) for block in range(blocks)}
    starts = [_SAMPLE_STEP * cut for cut in sorted(cuts)]
    return [slice(*ends) for ends in pairwise([*starts, len(sentences)])]
