"""Fitting through noise: integrate the equations over a window, and remove what noise adds to their Gram matrix.

Noise is taken to be independent from value to value, with one standard deviation throughout.
"""

from dataclasses import replace

import numpy as np

from sldo.data.noise import noticeable_noise
from sldo.data.snapshots import Snapshots
from sldo.fitting.regression.equations import r_factor
from sldo.fitting.settings import PAIRINGS, Settings

_USUAL_WINDOW = 21  # steps
_LEAST_SIGNAL = 0.25  # of the noise: any less could be an error in the noise's estimated size


def taper(window: int) -> np.ndarray:
    """The weights of a window's steps. They fall to zero at the ends, so that no one snapshot's noise counts much."""
    weights = np.sin(np.pi * (np.arange(window) + 0.5) / window)
    return weights / weights.sum()


def stride(window: int) -> int:
    """Windows that overlap by more than this add cost and no information."""
    return max(1, window // 8)


def with_window(settings: Settings, snapshots: Snapshots) -> Settings:
    """With a window that suits the noise, if there is any."""
    window = min(_USUAL_WINDOW, snapshots.longest_run // 4)
    level = noticeable_noise(snapshots)
    return replace(settings, window=window, noise=level) if level and window > 1 else settings


def gains(settings: Settings) -> tuple[float, float]:
    """For unit noise, the variance of an equation's state, and its covariance with the change over a step."""
    later, weights = PAIRINGS[settings.pairing], taper(settings.window)
    state, change = np.convolve(weights, [1 - later, later]), np.convolve(weights, [-1, 1])
    return float(state @ state), float(state @ change)


def unbiased(
    triangles: np.ndarray, gram: np.ndarray, cross: np.ndarray, samples: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """The R factors of the problems with XᵀX − `gram` and Xᵀ rate − `cross`: noise's expected share of each is gone.

    Combinations of neighbours in which `samples` independent equations cannot tell signal from noise are dropped. The
    weak `penalty` rows then settle them.
    """
    root = np.linalg.cholesky(gram)
    whitened = np.linalg.solve(root, triangles[:, :, :-1].swapaxes(1, 2))
    right = whitened @ triangles[:, :, -1:] - np.linalg.solve(root, cross[:, :, None])
    directions, singular, _ = np.linalg.svd(whitened, full_matrices=False)
    signal = singular[:, :, None] ** 2 - 1  # in units of the noise, whose own share scatters like 1 / √samples
    kept = signal > np.maximum(_LEAST_SIGNAL, 10 / np.sqrt(samples))[:, None, None]
    size = np.sqrt(np.where(kept, signal, 1))
    rate = kept * (directions.swapaxes(1, 2) @ right) / size
    rows = np.dstack([kept * size * (root @ directions).swapaxes(1, 2), rate])
    result = r_factor(np.hstack([rows, np.pad(penalty, ((0, 0), (0, 0), (0, 1)))]))
    left = np.square(triangles[:, :, -1]).sum(axis=1) - np.square(result[:, :-1, -1]).sum(axis=1)
    result[:, -1, -1] = np.sqrt(np.maximum(left, 0))
    return result


def reach_penalty(offsets: np.ndarray) -> np.ndarray:
    """Weights, relative to the noise, that favour near neighbours: the more compact stencil is the more accurate."""
    distance = np.abs(offsets).sum(axis=1)
    return 0.1 * ((distance / max(1, distance.max())) ** 4 + 1e-3)
