"""From users' labelled arrays to checked snapshots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sldo.clock import Clock, steps_between
from sldo.errors import SldoError
from sldo.grid import BOUNDARIES, Grid
from sldo.io.axes import SPACE_ROLES, find_time_dim, role
from sldo.layout import Layout
from sldo.learning import Snapshots
from sldo.resources import progress, require_memory
from sldo.seam import repeats_end
from sldo.settings import require_choice
from sldo.storage import Variable, storable

Boundary = str | Sequence[str] | Mapping[str, str]

_SLAB_VALUES = 2e6
_IMAGINARY = 1e-6  # of the largest real part: what an FFT-based solver leaves behind is far less
# Attributes that describe how the input was stored, or its range, and would mislead about a forecast.
_STORAGE_ATTRS = {"scale_factor", "add_offset", "missing_value", "bounds", "coordinates", "calendar", "diverged_at"}
_STORAGE_ATTRS |= {"actual_range", "valid_range", "valid_min", "valid_max"}


class Survey(NamedTuple):
    layout: Layout
    steps: np.ndarray
    amplitude: float
    notes: list[str]


def take_in(data: Any, boundary: Boundary, time_dim: str | None = None) -> tuple[Snapshots, list[str]]:
    """The snapshots in a DataArray or a list of them, and notes on what was found. Values are seldom copied."""
    runs = list(data) if isinstance(data, list | tuple) else [data]
    if not runs or not all(isinstance(run, xr.DataArray) for run in runs):
        raise SldoError(
            "The data must be an xarray.DataArray with a time dimension, or a list of them. Pick a Dataset's variable "
            'with data["name"], or wrap an array: xarray.DataArray(values, dims=("time", "x"), coords={"time": t}).'
        )
    copies = sum(not run.variable._in_memory for run in runs) / len(runs) + (len(runs) > 1)
    remedy = "Fit fewer snapshots, or fit the file in blocks as a case of the workflow."
    require_memory(copies * sum(run.nbytes for run in runs), "Holding the data", remedy)
    runs = [run.compute() for run in runs]
    layout, steps, amplitude, notes = survey(runs, boundary, time_dim)
    values = [flat(run, layout).real for run in runs]
    return Snapshots(layout, values[0] if len(runs) == 1 else np.concatenate(values), steps, amplitude), notes


def survey(runs: list[xr.DataArray], boundary: Boundary, time_dim: str | None = None) -> Survey:
    """Check the runs and describe them, reading a slab at a time."""
    layout, notes = outline(runs[0], boundary, time_dim), []
    steps = []
    for run in runs:
        require_same_grid(run, layout, "Each run")
        if run.sizes.get(layout.time_dim, 0) < 2:
            raise SldoError(f"A run has fewer than 2 snapshots along {layout.time_dim!r}. Give at least two.")
        if Clock.of(run[layout.time_dim].values) != layout.clock:
            raise SldoError("The runs have different kinds of times. Convert them all to numbers, or to one calendar.")
        steps += [steps_between(run[layout.time_dim].values), np.array([np.nan])]
    if layout.time_dim not in runs[0].coords:
        notes.append("There are no times, so snapshots count as 1 apart.")

    missing, amplitude, imaginary = np.zeros(layout.grid.size, np.int64), 0.0, 0.0
    for slab in (slab for run in runs for slab in slabs(run, layout, "reading")):
        if np.iscomplexobj(slab):
            imaginary, slab = np.fmax(imaginary, largest(slab.imag)), slab.real
        amplitude = np.fmax(amplitude, largest(slab))
        missing += np.isnan(slab).sum(axis=0)
    mask = missing == sum(run.sizes[layout.time_dim] for run in runs)
    if np.isinf(amplitude):
        raise SldoError("The data hold infinite values. Cut the run before it diverges, or replace them by NaN.")
    if mask.all():
        raise SldoError("The data are all NaN. Check that this is the right variable.")
    require_real(amplitude, imaginary)
    if np.iscomplexobj(runs[0]):
        notes.append(f"The values are stored as complex, with imaginary parts up to {imaginary:.1g}: taken as real.")
    if mask.any():
        notes.append(f"{mask.sum()} of {mask.size} cells are always NaN: masked.")
    if gaps := missing[~mask].sum():
        notes.append(f"{gaps} other values are missing: the equations that touch them are dropped.")

    grid = layout.grid
    periodic = [axis for axis, kind in enumerate(grid.boundary) if kind == "periodic"]
    repeated = tuple(axis for axis in periodic if all(repeats_end(run, grid.dims[axis]) for run in runs))
    notes += [f"The last point along {grid.dims[axis]} repeats the first: they count as one." for axis in repeated]
    grid = replace(grid, mask=mask if mask.any() else None, repeated=repeated)
    return Survey(replace(layout, grid=grid), np.concatenate(steps[:-1]), float(amplitude), notes)


def outline(run: xr.DataArray, boundary: Boundary, time_dim: str | None = None) -> Layout:
    """The layout, as far as it can be known without reading the values."""
    time_dim = time_dim or find_time_dim(run)
    if time_dim is None:
        raise SldoError(f'None of the dimensions {run.dims} is plainly time. Name it: data.rename({{"...": "time"}}).')
    dims = tuple(str(dim) for dim in run.dims if dim != time_dim)
    shape = tuple(run.sizes[dim] for dim in dims)
    if run.dtype.kind not in "biufc":
        raise SldoError(f"The values are of type {run.dtype}. Convert them to numbers.")
    if not dims or not 0 < np.prod(shape, dtype=float) < 2**31:
        raise SldoError(f"The data have the space shape {shape}. Give a grid with between 1 and 2³¹ − 1 points.")
    require_memory(80 * np.prod(shape, dtype=float), "A grid of this size", "Coarsen it, or cut out a region.")
    coords = {
        str(name): Variable(tuple(map(str, coord.dims)), coord.values, portable(coord.attrs))
        for name, coord in run.coords.items()
        if time_dim not in coord.dims and (coord.dtype.kind in "iufU" or coord.dtype == object and _is_text(coord))
    }
    for name in (*dims, *coords):
        if storable(name) != name:
            raise SldoError(f"NetCDF cannot hold the name {name!r}. Rename it, say to {storable(name)!r}.")
    positions = _positions(run, dims)
    if positions is None:
        for dim in dims:
            if dim in coords and coords[dim].values.dtype.kind in "iuf":
                _require_ordered(dim, unwrapped(dim, coords[dim].values))
    kinds = per_dimension("boundary", boundary, dims, default="open")
    for kind in kinds:
        require_choice("boundary", kind, BOUNDARIES)
    if positions is not None and kinds != ("open",):
        raise SldoError("Scattered points have no edges to fix or join. Use the open boundary.")
    times = run[time_dim]
    return Layout(
        Grid(dims, shape, kinds, positions=positions),
        coords,
        Clock.of(times.values),
        "u" if run.name is None else str(run.name),
        portable(run.attrs),
        time_dim,
        run.dims.index(time_dim),
        portable(times.attrs),
    )


def per_dimension(name: str, value: Any, dims: tuple[str, ...], default: Any) -> tuple[Any, ...]:
    """One value for all space dimensions, one for each, or a mapping from some of their names."""
    if isinstance(value, Mapping):
        if set(value) <= set(dims):
            return tuple(value.get(dim, default) for dim in dims)
    elif np.ndim(value) == 0:
        return (value,) * len(dims)
    elif len(value) == len(dims):
        return tuple(value)
    raise SldoError(f"{name} is {value!r}, but the space dimensions are {', '.join(dims)}. Give one, or one for each.")


def flat(run: xr.DataArray, layout: Layout) -> np.ndarray:
    """The values as snapshots × points."""
    ordered = run.compute().transpose(layout.time_dim, *layout.grid.dims).values
    return ordered.reshape(len(ordered), layout.grid.size)


def slabs(run: xr.DataArray, layout: Layout, label: str) -> Iterator[np.ndarray]:
    length = max(1, int(_SLAB_VALUES / layout.grid.size))
    starts = range(0, run.sizes[layout.time_dim], length)
    for start in progress(starts, len(starts), label):
        yield flat(run.isel({layout.time_dim: slice(start, start + length)}), layout)


def unwrapped(dim: str, coordinate: np.ndarray) -> np.ndarray:
    """A coordinate as floats. Longitudes go on past 360 where they cross the meridian."""
    return np.unwrap(coordinate.astype(float), period=360) if role(dim) == "lon" else coordinate.astype(float)


def largest(values: np.ndarray) -> float:
    """The largest magnitude, passing over NaN."""
    return float(np.fmax(float(np.fmax.reduce(values, axis=None)), -float(np.fmin.reduce(values, axis=None))))


def require_real(amplitude: float, imaginary: float) -> None:
    if imaginary > _IMAGINARY * amplitude:
        raise SldoError(
            f"The data are complex: imaginary parts reach {imaginary:.3g}, real parts {amplitude:.3g}. "
            "sldo models one real field. Fit the real part, the imaginary part or the magnitude."
        )


def require_same_grid(data: xr.DataArray, layout: Layout, what: str) -> None:
    expected = dict(zip(layout.grid.dims, layout.grid.shape, strict=True))
    found = {dim: size for dim, size in data.sizes.items() if dim != layout.time_dim}
    if found != expected:
        raise SldoError(f"{what} must be on the grid {expected}, not on {found}. Rename or interpolate it.")
    times = data[layout.time_dim].attrs if layout.time_dim in data.coords else {}
    for name, given, known in (("values", data.attrs, layout.attrs), ("times", times, layout.time_attrs)):
        if "units" in given and "units" in known and given["units"] != known["units"]:
            raise SldoError(f"{what} must have its {name} in {known['units']!r}, not {given['units']!r}. Convert them.")
    for name, coord in layout.coords.items():
        if coord.dims and name in data.coords and set(data[name].dims) == set(coord.dims):
            values = data[name].transpose(*coord.dims).values
            if coord.values.dtype.kind == "f" and values.dtype.kind in "iuf":
                same = np.allclose(values, coord.values, 0, 1e-6 * largest(coord.values), equal_nan=True)
            else:
                same = np.array_equal(values, coord.values)
            if not same:
                raise SldoError(f"{what} must have the model's values of {name}, in order. Reindex or interpolate it.")


def portable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that both JSON and NetCDF can hold, and that a forecast should inherit."""
    kept = {}
    for name, value in attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        wanted = isinstance(name, str) and name.isidentifier() and name[0] != "_" and name not in _STORAGE_ATTRS
        if wanted and type(value) in (str, int, float):
            kept[name] = value
    return kept


