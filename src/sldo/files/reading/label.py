"""Give the chosen field its dimension names, times and positions."""

import math

import numpy as np
import xarray as xr

from sldo.data.labelled.components import spare_component_dims
from sldo.data.roles import SPACE_ROLES, is_run_axis, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import (
    Arrays,
    basename,
    increases,
    is_even,
    is_named,
    line_or_grid,
    listing,
    long_axes,
    spell,
    unflatten,
)
from sldo.files.reading.choose import (
    NEEDS_DT,
    arrays_named,
    choose_component_axes,
    choose_run_axes,
    choose_time_axis,
    is_the_grid,
    skipped_in,
)
from sldo.files.reading.components import may_hold, plain_name, unstated_axes, with_components
from sldo.files.reading.formats import format_of
from sldo.files.reading.request import Request
from sldo.files.reading.times import FROM_1904, decode_times, numbers_as_dates
from sldo.files.reading.vectors import Vector, find_vectors, neighbours, unflattened

# These name variables that are left behind in the file.
_LINKS = ("bounds", "climatology", "coordinates", "grid_mapping", "ancillary_variables", "cell_measures")


def label(arrays: Arrays, name: str, request: Request, notes: list[str]) -> tuple[xr.DataArray, str | None]:
    """The array `name` with named dimensions and coordinates, and its time dimension: None for a lone state."""
    field = arrays[name]
    others = neighbours(arrays, name)
    where = f"{name} in {request.path}"
    vectors = find_vectors(others, field)
    runs = choose_run_axes(where, field, vectors, request)
    stated = choose_component_axes(where, field, vectors, runs, request)
    # Beside a series, T is its final time.
    instants = [key for key, array in others.items() if array.size == 1 and key != "T" and role(key, array) == "time"]
    time = choose_time_axis(where, field, vectors, runs + stated, bool(instants), request, notes)
    times = None if time is None else _times(where, field, time, vectors, others, request, notes)

    space = [k for k in range(field.ndim) if k not in (time, *runs, *stated)]
    title, asked = _name_and_component(arrays, name, request)
    unstated = []
    if not is_the_grid(field, space, request):
        unstated = unstated_axes(field, space, vectors, asked is not None and not stated, request)
    if title != plain_name(name) and not unstated:  # the digit is part of the name after all
        title = plain_name(name)
        asked = None

    flat = _flat_axis(where, field, [time, *runs, *stated, *unstated], request)
    if flat is not None and (grid := request.grid):
        notes.append(f"axis {flat} unflattened to {spell(grid)}, in C order")
        field = unflatten(field, flat, grid)
        vectors = find_vectors(unflattened(others, grid), field)
        if time is not None and time > flat:
            time += len(grid) - 1
        runs, stated, unstated = (
            [k + len(grid) - 1 if k > flat else k for k in axes] for axes in (runs, stated, unstated)
        )

    dims = [str(dim) for dim in field.dims]
    coords = {}
    if time is not None and times is not None:
        dims[time] = dims[time] if is_named(dims[time]) else "time"
        coords[dims[time]] = _along(dims[time], times)
    for axis in runs:  # the name is what marks an axis of runs from here on
        if not is_run_axis(dims[axis]):
            dims[axis] = "member" if "run" in dims else "run"
    for axis, dim in zip(unstated, spare_component_dims(dims, len(unstated)), strict=True):
        dims[axis] = dim
    for vector in (v for v in vectors if v.array.dtype.kind in "SUO"):
        coords |= {dims[k]: _along(dims[k], vector.array) for k in stated + unstated if field.dims[k] == vector.name}
    component_dims = [dims[axis] for axis in sorted(stated + unstated)]
    space = [k for k in range(field.ndim) if k not in (time, *runs, *stated, *unstated)]
    placed = _place(field, name, space, [v for v in vectors if v.name != request.time_axis], notes)
    bare = [k for k in space if not placed[k] and field.shape[k] > 1 and role(dims[k]) is None]
    if bare and time is not None and not (runs or request.grid) and len(long_axes(field.shape[k] for k in space)) > 1:
        flags = " or ".join(f"--run-axis {k}" for k in bare)
        notes.append(f"axis {listing(bare)} read as space, with no coordinate; for runs, give {flags}")
    _name_space_axes(field, name, placed, dims, coords, request, notes)

    for key in str(field.attrs.get("coordinates", "")).split():  # a level, a state's time, a curved grid
        extra = others.get(key)
        if extra is not None and key not in dims and extra.ndim != 1 and set(extra.dims) <= set(dims):
            coords[key] = _decoded(key, extra, where, request, notes) if role(key, extra) == "time" else extra

    if instants and time is None and request.may_be_snapshot and not set(instants) & set(coords):
        coords["time"] = _decoded(instants[0], others[instants[0]].squeeze(), where, request, notes)

    field = field.copy(deep=False)
    field.attrs = _unlinked(field)
    field.dims = tuple(dims)
    data = with_components(xr.DataArray(field, coords, name=title), component_dims, asked, where, notes)
    return data, None if time is None else dims[time]


