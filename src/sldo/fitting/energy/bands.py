"""Modes in bands of like wavenumber, each weighted by how well the model can fit it.

Noise, and what a short stencil cannot resolve, leave far more in some bands than in others. Unweighted, those would
decide the equation.
"""

from typing import NamedTuple

import numpy as np

from sldo.fitting.regression.equations import r_factor
from sldo.operators.torus import Torus

_MOST_BANDS = 16
_LEAST_MODES = 4  # with fewer modes, a band's variance would be mostly chance
_UNEXPLAINED = 0.25  # of a band's squares: if so much is left, the band can only bias the fit
_LEAST_VARIANCE = 1e-4  # of the mean: no band is trusted more than this allows


class Bands(NamedTuple):
    """A regression for the moments, with the equations of each band kept apart."""

    factors: np.ndarray  # an R factor for each band
    modes: np.ndarray  # how many each has

    def squares(self, amounts: np.ndarray) -> np.ndarray:
        """The squared residual in each band, for these amounts of the moments."""
        return np.square(self.factors @ np.append(amounts, 1)).sum(axis=1)

    def joined(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The one R factor of all the bands, each times its weight."""
        weighted = self.factors * np.reshape(weights, (-1, 1, 1))
        return r_factor(weighted.reshape(-1, self.factors.shape[2]))


def bands_of(torus: Torus, modes: np.ndarray) -> list[np.ndarray]:
    """Split `modes` into bands of about equal number, from low wavenumbers to high. Each is a list of places in it."""
    order = np.argsort(np.square(torus.angles[modes]).sum(axis=1), kind="stable")
    return np.array_split(order, max(1, min(_MOST_BANDS, len(modes) // _LEAST_MODES)))


def band_weights(left: np.ndarray, whole: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """A weight for each band: one over its residual's standard deviation, scaled so that the largest is 1.

    `left` and `whole` are each band's sums of squares, of the residual and of what was to be explained. A band that is
    poorly explained gets 0, unless all are.
    """
    variances = left / modes
    variances = np.maximum(variances, _LEAST_VARIANCE * variances.mean())
    if not 0 < variances.min() < np.inf:
        return np.ones(len(modes))
    explained = left < _UNEXPLAINED * whole
    weights = (explained if explained.any() else 1) / np.sqrt(variances)
    return weights / weights.max()
