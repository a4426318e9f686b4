"""The one model that every method, mixture and pruning ends in."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, bind, frozen
from lmtool.model.arrays import Level, ModelArrays, pack_levels
from lmtool.model.protocol import MAX_LOG10_ZERO, SentenceScores, WordScore, concatenate_scores
from lmtool.model.scoring import MAX_SHORT_LINE_BYTES, score_short_line, score_tokens, sum_by_line
from lmtool.model.settings import ModelSettings
from lmtool.parallel import map_blocks, slices, thread_count
from lmtool.text.tokenise import TokenisedLines, tokenise, word_ends
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN, Vocabulary
from lmtool.text.word_table import PADDING

_SENTENCES_PER_BLOCK = (256, 2048)
"""At least and at most. Within that, each thread gets a few blocks."""
_LINE_END = b"\n" + PADDING


class BackoffModel:
    """An immutable n-gram model. Get one from `build_model` or `load_model`.

    Every prefix and suffix of an n-gram is in the model, and sentence marks stand only at the edges
    of n-grams. Scoring is safe from any number of threads.
    """

    def __init__(self, vocabulary: Vocabulary, arrays: ModelArrays, settings: ModelSettings):
        self.vocabulary = vocabulary
        self.arrays = ModelArrays._make(map(frozen, arrays))
        self.settings = settings
        self.levels = self.arrays.levels()
        self._is_plain = settings.text_format.is_plain

    @classmethod
    def from_levels(
        cls, vocabulary: Vocabulary, levels: list[Level], settings: ModelSettings
    ) -> "BackoffModel":
        """Takes over `levels`, and leaves the list empty."""
        return cls(vocabulary, pack_levels(levels), settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return BackoffModel, (self.vocabulary, self.arrays, self.settings)

    def __repr__(self) -> str:
        return f"<BackoffModel of order {self.order} with {sum(self.ngram_counts):,} n-grams>"

    @property
    def order(self) -> int:
        return len(self.levels)

    @property
    def ngram_counts(self) -> tuple[int, ...]:
        """The number of n-grams of each order, from 1."""
        return tuple(len(level.word) for level in self.levels)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the unknown word has probability zero."""
        return bool(self.levels[0].log10_prob[UNKNOWN] <= MAX_LOG10_ZERO)

    def score(self, sentence: str) -> float:
        """The log10 probability of a sentence and its end, as KenLM's `score` gives it."""
        if self._is_plain and "\n" not in sentence:
            text = sentence.encode(errors="replace") + _LINE_END
            if len(text) <= MAX_SHORT_LINE_BYTES:
                return self._score_short_line(text)
        return float(self.score_sentences([sentence]).log10_prob[0])

    def log10_prob(self, word: str, context: str = "") -> float:
        """log10 P(word | context). Start the context with `<s>` for the start of a sentence."""
        tokens = self.encode_fragment(context)
        target = [self.vocabulary.id_of(word)] if word in self.vocabulary else None
        target = target or self.encode_fragment(word) or [UNKNOWN]
        scores, _ = self.score_tokens(np.array(tokens + target, np.int32))
        return float(scores[len(tokens) :].sum(dtype=np.float64))

    def score_sentences(self, sentences: Sequence[str]) -> SentenceScores:
        """Score many sentences at once, which is far faster than one by one."""
        if isinstance(sentences, str):
            raise TypeError("score_sentences takes a list of sentences; for one, use score")
        fewest, most = _SENTENCES_PER_BLOCK
        block_size = min(max(len(sentences) // (4 * thread_count()) + 1, fewest), most)
        blocks = slices(len(sentences), block_size) or [slice(0, 0)]
        return concatenate_scores(
            list(map_blocks(self._score_block, (sentences[block] for block in blocks)))
        )

    def score_words(self, sentence: str) -> list[WordScore]:
        """Score each token of a sentence, and its end."""
        text, tokens, _ = self.tokenise([sentence])
        log10_prob, ngram_length = self.score_tokens(tokens)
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

    def encode_fragment(self, text: str) -> list[int]:
        """Part of a sentence as ids, with no sentence marks but those that it spells out."""
        return [self.vocabulary.id_of(token) for token in self.settings.text_format.tokens(text)]

    def score_tokens(self, tokens: Ints) -> tuple[Floats, Bytes]:
        """Each id's log10 probability after those before it, and the n-gram length that gave it."""
        return score_tokens(self.arrays, tokens)

    @cached_property
    def _score_short_line(self) -> Callable[[bytes], float]:
        table = self.vocabulary.table
        return bind(score_short_line, *self.arrays, table.slots, table.spellings, last=_LINE_END)

    def _score_block(self, sentences: Sequence[str]) -> SentenceScores:
        _, tokens, line_start = self.tokenise(sentences)
        return sum_by_line(tokens, line_start, self.score_tokens(tokens)[0], self.is_closed)
