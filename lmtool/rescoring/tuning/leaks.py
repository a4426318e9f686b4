"""Columns of a file that give the answer away, whatever they are called."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmtool.errors import excerpt
from lmtool.nbest.lists import Rows, Scores
from lmtool.progress import note
from lmtool.rescoring.features.feature_matrix import Features

_MIN_ROWS = 8
_MIN_AGREEMENT = 0.9
_ROUNDING = 0.06


def without_error_counts(
    features: Features, row_errors: Rows, references: Sequence[str | None]
) -> Features:
    """Leave out each column that goes up and down exactly as the errors or the error rates do."""
    lists = features.lists
    names = [n for n in features.columns if n in features.feature_set.space.unvouched_columns()]
    if not names:
        return features
    first = lists.first_rows[lists.list_of_row]
    changes = (row_errors - row_errors[first]).astype(np.float64)
    words = np.array([max(len((text or "").split()), 1) for text in references])
    rates = changes / words[lists.list_of_row]
    leaking = [
        name
        for name in names
        if _follows(features.columns[name] - features.columns[name][first], changes, rates)
    ]
    if leaking:
        note(
            "Columns that equal the word errors are not features: "
            f"{', '.join(map(excerpt, leaking))}. --features chooses the columns to use."
        )
    return replace(
        features, columns={n: c for n, c in features.columns.items() if n not in leaking}
    )


def _follows(column: Scores, changes: Scores, rates: Scores) -> bool:
    """All three are differences from the first hypothesis of the list."""
    differs = (column != 0) | (changes != 0)
    return bool(np.count_nonzero(changes) >= _MIN_ROWS) and any(
        np.isclose(column[differs], sign * errors[differs], _ROUNDING, 0).mean() >= _MIN_AGREEMENT
        for errors in (changes, rates, 100 * rates)
        for sign in (1, -1)
    )