def _name_space_axes(
    field: xr.Variable,
    name: str,
    placed: dict[int, list[Vector]],
    dims: list[str],
    coords: dict[str, xr.Variable],
    request: Request,
    notes: list[str],
) -> None:
    """Name the unnamed axes of space in `dims`, and add the vectors that are `placed` along them to `coords`."""
    taken = {basename(name), *dims, *(vector.name for vectors in placed.values() for vector in vectors)}
    spare = (dim for dim in ("x", "y", "z", *(f"axis{k}" for k in range(field.ndim))) if dim not in taken)
    for axis, vectors in placed.items():
        if not is_named(dims[axis]):
            if not vectors:
                dims[axis] = next(spare)
            elif len(vectors) == 1:
                dims[axis] = vectors[0].name
            else:
                dims[axis] = "point"
        coords |= {dims[axis] if len(vectors) == 1 else v.name: _along(dims[axis], v.array) for v in vectors}
        positions = [v.name for v in vectors if v.name != dims[axis]]
        if len(positions) > 1:
            notes.append(f"scattered points at {listing(positions)}")
        elif not vectors and len(placed) == 1 and request.grid is None:
            notes += line_or_grid(field.shape[axis])


def _name_and_component(arrays: Arrays, name: str, request: Request) -> tuple[str, str | None]:
    """The field's name, and that of the component that --var asks for, if it does."""
    if request.var is None:
        return plain_name(name), None
    if request.var[-1:].isdecimal() and format_of(request.path) == "npy":  # its array takes whatever name is asked for
        return request.var[:-1], request.var
    is_component = may_hold(arrays, name, request.var) and not arrays_named(request.var, [name])
    return plain_name(name), request.var if is_component else None


def _unlinked(array: xr.Variable) -> dict:
    """The attributes, without those that name other variables of the file or say how its days are counted."""
    return {key: value for key, value in array.attrs.items() if key not in (*_LINKS, *FROM_1904)}


def _along(dim: str, vector: xr.Variable) -> xr.Variable:
    return xr.Variable(dim, vector.values, _unlinked(vector), vector.encoding)


def _decoded(name: str, times: xr.Variable, where: str, request: Request, notes: list[str]) -> xr.Variable:
    times = decode_times(times, where, notes)
    return times if request.numeric_times else numbers_as_dates(name, times, notes)


