"""Fitting through noise: integrate the equations over a window, and remove what noise adds to their Gram matrix.

This is a weak form in time, with the errors-in-variables correction of least squares. For columns X and rates y,

    (XᵀX − E[NᵀN]) a = Xᵀy − E[Nᵀe],

where N and e are the noise in each. Noise is taken to be independent from value to value, with one standard deviation
throughout, which `data.noise` estimates.
"""

from dataclasses import replace

import numpy as np

from sldo.data.noise import noticeable_noise
from sldo.data.snapshots import Snapshots
from sldo.fitting.regression.equations import r_factor
from sldo.fitting.settings import PAIRINGS, Settings

_USUAL_WINDOW = 21  # steps
_LEAST_SIGNAL = 0.25  # of the noise: any less could be an error in the noise's estimated size
_CLEAR_OF_CHANCE = 10  # over the root of the number of samples, like the scatter of the noise's share


def taper(window: int) -> np.ndarray:
    """The weights of a window's steps. They fall to zero at the ends, so that no one snapshot's noise counts much."""
    weights = np.sin(np.pi * (np.arange(window) + 0.5) / window)
    return weights / weights.sum()


def stride(window: int) -> int:
    """The steps from the start of one window to the next. Closer windows would add cost and no information."""
    return max(1, window // 8)


def with_window(settings: Settings, snapshots: Snapshots) -> Settings:
    """The settings with the noise that the snapshots show, and a window for it. Unchanged if there is next to none."""
    window = min(_USUAL_WINDOW, snapshots.longest_run // 4)
    level = noticeable_noise(snapshots)
    return replace(settings, window=window, noise=level) if level and window > 1 else settings


def gains(settings: Settings) -> tuple[float, float]:
    """For unit noise, the variance of an equation's state, and its covariance with the change over a step."""
    later = PAIRINGS[settings.pairing]  # the share of a step's later snapshot in its state
    weights = taper(settings.window)
    state = np.convolve(weights, [1 - later, later])
    change = np.convolve(weights, [-1, 1])
    return float(state @ state), float(state @ change)


def unbiased(
    triangles: np.ndarray, gram: np.ndarray, cross: np.ndarray, samples: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """The R factors of the problems with XᵀX − `gram` and Xᵀ rate − `cross`: noise's expected share of each is gone.

    `triangles` are the R factors of [X, rate], one for each point. Combinations of neighbours in which `samples`
    independent equations cannot tell signal from noise are dropped. The weak `penalty` rows then settle them.
    """
    root = np.linalg.cholesky(gram)
    whitened = np.linalg.solve(root, triangles[:, :, :-1].swapaxes(1, 2))
    right = whitened @ triangles[:, :, -1:] - np.linalg.solve(root, cross[:, :, None])
    directions, singular, _ = np.linalg.svd(whitened, full_matrices=False)
    signal = singular[:, :, None] ** 2 - 1  # in units of the noise
    kept = signal > np.maximum(_LEAST_SIGNAL, _CLEAR_OF_CHANCE / np.sqrt(samples))[:, None, None]

    # Rows whose normal equations are the corrected ones, in the directions that are kept.
    size = np.sqrt(np.where(kept, signal, 1))
    columns = size * (root @ directions).swapaxes(1, 2)
    rate = (directions.swapaxes(1, 2) @ right) / size
    rows = kept * np.dstack([columns, rate])
    result = r_factor(np.hstack([rows, np.pad(penalty, ((0, 0), (0, 0), (0, 1)))]))

    # The last entry is the residual: all of the rates that the corrected fit does not explain.
    unexplained = np.square(triangles[:, :, -1]).sum(axis=1) - np.square(result[:, :-1, -1]).sum(axis=1)
    result[:, -1, -1] = np.sqrt(np.maximum(unexplained, 0))
    return result


def reach_penalty(offsets: np.ndarray) -> np.ndarray:
    """The weight of a ridge penalty on each neighbour, relative to the noise, from its offsets: neighbours × axes.

    It grows with the distance, since the more compact stencil is the more accurate.
    """
    distance = np.abs(offsets).sum(axis=1)
    return 0.1 * ((distance / max(1, distance.max())) ** 4 + 1e-3)
