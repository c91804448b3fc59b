"""Eigenvalues of −A, or of minus the Jacobian: a positive real part is growth."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sldo.grid import ABSENT
from sldo.stencils import dominance

if TYPE_CHECKING:
    from sldo.model import Model

FULL_UP_TO = 1500  # points
RESTARTS = 20  # of Arnoldi's iteration
_VECTORS = 30


class Spectrum(NamedTuple):
    """Every eigenvalue if `complete`, or else estimates of the rightmost few. No real part exceeds −`margin`."""

    eigenvalues: np.ndarray
    complete: bool
    converged: bool
    margin: float

    @property
    def abscissa(self) -> float:
        return float(self.eigenvalues.real.max())


def spectrum(model: "Model", full_up_to: int = FULL_UP_TO, restarts: int = RESTARTS) -> Spectrum:
    points = np.flatnonzero(model.layout.grid.learned())
    rows = model.jacobian_rows()
    margin = float(dominance(rows[points]).min())
    if len(points) <= full_up_to:
        table = model.stencils.among(points)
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
    shifted = eye_array(len(points), format="csr") - model.stencils.sparse(rows / size)[points][:, points]
    start = 1 + np.random.default_rng(0).random(len(points))
    try:
        found, converged = (
            eigs(shifted, 2, which="LR", v0=start, ncv=_VECTORS, maxiter=restarts, tol=1e-8, rng=0)[0],
            True,
        )
    except ArpackError:  # it then gives no estimate at all
        found, converged = _rough_estimate(shifted, start, restarts), False
    return Spectrum(np.sort_complex(size * (found - 1)), False, converged, margin)


def _rough_estimate(matrix: Any, start: np.ndarray, power: int) -> np.ndarray:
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
