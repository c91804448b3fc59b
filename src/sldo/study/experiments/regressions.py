"""The regressions that the paper names and sets aside, for a periodic line. Each gives a dense A.

`states` and `rates` are equations × points, and row i of `pattern` says which points row i of A may read.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse

from sldo.errors import warn
from sldo.fitting.regression.conic import run_clarabel
from sldo.fitting.regression.equations import r_factor


def elastic_net(states: np.ndarray, rates: np.ndarray, pattern: np.ndarray, lasso: float, ridge: float) -> np.ndarray:
    """For each row, minimise ‖rate + X a‖² + lasso ‖a‖₁ + ridge ‖a‖²: a QP in the positive and negative parts of a."""
    matrix = np.zeros(pattern.shape)
    for i, reads in enumerate(pattern):
        x = states[:, reads]
        n = reads.sum()
        gram = x.T @ x + ridge * np.eye(n)
        pull = x.T @ rates[:, i]
        if not lasso:
            matrix[i, reads] = np.linalg.solve(gram, -pull)
            continue
        objective = sparse.csc_array(np.triu(2 * np.block([[gram, -gram], [-gram, gram]])))
        linear = np.append(2 * pull, -2 * pull) + lasso
        cones = [clarabel.NonnegativeConeT(2 * n)]
        parts = run_clarabel(objective, linear, -sparse.eye_array(2 * n, format="csc"), np.zeros(2 * n), cones)[0]
        matrix[i, reads] = np.subtract(parts[:n], parts[n:])
    return matrix


def semidefinite(states: np.ndarray, rates: np.ndarray, pattern: np.ndarray, ridge: float) -> np.ndarray:
    """Minimise ‖rates + states Aᵀ‖² + ridge ‖A‖² so that A + Aᵀ is positive semidefinite."""
    rows, columns = np.nonzero(pattern)
    n = len(pattern)
    size = len(rows)
    # With the residuals as variables, as in the energy method, so that the solver's tolerance is not what we measure.
    factors = [
        r_factor(np.block([[states[:, reads], rates[:, [i]]], [ridge**0.5 * np.eye(reads.sum(), reads.sum() + 1)]]))
        for i, reads in enumerate(pattern)
    ]
    fitted = sparse.block_diag([factor[:-1, :-1] for factor in factors])
    right = np.concatenate([factor[:-1, -1] for factor in factors])
    scale = np.linalg.norm([factor[-1, -1] for factor in factors]) + 1e-3 * np.linalg.norm(right)
    # Clarabel's cone holds the upper triangle column by column, with √2 on what is off the diagonal.
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    weights = np.where(high == low, 1, 0.5**0.5)
    places = high * (high + 1) // 2 + low
    triangle = sparse.csc_array((weights, (places, np.arange(size))), shape=(n * (n + 1) // 2, size))
    system = sparse.block_array([[fitted / scale, -sparse.eye_array(size)], [-triangle, None]], format="csc")
    objective = sparse.diags_array(np.repeat([0.0, 1.0], size), format="csc")
    cones = [clarabel.ZeroConeT(size), clarabel.PSDTriangleConeT(n)]
    unknowns, solved = run_clarabel(
        objective, np.zeros(2 * size), system, np.append(-right / scale, np.zeros(triangle.shape[0])), cones
    )
    matrix = np.zeros(pattern.shape)
    matrix[pattern] = unknowns[:size]
    lacking = max(0, -np.linalg.eigvalsh(matrix + matrix.T).min() / 2)  # what the solver's tolerance leaves
    if not solved:
        warn(f"The semidefinite program on {n} points did not converge.")
    return matrix + lacking * np.eye(n)
