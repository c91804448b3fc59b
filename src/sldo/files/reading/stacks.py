"""Join the arrays of a file that has one for each snapshot, such as step_10/u, U{3} or FEniCSx's Function/u/0_25."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from sldo.data.roles import SPACE_ROLES, counts_snapshots, is_run_axis, is_time_name, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, Key, basename, long_axes, matching, on_disk, same_places, unnamed
from sldo.files.reading.request import Request
from sldo.files.reading.series import jumps
from sldo.files.reading.vectors import is_point_table

_NUMBER = re.compile(r"[{(]?(\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)[})]?")
_FENICSX = re.compile(r"(?<=/)(\d+(?:_\d+)?(?:e[-+]\d+)?)$")  # the time, with _ for its decimal point
_LEAST_SNAPSHOTS = 5  # fewer numbered arrays are taken for fields, such as u1, u2 and u3


def with_stacks(arrays: Arrays, request: Request, notes: list[str]) -> Arrays:
    """The arrays, with each family of numbered snapshots joined along a first axis of time.

    They are unchanged if some array has a time axis of its own, or the flags say that one has.
    """
    clocks = {array.size for name, array in arrays.items() if role(basename(name), array) == "time"} - {1}
    series = (array for array in arrays.values() if len(long_axes(array.shape)) > 1)
    timed = any(clocks & set(array.shape) or "time" in map(role, map(str, array.dims)) for array in series)
    if timed or isinstance(request.time_axis, int) or len(matching(request.var or "/", list(arrays))) == 1:
        return arrays
    families = _families(arrays)
    large = [(around, numbers) for around, numbers in families.items() if len(numbers) >= _LEAST_SNAPSHOTS]
    left = dict(arrays)
    for (before, after), numbers in sorted(large, key=lambda family: -len(family[1])):
        names = sorted(numbers, key=numbers.__getitem__)
        stem = re.sub(r"[\W_]+$", "", before)
        alike = len({arrays[name].shape for name in names}) == 1 and all(name in left for name in names)
        probes = arrays[names[0]].size in clocks and len(names) not in clocks
        # Groups such as nu_0.01 or 0003 may each hold a run, unless the arrays are lines or each has its time.
        counted = "/" not in after or counts_snapshots(basename(stem)) or is_point_table(names[0], arrays[names[0]])
        told = len(long_axes(arrays[names[0]].shape)) < 2 or any(
            prefix == before and is_time_name(basename(suffix)) for prefix, suffix in families
        )
        if not alike or probes or is_run_axis(basename(stem)) or not (counted or told):
            continue
        parts = [left.pop(name) for name in names]
        name = (stem + after).strip("/") or "u"
        if is_point_table(name, parts[0]) and _move(parts):
            raise SldoError(f"In {request.path}, the points of {name} move. Interpolate the data to one set of points.")
        left[name] = parts[0] if is_point_table(name, parts[0]) else stacked(request.path, parts)
        times = np.array([numbers[name] for name in names])
        if stem.startswith("Function/") or (counted and (times % 1).any()):
            left.setdefault(name.removesuffix(basename(name)) + "time", xr.Variable("time", times))
        elif parts[0].size > 1:
            notes += jumps(times, names)
        if parts[0].size > 1:
            notes.append(f"{name}: the {len(names)} snapshots {names[0]} to {names[-1]}")
    if len(left) == len(arrays):
        return arrays
    meshes = [name for name, array in left.items() if is_point_table(name, array)]
    if len(meshes) != 1:
        return left
    points = left.pop(meshes[0]).values
    return on_the_mesh(left, points)


def _families(arrays: Arrays) -> dict[tuple[str, str], dict[str, float]]:
    """Names that differ only in one number: by the text before and after it, each name with its number."""
    families: dict[tuple[str, str], dict[str, float]] = {}
    for name in arrays:
        pattern = _FENICSX if name.startswith("Function/") else _NUMBER
        for match in pattern.finditer(name):
            around = name[: match.start()], name[match.end() :]
            families.setdefault(around, {})[name] = float(match[1].replace("_", "."))
    return families


def _move(tables: list[xr.Variable]) -> bool:
    """Whether any table of points differs from the first. All count, since the points may move and come back."""
    first = tables[0].values
    return not all(same_places(first, table.values) for table in tables[1:])


def stacked(path: Path, snapshots: list[xr.Variable]) -> xr.Variable:
    """The snapshots along a first axis of time, without axes of size 1. They are read only when indexed."""
    first = snapshots[0].squeeze()
    is_placed = all(role(str(dim)) in SPACE_ROLES for dim in first.dims)
    dims = ("time", *map(str, first.dims if is_placed else unnamed(first.ndim)))
    types = {snapshot.dtype for snapshot in snapshots}  # a start may be stored as integers
    dtype = np.result_type(*types) if all(stored.kind in "iufc" for stored in types) else first.dtype
    return on_disk(path, partial(_fetch, snapshots), dims, (len(snapshots), *first.shape), dtype, first.attrs)


def _fetch(snapshots: list[xr.Variable], key: Key) -> np.ndarray:
    return np.array([snapshots[k].squeeze()[key[1:]].values for k in np.arange(len(snapshots))[key[0]]])


def on_the_mesh(arrays: Arrays, points: np.ndarray) -> Arrays:
    """A vector on a mesh's nodes gives a field for each component. The nodes of a line are put in order."""
    fields = dict(arrays)
    axes = np.flatnonzero(np.ptp(points, axis=0))
    order = np.argsort(points[:, axes[0]]) if len(axes) == 1 else slice(None)
    for name in [name for name, array in arrays.items() if array.shape[1:2] == points.shape[:1]]:
        array = fields.pop(name)[:, order]
        fields |= {f"{name}{k}": array[..., k] for k in range(array.shape[2])} if array.ndim == 3 else {name: array}
    return fields | {"xyz"[axis]: xr.Variable(unnamed(1), points[order, axis]) for axis in axes}
