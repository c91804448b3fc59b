"""A case's data.nc: written and read a slab at a time, since it may be far larger than memory."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NotRequired, Self, TypedDict

import numpy as np

from sldo.data.layout import Layout, Variable
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.files import storage
from sldo.files.layout_variables import layout_from_variables, layout_to_variables
from sldo.study.simulation.recipe import Recipe
from sldo.system.memory import require_memory
from sldo.system.slabs import slabs


class FileSource(TypedDict):
    """The slice of a user's case that says how to read its file."""

    file: str
    var: str | None
    time_axis: int | str | None
    dt: float | None
    shape: tuple[int, ...] | None
    spacing: tuple[float, ...] | None
    positions: NotRequired[tuple[float, ...]]  # left out if not given, so that older results keep their stamps
    boundary: str | list[str] | None
    train_steps: int | None
    forecast_steps: int | None


def write(
    path: str,
    spec: Recipe | FileSource,
    layout: Layout,
    steps: np.ndarray,
    train: int,
    runs: Mapping[str, Iterable[np.ndarray]],
    stamp: Mapping[str, str],
) -> None:
    """Write a data.nc, a slab at a time. `steps` are the times from each snapshot to the next.

    `runs` yields the snapshots of `u`, and perhaps of `u_unseen`. The first `train` steps of `u` are to fit, and their
    largest magnitude is stored as `amplitude`.
    """
    attrs = {"settings": json.dumps(spec), "train_steps": train, "forecast_steps": spec["forecast_steps"] or len(steps)}
    if layout.fields:
        attrs["format_version"] = 2
    uneven = np.ptp(steps) != 0  # a sum of even steps would only gather rounding
    times = np.append(0, np.cumsum(steps)) if uneven else steps[0] * np.arange(len(steps) + 1)
    variables = layout_to_variables(layout) | layout.axes()
    variables["time"] = Variable(("time",), times, {"long_name": f"time since the start{layout.clock.unit}"})
    variables["step"] = Variable(("interval",), steps, {"long_name": "time from each snapshot to the next"})
    sizes = {"time": len(times)} | dict(zip(layout.grid.dims, layout.grid.shape, strict=True))
    amplitude = 0.0
    with storage.create(path, "data", {**attrs, **stamp}) as file:
        for name, variable in variables.items():
            storage.put(file, name, variable)
        for name, run in runs.items():
            stored = storage.declare(file, name, sizes, float, fill_value=False)
            stored.setncatts(layout.attrs)
            snapshots = iter(run)
            for slab in slabs(len(times), layout.grid.size):
                values = np.array(list(islice(snapshots, slab.stop - slab.start))).reshape(-1, layout.grid.size)
                blown_up = np.flatnonzero(np.isinf(values).any(axis=1))
                if len(blown_up):
                    raise SldoError(f"The data blow up at step {slab.start + blown_up[0]}. Use a smaller dt.")
                stored[slab] = values.reshape(-1, *layout.grid.shape)
                if name == "u" and slab.start <= train:
                    training = values[: train + 1 - slab.start]
                    amplitude = np.fmax(amplitude, np.fmax.reduce(np.abs(training), axis=None))
        file.setncattr("amplitude", amplitude)


@dataclass(frozen=True)
class _SomePoints:
    """Stands in for snapshots × all points, but holds only the sorted `points`."""

    points: np.ndarray
    values: np.ndarray

    def __getitem__(self, index: tuple[slice, np.ndarray]) -> np.ndarray:
        return self.values[index[0], np.searchsorted(self.points, index[1])]


class DataFile:
    """A data.nc that is open for reading. Use it in a `with` block.

    The file stays open, as opening it costs more than reading a small case does.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self._file = file = storage.open_file(path, "data")
        with storage.blaming(path):
            self.runs = [name for name in ("u", "u_unseen") if name in file.variables]
            variables = {name: storage.get(file, name) for name in file.variables if name not in self.runs}
            attrs = storage.attributes(file)
        self.layout = layout_from_variables(variables)
        self.amplitude = float(attrs["amplitude"])
        self.train = int(attrs["train_steps"])
        self.steps = variables["step"].values[: self.train]
        self.train_end = float(variables["time"].values[self.train])
        self.times = variables["time"].values[: int(attrs["forecast_steps"]) + 1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._file.close()

    def training(self, points: np.ndarray | None = None) -> Snapshots:
        """The training snapshots. Given sorted `points`, read only the slices of the first axis that hold them."""
        grid = self.layout.grid
        count = self.train + 1
        stride = grid.size // grid.shape[0]
        slices = np.arange(grid.shape[0]) if points is None else np.unique(points // stride)
        require_memory(8 * count * len(slices) * stride, "This fit's data", "Raise the case's `blocks`.")
        values = np.empty((count, len(slices) * stride))
        with storage.blaming(self.path):
            after_gaps = np.flatnonzero(np.diff(slices) > 1) + 1
            for span in np.split(np.arange(len(slices)), after_gaps):  # adjacent slices are read together
                stored = slice(slices[span[0]], slices[span[-1]] + 1)
                columns = slice(span[0] * stride, (span[-1] + 1) * stride)
                for slab in slabs(count, values.shape[1]):
                    values[slab, columns] = self._file["u"][slab, stored].reshape(slab.stop - slab.start, -1)
        held = (slices[:, None] * stride + np.arange(stride)).ravel()
        return Snapshots(
            self.layout, values if points is None else _SomePoints(held, values), self.steps, self.amplitude
        )

    def slabs(self, run: str, first: int = 0) -> Iterator[np.ndarray]:
        """A run's snapshots at `times[first:]`, in the slabs in which a forecast comes."""
        for slab in slabs(len(self.times) - first, self.layout.grid.size):
            yield self.snapshots(run, slice(first + slab.start, first + slab.stop))

    def snapshots(self, run: str, which: slice) -> np.ndarray:
        """Some snapshots of a run, as snapshots × points."""
        with storage.blaming(self.path):
            return self._file[run][which].reshape(-1, self.layout.grid.size)
