"""A forecast as users ask for it and get it: labelled like their data, in memory or streamed to a file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo import storage
from sldo.certificate import HEADROOM
from sldo.clock import steps_between
from sldo.errors import SldoError, warn
from sldo.intake import flat, largest, require_real, require_same_grid
from sldo.model import Model
from sldo.resources import require_disk, require_memory
from sldo.settings import provenance, require_count
from sldo.stepping import Edges, filled, following, frames
from sldo.storage import Variable

_SLAB_VALUES = 1e6


class Forecast:
    """The arguments are those of `Model.forecast`. Nothing is computed until the result is asked for."""

    def __init__(self, model: Model, initial: xr.DataArray, steps: int | None, times: Any, edges: Any) -> None:
        if (steps is None) == (times is None):
            raise SldoError("Say how far to forecast with either a number of steps or a list of times, not both.")
        self.model, self.layout, self.clock = model, model.layout, model.layout.clock
        self.start, self.origin = self._start(initial)
        if steps is not None:
            require_count("steps", steps, least=0)
            steps = int(steps)
            require_memory(200 * steps, f"A list of {steps} times", "Ask for fewer steps, or for chosen times.")
            self.elapsed = model.dt * np.arange(steps + 1)
            self.times = self.clock.after(self.origin, self.elapsed)
        else:
            self.times = self.clock.parse(times)
            steps_between(self.times, "requested time")
            self.elapsed = self.clock.since(self.origin, self.times)
            if self.elapsed[0] < -1e-3 * model.dt:
                raise SldoError(f"The time {self.times[0]} is before the start, {self.origin}. Ask for later ones.")
            self.elapsed = np.maximum(self.elapsed, 0)
        self.edges = None if edges is None else self._edges(edges)
        self.attrs = self.layout.attrs | {"sldo_method": f"{model.method} ({provenance(model.method)})"}
        self.shape = (len(self.times), *self.layout.grid.shape)

    def in_memory(self) -> xr.DataArray:
        layout = self.layout
        remedy = "Stream it to a file with `forecast_to`, or ask for chosen `times`."
        require_memory(8.0 * len(self.times) * layout.grid.size, "This forecast", remedy)
        values = np.empty(self.shape)
        for k, frame in enumerate(self._frames()):
            values[k] = frame
        coords = layout.coords | {layout.time_dim: Variable((layout.time_dim,), self.times, layout.time_attrs)}
        values = np.moveaxis(values, 0, layout.time_axis)
        return xr.DataArray(
            values, {name: tuple(one) for name, one in coords.items()}, layout.dims, layout.name, self.attrs
        )

    def to_file(self, path: str | Path) -> None:
        name, time_dim = storage.storable(self.layout.name), storage.storable(self.layout.time_dim)
        taken = (time_dim, *self.layout.grid.dims, *self.layout.coords)
        layout = replace(self.layout, name=f"{name}_forecast" if name in taken else name, time_dim=time_dim)
        require_disk(8.0 * len(self.times) * layout.grid.size, path)
        time = xr.conventions.encode_cf_variable(xr.Variable(layout.time_dim, self.times, layout.time_attrs))
        time.attrs.pop("_FillValue", None)
        coords = layout.coords | {layout.time_dim: Variable((layout.time_dim,), time.values, time.attrs)}
        sizes = dict(zip((layout.time_dim, *layout.grid.dims), self.shape, strict=True))
        length, frames = max(1, int(_SLAB_VALUES / layout.grid.size)), self._frames()
        with storage.create(path, "forecast", {}) as file:
            for name, coord in coords.items():
                storage.put(file, name, coord)
            # With time anywhere but first, only chunks keep the writing of a slab from touching the whole file.
            slab_sizes = sizes | {layout.time_dim: min(length, len(self.times))}
            chunks = [slab_sizes[dim] for dim in layout.dims] if layout.time_axis else None
            ordered = {dim: sizes[dim] for dim in layout.dims}
            stored = storage.declare(file, layout.name, ordered, float, fill_value=False, chunksizes=chunks)
            for first in range(0, len(self.times), length):
                slab = np.stack([next(frames) for _ in self.times[first : first + length]], axis=layout.time_axis)
                stored[(slice(None),) * layout.time_axis + (slice(first, first + length),)] = slab
            auxiliary = " ".join(name for name in layout.coords if name not in layout.dims)
            stored.setncatts(self.attrs | ({"coordinates": auxiliary} if auxiliary else {}))

    def _frames(self) -> Iterator[np.ndarray]:
        series = frames(self.model, self.start, self.elapsed, self.edges, label="forecast")
        for time, frame in zip(self.times, series, strict=True):
            if "diverged_at" not in self.attrs and np.isinf(frame).any():
                self.attrs["diverged_at"] = float(time) if self.clock.kind == "number" else str(time)
                warn(f"The forecast diverged at time {time}, and is inf from there on. The bounded method cannot.")
            yield frame.reshape(self.layout.grid.shape)

    def _start(self, initial: xr.DataArray) -> tuple[np.ndarray, Any]:
        layout, time_dim = self.layout, self.layout.time_dim
        if not isinstance(initial, xr.DataArray):
            raise SldoError(f"The initial state must be an xarray.DataArray with the dimensions {layout.grid.dims}.")
        if initial.sizes.get(time_dim, 1) != 1:
            raise SldoError(f"The initial state has {initial.sizes[time_dim]} times. Pick one: u.isel({time_dim}=-1).")
        require_same_grid(initial, layout, "The initial state")
        state = initial if time_dim in initial.dims else initial.expand_dims(time_dim)
        origin = self._times_of(state)[0] if time_dim in state.coords else self.clock.zero
        values = self._values(state)[0]
        if gaps := np.isnan(values[layout.grid.present()]).sum():
            warn(f"The initial state lacks {gaps} values: each starts from the mean of its neighbours.")
        return filled(self.model, values), origin

    def _edges(self, series: xr.DataArray) -> Edges | None:
        held = self.layout.grid.held()
        if not held.any():
            raise SldoError("The model has no fixed edges to follow a series. Fit it with the fixed boundary.")
        if not isinstance(series, xr.DataArray) or self.layout.time_dim not in series.dims:
            raise SldoError(f"The edges must be an xarray.DataArray like the data, with dimensions {self.layout.dims}.")
        require_same_grid(series, self.layout, "The edges")
        times = self._times_of(series)
        elapsed, slack = self.clock.since(self.origin, times), 1e-3 * self.model.dt
        if elapsed[0] > slack or elapsed[-1] < self.elapsed[-1] - slack:
            raise SldoError(
                f"The edges run from {times[0]} to {times[-1]}. Give them from {self.origin} to {self.times[-1]}."
            )
        values = np.array([self._values(series.isel({self.layout.time_dim: [k]}), held)[0] for k in range(len(times))])
        return following(elapsed, values, self.start[held])

    def _times_of(self, data: xr.DataArray) -> np.ndarray:
        times = self.clock.adopt(data[self.layout.time_dim].values)
        steps_between(times)
        return times

    def _values(self, data: xr.DataArray, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        values = flat(data, self.layout)[:, points]
        size = largest(values.real)
        require_real(size, largest(values.imag))
        if np.isinf(size):
            raise SldoError("A forecast cannot start from infinite values. Use another snapshot.")
        limit = self.model.settings.amplitude or 0.0
        if self.model.stencils.has_quadratic and size > limit * (1 + HEADROOM / 2):
            warn(
                f"Values up to {size:.6g} lie beyond U = {limit:.6g}, so the certificate does not cover this forecast. "
                "Fit again with a larger amplitude."
            )
        return values.real.astype(float)
