"""The usual way to fit a law: solve it from the first snapshot, and minimise the sum of the squared residuals.

The covariance of the parameters is s² (JᵀJ)⁻¹, for the residuals' variance s² and their Jacobian J. Unlike `calibrate`,
this is told the true walls, the sign of each parameter, and a value to start from that is near the truth.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats
from scipy.interpolate import CubicSpline

from sldo.study.simulation.collocation import CollocationLine, Unsolvable, solution
from sldo.study.simulation.typed_law import TypedLaw

NODES = 33

_FIRST_GUESS = 1.5  # times the true values
_TOLERANCE = 1e-6
_NUDGE = 1e-3  # of a parameter, for the Jacobian
_MOST_SOLUTIONS = 40  # apart from the nudged ones
_FAR_OFF = 1e3  # standard deviations of the readings: the residual of a solution that blows up


def between_sensors(readings: xr.DataArray, line: CollocationLine, places: np.ndarray) -> np.ndarray:
    """Times × places, by a cubic spline along x."""
    sensors, values = readings.x.values, readings.values
    if line.is_a_ring:
        closed = np.column_stack([values, values[:, 0]])
        return np.asarray(CubicSpline(np.append(sensors, line.length), closed, axis=1, bc_type="periodic")(places))
    ends = "clamped" if line.boundary == "insulated" else "not-a-knot"
    return np.asarray(CubicSpline(sensors, values, axis=1, bc_type=ends)(places))


def fitted(
    readings: xr.DataArray,
    law: TypedLaw,
    line: CollocationLine,
    true_values: Mapping[str, float],
    true_walls: np.ndarray,
) -> pd.DataFrame:
    """Like `Model.parameters`. `true_walls` has the values at both ends, which count if the walls are fixed."""
    start = between_sensors(readings, line, line.nodes)[0]
    if line.boundary == "fixed":
        start[[0, -1]] = true_walls
    at_sensors = line.matrix(readings.x.values)
    later = readings.values[1:]

    def residuals(values: np.ndarray) -> np.ndarray:
        rate = law.rate(dict(zip(true_values, values, strict=True)), line.nodes[line.inner])
        try:
            states = solution(rate, law.order, line, start, readings.time.values, _TOLERANCE)
        except Unsolvable:
            return np.full(later.size, _FAR_OFF * later.std())
        return np.asarray((states[1:] @ at_sensors.T - later).ravel())

    guess = _FIRST_GUESS * np.array(list(true_values.values()))
    same_signs = np.where(guess > 0, 0, -np.inf), np.where(guess > 0, np.inf, 0)
    fit = optimize.least_squares(
        residuals, guess, bounds=same_signs, x_scale=np.abs(guess), diff_step=_NUDGE, max_nfev=_MOST_SOLUTIONS
    )
    freedoms = later.size - len(guess)
    variance = np.square(fit.fun).sum() / freedoms
    errors = np.sqrt(variance * np.linalg.pinv(fit.jac.T @ fit.jac).diagonal())
    reach = stats.t.ppf(0.975, freedoms) * errors
    return pd.DataFrame({"value": fit.x, "low": fit.x - reach, "high": fit.x + reach}, list(true_values))
