"""Eigenvalues of −A, or of minus the Jacobian: a positive real part is growth."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sldo.data.grid import ABSENT
from sldo.operators.operator import Operator
from sldo.operators.stencils import dominance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FULL_UP_TO = 1500  # points: a dense eigensolver takes a few seconds there
RESTARTS = 20  # of Arnoldi's iteration: what has not converged by then seldom does soon after
_VECTORS = 30  # in a Krylov basis
_MOST_STEPS = 20  # in time, from one of its vectors to the next
_PROMISING = 1e-5  # the residual of a rough estimate: from a worse one, that many restarts do not converge


class Spectrum(NamedTuple):
    """Every eigenvalue if `complete`, or else estimates of the rightmost few. No real part exceeds −`margin`."""

    eigenvalues: np.ndarray
    complete: bool
    converged: bool
    margin: float

    @property
    def abscissa(self) -> float:
        return float(self.eigenvalues.real.max())


def spectrum(operator: Operator, full_up_to: int = FULL_UP_TO, restarts: int = RESTARTS) -> Spectrum:
    """The eigenvalues of the Jacobian of du/dt, so that a positive real part is growth.

    All are found for a reduced model or at most `full_up_to` points. Otherwise the rightmost two are, by Arnoldi's
    method with at most so many `restarts`.
    """
    if projection := operator.projection:  # about the state 0, where only its linear term acts
        return _complete(-projection.linear, float(projection.dominance.min()))
    points = np.flatnonzero(operator.grid.learned())
    rows = operator.jacobian_rows()
    margin = float(dominance(rows[points]).min())
    if len(points) <= full_up_to:
        table = operator.stencils.among(points)
        inside = table != ABSENT
        dense = np.zeros((len(points), len(points)))
        dense[np.nonzero(inside)[0], table[inside]] = -rows[points][inside]
        return _complete(dense, margin)
    if not rows.any():
        return Spectrum(np.zeros(1, complex), complete=False, converged=True, margin=margin)

    from scipy.sparse import eye_array

    # ARPACK's tolerance is relative to the eigenvalue, and the ones we want lie near zero: shift them away from it.
    size = np.abs(rows).sum(axis=1).max()
    shifted = eye_array(len(points), format="csr") - operator.stencils.sparse(rows / size)[points][:, points]
    rough, residual, vector = _rough_estimate(shifted, min(restarts, _MOST_STEPS))
    refined = _arnoldi(shifted, vector, restarts) if residual < _PROMISING or restarts > RESTARTS else None
    rightmost = rough if refined is None else refined
    eigenvalues = np.sort_complex(size * (rightmost - 1))
    return Spectrum(eigenvalues, complete=False, converged=refined is not None, margin=margin)


def _complete(matrix: np.ndarray, margin: float) -> Spectrum:
    """The whole spectrum of a dense matrix, with the Gershgorin `margin` that the caller has computed for it."""
    return Spectrum(np.sort_complex(np.linalg.eigvals(matrix)), complete=True, converged=True, margin=margin)


def _arnoldi(matrix: "csr_array", start: np.ndarray, restarts: int) -> np.ndarray | None:
    """The two rightmost eigenvalues by restarted Arnoldi (ARPACK) from the vector `start`; None if not converged."""
    from scipy.sparse.linalg import ArpackError, eigs

    try:
        return eigs(matrix, 2, which="LR", v0=start, ncv=_VECTORS, maxiter=restarts, tol=1e-8, rng=0)[0]
    except ArpackError:
        return None


def _rough_estimate(matrix: "csr_array", steps: int) -> tuple[np.ndarray, float, np.ndarray]:
    """Estimate the two rightmost eigenvalues by Rayleigh-Ritz, from the Ritz pairs with the least residuals.

    `matrix` is I + hJ. Each Krylov vector comes from the last by `steps` time steps of du/dt = J u, which damp the
    other modes. Also returns the rightmost one's residual, and the sum of the best Ritz vectors as a start for Arnoldi.
    """
    vector = 1 + np.random.default_rng(0).random(matrix.shape[0])
    basis = np.zeros((_VECTORS, len(vector)))
    for k in range(_VECTORS):
        for _ in range(2):  # Gram-Schmidt, twice for rounding
            vector = vector - basis[:k].T @ (basis[:k] @ vector)
        vector = basis[k] = vector / (np.linalg.norm(vector) or 1)
        for _ in range(steps):
            vector = (vector + matrix @ (matrix @ vector)) / 2  # Heun's step: Euler's would favour fast oscillations
    image = matrix @ basis.T
    projected = basis @ image
    values, modes = np.linalg.eig(projected)
    residuals = np.linalg.norm((image - basis.T @ projected) @ modes, axis=0)
    best = residuals.argsort()[: _VECTORS // 5]
    rightmost = best[np.argsort(values[best])[-2:]]
    return values[rightmost], float(residuals[rightmost[-1]]), basis.T @ modes[:, best].real.sum(axis=1)
