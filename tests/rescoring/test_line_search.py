from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmtool.rescoring.tuning.line_search import plateaus_along

# Total, slope and errors. Small integers give parallel, equal and concurrent lines.
rows = st.tuples(st.integers(-4, 4), st.integers(-3, 3), st.integers(0, 3))


@settings(max_examples=300)
@given(st.lists(st.lists(rows, min_size=1, max_size=6), min_size=1, max_size=5))
def test_plateaus_equal_exact_arithmetic_between_all_crossings(lists):
    crossings = {
        Fraction(a[0] - b[0], b[1] - a[1])
        for lines in lists
        for a, b in combinations(lines, 2)
        if a[1] != b[1]
    }
    expected = []
    for low, high in pairwise([-3, *sorted(c for c in crossings if -3 < c < 5), 5]):
        step = Fraction(low + high) / 2
        errors = sum(max(lines, key=lambda row: row[0] + step * row[1])[2] for lines in lists)
        if not expected or expected[-1][1] != errors:
            expected.append((float(low), errors))

    totals, slopes, errors = np.array([row for lines in lists for row in lines]).T.copy()
    starts = np.cumsum([0, *map(len, lists)])
    plateaus = plateaus_along(totals * 1.0, slopes * 1.0, errors, starts, -3, 5)
    assert plateaus.errors.tolist() == [errors for _, errors in expected]
    assert plateaus.lows == pytest.approx([low for low, _ in expected])
    assert plateaus.highs.tolist() == [*plateaus.lows[1:], 5]
