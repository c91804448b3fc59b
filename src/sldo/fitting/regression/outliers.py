"""Giving less weight to the few times at which no equation fits, such as a start that breaks the boundary condition."""

import numpy as np
from scipy.sparse import diags_array

from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.row_factors import equation_rows
from sldo.fitting.regression.time_weights import TimeWeights

_OUTLYING = 2.0  # times the median residual
_ROUNDS = 4  # of reweighting: the weights hardly move after that
_SAMPLE_VALUES = 4e6  # 32 MB, whatever the data's size
_OPEN = 1e-10  # of the largest singular value


def without_outliers(equations: Equations, weights: TimeWeights) -> TimeWeights:
    """`weights`, scaled down at the times that have outlying residuals, by iteratively reweighted least squares.

    The residuals are those of one unconstrained row, fitted to all the inner points of each field.
    """
    stencils = equations.stencils
    inner = stencils.innermost(equations.points)
    stride = int(len(inner) * weights.length * len(stencils.unknown_slots()) / _SAMPLE_VALUES) + 1
    by_field = [
        np.nan_to_num(equation_rows(equations, weights, inner[stencils.field_of(inner) == field][::stride]))
        for field in range(stencils.fields)
    ]
    trust = np.ones(weights.length)
    for _ in range(_ROUNDS):
        excess = np.max([_relative_residuals(rows, trust) for rows in by_field], axis=0)
        trust = 1 / np.maximum(excess / _OUTLYING, 1) ** 2
    return TimeWeights(*((diags_array(trust) @ part).tocsr() for part in weights))


def _relative_residuals(rows: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Each time's residual in a fit weighted by `trust`, over the median of the times at which anything moves.

    `rows` is points × times × columns.
    """
    weighted = (rows * trust[:, None]).reshape(-1, rows.shape[2])
    unknowns = np.linalg.lstsq(weighted[:, :-1], -weighted[:, -1], _OPEN)[0]
    residuals = np.linalg.norm(rows @ np.append(unknowns, 1), axis=0)
    moving = rows[:, :, -1].any(axis=0)
    usual = np.median(residuals[moving]) + _OPEN * np.abs(rows[:, :, -1]).max() if moving.any() else np.inf
    return residuals / usual
