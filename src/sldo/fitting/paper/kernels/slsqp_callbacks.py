"""SLSQP's callbacks. The 2-D sweep calls them a hundred million times.

The objective is ‖R [θ; 1]‖². The constraints are C θ − W |z| ≥ 0, where unknown j adds `gains[j]` θ_j to z[groups[j]].
"""

import numpy as np

from sldo.system.compiler import FUSE, REORDER, kernel


@kernel(REORDER)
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


@kernel(FUSE)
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


@kernel()
def backtrack(
    triangle: np.ndarray,
    form: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    margins: np.ndarray,
    gradient: np.ndarray,
    normals: np.ndarray,
    line: np.ndarray,
    merit: float,
    slope: float,
) -> tuple[float, float, float]:
    """SLSQP's line search (Kraft, 1988), from its first trial point `x`, with all the callbacks that it would make.

    `line` holds the start, the constraints' penalties and the step; `merit` and `slope` are the penalised objective
    and its derivative there. Return the objective, the constraints' violation and the step's length, where it stops.
    """
    n, m = len(x), len(margins)
    start, penalties, step = line[:n], line[n : n + m], line[n + m : 2 * n + m]
    for trial in range(11):
        objective = evaluate(triangle, form, x, work, margins)
        penalised, violation = objective, 0.0
        for k in range(m):
            penalised += penalties[k] * max(-margins[k], 0.0)
            violation += max(-margins[k], 0.0)
        rise = penalised - merit
        if trial == 10 or not rise > slope / 10:
            break
        fraction = max(slope / (2 * (slope - rise)), 0.1)  # to the lowest point of the parabola through them
        slope *= fraction
        for j in range(n):
            step[j] *= fraction
            x[j] = start[j] + step[j]
    differentiate(triangle, form, work, gradient, normals)
    length = 0.0
    for j in range(n):
        length += step[j] ** 2
    return objective, violation, np.sqrt(length)
