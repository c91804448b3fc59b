"""Snapshots as a plain array, checked and ready to fit."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from sldo.data.clock import typical_step
from sldo.data.forcing import Drive, Forcing
from sldo.data.layout import Layout

if TYPE_CHECKING:
    import xarray as xr

    from sldo.data.inputs import Known

_UNEVEN = 1.001  # the longest step over the shortest


@dataclass(frozen=True, eq=False)
class Snapshots:
    """One run, or several end to end."""

    layout: Layout
    values: Any  # snapshots × points: an array, or for a block of a fit anything that answers `values[:, points]`
    steps: np.ndarray  # the time from each snapshot to the next; NaN from one run to another
    amplitude: float  # the largest |u|
    times: np.ndarray | None = None  # of each snapshot, by `Clock.absolute`; a workflow's fits have none
    inputs: "Known | None" = None
    labels: tuple[dict[str, Any], ...] = ()  # of each run, where the data are for a model

    @property
    def dt(self) -> float:
        return typical_step(self.steps)

    @property
    def has_uneven_times(self) -> bool:
        return bool(np.nanmax(self.steps) > _UNEVEN * np.nanmin(self.steps))

    @property
    def longest_run(self) -> int:
        """The number of snapshots in the longest run."""
        return max(run.stop - run.start for run in self.runs())

    @property
    def duration(self) -> float:
        """The time that the longest run spans."""
        return max(float(self.steps[run.start : run.stop - 1].sum()) for run in self.runs())

    @property
    def time_zero(self) -> float:
        """Where the t of a typed formula is 0. Dates have no zero, so there it is the first of them."""
        if self.times is None or self.layout.clock.kind in ("number", "duration"):
            return 0.0
        return float(self.times.min())

    def runs(self) -> list[slice]:
        return runs_of(self.steps)

    def cube(self) -> "xr.DataArray":
        """The values with their dimensions, and no coordinates."""
        import xarray as xr

        grid = self.layout.grid
        return xr.DataArray(self.values.reshape(-1, *grid.shape), dims=(self.layout.time_dim, *grid.dims))

    def first_field(self) -> "Snapshots":
        return replace(self, layout=self.layout.of_one_field(), values=self.values[:, : self.layout.grid.space.size])

    def first(self, count: int) -> "Snapshots":
        """The first `count` snapshots of each run."""
        keep = np.concatenate([np.arange(run.start, run.stop)[:count] for run in self.runs()])
        values = self.values[:count] if len(keep) == count else self.values[keep]
        steps = np.where(np.diff(keep) == 1, self.steps[keep[:-1]], np.nan)
        return replace(self.only(keep, steps, values), amplitude=float(np.nan_to_num(largest_magnitude(values))))

    def without_empty_end(self, notes: list[str]) -> "Snapshots":
        """Drop the snapshots with no values that end a run, as in a file made longer than it was filled; note it."""
        keep = np.ones(len(self.values), bool)
        for run in self.runs():
            last = run.stop - 1
            while last > run.start + 1 and np.isnan(self.values[last]).all():
                keep[last] = False
                last -= 1
        if keep.all():
            return self
        notes.append(f"{(~keep).sum()} snapshots at the end have no values, or were never written: left out.")
        rows = np.flatnonzero(keep)
        return self.only(rows, np.where(np.diff(rows) == 1, self.steps[rows[:-1]], np.nan))

    def only(self, keep: np.ndarray | slice, steps: np.ndarray, values: Any = None) -> "Snapshots":
        """The snapshots `keep`, with these `steps` between them. `values` are theirs, if already at hand."""
        times = None if self.times is None else self.times[keep]
        inputs = self.inputs.only(keep) if self.inputs else None
        values = self.values[keep] if values is None else values
        return replace(self, values=values, steps=steps, times=times, inputs=inputs)

    def can_start(self, snapshot: int) -> bool:
        """Whether it has some value of every field, as the start of a forecast must."""
        return not np.isnan(self.values[snapshot]).reshape(self.layout.grid.fields, -1).all(axis=1).any()

    def history_at(self, snapshot: int, most: int) -> int:
        """How many snapshots of one run end with this one and can each start a forecast, up to `most`."""
        first = snapshot
        while (
            snapshot - first + 1 < most and first and not np.isnan(self.steps[first - 1]) and self.can_start(first - 1)
        ):
            first -= 1
        return snapshot - first + 1

    def drive(self, forcing: Forcing | None) -> Drive | None:
        return self.drive_of(forcing) if forcing else None

    def drive_of(self, forcing: Forcing) -> Drive:
        """The forcing over these snapshots, with their times and the inputs that it reads."""
        count = len(self.steps) + 1
        if self.inputs and forcing.inputs:
            inputs = self.inputs.values
            tracks = self.inputs.by_input
        else:
            inputs = np.empty((count, 0))
            tracks = []
        return Drive(forcing, np.zeros(count) if self.times is None else self.times, inputs, tracks)


def runs_of(steps: np.ndarray) -> list[slice]:
    """The snapshots of each run, from the steps between snapshots."""
    cuts = [0, *(np.flatnonzero(np.isnan(steps)) + 1), len(steps) + 1]
    return [slice(start, stop) for start, stop in pairwise(cuts)]


def largest_magnitude(values: np.ndarray) -> float:
    """The largest |value|, passing over NaN, and without a copy of the values."""
    highest, lowest = float(np.fmax.reduce(values, axis=None)), float(np.fmin.reduce(values, axis=None))
    return float(np.fmax(highest, -lowest))
