"""Minimise ‖R [θ; 1]‖ so that G θ ≥ h, by cutting planes: for few unknowns and very many inequalities.

Few of the inequalities matter. Each round adds some that the last answer breaks, and solves exactly under all so far.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from sldo.fitting.regression.pruning import unconstrained

# From θ to rows G and bounds h of some inequalities G θ ≥ h that it breaks; none if it breaks none.
Oracle = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_ROUNDS = 60  # only a guard against cycling
# Of the largest gap. Two cuts that amount to an equation can leave no point at all, once they are rounded.
_RELAXATIONS = (0.0, 1e-13, 1e-10, 1e-7)
_MISSED = 1e-6  # of that gap: a point that misses a cut by more came from such a pair
_STALLED = 3  # rounds that no longer move the answer: rounding then keeps the last cuts from being met


def constrained_least_squares(triangle: np.ndarray, broken: Oracle, rounds: int = _MOST_ROUNDS) -> np.ndarray:
    """Minimise ‖R [θ; 1]‖, adding the inequalities that each answer breaks. The caller mends what is left over."""
    factor = triangle[:-1, :-1]
    free = answer = unconstrained(triangle)
    normals = np.empty((0, len(free)))
    gaps = np.empty(0)
    stalls = 0
    for _ in range(rounds):
        rows, bounds = broken(answer)
        if not len(rows) or stalls == _STALLED:
            break
        # In z = R (θ − free), the answer is the point of a polyhedron that is nearest the origin.
        whitened = solve_triangular(factor, rows.T, trans="T", check_finite=False).T
        lengths = np.linalg.norm(whitened, axis=1)
        lengths[lengths == 0] = np.inf
        normals = np.vstack([normals, whitened / lengths[:, None]])
        gaps = np.append(gaps, (bounds - rows @ free) / lengths)
        relaxed = (_nearest_point(normals, gaps - share * gaps.max()) for share in _RELAXATIONS)
        nearest = next((point for point in relaxed if point is not None), None)
        if nearest is None:
            break
        moved = free + solve_triangular(factor, nearest, check_finite=False)
        stalls = stalls + 1 if np.allclose(moved, answer, rtol=1e-13, atol=0) else 0
        answer = moved
    return answer


def _nearest_point(normals: np.ndarray, gaps: np.ndarray) -> np.ndarray | None:
    """Minimise ‖z‖ with normals · z ≥ gaps, by the reduction to NNLS of Lawson and Hanson (1974).

    Return None if that fails, or if the origin already meets them all.
    """
    unit = gaps.max()
    if not unit > 0:
        return None
    system = np.vstack([normals.T, gaps / unit])
    target = np.eye(normals.shape[1] + 1)[-1]
    try:
        residual = system @ nnls(system, target, maxiter=50 * len(target) + len(gaps))[0] - target
    except RuntimeError:
        return None
    if not residual[-1] < 0:
        return None
    nearest = -unit * residual[:-1] / residual[-1]
    return nearest if (normals @ nearest >= gaps - _MISSED * unit).all() else None
