"""The paper's regression at each point, (13), with the known factors and the normalisation that its code has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrt

from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.solution import Solution
from sldo.fitting.settings import Settings

_PANEL = 8  # columns that LAPACK reflects at once


class PointProblem(NamedTuple):
    """Minimise ‖([θ; 1] ∘ factors) · columns‖ / divisor."""

    columns: np.ndarray  # [X | rate], transposed
    factors: np.ndarray  # the known factor of each unknown's term, and 1 for the rate
    divisor: float
    exists: np.ndarray  # for each unknown, whether the point has that neighbour

    def triangle(self) -> np.ndarray:
        """The R factor of [X | rate]."""
        size = len(self.columns)
        depth = min(self.columns.shape)
        triangle = np.zeros((size, size))
        triangle[:depth] = dgeqrt(min(depth, _PANEL), self.columns.T)[0][:depth]
        return np.triu(triangle) * self.factors / self.divisor


# Gives a point's unknowns, and whether the solver failed.
PointSolver = Callable[[PointProblem], tuple[np.ndarray, bool]]


def solve_each(equations: Equations, settings: Settings, solve: PointSolver) -> Solution:
    """Call `solve` on each point's problem, in the order of the points, and gather the answers and their residuals."""
    stencils = equations.stencils
    count = len(equations.points)
    factors = np.append(stencils.for_each_unknown([term.factor for term in stencils.terms]), 1)
    divisors = np.ones(count)
    if settings.normalise:  # over the later snapshots, which the paper regresses on
        sizes = np.sqrt(np.nansum(equations.columns(equations.points)[1:] ** 2, axis=0)) / len(equations.steps)
        divisors = np.where(sizes > 0, sizes, 1)
    unknowns = np.ones((count, len(factors)))  # each row is [θ; 1]
    residuals = np.empty(count)
    kept = np.empty(count, np.int64)
    undetermined, failed = np.empty((2, count), bool)
    for p, system in enumerate(equations.systems(settings.method)):
        columns, exists, kept[p] = system
        answer, failed[p] = solve(PointProblem(columns, factors, divisors[p], exists))
        unknowns[p, :-1] = answer * exists
        residual = (unknowns[p] * factors) @ columns
        residuals[p] = residual @ residual / divisors[p] ** 2
        undetermined[p] = kept[p] < np.count_nonzero(exists) or not (columns[-1].any() or columns.any())
    return Solution(stencils, unknowns[:, :-1].copy(), residuals, kept, undetermined, failed)
