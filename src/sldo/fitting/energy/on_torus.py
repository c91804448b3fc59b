"""The energy method for one stencil on a periodic grid: regress in moments, and then polish."""

import numpy as np

from sldo.data.clock import typical_step
from sldo.fitting.energy.bands import band_weights
from sldo.fitting.energy.fourier_regression import band_factors, excited_modes
from sldo.fitting.energy.moments import moment_basis
from sldo.fitting.energy.polish import Intervals, polished
from sldo.fitting.energy.torus_problem import TorusProblem
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.solution import Solution
from sldo.fitting.regression.substeps import usual_intervals
from sldo.fitting.regression.time_weights import TimeWeights
from sldo.fitting.settings import Settings
from sldo.operators.torus import Torus

_REWEIGHTINGS = 2  # the weights follow from the residual, and hardly move after that
_POLISHED_VALUES = 1.2e4  # of the snapshots that the polish forecasts, unless two alone hold more
_MOST_POLISHED = 4e7  # entries of the polish's Jacobian


def solve_on_torus(equations: Equations, settings: Settings, weights: TimeWeights, whole: np.ndarray) -> Solution:
    """Regress in Fourier space, reweight the bands, and polish by Gauss-Newton if the data are clean and few enough.

    `weights` has only the equations whose snapshots are `whole`, with no gap.
    """
    grid, stencils, points = equations.grid, equations.stencils, equations.points
    torus = Torus(grid, stencils)
    basis = moment_basis(stencils)
    noisy = settings.window > 1 or settings.noise > 0
    modes = excited_modes(torus, equations, np.flatnonzero(whole), noisy)
    bands = band_factors(torus, basis, equations, weights, modes.used)
    problem = TorusProblem(torus, basis, modes.excited, settings.growth, noisy)
    regression = bands.joined()
    amounts = problem.solve(regression)
    for _ in range(_REWEIGHTINGS):
        by_band = band_weights(bands.squares(amounts), bands.squares(0 * amounts), bands.modes)
        amounts = problem.solve(bands.joined(by_band))

    dt = typical_step(equations.steps)
    starts = usual_intervals(equations.steps, whole, dt, max(2, int(_POLISHED_VALUES / grid.size)))
    intervals = Intervals(problem, equations, starts, dt)
    substeps = settings.substeps
    if len(starts) and not noisy and len(starts) * grid.size * len(amounts) <= _MOST_POLISHED:
        amounts, substeps = polished(intervals, amounts, regression, substeps)
    elif len(starts):
        substeps = substeps or intervals.enough_substeps(amounts)

    residual = bands.squares(amounts).sum()
    unknowns = basis.unknowns(amounts)[stencils.field_of(points)]
    residuals = np.full(len(points), residual / grid.fields)
    counts = np.full(len(points), weights.length)
    undetermined = np.full(len(points), not regression[:, :-1].any())
    failed = np.zeros(len(points), bool)
    return Solution(stencils, unknowns, residuals, counts, undetermined, failed, substeps)
