"""Eigenvalues of −A, or of minus the Jacobian: a positive real part is growth."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sldo.grid import ABSENT
from sldo.stencils import dominance

if TYPE_CHECKING:
    from sldo.model import Model

FULL_UP_TO = 1500  # points
RESTARTS = 30  # of Arnoldi's iteration, with 30 vectors


class Spectrum(NamedTuple):
    """Every eigenvalue if `complete`, or else estimates of the rightmost few. No real part exceeds −`margin`."""

    eigenvalues: np.ndarray
    complete: bool
    converged: bool
    margin: float

    @property
    def abscissa(self) -> float:
        return float(self.eigenvalues.real.max()) if len(self.eigenvalues) else np.nan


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
    shift = np.abs(rows).sum(axis=1).max()
    shifted = shift * eye_array(len(points), format="csr") - model.stencils.sparse(rows)[points][:, points]
    start = 1 + np.random.default_rng(0).random(len(points))
    for tolerance, budget in ((1e-8, restarts), (1e-2, restarts // 3 + 1)):
        try:
            found = eigs(shifted, 2, which="LR", v0=start, ncv=30, maxiter=budget, tol=tolerance, rng=0)[0]
        except ArpackError:
            continue
        return Spectrum(np.sort_complex(found - shift), False, tolerance == 1e-8, margin)
    return Spectrum(np.empty(0, complex), False, False, margin)