def _is_text(coord: xr.DataArray) -> bool:
    return all(isinstance(value, str) for value in coord.values.flat)


def _require_ordered(dim: str, values: np.ndarray) -> None:
    steps = np.diff(values)
    wrong = ~(steps * (np.sign(np.median(steps)) or 1) > 0) if len(steps) else steps
    if wrong.any():
        k = int(np.argmax(wrong)) + 1
        fault = "is repeated" if steps[k - 1] == 0 else f"is out of order after {values[k - 1]:g}"
        raise SldoError(f"The coordinate {dim} = {values[k]:g} at index {k} {fault}. Sort by {dim} and drop repeats.")


def _positions(run: xr.DataArray, dims: tuple[str, ...]) -> np.ndarray | None:
    """Where the points are, if the one space dimension is a list of points that have space coordinates."""
    if len(dims) > 1 or role(dims[0]) in SPACE_ROLES:
        return None
    along = {str(name): coord for name, coord in run.coords.items() if coord.dims == dims and coord.dtype.kind in "iuf"}
    found = {role(name, coord.variable): coord.values.astype(float) for name, coord in along.items() if name != dims[0]}
    columns = [found[name] for name in SPACE_ROLES if name in found]
    if not columns or (len(columns) == 1 and (np.diff(columns[0]) > 0).all()):
        return None
    positions = np.column_stack(columns)
    if not np.isfinite(positions).all():
        raise SldoError("Some points have no position. Drop them, or fill in their coordinates.")
    if "lat" in found and "lon" in found and len(columns) == 2:  # on the sphere, so that the date line is no edge
        lat, lon = np.radians(positions.T)
        positions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    _, first, counts = np.unique(positions, axis=0, return_index=True, return_counts=True)
    if counts.max() > 1:
        raise SldoError(f"The position of point {first[counts.argmax()]} is repeated. Drop or average the repeats.")
    return positions
