"""Describing a file that may hold a model or a text."""

from dataclasses import asdict, dataclass, field
from typing import Any

from lmtool.building.recipe import DEFAULT_ORDER
from lmtool.counts.counting import count_ngrams
from lmtool.counts.ngram_counts import NgramCounts
from lmtool.errors import OptionError
from lmtool.explore.completion import continuations
from lmtool.explore.corpus_tables import bigram_matrices, good_turing_table
from lmtool.explore.description import describe
from lmtool.explore.model_or_text import is_model_file, rereadable
from lmtool.model.arguments import require_model
from lmtool.model.token_model import TokenModel
from lmtool.smoothing.registry import Smoothing
from lmtool.storage.loading import load_model, load_scorer
from lmtool.text.format import TextFormat
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import TextFiles

_Described = tuple[TokenModel | NgramCounts, dict[str, Any]]


@dataclass(frozen=True)
class TextQuestions:
    """What can be asked only of a text. `smoothing` and `k` are for the matrices of `words`."""

    order: int | None = None
    words: str | None = None
    smoothing: str | None = None
    k: float | None = None
    vocabulary: VocabularyOptions = field(default_factory=VocabularyOptions)
    text_format: TextFormat = field(default_factory=TextFormat)


def describe_files(
    files: TextFiles, questions: TextQuestions, context: str | None, top: int
) -> _Described:
    """The model or the text's counts, and what `lmtool info --json` prints about them."""
    source, facts = _describe_either(files, questions, must_list=context is not None)
    if context is not None:
        listed = continuations(
            source if isinstance(source, NgramCounts) else require_model(source), context
        )
        facts["continuation_count"] = len(listed)
        facts["continuations"] = [continuation._asdict() for continuation in listed[:top]]
    return source, facts


def _describe_either(files: TextFiles, questions: TextQuestions, must_list: bool) -> _Described:
    if len(files.paths) > 1:
        return _describe_text(files, questions)
    with rereadable(str(files.paths[0])) as path:
        if not is_model_file(path):
            return _describe_text(files.with_paths(path), questions)
        if questions != TextQuestions() or files.has_layout:
            raise OptionError(
                "This is a model, and some of the options are for a text. "
                "A model takes --context, --top and --write-vocab."
            )
        model = (load_model if must_list else load_scorer)(path, encoding=files.encoding)
        return model, describe(model)


def _describe_text(files: TextFiles, questions: TextQuestions) -> _Described:
    method = Smoothing(questions.smoothing or "mle", k=questions.k)
    if questions.smoothing and questions.words is None:
        raise OptionError("--smoothing is for the matrices. Choose their words with --words.")
    counts = count_ngrams(
        files,
        order=DEFAULT_ORDER if questions.order is None else questions.order,
        vocabulary=questions.vocabulary,
        text_format=questions.text_format,
    )
    facts = describe(counts)
    facts["counts_of_counts"] = [row._asdict() for row in good_turing_table(counts)]
    if questions.words is not None:
        matrices = bigram_matrices(counts, questions.words.split(), smoothing=method)
        facts["matrices"] = asdict(matrices) | {"smoothing": method.method}
    return counts, facts
