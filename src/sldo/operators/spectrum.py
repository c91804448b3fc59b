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
_VECTORS = 30  # in its Krylov basis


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
    points = np.flatnonzero(operator.grid.learned())
    rows = operator.jacobian_rows()
    margin = float(dominance(rows[points]).min())
    if len(points) <= full_up_to:
        table = operator.stencils.among(points)
        inside = table != ABSENT
        dense = np.zeros((len(points), len(points)))
        dense[np.nonzero(inside)[0], table[inside]] = -rows[points][inside]
        return Spectrum(np.sort_complex(np.linalg.eigvals(dense)), True, True, margin)
    if not rows.any():
        return Spectrum(np.zeros(1, complex), False, True, margin)

    from scipy.sparse import eye_array
    from scipy.sparse.linalg import ArpackError, eigs

    # ARPACK's tolerance is relative to the eigenvalue, and the ones we want lie near zero: shift them away from it.
    size = np.abs(rows).sum(axis=1).max()
    shifted = eye_array(len(points), format="csr") - operator.stencils.sparse(rows / size)[points][:, points]
    start = 1 + np.random.default_rng(0).random(len(points))
    try:
        found, _ = eigs(shifted, 2, which="LR", v0=start, ncv=_VECTORS, maxiter=restarts, tol=1e-8, rng=0)
        converged = True
    except ArpackError:  # it then gives no estimate at all
        found, converged = _rough_estimate(shifted, start, restarts), False
    return Spectrum(np.sort_complex(size * (found - 1)), False, converged, margin)


def _rough_estimate(matrix: "csr_array", start: np.ndarray, power: int) -> np.ndarray:
    """The rightmost of the best few Ritz values, on a Krylov space of many time steps, which damp the rest."""
    basis = np.zeros((_VECTORS, len(start)))
    for k in range(_VECTORS):
        for _ in range(2):
            start = start - basis[:k].T @ (basis[:k] @ start)
        start = basis[k] = start / (np.linalg.norm(start) or 1)
        for _ in range(power):
            start = (start + matrix @ (matrix @ start)) / 2  # Heun's step: Euler's would favour fast oscillations
    image = matrix @ basis.T
    values, vectors = np.linalg.eig(basis @ image)
    residuals = np.linalg.norm((image - basis.T @ (basis @ image)) @ vectors, axis=0)
    return np.sort_complex(values[residuals.argsort()[: _VECTORS // 5]])[-2:]
