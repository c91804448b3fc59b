"""Pick the field among a file's arrays, its time axis, and any axis of runs."""

import math
import re
from collections.abc import Iterable

import xarray as xr

from sldo.data.roles import SPACE_ROLES, counts_snapshots, find_time_dim, is_run_axis, role
from sldo.errors import SeveralFields, SldoError
from sldo.files.reading.arrays import Arrays, basename, is_named, listing, long_axes, matching, spell
from sldo.files.reading.components import may_hold, plain_name, stated_axes
from sldo.files.reading.request import Request
from sldo.files.reading.vectors import Vector, find_vectors, is_point_table, line, neighbours

_BOUNDS = re.compile(r"(?i)(bounds|bnds)_.*|.*_(bounds|bnds)|topology|connectivity")
NEEDS_DT = "Give the time between snapshots with --dt DT."


def choose_field(arrays: Arrays, request: Request, notes: list[str]) -> str:
    """The name of the array that --var names, or else of the only one that looks like snapshots of a field."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}

    def choices(names: list[str]) -> str:
        shown = listing(f"{name} ({spell(arrays[name].shape) or 'scalar'})" for name in names)
        return "; ".join([shown or "no numbers", *notes])

    if (var := request.var) is not None:
        candidates = arrays_named(var, list(numeric)) or [name for name in numeric if may_hold(arrays, name, var)]
        if len(candidates) != 1:
            raise SldoError(
                f"{request.path} has {'several arrays' if candidates else 'no array of numbers'} named {var!r}. "
                f"Choose with --var NAME from: {choices(candidates or list(numeric))}."
            )
        return candidates[0]

    helpers = {
        word
        for array in arrays.values()
        for key in ("bounds", "climatology", "coordinates", "ancillary_variables")
        for word in str(array.attrs.get(key, "")).split()
    }
    candidates = [
        name for name, array in numeric.items() if basename(name) not in helpers and _may_be_field(name, array)
    ]
    reason = "the only field"
    possible = candidates
    in_cells = _better_in_cells(arrays, candidates)
    for why, test in (
        (reason, lambda name: arrays[name].ndim > 1 and _is_series(arrays[name])),
        ("the only field outside MATLAB's cells", lambda name: "{" not in name and not in_cells),
        ("the field that best matches the times and the coordinates", lambda name: name in in_cells),
        ("the only field with a time axis", lambda name: _has_time(arrays, name)),
        (
            "the only field that fits the grid",
            lambda name: _fits(arrays[name].shape, request.grid) or _axes_leaving(arrays[name].shape, request.grid),
        ),
    ):
        if len(candidates) > 1:
            candidates = [name for name in candidates if test(name)] or candidates
            reason = why
    if not candidates:
        raise SldoError(
            f"{request.path} holds no snapshots, only: {choices(list(numeric))}. "
            "Save an array with a time axis and a space axis, or name one with --var NAME."
        )
    if len(candidates) > 1:
        timed = all(_has_time(arrays, name) for name in candidates) or request.time_axis is not None
        also = "" if timed or request.like else " Times may be needed too: --time-axis K and --dt DT."
        if cells := [name for name in possible if "{" in name and name not in candidates and _is_series(arrays[name])]:
            also += f" Its cells also hold {listing(cells)}."
        message = f"{request.path} holds several fields: {choices(candidates)}. Choose one with --var NAME.{also}"
        may_couple = len({arrays[name].shape for name in candidates}) == 1 and len(
            set(map(plain_name, candidates))
        ) == len(candidates)
        raise SeveralFields(message, candidates if may_couple else ())
    if len(arrays) > 1:
        notes.append(f"variable {candidates[0]}: {reason}")
    return candidates[0]


def arrays_named(var: str, names: list[str]) -> list[str]:
    """The names that `var` matches, directly or in another spelling.

    Those are MATLAB's, runs(2).u; the stored one, runs/u{2}; and a model's, U2 for U{2}.
    """
    var = var.strip("/")
    as_path = re.sub(r"\((\d+)\)", r"{\1}", var).replace(".", "/")
    as_element = re.sub(r"(/\w+)(\{\d+\})$", r"\2\1", var)
    matches = matching(var, names) or matching(as_path, names) or matching(as_element, names)
    return matches or [name for name in names if plain_name(name) == var]


def _better_in_cells(arrays: Arrays, names: list[str]) -> list[str]:
    """The arrays in MATLAB's cells, if they match the times and the coordinates better than any outside them."""
    in_cells = [name for name in names if "{" in name]
    if len(in_cells) in (0, len(names)):
        return []
    scores = {name: _matched_axes(arrays, name) for name in names if _is_series(arrays[name])}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    return best if set(best) <= set(in_cells) else []


