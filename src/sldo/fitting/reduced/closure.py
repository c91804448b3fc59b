"""A closure: a correction to a reduced model that stands in for the modes that it lacks.

The correction is K(a) a, where K is affine in a and skew. Its dot product with a is zero, so the certificate stands.
K is the least, by ridge regression, that gives the snapshots the rates that the full model gives them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sldo.system.memory import require_memory
from sldo.system.progress import progress

MOST_EQUATIONS = 5000  # snapshots times the rank: the regression's matrix is dense, and of this size
_RIDGES = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)


def closures(amplitudes: np.ndarray, missing: np.ndarray, largest: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the linear and the quadratic term of a closure for each ridge, from the weakest closure to the strongest.

    `missing` is what the projection lacks of −da/dt at the `amplitudes`. Both are snapshots × modes, and `largest` is
    the largest norm of the amplitudes.
    """
    require_memory(3 * 8.0 * amplitudes.size**2, "A closure", "Leave it out.")
    unit = largest or 1.0
    scaled = amplitudes / unit
    # No such correction can change the energy, so do not ask it to.
    along = (missing * scaled).sum(axis=1) / np.maximum(np.square(scaled).sum(axis=1), np.finfo(float).tiny)
    target = (missing - along[:, None] * scaled).ravel()
    kernel = _kernel(scaled)
    for ridge in progress(_RIDGES, len(_RIDGES), "closure"):
        penalised = kernel.copy()
        penalised.flat[:: len(kernel) + 1] += ridge
        try:
            weights = cho_solve(cho_factor(penalised.T, overwrite_a=True), target).reshape(scaled.shape) / unit
        except LinAlgError:  # the ridge has sunk below the kernel's rounding
            return
        linear = weights.T @ scaled
        cube = np.einsum("ti,tj,tk->ijk", weights, scaled, scaled / unit, optimize=True)
        yield linear - linear.T, cube - cube.transpose(2, 1, 0)


def _kernel(states: np.ndarray) -> np.ndarray:
    """The Gram matrix of the regression's dual form, with an unknown for each equation and not for each entry of K."""
    dots = states @ states.T
    rank = states.shape[1]
    kernel = -states.T[None, :, :, None] * states[:, None, None, :]
    for mode in range(rank):
        kernel[:, mode, :, mode] += dots
    kernel *= (1 + dots)[:, None, :, None]
    return kernel.reshape(states.size, states.size)
