"""The sizes and the vocabulary of a model or of counts."""

from typing import Any

from lmtool.counts.ngram_counts import NgramCounts
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, write_lines
from lmtool.model.arguments import require_scorer
from lmtool.model.backoff import BackoffModel
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import SENTENCE_END


def describe(source: TokenModel | NgramCounts) -> dict[str, Any]:
    """Sizes and settings, as `lmtool info --json` prints them. `ngrams` is per order, from 1."""
    own: dict[str, Any]
    if isinstance(source, NgramCounts):
        text_format, word_count = source.text_format, source.levels[0].count
        sentences = int(word_count[SENTENCE_END])
        own = {"sentences": sentences, "words": int(word_count.sum()) - sentences}
        ngrams = [len(level.word) for level in source.levels]
    else:
        model = require_scorer(source)
        text_format, ngrams = model.settings.text_format, list(getattr(model, "ngram_counts", ()))
        own = {"is_distribution": model.settings.is_distribution}
        if isinstance(model, BackoffModel):
            own["size_bytes"] = sum(array.nbytes for array in model.arrays)
    return own | {
        "order": source.order,
        "ngrams": ngrams,
        "vocabulary_size": len(source.vocabulary),
        "unknown_word": source.vocabulary.unknown_word,
        "is_closed": source.is_closed,
        "unit": text_format.unit,
        "normalising": text_format.normaliser.describe(),
    }


def write_vocabulary(source: TokenModel | NgramCounts, path: FilePath) -> None:
    """One word per line, the three symbols first, as `--vocab` reads them."""
    check_outputs(
        [path],
        (source if isinstance(source, NgramCounts) else require_scorer(source).settings).files,
    )
    write_lines(path, source.vocabulary)
