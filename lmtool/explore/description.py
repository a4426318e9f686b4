"""The sizes and the vocabulary of a model or of counts."""

from typing import Any

from lmtool.counts.ngram_counts import NgramCounts
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, write_lines
from lmtool.model.backoff import BackoffModel
from lmtool.text.vocabulary import SENTENCE_END


def describe(source: BackoffModel | NgramCounts) -> dict[str, Any]:
    """Sizes and settings, as `lmtool info --json` prints them. `ngrams` is per order, from 1."""
    own: dict[str, Any]
    if isinstance(source, BackoffModel):
        text_format = source.settings.text_format
        own = {
            "size_bytes": sum(array.nbytes for array in source.arrays),
            "is_distribution": source.settings.is_distribution,
        }
    else:
        text_format, word_count = source.text_format, source.levels[0].count
        sentences = int(word_count[SENTENCE_END])
        own = {"sentences": sentences, "words": int(word_count.sum()) - sentences}
    return own | {
        "order": source.order,
        "ngrams": [len(level.word) for level in source.levels],
        "vocabulary_size": len(source.vocabulary),
        "unknown_word": source.vocabulary.unknown_word,
        "is_closed": source.is_closed,
        "unit": text_format.unit,
        "normalising": text_format.normaliser.describe(),
    }


def write_vocabulary(source: BackoffModel | NgramCounts, path: FilePath) -> None:
    """One word per line, the three symbols first, as `--vocab` reads them."""
    check_outputs([path], (source.settings if isinstance(source, BackoffModel) else source).files)
    write_lines(path, source.vocabulary)
