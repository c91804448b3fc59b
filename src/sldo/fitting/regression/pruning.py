"""Small least-squares problems, as R factors: their answers, and dropping unknowns that the data do not support."""

import numpy as np
from scipy.linalg import solve_triangular

from sldo.fitting.regression.equations import r_factor

SIGNIFICANT = 0.1  # of the squared residual, which is 5% of the residual


def needed(triangle: np.ndarray, enough: float, reluctance: np.ndarray) -> np.ndarray:
    """Backward elimination: drop unknowns one at a time, and return the numbers of those that are left.

    One may go if that adds at most `enough` to the squared residual. Of two that could go, the one with less loss times
    `reluctance` does. An infinite reluctance keeps its unknown.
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
        triangle = restricted(triangle, others)
        kept = kept[others]
    return kept


def unconstrained(triangle: np.ndarray) -> np.ndarray:
    """The θ that minimises ‖R [θ; 1]‖."""
    return solve_triangular(triangle[:-1, :-1], -triangle[:-1, -1], check_finite=False)


def squared_residual(triangle: np.ndarray, unknowns: np.ndarray) -> float:
    """‖R [θ; 1]‖²."""
    return float(np.square(triangle @ np.append(unknowns, 1)).sum())


def restricted(triangle: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The R factor of the problem in which all unknowns but those numbered in `kept` are zero."""
    return r_factor(triangle[:, [*kept, -1]])


def with_pull(triangle: np.ndarray, weights: np.ndarray, towards: np.ndarray | float = 0.0) -> np.ndarray:
    """The R factor of the problem with the ridge (Tikhonov) penalty ‖weights ∘ (θ − towards)‖² added."""
    return r_factor(np.vstack([triangle, np.column_stack([np.diag(weights), -weights * towards])]))
