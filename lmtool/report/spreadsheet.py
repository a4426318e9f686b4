"""Each utterance's errors as CSV, to sort and filter in a spreadsheet."""

from collections.abc import Iterator, Mapping

from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.wer.evaluation import WordErrors

_FIGURES = ("wer", "errors", "words", "substitutions", "deletions", "insertions")


def write_utterance_csv(path: FilePath, systems: Mapping[str, WordErrors]) -> None:
    write_csv(path, ["id", "system", *_FIGURES, "reference", "hypothesis"], _rows(systems))


def _rows(systems: Mapping[str, WordErrors]) -> Iterator[list[object]]:
    for name, errors in systems.items():
        for key, alignment in errors.alignments.items():
            counts = alignment.counts
            figures = (getattr(counts, figure) for figure in _FIGURES)
            yield [key, name, *figures, alignment.reference, alignment.hypothesis]
