"""Stability selection, after Maddu et al. (2022): the rival way to choose stencils that the paper cites.

"Stable" is meant statistically: a neighbour is kept if sparse fits to most random halves of the data keep it. Nothing
constrains the spectrum. The threshold of those fits is chosen by a forecast of the last fifth of the data.
"""

from collections.abc import Callable

import numpy as np

from sldo.search.judging.holdout import HELD_OUT

HALVES = 100  # random halves of the equations
KEPT_IN = 0.8  # the share of them whose fits must keep a neighbour
THRESHOLDS = (0.0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)  # of a row's largest coefficient
_ROUNDS = 4
_SLIGHT = 1e-12  # of the Gram matrix: a ridge that only keeps it from being singular


def stability_selection(
    states: np.ndarray, rates: np.ndarray, pattern: np.ndarray, error_from: Callable[[np.ndarray, int], float]
) -> np.ndarray:
    """The matrix A of du/dt + A u = 0, by least squares on the neighbours that are selected.

    `states` and `rates` are equations × points, and row i of `pattern` says which points row i of A may read.
    `error_from(A, k)` is the error of a forecast from snapshot k to the end.
    """
    split = len(states) - int(HELD_OUT * len(states))
    reads = np.array([np.flatnonzero(row) for row in pattern])
    columns = states[:, reads].swapaxes(0, 1)  # rows × equations × neighbours

    def dense(stencils: np.ndarray) -> np.ndarray:
        matrix = np.zeros(pattern.shape)
        np.put_along_axis(matrix, reads, stencils, axis=1)
        return matrix

    trial = _normal_equations(columns[:, :split], rates[:split])
    supports = stable_supports(columns[:, :split], rates[:split])
    best = min(supports, key=lambda kept: error_from(dense(_solved(*trial, kept)), split))
    return dense(_solved(*_normal_equations(columns, rates), best))


def stable_supports(columns: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
    """For each threshold, the neighbours (rows × neighbours) that thresholded least squares keeps in most halves."""
    random = np.random.default_rng(0)
    halves = [random.permutation(len(rates))[: len(rates) // 2] for _ in range(HALVES)]
    systems = [_normal_equations(columns[:, half], rates[half]) for half in halves]
    grams = np.array([gram for gram, _ in systems])
    pulls = np.array([pull for _, pull in systems])
    whole = _solved(grams, pulls, np.ones(pulls.shape, bool))
    supports = []
    for threshold in THRESHOLDS:
        least = threshold * np.abs(whole).max(axis=-1, keepdims=True)
        kept = np.abs(whole) >= least
        for _ in range(_ROUNDS):
            kept &= np.abs(_solved(grams, pulls, kept)) >= least
        supports.append(kept.mean(axis=0) >= KEPT_IN)
    return supports


def _normal_equations(columns: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """XᵀX and Xᵀ rate for each row of A, where X is that row's `columns`: equations × neighbours."""
    return columns.swapaxes(1, 2) @ columns, np.einsum("ren,er->rn", columns, rates)


def _solved(grams: np.ndarray, pulls: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Least squares on the kept neighbours, with zeros for the others."""
    diagonal = np.eye(kept.shape[-1]) * np.where(kept, _SLIGHT * grams[..., :1, 0], 1)[..., None]
    matrices = grams * kept[..., None] * kept[..., None, :] + diagonal
    return np.linalg.solve(matrices, -(pulls * kept)[..., None])[..., 0]
