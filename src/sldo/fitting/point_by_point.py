"""What the paper's two methods share: their normalisation, and the walk over batches of points."""

from collections.abc import Callable

import numpy as np

from sldo.data.grid import ABSENT
from sldo.fitting.equations import Equations
from sldo.fitting.settings import Settings
from sldo.fitting.solution import Solution, sums_of_squares

# From a point's R factor, and which of its unknowns exist, to the unknowns and whether the solver failed.
PointSolver = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, bool]]


def solve_batches(equations: Equations, settings: Settings, solve: PointSolver) -> Solution:
    slots = equations.stencils.unknown_slots()
    parts = []
    for points, triangles, counts in equations.triangles(settings.method):
        if settings.normalise:  # over the later snapshots, which the paper regresses on
            size = np.sqrt(np.nansum(equations.columns(points)[1:] ** 2, axis=0)) / len(equations.steps)
            triangles /= np.where(size > 0, size, 1)[:, None, None]
        exists = equations.stencils.neighbours[points][:, slots] != ABSENT
        unknowns, failed = map(np.array, zip(*map(solve, triangles, exists), strict=True))
        unknowns *= exists
        undetermined = (counts < exists.sum(axis=1)) | ~triangles.any(axis=(1, 2))
        parts.append((unknowns, sums_of_squares(triangles, unknowns), counts, undetermined, failed))
    return Solution(equations.stencils, *map(np.concatenate, zip(*parts, strict=True)))
