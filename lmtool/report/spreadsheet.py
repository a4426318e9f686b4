"""Each utterance's errors as CSV, to sort and filter in a spreadsheet."""

from collections.abc import Iterator, Mapping

from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.files.writing import check_outputs
from lmtool.wer.aligned_set import WordErrors, files_behind

_METRICS = ("wer", "errors", "words", "substitutions", "deletions", "insertions")


def write_utterance_csv(path: FilePath, systems: Mapping[str, WordErrors]) -> None:
    check_outputs([path], files_behind(list(systems.values())))
    write_csv(path, ["id", "system", *_METRICS, "reference", "hypothesis"], _rows(systems))


def _rows(systems: Mapping[str, WordErrors]) -> Iterator[list[object]]:
    for name, errors in systems.items():
        for key, alignment in errors.alignments.items():
            counts = alignment.counts
            metrics = (getattr(counts, metric) for metric in _METRICS)
            yield [key, name, *metrics, alignment.reference, alignment.hypothesis]