def _matched_axes(arrays: Arrays, name: str) -> tuple[bool, bool]:
    """Whether an array has an axis for the times, and one for a coordinate."""
    known = {key: array for key, array in neighbours(arrays, name).items() if array.size > 1 and role(key, array)}
    roles = {vector.role for vector in find_vectors(known, arrays[name])}
    return "time" in roles, bool(roles - {"time"})


def _may_be_field(name: str, array: xr.Variable) -> bool:
    """Whether an array is none of these: a scalar, a coordinate, cells' bounds, or a part of a mesh."""
    base = basename(name)
    if array.size == 1 or array.dims == (base,) or _BOUNDS.fullmatch(base) or is_point_table(name, array):
        return False
    return "coordinates" in array.attrs or role(base, array) is None or line(name, array) is None


def _is_series(array: xr.Variable) -> bool:
    return len(long_axes(array.shape)) > 1 or all(map(is_named, array.dims))


def _has_time(arrays: Arrays, name: str) -> bool:
    """Whether an array has a dimension named as time, or an axis that fits a vector of times beside it."""
    field = arrays[name]
    clocks = {key: array for key, array in neighbours(arrays, name).items() if role(key, array) == "time"}
    return any(role(str(dim)) == "time" for dim in field.dims) or bool(find_vectors(clocks, field))


def _fits(shape: tuple[int, ...], grid: tuple[int, ...] | None) -> bool:
    """Whether a shape is the grid's, or the flattened grid's, but for axes of size 1."""
    return grid is not None and long_axes(shape) in (long_axes(grid), (math.prod(grid),))


def _axes_leaving(shape: tuple[int, ...], grid: tuple[int, ...] | None) -> list[int]:
    """The axes without which the shape would fit the grid."""
    return [k for k in range(len(shape)) if _fits(shape[:k] + shape[k + 1 :], grid)]


def _axis_choices(field: xr.Variable, axes: Iterable[int]) -> str:
    names = [f"{dim}, " if is_named(dim) else "" for dim in field.dims]
    return listing(f"{k} ({names[k]}length {field.shape[k]})" for k in axes)


def _asked_axis(where: str, flag: str, asked: int | str, field: xr.Variable, vectors: list[Vector]) -> int:
    """The axis that a flag names: by its index, by its dimension, or by a vector that lies along it."""
    if isinstance(asked, int):
        axes = [asked % field.ndim] if -field.ndim <= asked < field.ndim else []
    else:
        names = [str(dim) for dim in field.dims]
        named = matching(asked, [vector.name for vector in vectors])
        axes = [names.index(name) for name in matching(asked, names)]
        axes = axes or [k for vector in vectors if vector.name in named for k in vector.axes]
    if len(axes) != 1:
        choices = _axis_choices(field, range(field.ndim))
        raise SldoError(f"{where}: {flag} {asked} does not name one axis. Choose from: {choices}.")
    return axes[0]


def _timed_axes(where: str, field: xr.Variable, vectors: list[Vector], request: Request) -> set[int]:
    """The axis that --time-axis names; or else those that a name or a vector of times marks as time."""
    if request.time_axis is not None:
        return {_asked_axis(where, "--time-axis", request.time_axis, field, vectors)}
    timed = {k for k, dim in enumerate(field.dims) if role(str(dim)) == "time"}
    return timed | {v.axes[0] for v in vectors if v.role == "time" and len(v.axes) == 1}


def choose_component_axes(
    where: str, field: xr.Variable, vectors: list[Vector], runs: list[int], request: Request
) -> list[int]:
    """The axes that say they hold components, if they leave axes for time and space, and are not in a known grid."""
    timed = _timed_axes(where, field, vectors, request)
    axes = [k for k in range(field.ndim) if k not in runs and k not in timed]
    stated = stated_axes(field, axes, vectors)
    needed = 1 if timed or request.like or request.may_be_snapshot else 2
    if len(axes) - len(stated) < needed or is_the_grid(field, axes, request):
        return []
    return stated


def is_the_grid(field: xr.Variable, axes: list[int], request: Request) -> bool:
    """Whether these axes, in any order, are those of --shape or of a model."""
    sizes = long_axes(field.shape[k] for k in axes)
    return request.grid is not None and sorted(sizes) == sorted(long_axes(request.grid))


