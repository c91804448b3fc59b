"""The one path from snapshots and settings to a model."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from sldo.clock import typical_step
from sldo.equations import Equations
from sldo.errors import SldoError
from sldo.grid import Grid
from sldo.layout import Layout
from sldo.model import Model
from sldo.settings import SOLVERS, Settings
from sldo.solvers import Solution
from sldo.stencils import Stencils


@dataclass(frozen=True, eq=False)
class Snapshots:
    """One run, or several end to end. `Equations` describes `values` and `steps`; `amplitude` is the largest |u|."""

    layout: Layout
    values: Any
    steps: np.ndarray
    amplitude: float

    @property
    def dt(self) -> float:
        return typical_step(self.steps)

    def runs(self) -> list[slice]:
        ends = [0, *(np.flatnonzero(np.isnan(self.steps)) + 1), len(self.steps) + 1]
        return [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]


def block_points(grid: Grid, block: tuple[int, int]) -> np.ndarray:
    """For `block = (k, n)`, the k-th of n equal shares of the points that get a stencil."""
    learned = np.flatnonzero(grid.learned())
    if len(learned) < block[1]:
        raise SldoError(f"Only {len(learned)} points lie off the mask and the fixed edges. Use a larger grid.")
    return np.array_split(learned, block[1])[block[0]]


def learn(snapshots: Snapshots, settings: Settings, block: tuple[int, int] = (0, 1)) -> Model:
    """Fit a model. The rows of points outside `block` stay zero."""
    grid = snapshots.layout.grid
    if settings.amplitude is None:
        settings = replace(settings, amplitude=snapshots.amplitude)
    if settings.window > max(run.stop - run.start - 1 for run in snapshots.runs()):
        raise SldoError(f"A window of {settings.window} steps is longer than the data. Use a shorter one.")
    points = block_points(grid, block)
    equations = Equations(
        snapshots.values, snapshots.steps, Stencils.on(grid, settings.terms), points, settings.pairing
    )
    solver = import_module(f"sldo.solvers.{SOLVERS[settings.method]}")
    solution: Solution = solver.solve(equations, settings, snapshots.dt / settings.substeps)

    def spread(part: np.ndarray) -> np.ndarray:
        if len(points) == grid.size:
            return part
        whole = np.zeros((grid.size, *part.shape[1:]), part.dtype)
        whole[points] = part
        return whole

    residuals = solution.residuals
    if settings.shared:  # each point takes its share of the residual of the stencil that it shares
        kinds = equations.stencils.kinds(points)
        residuals = residuals / np.bincount(kinds)[kinds]
    rows = (spread(solution.unknowns), spread(residuals), spread(solution.equations))
    flags = (spread(solution.undetermined), spread(solution.failed))
    return Model(snapshots.layout, settings, solution.stencils, snapshots.dt, *rows, *flags)
