"""From text to scores, for any model that can score word ids."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise

from lmtool.kernels import Bytes, Floats, Ints
from lmtool.model.protocol import SentenceScores, WordScore, concatenate_scores
from lmtool.model.sentence_totals import sum_by_line
from lmtool.model.settings import ModelSettings
from lmtool.parallel import map_blocks, thread_count
from lmtool.text.tokenise import TokenisedLines, tokenise, word_ends
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN, Vocabulary

_CHARACTERS_PER_BLOCK = (20_000, 300_000)
"""At least and at most. The larger a block is, the faster each of its tokens is scored."""
_SAMPLE_STEP = 16


class TokenModel(ABC):
    vocabulary: Vocabulary
    settings: ModelSettings

    @property
    @abstractmethod
    def is_closed(self) -> bool:
        """Whether the unknown word has probability zero."""

    @abstractmethod
    def score_tokens(self, tokens: Ints) -> tuple[Floats, Bytes]:
        """Each id's log10 probability after those before it, and the n-gram length that gave it."""

    def score(self, sentence: str) -> float:
        """The log10 probability of a sentence and its end, as KenLM's `score` gives it."""
        return float(self.score_sentences([sentence]).log10_prob[0])

    def score_sentences(self, sentences: Sequence[str]) -> SentenceScores:
        """Score many sentences at once, which is far faster than one by one."""
        if isinstance(sentences, str):
            raise TypeError("score_sentences takes a list of sentences; for one, use score")
        blocks = (sentences[block] for block in _equal_blocks(sentences))
        return concatenate_scores(list(map_blocks(self._score_block, blocks)))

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

    def _score_block(self, sentences: Sequence[str]) -> SentenceScores:
        _, tokens, line_start = self.tokenise(sentences)
        return sum_by_line(tokens, line_start, self.score_tokens(tokens)[0], self.is_closed)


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
