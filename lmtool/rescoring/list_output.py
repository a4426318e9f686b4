"""Writing the reranked lists with their features."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.files.writing import check_outputs, write_lines
from lmtool.nbest.lists import Rows, Scores
from lmtool.parallel import slices
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.rescoring.scale import rounded
from lmtool.transcripts.output import safe_names

_ROWS_AT_ONCE = 1 << 14


def write_reranked_lists(
    path: FilePath, features: Features, ranked_rows: Rows, columns: dict[str, Scores]
) -> None:
    """`columns` come before the features."""
    check_outputs([path], features.files)
    lists = features.lists
    for name, column in features.columns.items():
        columns[f"file_{name}" if name in columns else name] = column
    ids = list(safe_names(lists.ids))

    def rows() -> Iterator[list[object]]:
        for part in slices(lists.row_count, _ROWS_AT_ONCE):
            own = ranked_rows[part]
            numbers = np.column_stack([column[own] for column in columns.values()]).tolist()
            for index, row, text in zip(
                lists.list_of_row[own].tolist(), numbers, lists.texts_of(own), strict=True
            ):
                yield [ids[index], *(rounded(number, 12) for number in row), text]

    header: list[object] = ["id", *columns, "text"]
    if ".csv" in Path(str(path).lower()).suffixes[-2:]:
        write_csv(path, list(map(str, header)), rows())
    else:
        write_lines(path, ("\t".join(map(str, row)) for row in chain([header], rows())))
