import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, softmax

import lmtool
from lmtool.rescoring.tuning.risk import PENALTY, RiskSurface, minimise_risk


@pytest.fixture(scope="module")
def surface():
    """Several blocks, a list longer than a block, and lists that do not count."""
    random = np.random.default_rng(0)
    starts = np.cumsum([0, *random.integers(1, 200, 500), 40_000, 1])
    columns = random.normal([[-1e4], [0], [7]], [[10], [1], [0.1]], (3, starts[-1]))
    errors, is_counted = random.integers(5, size=starts[-1]), random.random(len(starts) - 1) < 0.8
    return RiskSurface(list(columns), np.array([0.1, 1, 10]), errors, starts, is_counted)


def plain_risk(surface, weights):
    totals = (weights * surface.units) @ np.array(surface.columns)
    by_list = (np.split(values, surface.starts[1:-1]) for values in (totals, surface.row_errors))
    risks = [softmax(own) @ errors - errors.min() for own, errors in zip(*by_list, strict=True)]
    return np.array(risks)[surface.is_counted].sum()


def test_the_risk_and_its_gradient_are_those_of_the_definition(surface):
    weights = np.array([1.5, -0.5, 2])
    risk, gradient = surface.risk_and_gradient(weights)
    assert risk == pytest.approx(plain_risk(surface, weights))
    slopes = [
        (plain_risk(surface, weights + step) - plain_risk(surface, weights - step)) / 2e-4
        for step in 1e-4 * np.eye(3)
    ]
    assert gradient == pytest.approx(slopes, rel=1e-4)


def test_the_minimum_does_not_depend_on_the_threads(surface):
    found = []
    for threads in (1, 3):
        lmtool.set_threads(threads)
        found.append(minimise_risk(surface, np.ones(3), np.full(3, -np.inf), np.ones(2)).tolist())
    assert found[0] == found[1]


@pytest.mark.parametrize("lowest", [0, 2])
def test_the_minimum_by_hand(lowest):
    """The wrong one of two rows has probability expit(-w), and makes 30 errors."""
    rows = np.array([0, 30]), np.array([0, 2]), np.array([True])
    surface = RiskSurface([np.array([1.0, 0])], np.ones(1), *rows)
    free = brentq(lambda w: 2 * PENALTY * w - 30 * expit(w) * expit(-w), 0, 2)
    found = minimise_risk(surface, np.array([3.0]), np.array([lowest]), np.zeros(0))
    assert found == pytest.approx([max(free, lowest)], abs=1e-3)


def test_a_weight_that_the_lists_say_nothing_of_follows_the_prior():
    rows = np.array([0, 30]), np.array([0, 2]), np.array([True])
    surface = RiskSurface([np.array([1.0, 0]), np.zeros(2)], np.ones(2), *rows)
    first, second = minimise_risk(surface, np.ones(2), np.zeros(2), np.array([3.0]))
    assert second == pytest.approx(3 * first, rel=0.01)
    assert 2 * PENALTY * first == pytest.approx(30 * expit(first) * expit(-first), rel=0.01)
