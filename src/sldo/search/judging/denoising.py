"""Starts with less noise, for comparing models.

From a noisy start, a model that wrongly damps everything can beat the true one, which carries the noise along.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import dctn, idctn

from sldo.data.snapshots import Snapshots

_SPECTRUM_SNAPSHOTS = 32
_ABOVE_NOISE = 2.0  # times the noise's power: what chance alone gives a mode in so many snapshots stays below this


def denoised(snapshots: Snapshots, which: Sequence[int], level: float) -> dict[int, np.ndarray]:
    """These snapshots without the cosine modes that hold only noise; or none, if the grid or gaps do not allow it."""
    grid = snapshots.layout.grid
    sample = snapshots.values[:: len(snapshots.values) // _SPECTRUM_SNAPSHOTS + 1]
    if not level or grid.coupled or grid.positions is not None or np.isnan([*sample, *snapshots.values[which]]).any():
        return {}

    def modes(values: np.ndarray) -> np.ndarray:
        return dctn(values.reshape(grid.shape).astype(float), norm="ortho") / level

    kept = np.mean([modes(values) ** 2 for values in sample], axis=0) > _ABOVE_NOISE
    return {k: level * idctn(kept * modes(snapshots.values[k]), norm="ortho").ravel() for k in which}
