"""The weights with the fewest expected errors: minimum-risk training (Smith and Eisner, 2006).

Each list draws a hypothesis from the softmax of its totals. The expected errors are smooth in the
weights, and every hypothesis bears on them, not just the chosen one. With a penalty on the squared
weights, that gives weights which hold on unseen lists better than those of the fewest errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.list_blocks import ListBlock, list_blocks
from lmtool.nbest.lists import Rows, Scores
from lmtool.parallel import map_blocks

PENALTY = 2.0
"""Errors per squared unit of weight. Chosen on LibriSpeech's dev sets and the demo's."""

Box = tuple[Scores, Scores]
"""The least and the greatest value of each weight."""

_LEAST_SHARPNESS = 0.05

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class RiskSurface:
    """The total of a row is the sum of `weights * units * columns`. No column is ever copied.

    Attributes:
        units: For each column, the factor that makes its typical spread within a list 1.
        is_counted: For each list, whether its errors count.
    """

    columns: Sequence[Scores]
    units: Scores
    row_errors: Rows
    starts: Rows
    is_counted: Flags

    def risk_and_gradient(self, weights: Scores) -> tuple[float, Scores]:
        """The expected errors, less those of the oracle."""
        factors = weights * self.units
        parts = map_blocks(lambda block: self._of_block(block, factors), self._blocks)
        sums = sum(parts, np.zeros(1 + len(weights)))
        return float(sums[0]) - self._oracle_errors, sums[1:] * self.units

    @cached_property
    def _blocks(self) -> list[ListBlock]:
        return [block for block in list_blocks(self.starts) if self.is_counted[block.lists].any()]

    @cached_property
    def _oracle_errors(self) -> int:
        return int(np.minimum.reduceat(self.row_errors, self.starts[:-1])[self.is_counted].sum())

    def _of_block(self, block: ListBlock, factors: Scores) -> Scores:
        """The expected errors of these lists, and then the derivative by each factor."""
        lists, rows, firsts, sizes = block
        masses = np.zeros(rows.stop - rows.start)
        for factor, column in zip(factors, self.columns, strict=True):
            masses += factor * column[rows]
        masses -= np.maximum.reduceat(masses, firsts).repeat(sizes)
        np.exp(masses, out=masses)
        shares = self.is_counted[lists] / np.add.reduceat(masses, firsts)
        masses *= shares.repeat(sizes)
        pulls = masses * self.row_errors[rows]
        expected = np.add.reduceat(pulls, firsts)
        pulls -= masses * expected.repeat(sizes)
        # Not `@`: the rounding of BLAS depends on its number of threads.
        slopes = [np.einsum("r,r->", pulls, column[rows]) for column in self.columns]
        return np.array([expected.sum(), *slopes])


def minimise_risk(surface: RiskSurface, start: Scores, lowest: Scores, prior: Scores) -> Scores:
    """The weights, none below `lowest`, at the minimum that L-BFGS reaches from `start`.

    The penalty pulls the first weight to zero, and the others to `prior` times the first.
    """

    def penalised(weights: Scores) -> tuple[float, Scores]:
        risk, gradient = surface.risk_and_gradient(weights)
        change = np.append(weights[0], weights[1:] - weights[0] * prior)
        gradient += 2 * PENALTY * change
        gradient[0] -= 2 * PENALTY * change[1:] @ prior
        return risk + PENALTY * float(change @ change), gradient

    return _lbfgs(penalised, start, [(low, None) for low in lowest])


def minimise_risk_in_box(
    surface: RiskSurface, start: Scores, box: Box, prior: Scores, penalty: float
) -> Scores:
    """The same, over the weights as a search takes them: as ratios to the first.

    The first weight is then only the sharpness of the softmax. As it falls so does the penalty,
    so nothing but the box holds the ratios.
    """

    def penalised(point: Scores) -> tuple[float, Scores]:
        sharpness, ratios, change = point[0], np.append(1, point[1:]), point[1:] - prior
        risk, slopes = surface.risk_and_gradient(sharpness * ratios)
        size, pull = 1 + float(change @ change), 2 * penalty * sharpness
        by_ratio = sharpness * (slopes[1:] + pull * change)
        return risk + pull * sharpness * size / 2, np.append(
            slopes @ ratios + pull * size, by_ratio
        )

    bounds = [(_LEAST_SHARPNESS, None), *zip(*box, strict=True)]
    return _lbfgs(penalised, np.append(1, start), bounds)[1:]


def _lbfgs(
    function: Callable[[Scores], tuple[float, Scores]], start: Scores, bounds: Sequence[object]
) -> Scores:
    from scipy.optimize import minimize

    options = {"maxiter": _MAX_ITERATIONS, "ftol": _TOLERANCE}
    found = minimize(function, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x, np.float64)
