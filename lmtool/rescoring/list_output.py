"""Writing more than one file of transcripts: the reranked lists, and a folder of subtitles."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.files.writing import check_outputs, reporting_write_errors, write_lines
from lmtool.parallel import slices
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.defaults import rounded
from lmtool.transcripts.output import transcript_lines

_ROWS_AT_ONCE = 1 << 14
_UNSAFE_IN_FILE_NAMES = re.compile(r'[\x00-\x1f/\\:*?"<>|]')


def write_reranked_lists(rescoring: Rescoring, path: FilePath) -> None:
    check_outputs([path], rescoring.features.files)
    lists = rescoring.lists
    columns = {"score": rescoring.totals, "posterior": rescoring.posteriors}
    columns |= {"expected_errors": rescoring.expected_errors} if rescoring.mbr else {}
    for name, column in rescoring.features.columns.items():
        columns[f"file_{name}" if name in columns else name] = column

    def rows() -> Iterator[list[object]]:
        for part in slices(lists.row_count, _ROWS_AT_ONCE):
            own = rescoring.reranked_rows[part]
            numbers = np.column_stack([column[own] for column in columns.values()]).tolist()
            for index, row, text in zip(
                lists.list_of_row[own].tolist(), numbers, lists.texts_of(own), strict=True
            ):
                yield [lists.ids[index], *(rounded(number, 12) for number in row), text]

    header: list[object] = ["id", *columns, "text"]
    if ".csv" in Path(str(path).lower()).suffixes[-2:]:
        write_csv(path, list(map(str, header)), rows())
    else:
        write_lines(path, ("\t".join(map(str, row)) for row in chain([header], rows())))


def write_subtitle_folder(rescoring: Rescoring, folder: Path) -> None:
    times = rescoring.lists.word_times
    paths = [folder / f"{_UNSAFE_IN_FILE_NAMES.sub('_', key)}.srt" for key in rescoring.best]
    if times:
        with reporting_write_errors(folder):
            folder.mkdir(exist_ok=True)
    check_outputs(paths if times else [], rescoring.features.files)
    for path, entry, row in zip(paths, rescoring.best.items(), rescoring.chosen_rows, strict=True):
        spans = [times(int(row))] if times else None
        write_lines(path, transcript_lines(dict([entry]), "srt", spans))
