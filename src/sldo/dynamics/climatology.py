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
    """With the cycle of `forcing`, if it has one."""
    cycle = Forcing()
    if forcing and forcing.harmonics and snapshots.duration >= forcing.period:
        cycle = replace(forcing, inputs=())
    elif names := natural_cycles(snapshots.layout, snapshots.dt, snapshots.duration):
        cycle = cyclic(names[0], snapshots.layout, snapshots.dt)
    signals = snapshots.drive_of(cycle).at_snapshots()
    count, size = signals.shape[1], snapshots.layout.grid.size
    products = (signals[:, :, None] * signals[:, None]).reshape(len(signals), -1)
    pull, amounts = _SHRINK * np.diag(np.arange(count) > 0), np.zeros((count, size))
    for points in slabs(size, len(signals)):
        values = snapshots.values[:, points].astype(float, copy=False)
        gram, sums = products.sum(axis=0), values.T @ signals
        if np.isnan(sums).any():
            known = ~np.isnan(values)
            gram, sums = known.T @ products, np.where(known, values, 0).T @ signals
        gram = gram.reshape(-1, count, count) + pull
        gram[:, 0, 0] = np.maximum(gram[:, 0, 0], 1)
        amounts[:, points] = (np.linalg.solve(gram, sums[:, :, None])[:, :, 0] if count > 1 else sums / gram[:, 0]).T
    return Climatology(cycle, amounts)
