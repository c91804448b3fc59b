"""The one path from snapshots and complete settings to coefficients."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from sldo.data.grid import Grid
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.errors import SldoError
from sldo.fitting.fitted import Fitted
from sldo.fitting.methods import METHODS
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.scales import scaled, with_scales
from sldo.fitting.regression.solution import Solver
from sldo.fitting.settings import Settings
from sldo.operators.bounds.conditions import STILL, middle
from sldo.operators.stencils import Stencils
from sldo.system.progress import spend

_WORK_A_VALUE = 2  # multiplications, for each pair of unknowns


def block_points(grid: Grid, block: tuple[int, int]) -> np.ndarray:
    """For `block = (k, n)`, the k-th of n equal shares of the points that get a stencil."""
    learned = np.flatnonzero(grid.learned())
    if len(learned) < block[1]:
        raise SldoError(f"Only {len(learned)} points lie off the mask and the fixed edges. Use a larger grid.")
    return np.array_split(learned, block[1])[block[0]]


def fit_coefficients(snapshots: Snapshots, settings: Settings, block: tuple[int, int] = (0, 1)) -> Fitted:
    """Fit the stencils to the snapshots, with the solver of the method that `settings` names.

    For `block = (k, n)`, only the k-th of n shares of the points is fitted, and the other rows stay zero.
    """
    grid = snapshots.layout.grid
    values, settings = _in_model_units(snapshots, settings)
    if settings.window >= snapshots.longest_run:
        raise SldoError(f"A window of {settings.window} steps is longer than the data. Use a shorter one.")
    points = block_points(grid, block)
    spend(_WORK_A_VALUE * len(snapshots.steps) * len(points) * settings.width**2)
    stencils = Stencils.on(grid, settings.terms)
    drive = snapshots.drive(settings.forcing)
    equations = Equations(values, snapshots.steps, stencils, points, settings.pairing, grid, drive)
    solve: Solver = import_module(METHODS[settings.method].solver).solve
    in_solver_units = replace(settings, noise=settings.noise / settings.scales[0]) if settings.scales else settings
    solution = solve(equations, in_solver_units, snapshots.dt / max(1, settings.substeps))
    settings = replace(settings, substeps=settings.substeps or solution.substeps, box=solution.box)

    def on_grid(part: np.ndarray) -> np.ndarray:
        """From a row for each of `points` to a row for every point."""
        if len(points) == grid.size:
            return part
        whole = np.zeros((grid.size, *part.shape[1:]), part.dtype)
        whole[points] = part
        return whole

    residuals = solution.residuals
    if settings.shared:  # each point takes its share of the residual of the stencil that it shares
        groups = stencils.neighbourhoods(points)
        residuals = residuals / np.bincount(groups)[groups]
    if settings.scales:
        with np.errstate(over="ignore", invalid="ignore"):  # in extreme units, the squares are out of range
            residuals = residuals * np.square(settings.scales)[stencils.field_of(points)]
    return Fitted(
        settings,
        solution.stencils,
        coefficients=on_grid(solution.unknowns),
        residuals=on_grid(residuals),
        equations=on_grid(solution.equations),
        undetermined=on_grid(solution.undetermined),
        failed=on_grid(solution.failed),
        edges=_edge_ranges(snapshots) if METHODS[settings.method].implicit and grid.held().any() else None,
        layout=snapshots.layout,
        dt=snapshots.dt,
    )


def _in_model_units(snapshots: Snapshots, settings: Settings) -> tuple[np.ndarray, Settings]:
    """The values to fit, centred and scaled if the model needs that; and the settings, with scales and amplitude."""
    values = snapshots.values
    amplitude = snapshots.amplitude
    if snapshots.layout.grid.coupled or settings.boxed or settings.forcing:
        if not settings.scales:
            settings = with_scales(snapshots, settings)
        values = scaled(snapshots, settings.centres, settings.scales)
        amplitude = largest_magnitude(values)
    if settings.amplitude is None or settings.scales:
        settings = replace(settings, amplitude=max(amplitude, settings.amplitude or 0.0))
    return values, settings


def _edge_ranges(snapshots: Snapshots) -> np.ndarray:
    """2 × the points on fixed edges: the lowest and the highest value of the data at each.

    Edges that only rounding moves are held, and those that only it keeps from 0 are 0.
    """
    grid = snapshots.layout.grid
    ranges = np.array([np.fmin.reduce(snapshots.values), np.fmax.reduce(snapshots.values)], float)
    lows, highs = ranges.reshape(2, grid.fields, -1)
    spreads = np.fmax.reduce(highs, axis=1) - np.fmin.reduce(lows, axis=1)
    slight = STILL * spreads.repeat(grid.space.size)[grid.held()]
    edges = np.nan_to_num(ranges[:, grid.held()])
    edges = np.where(edges[1] - edges[0] <= slight, middle(edges), edges)
    return np.where(np.abs(edges).max(axis=0) <= slight, 0.0, edges)