def choose_run_axes(where: str, field: xr.Variable, vectors: list[Vector], request: Request) -> list[int]:
    """The axis that --run-axis names, and those named like one, if they leave an axis for space."""
    timed = _timed_axes(where, field, vectors, request)
    coords = {v.name: v.array for v in vectors}
    runs = {k for k, dim in enumerate(field.dims) if is_run_axis(dim, coords.get(str(dim)))} - timed
    if not any(size > 1 for k, size in enumerate(field.shape) if k not in runs | timed):
        runs = set()
    if request.run_axis is not None:
        asked = _asked_axis(where, "--run-axis", request.run_axis, field, vectors)
        if field.ndim < (2 if request.like else 3):
            raise SldoError(f"{where} has no axis for runs beside time and space. Leave out --run-axis.")
        if timed == {asked} and (request.time_axis is not None or role(str(field.dims[asked])) == "time"):
            others = _axis_choices(field, (k for k in range(field.ndim) if k != asked))
            raise SldoError(f"{where}: --run-axis {request.run_axis} is the time axis. Choose from: {others}.")
        runs.add(asked)
    return sorted(runs)


def choose_time_axis(
    where: str,
    field: xr.Variable,
    vectors: list[Vector],
    excluded: list[int],
    instant: bool,
    request: Request,
    notes: list[str],
) -> int | None:
    """The index of the time axis, or None for a lone state: a model's start, or one file of a series."""
    axes = [k for k in range(field.ndim) if k not in excluded]
    like = request.like
    grid = request.grid
    names = [str(dim) for dim in field.dims]
    shape = tuple(field.shape[k] for k in axes)
    choices = _axis_choices(field, axes)
    if field.ndim < 2 and like is None and not request.may_be_snapshot:
        raise SldoError(
            f"{where} has {'one axis' if axes else 'no axes'}, and snapshots need one for time and one for space. "
            "Save such an array, or choose another with --var NAME."
        )

    if request.time_axis is not None:
        return _asked_axis(where, "--time-axis", request.time_axis, field, vectors)

    coords = {v.name: v.array for v in vectors if v.array.dims == (v.name,) and v.name in names}
    if (dim := find_time_dim(xr.DataArray(field, coords))) is not None:
        notes.append(f"time axis {names.index(dim)}: the dimension {dim}")
        return names.index(dim)

    all_named = all(map(is_named, names))
    if like and (shape in (like, (math.prod(like),)) or (all_named and sorted(shape) == sorted(like))):
        notes.append("no time axis: the file holds a single state")
        return None

    # A vector of one value, such as a final time T, says nothing about the axes unless it names its own.
    clocks = [v for v in vectors if v.role == "time" and (v.array.size > 1 or is_named(v.array.dims[0]))]
    if request.may_be_snapshot and (field.ndim < 2 or (instant and not clocks)):
        return None
    placed = {v.axes[0] for v in vectors if v.role in SPACE_ROLES and len(v.axes) == 1}
    by_space = [k for k in axes if k not in placed and field.shape[k] > 1] if placed and not all_named else []
    by_grid = [axes[k] for k in _axes_leaving(shape, grid)]
    for reason, suggested in (
        (f"it matches {listing(v.name for v in clocks)}", [k for vector in clocks for k in vector.axes]),
        (f"the other axes fit the grid {spell(grid or ())}", by_grid),
        ("the other axes match the coordinates", by_space),
    ):
        axes = [k for k in axes if k in suggested] or axes
        if suggested and len(axes) == 1:
            notes.append(f"time axis {axes[0]}: {reason}")
            return axes[0]
    if like and not by_grid:
        raise SldoError(
            f"{where} has shape {spell(field.shape)}, which holds no state of the model's shape {spell(like)}. "
            "Give a state on the model's grid."
        )
    if like and all(field.shape[k] == 1 for k in axes):
        return axes[0]
    if request.may_be_snapshot and not (clocks or by_grid or any(map(counts_snapshots, names))):
        return None
    timed = clocks or coords or request.dt or like
    raise SldoError(
        f"{where}: cannot tell which axis is time. Choose with --time-axis K from: {choices}."
        + ("" if timed else f" It has no times either. {NEEDS_DT}{skipped_in(notes)}")
    )


def skipped_in(notes: list[str]) -> str:
    """The notes on skipped objects, as sentences for a refusal, since the times may be among those objects."""
    return "".join(f" The reader {note}." for note in notes if note.startswith(("skipped MATLAB", "skipped sparse")))
