"""Small least-squares problems, as R factors: their answers, and dropping unknowns that the data do not support."""

import numpy as np
from scipy.linalg import solve_triangular

from sldo.fitting.regression.equations import r_factor

SIGNIFICANT = 0.1  # of the squared residual, which is 5% of the residual


def needed(triangle: np.ndarray, enough: float, reluctance: np.ndarray) -> np.ndarray:
    """Drop, one at a time, each unknown whose loss costs less than `enough`; and return the rest.

    Of two that could go, the one with less loss times `reluctance` does. An infinite one keeps its unknown.
    """
    kept = np.arange(len(triangle) - 1)
    while len(kept):
        inverse = solve_triangular(triangle[:-1, :-1], np.eye(len(kept)), check_finite=False)
        losses = np.square(inverse @ triangle[:-1, -1]) / np.square(inverse).sum(axis=1)
        droppable = (losses <= enough) & np.isfinite(reluctance[kept])
        if not droppable.any():
            break
        ranks = (losses[droppable] + enough * 1e-3) * reluctance[kept[droppable]]
        others = np.delete(np.arange(len(kept)), np.flatnonzero(droppable)[ranks.argmin()])
        triangle, kept = restricted(triangle, others), kept[others]
    return kept


def unconstrained(triangle: np.ndarray) -> np.ndarray:
    return solve_triangular(triangle[:-1, :-1], -triangle[:-1, -1], check_finite=False)


def squared_residual(triangle: np.ndarray, unknowns: np.ndarray) -> float:
    return float(np.square(triangle @ np.append(unknowns, 1)).sum())


def restricted(triangle: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return r_factor(triangle[:, [*kept, -1]])


def with_pull(triangle: np.ndarray, weights: np.ndarray, towards: np.ndarray | float = 0.0) -> np.ndarray:
    return r_factor(np.vstack([triangle, np.column_stack([np.diag(weights), -weights * towards])]))
