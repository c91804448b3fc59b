"""Pick the field among a file's arrays, and its time axis."""

import math
import re

import xarray as xr

from sldo.data.roles import SPACE_ROLES, find_time_dim, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, basename, is_named, listing, long_axes, spell
from sldo.files.reading.request import Request
from sldo.files.reading.vectors import Vector, find_vectors, is_point_table, line, neighbours

_BOUNDS = re.compile(r"(?i)(bounds|bnds)_.*|.*_(bounds|bnds)")
NEEDS_DT = "Give the time between snapshots with --dt DT."


def choose_field(arrays: Arrays, request: Request, notes: list[str]) -> str:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}

    def choices(names: list[str]) -> str:
        shown = listing(f"{name} ({spell(arrays[name].shape) or 'scalar'})" for name in names)
        return "; ".join([shown or "no numbers", *notes])

    if (var := request.var) is not None:
        found = _matches(var.strip("/"), list(numeric))
        if len(found) != 1:
            raise SldoError(
                f"{request.path} has {'several arrays' if found else 'no array of numbers'} named {var!r}. "
                f"Choose with --var NAME from: {choices(found or list(numeric))}."
            )
        return found[0]

    helpers = {
        word
        for array in arrays.values()
        for key in ("bounds", "climatology", "coordinates", "ancillary_variables")
        for word in str(array.attrs.get(key, "")).split()
    }
    found = [name for name, array in numeric.items() if basename(name) not in helpers and _may_be_field(name, array)]
    reason = "the only field"
    for why, test in (
        (reason, lambda name: arrays[name].ndim > 1 and _is_series(arrays[name])),
        ("the only field with a time axis", lambda name: _has_time(arrays, name)),
        ("the only field that fits the grid", lambda name: _fits_somehow(arrays[name].shape, request.grid)),
    ):
        if len(found) > 1:
            found, reason = [name for name in found if test(name)] or found, why
    if not found:
        raise SldoError(
            f"{request.path} holds no snapshots, only: {choices(list(numeric))}. "
            "Save an array with a time axis and a space axis, or name one with --var NAME."
        )
    if len(found) > 1:
        timed = all(_has_time(arrays, name) for name in found) or request.time_axis is not None
        also = "" if timed or request.like else " Times may be needed too: --time-axis K and --dt DT."
        raise SldoError(f"{request.path} holds several fields: {choices(found)}. Choose one with --var NAME.{also}")
    if len(arrays) > 1:
        notes.append(f"variable {found[0]}: {reason}")
    return found[0]


def _matches(wanted: str, names: list[str]) -> list[str]:
    """The names equal to `wanted`; failing that, in any group; failing that, in any letter case."""
    return (
        [name for name in names if name == wanted]
        or [name for name in names if basename(name) == wanted]
        or [name for name in names if wanted.lower() in (name.lower(), basename(name).lower())]
    )


def _may_be_field(name: str, array: xr.Variable) -> bool:
    base = basename(name)
    if array.size == 1 or array.dims == (base,) or _BOUNDS.fullmatch(base) or is_point_table(name, array):
        return False
    return role(base, array) is None or line(name, array) is None


def _is_series(array: xr.Variable) -> bool:
    return len(long_axes(array.shape)) > 1 or all(map(is_named, array.dims))


def _has_time(arrays: Arrays, name: str) -> bool:
    field = arrays[name]
    clocks = {key: array for key, array in neighbours(arrays, name).items() if role(key, array) == "time"}
    return any(role(str(dim)) == "time" for dim in field.dims) or bool(find_vectors(clocks, field))


def _fits(shape: tuple[int, ...], grid: tuple[int, ...]) -> bool:
    return long_axes(shape) in (long_axes(grid), (math.prod(grid),))


def _axes_leaving(shape: tuple[int, ...], grid: tuple[int, ...]) -> list[int]:
    return [k for k in range(len(shape)) if _fits(shape[:k] + shape[k + 1 :], grid)]


def _fits_somehow(shape: tuple[int, ...], grid: tuple[int, ...] | None) -> bool:
    return grid is not None and (_fits(shape, grid) or bool(_axes_leaving(shape, grid)))


def choose_time_axis(
    where: str, field: xr.Variable, vectors: list[Vector], request: Request, notes: list[str]
) -> int | None:
    """The index of the time axis, or None for a lone state."""
    axes, like, grid = list(range(field.ndim)), request.like, request.grid
    names = [str(dim) for dim in field.dims]
    choices = listing(f"{k} ({names[k] + ', ' if is_named(names[k]) else ''}length {field.shape[k]})" for k in axes)
    if field.ndim < 2 and like is None:
        raise SldoError(
            f"{where} has {'one axis' if axes else 'no axes'}, and snapshots need one for time and one for space. "
            "Save such an array, or choose another with --var NAME."
        )

    if (asked := request.time_axis) is not None:
        if isinstance(asked, int):
            found = [asked % field.ndim] if -field.ndim <= asked < field.ndim else []
        else:
            named = _matches(asked, [vector.name for vector in vectors])
            found = [names.index(name) for name in _matches(asked, names)]
            found = found or [k for vector in vectors if vector.name in named for k in vector.axes]
        if len(found) != 1:
            raise SldoError(f"{where}: --time-axis {asked} does not name one axis. Choose from: {choices}.")
        return found[0]

    coords = {v.name: v.array for v in vectors if v.array.dims == (v.name,) and v.name in names}
    if (dim := find_time_dim(xr.DataArray(field, coords))) is not None:
        notes.append(f"time axis {names.index(dim)}: the dimension {dim}")
        return names.index(dim)

    all_named = all(map(is_named, names))
    if like and (field.shape in (like, (math.prod(like),)) or (all_named and sorted(field.shape) == sorted(like))):
        notes.append("no time axis: the file holds a single state")
        return None

    # A vector of one value, such as a final time T, says nothing about the axes unless it names its own.
    clocks = [v for v in vectors if v.role == "time" and (v.array.size > 1 or is_named(v.array.dims[0]))]
    placed = {v.axes[0] for v in vectors if v.role in SPACE_ROLES and len(v.axes) == 1}
    by_space = [k for k in axes if k not in placed and field.shape[k] > 1] if placed and not all_named else []
    by_grid = _axes_leaving(field.shape, grid) if grid else []
    for reason, found in (
        (f"it matches {listing(v.name for v in clocks)}", [k for vector in clocks for k in vector.axes]),
        (f"the other axes fit the grid {spell(grid or ())}", by_grid),
        ("the other axes match the coordinates", by_space),
    ):
        axes = [k for k in axes if k in found] or axes
        if found and len(axes) == 1:
            notes.append(f"time axis {axes[0]}: {reason}")
            return axes[0]
    if like and not by_grid:
        raise SldoError(
            f"{where} has shape {spell(field.shape)}, which holds no state of the model's shape {spell(like)}. "
            "Give a state on the model's grid."
        )
    if like and all(field.shape[k] == 1 for k in axes):
        return axes[0]
    timed = clocks or coords or request.dt or like
    raise SldoError(
        f"{where}: cannot tell which axis is time. Choose with --time-axis K from: {choices}."
        + ("" if timed else f" It has no times either. {NEEDS_DT}")
    )
