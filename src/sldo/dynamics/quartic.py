"""The largest c that can be shown to give u · C(u) ≥ c |u|⁴, for a cubic C of several fields at one point.

With m the products of two fields, scaled so that |m|² = |u|⁴, the quartic is mᵀ G m for many matrices G. The least
eigenvalue of any of them is such a c. For one or two fields, the best G gives the true minimum.
"""

import math
from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np

_SWEEPS = 6  # over the directions in which G is free, where there are several
_SECTIONS = 80  # golden sections shrink the bracket to rounding
_GOLDEN = (math.sqrt(5) - 1) / 2


def least_quartic(coefficients: np.ndarray, labels: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """At each point, a c with u · C(u) ≥ c |u|⁴. The `coefficients` of the cubic C are points × fields × labels."""
    fields = coefficients.shape[1]
    if fields == 1:
        return coefficients[:, 0, 0]
    distinct, back = np.unique(coefficients.reshape(len(coefficients), -1), axis=0, return_inverse=True)
    if not np.isfinite(distinct).all():
        return np.full(len(coefficients), np.nan)
    ways = _ways_to_write(fields)
    # Begin with each product shared evenly among the ways to write it. Their differences leave the quartic as it is.
    even = [np.mean(ways[tuple(sorted((field, *label)))], axis=0) for field in range(fields) for label in labels]
    gram = np.einsum("pk,kij->pij", distinct, np.array(even))
    freedoms = [other - first for first, *others in ways.values() for other in others]
    sweeps = _SWEEPS if len(freedoms) > 1 else 1
    for _ in range(sweeps):
        for freedom in freedoms:
            gram = _best_along(gram, freedom)
    return np.linalg.eigvalsh(gram)[back.ravel(), 0]


def _ways_to_write(fields: int) -> dict[tuple[int, ...], list[np.ndarray]]:
    """For each product of four fields, the simplest matrices G that give it."""
    pairs = list(combinations_with_replacement(range(fields), 2))
    ways = defaultdict(list)
    scales = [1.0 if first == second else math.sqrt(2) for first, second in pairs]
    for i, j in combinations_with_replacement(range(len(pairs)), 2):
        matrix = np.zeros((len(pairs), len(pairs)))
        matrix[i, j] = 0.5 / (scales[i] * scales[j])
        ways[tuple(sorted(pairs[i] + pairs[j]))].append(matrix + matrix.T)
    return ways


def _best_along(gram: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Add to each matrix of `gram` the multiple of `freedom` that makes its least eigenvalue largest.

    That eigenvalue is concave along any line, so a golden-section search finds it.
    """

    def least(amounts: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(gram + amounts[:, None, None] * freedom)[:, 0]

    high = 8 * np.abs(gram).sum(axis=(1, 2))
    low = -high
    for _ in range(_SECTIONS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        rising = least(left) < least(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return gram + np.where(least(low) > least(0 * low), low, 0)[:, None, None] * freedom
