"""The forecast that knows only the time of year: each point's mean, and any cycle that the data go round twice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.data.forcing import Forcing, cyclic, natural_cycles
from sldo.data.snapshots import Snapshots
from sldo.system.slabs import slabs

_SHRINK = 1e-3  # snapshots' worth of pull on the harmonics, for a point whose data cannot show them


class Climatology(NamedTuple):
    cycle: Forcing
    amounts: np.ndarray  # the cycle's signals × points

    def at(self, time: float) -> np.ndarray:
        return self.cycle.signals(time) @ self.amounts


def climatology(snapshots: Snapshots, forcing: Forcing | None = None) -> Climatology:
    """Fit a mean and the harmonics of a cycle to each point's series, by least squares that pass over gaps."""
    cycle = _cycle_of(snapshots, forcing)
    signals = snapshots.drive_of(cycle).at_snapshots()
    count = signals.shape[1]
    size = snapshots.layout.grid.size
    products = (signals[:, :, None] * signals[:, None]).reshape(len(signals), -1)
    ridge = _SHRINK * np.diag(np.arange(count) > 0)
    amounts = np.zeros((count, size))
    for points in slabs(size, len(signals)):
        values = snapshots.values[:, points].astype(float, copy=False)
        gram = products.sum(axis=0)
        sums = values.T @ signals
        if np.isnan(sums).any():  # with gaps, each point has normal equations of its own
            known = ~np.isnan(values)
            gram = known.T @ products
            sums = np.where(known, values, 0).T @ signals
        gram = gram.reshape(-1, count, count) + ridge
        gram[:, 0, 0] = np.maximum(gram[:, 0, 0], 1)
        if count > 1:
            amounts[:, points] = np.linalg.solve(gram, sums[:, :, None])[:, :, 0].T
        else:
            amounts[:, points] = (sums / gram[:, 0]).T
    return Climatology(cycle, amounts)


def _cycle_of(snapshots: Snapshots, forcing: Forcing | None) -> Forcing:
    """The cycle of `forcing`, if the data span it; or else their first natural cycle; or else only a constant."""
    if forcing and forcing.harmonics and snapshots.duration >= forcing.period:
        return replace(forcing, inputs=())
    if names := natural_cycles(snapshots.layout, snapshots.dt, snapshots.duration):
        return cyclic(names[0], snapshots.layout, snapshots.dt)
    return Forcing()
