import numpy as np
import pytest

from lmtool import NbestLists
from lmtool.rescoring.scale import spread


@pytest.mark.parametrize(("gaps", "median"), [([0], 0), ([8, 0, 2, 4], 2), ([2, 40, 4, 8], 3)])
def test_the_spread_is_the_median_deviation_of_the_lists_that_vary(gaps, median):
    lists = NbestLists.from_dict({f"u{n}": ["a", "b"] for n in range(len(gaps))})
    assert spread(np.array([[-7.0, -7 - gap] for gap in gaps]).ravel(), lists) == median
