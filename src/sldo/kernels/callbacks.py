"""SLSQP's callbacks. The 2-D sweep calls them a hundred million times.

The objective is ‖R [θ; 1]‖². The constraints are C θ − W |z| ≥ 0, where unknown j adds `gains[j]` θ_j to z[groups[j]].
"""

import numpy as np
from numba import njit


@njit(cache=True, fastmath={"reassoc", "contract"})
def evaluate(triangle: np.ndarray, form: np.ndarray, x: np.ndarray, work: np.ndarray, margins: np.ndarray) -> float:
    """Return the objective and fill `margins`. The rows of `form` are groups, gains, C and then W."""
    n, total = len(x), 0.0
    for i in range(n + 1):
        residual = triangle[i, n]
        for j in range(np.uint64(i // 16 * 16), np.uint64(n)):
            residual += triangle[i, j] * x[j]
        work[0, i], work[1, i] = residual, 0.0
        total += residual * residual
    for j in range(n):
        work[1, int(form[0, j])] += form[1, j] * x[j]
    for k in range(len(margins)):
        margin = 0.0
        for j in range(n):
            margin += form[2 + k, j] * x[j] - form[2 + len(margins) + k, j] * abs(work[1, j])
        margins[k] = margin
    return total


@njit(cache=True, fastmath={"contract"})
def differentiate(
    triangle: np.ndarray, form: np.ndarray, work: np.ndarray, gradient: np.ndarray, normals: np.ndarray
) -> None:
    """Fill the gradient and the constraints' normals (unknowns × constraints) at the point last evaluated."""
    n, count = normals.shape
    gradient[:] = 0.0
    for i in range(n):
        doubled = 2 * work[0, i]
        for j in range(np.uint64(i // 16 * 16), np.uint64(n)):
            gradient[j] += doubled * triangle[i, j]
    for j in range(n):
        group = int(form[0, j])
        for k in range(count):
            normals[j, k] = form[2 + k, j] - form[2 + count + k, group] * np.sign(work[1, group]) * form[1, j]
