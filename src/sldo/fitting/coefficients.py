"""The one path from snapshots and complete settings to coefficients."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from sldo.data.grid import Grid
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.equations import Equations
from sldo.fitting.fitted import Fitted
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import Settings
from sldo.fitting.solution import Solver
from sldo.operators.stencils import Stencils


def block_points(grid: Grid, block: tuple[int, int]) -> np.ndarray:
    """For `block = (k, n)`, the k-th of n equal shares of the points that get a stencil."""
    learned = np.flatnonzero(grid.learned())
    if len(learned) < block[1]:
        raise SldoError(f"Only {len(learned)} points lie off the mask and the fixed edges. Use a larger grid.")
    return np.array_split(learned, block[1])[block[0]]


def fit_coefficients(snapshots: Snapshots, settings: Settings, block: tuple[int, int] = (0, 1)) -> Fitted:
    """The rows of points outside `block` stay zero."""
    grid = snapshots.layout.grid
    if settings.amplitude is None:
        settings = replace(settings, amplitude=snapshots.amplitude)
    if settings.window >= snapshots.longest_run:
        raise SldoError(f"A window of {settings.window} steps is longer than the data. Use a shorter one.")
    points = block_points(grid, block)
    stencils = Stencils.on(grid, settings.terms)
    equations = Equations(snapshots.values, snapshots.steps, stencils, points, settings.pairing)
    solve: Solver = import_module(METHODS[settings.method].solver).solve
    solution = solve(equations, settings, snapshots.dt / settings.substeps)

    def spread(part: np.ndarray) -> np.ndarray:
        if len(points) == grid.size:
            return part
        whole = np.zeros((grid.size, *part.shape[1:]), part.dtype)
        whole[points] = part
        return whole

    residuals = solution.residuals
    if settings.shared:  # each point takes its share of the residual of the stencil that it shares
        groups = stencils.neighbourhoods(points)
        residuals = residuals / np.bincount(groups)[groups]
    rows = (spread(solution.unknowns), spread(residuals), spread(solution.equations))
    flags = (spread(solution.undetermined), spread(solution.failed))
    return Fitted(snapshots.layout, settings, solution.stencils, snapshots.dt, *rows, *flags)
