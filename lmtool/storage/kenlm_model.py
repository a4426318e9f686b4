"""A model that the real KenLM loads and scores: for its binaries, and to check ourselves."""

import os
from collections.abc import Sequence

import numpy as np

from lmtool.errors import InputError, import_extra
from lmtool.files import FilePath
from lmtool.model.protocol import MAX_LOG10_ZERO, SentenceScores, WordScore
from lmtool.text.format import TextFormat
from lmtool.text.vocabulary import END_SPELLING, START_SPELLING, UNKNOWN_SPELLINGS


class KenlmModel:
    def __init__(self, path: FilePath, text_format: TextFormat | None = None) -> None:
        kenlm = import_extra("kenlm", "kenlm", "Loading a model in KenLM")
        config = kenlm.Config()
        config.show_progress = False
        config.arpa_complain = kenlm.ARPALoadComplain.NONE
        try:
            self._model = kenlm.Model(os.fspath(path), config)
        except (OSError, UnicodeError) as error:
            reason = " ".join(str(error).rpartition("threw ")[2].split()).rstrip(").")
            raise InputError(
                f"KenLM cannot load this model ({reason})",
                "If it is an ARPA file, `lmtool convert` writes a form that KenLM takes",
                os.fspath(path),
            ) from None
        self._text_format = text_format or TextFormat()

    def score_words(self, sentence: str) -> list[WordScore]:
        scores = []
        for words in _split_at_marks(self._text_format.tokens(sentence)):
            scored = zip(
                [*words, END_SPELLING], self._model.full_scores(" ".join(words)), strict=True
            )
            for word, (log10_prob, length, is_unknown) in scored:
                is_trained = word in UNKNOWN_SPELLINGS and log10_prob > MAX_LOG10_ZERO
                scores.append(WordScore(word, log10_prob, length, is_unknown and not is_trained))
        return scores

    def score_sentences(self, sentences: Sequence[str]) -> SentenceScores:
        sums, counts = np.zeros((2, len(sentences))), np.zeros((4, len(sentences)), np.int64)
        for index, sentence in enumerate(sentences):
            every = self.score_words(sentence)
            oovs = [score for score in every if score.is_oov]
            sums[:, index] = [sum(score.log10_prob for score in part) for part in (every, oovs)]
            zeros = [sum(score.is_zero for score in part) for part in (every, oovs)]
            counts[:, index] = len(every), len(oovs), *zeros
        return SentenceScores(sums[0], counts[0], counts[1], sums[1], counts[2], counts[3])


def _split_at_marks(tokens: list[str]) -> list[list[str]]:
    """As in our own models, sentence boundaries in a text are boundaries."""
    sentences: list[list[str]] = [[]]
    for token in tokens:
        if token in (START_SPELLING, END_SPELLING):
            sentences.append([])
        else:
            sentences[-1].append(token)
    return [words for words in sentences if words] or [[]]
