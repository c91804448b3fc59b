"""Modes in bands of like wavenumber, each weighted by how well the model can fit it.

Noise, and what a short stencil cannot resolve, leave far more in some bands than in others. Unweighted, those would
decide the equation.
"""

from typing import NamedTuple

import numpy as np

from sldo.fitting.regression.equations import r_factor
from sldo.operators.torus import Torus

_BANDS, _LEAST_MODES = 16, 4  # with fewer modes, a band's variance would be mostly chance
_UNEXPLAINED = 0.25  # of a band's squares: if so much is left, the band can only bias the fit
_LEAST_VARIANCE = 1e-4  # of the mean: no band is trusted more than this allows


class Bands(NamedTuple):
    factors: np.ndarray  # an R factor for each band
    modes: np.ndarray  # how many each has

    def squares(self, amounts: np.ndarray) -> np.ndarray:
        return np.square(self.factors @ np.append(amounts, 1)).sum(axis=1)

    def joined(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        weighted = self.factors * np.reshape(weights, (-1, 1, 1))
        return r_factor(weighted.reshape(-1, self.factors.shape[2]))


def bands_of(torus: Torus, modes: np.ndarray) -> list[np.ndarray]:
    """Each band as places in `modes`."""
    order = np.argsort(np.square(torus.angles[modes]).sum(axis=1), kind="stable")
    return np.array_split(order, max(1, min(_BANDS, len(modes) // _LEAST_MODES)))


def band_weights(left: np.ndarray, whole: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """From each band's sum of squares: of the residual, and of what was to be explained. The largest weight is 1."""
    variances = left / modes
    variances = np.maximum(variances, _LEAST_VARIANCE * variances.mean())
    if not 0 < variances.min() < np.inf:
        return np.ones(len(modes))
    explained = left < _UNEXPLAINED * whole
    weights = (explained if explained.any() else 1) / np.sqrt(variances)
    return weights / weights.max()
