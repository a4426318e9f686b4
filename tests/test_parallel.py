import time

import pytest

import lmtool
from lmtool.parallel import map_blocks


@pytest.fixture(params=[1, 2, 5], autouse=True)
def threads(request):
    lmtool.set_threads(request.param)


def test_results_come_in_order_and_blocks_may_nest():
    def total(stop):
        time.sleep(stop % 3 / 1000)
        return sum(map_blocks(abs, range(stop)))

    assert list(map_blocks(total, range(40))) == [sum(range(stop)) for stop in range(40)]


def test_the_earliest_error_is_raised_once_nothing_is_running():
    running = set()

    def fail(number):
        running.add(number)
        time.sleep(0.05 if number in (3, 5) else 0)
        running.remove(number)
        if number >= 3:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^3$"):
        list(map_blocks(fail, range(100)))
    assert running == set()