def _times(
    where: str, field: xr.Variable, axis: int, vectors: list[Vector], others: Arrays, request: Request, notes: list[str]
) -> xr.Variable:
    """The times along `axis`: from the file's vector that fits it best, or evenly spaced by --dt or a model's step."""
    dim = field.dims[axis]
    fitting = [vector for vector in vectors if axis in vector.axes]
    clocks = [v for v in fitting if v.role == "time"]
    best = (
        [v for v in fitting if v.name == request.time_axis]
        or [v for v in clocks if v.name == dim]
        or clocks
        or [v for v in fitting if v.name == dim]
    )
    if request.dt is None and best:
        if not all(np.array_equal(vector.array.values, best[0].array.values) for vector in best[1:]):
            raise SldoError(
                f"{where}: the times could be any of {listing(v.name for v in best)}. Choose with --time-axis NAME."
            )
        return _decoded(best[0].name, best[0].array, where, request, notes)
    misfits = {key: array.squeeze() for key, array in others.items() if role(key, array) == "time" and array.size > 1}
    if request.dt is None:
        for key, array in misfits.items():
            if array.shape == (field.shape[axis] + 1,) and array.dtype.kind in "iuf" and is_even(array.values):
                notes.append(f"{key} has one time more than the snapshots; the spare one is taken to be the last")
                return _decoded(key, array[:-1], where, request, notes)
    if request.dt is None and request.like is None:
        unknown = listing(v.name for v in fitting if v.role is None)
        raise SldoError(
            f"{where} has no times for the {field.shape[axis]} snapshots along axis {axis}. {NEEDS_DT}"
            + "".join(f" There are {array.size} in {key}." for key, array in misfits.items())
            + (f" If they are in one of {unknown}, name it with --time-axis NAME." if unknown else "")
            + skipped_in(notes)
        )
    if best:
        notes.append(f"times {request.dt:g} apart from 0: --dt overrides the file's {best[0].name}")
    return xr.Variable("time", np.arange(field.shape[axis]) * float(request.dt or request.usual_dt))


def _flat_axis(where: str, field: xr.Variable, not_space: list[int | None], request: Request) -> int | None:
    """The axis to unflatten, if any."""
    space = [k for k in range(field.ndim) if k not in not_space]
    grid = request.grid
    shape = tuple(field.shape[k] for k in space)
    if grid is None or long_axes(shape) == long_axes(grid):
        return None
    if long_axes(shape) == (math.prod(grid),):
        return space[shape.index(math.prod(grid))]
    if request.shape:
        raise SldoError(
            f"{where}: --shape {spell(grid)} needs one space axis of {math.prod(grid)} points, and a snapshot is "
            f"{spell(shape)}. Correct --shape, --time-axis or --run-axis."
        )
    return None


def _place(
    field: xr.Variable, name: str, space: list[int], vectors: list[Vector], notes: list[str]
) -> dict[int, list[Vector]]:
    """The vectors along each space axis: none, its coordinate, or the positions of scattered points."""
    placed = {k: [v for v in vectors if v.name == field.dims[k] and k in v.axes] for k in space}
    loose = [v for v in vectors if v.name not in field.dims and v.array.dtype.kind in "iuf"]
    scattered = len(long_axes(field.shape[k] for k in space)) == 1

    # A meshgrid knows its axis, so it goes before a plain vector for the same position.
    seen = {v.role for along_axis in placed.values() for v in along_axis}
    for kind in (kind for kind in SPACE_ROLES if kind not in seen):
        for vector in sorted((v for v in loose if v.role == kind), key=lambda v: len(v.axes)):
            fits = [k for k in vector.axes if k in space]
            free = [k for k in fits if not placed[k]]
            if len(free) > 1:
                notes.append(f"{vector.name} fits axes {listing(free)} alike; taken as axis {free[0]}")
            if free or (fits and scattered and vector.array.size > 1):
                placed[(free or fits)[0]].append(vector)
                break

    listed = str(field.attrs.get("coordinates", "")).split()
    for axis in space:
        unknown = [v for v in loose if v.role is None and [k for k in v.axes if k in space] == [axis]]
        if not any(v.role or v.name != field.dims[axis] for v in placed[axis]):
            placed[axis] += [v for v in unknown if v.name in listed]
        if not placed[axis] and not is_named(field.dims[axis]) and field.shape[axis] > 1:
            # A name like u0 or u_mean is a state of the field, however it rises.
            rising = [v for v in unknown if not v.name.startswith(basename(name)) and increases(v.array.values)]
            if len(rising) == 1:
                notes.append(f"coordinate {rising[0].name}: the only increasing vector as long as axis {axis}")
                placed[axis] = rising
    return placed
