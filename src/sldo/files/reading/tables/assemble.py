"""Put each of a table's values in its place, in an array of runs, times and points."""

import math

import numpy as np
import xarray as xr

from sldo.data.layout import storable
from sldo.data.roles import role
from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, listing, spell
from sldo.files.reading.request import Request
from sldo.files.reading.tables.points import Space, along_line, arrange, levels
from sldo.files.reading.tables.records import Records
from sldo.system.memory import require_memory

_LEAST_FILLED = 0.2  # of all times and points: with fewer values, hardly a point has two snapshots in a row
_SAME_VALUE = 1e-9  # of the largest: a node that two domains share is exported twice, equal but for rounding


def assemble(records: Records, request: Request, notes: list[str]) -> tuple[Arrays, str]:
    """The field and its coordinates, and the field's name."""
    if records.points is None:
        space = arrange(records.positions, keep_order=len(request.grid or ()) > 1)
    else:
        space = along_line(records.points, records.positions)
    snapshots = levels(records.snapshots)
    runs = levels(np.zeros((1, 1)) if records.runs is None else records.runs)
    sizes = {"run": len(runs.first), "time": len(snapshots.first)} | space.sizes
    places = math.prod(space.sizes.values())
    _require_filled(records, sizes["run"] * sizes["time"], space)
    require_memory(24.0 * math.prod(sizes.values()), f"Reading {records.path}", LOAD_REMEDY)

    cells = np.broadcast_to((runs.rank * sizes["time"] + snapshots.rank) * places + space.rank, records.values.shape)
    field = np.full(math.prod(sizes.values()), np.nan)
    field[cells] = records.values
    filled = np.zeros(field.size, bool)
    filled[cells] = True
    if repeats := records.values.size - filled.sum():
        _require_repeats_equal(records, cells, field)
        notes.append(f"{repeats} values are listed twice, alike, and count once")
    if len(space.sizes) > 1:
        holes = f", where {places - space.points} have no row" if places > space.points else ""
        notes.append(f"the points form a {spell(space.sizes.values())} grid in {listing(space.sizes)}{holes}")
    if absent := sizes["run"] * sizes["time"] * space.points - filled.sum():
        notes.append(f"{absent} values have no row, and are gaps")

    if sizes["run"] == 1:
        del sizes["run"]
    name = storable(records.name)
    arrays = {name: xr.Variable(list(sizes), field.reshape(list(sizes.values())), records.attrs)}
    arrays |= {f"grid/{key}": vector for key, vector in _coordinates(records, space).items()}
    if records.times is not None:
        times = np.broadcast_to(records.times, records.snapshots.shape).ravel()[snapshots.first]
        arrays[f"grid/{records.time_name}"] = xr.Variable("time", times, records.time_attrs)
    return arrays, name


def _coordinates(records: Records, space: Space) -> Arrays:
    """A position of scattered points that is named like r or depth is marked as the axis that is left."""
    spare = [axis for axis in "XYZ" if axis.lower() not in space.coords]
    coords = {}
    for name, (dim, values) in space.coords.items():
        attrs = dict(records.position_attrs.get(name, {}))
        if dim != name and role(name) is None and spare:
            attrs["axis"] = spare.pop()
        coords[name] = xr.Variable(dim, values, attrs)
    return coords


def _require_filled(records: Records, snapshots: int, space: Space) -> None:
    if records.values.size < _LEAST_FILLED * snapshots * space.points:
        raise SldoError(
            f"{records.path}: {records.values.size} values are spread over {snapshots} snapshots and {space.points} "
            "points, so the points move or each has its own times. Interpolate them to one set of points and times."
        )


def _require_repeats_equal(records: Records, cells: np.ndarray, field: np.ndarray) -> None:
    values = records.values
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    differs = ~np.isclose(field[cells], values, rtol=0, atol=_SAME_VALUE * largest, equal_nan=True)
    if differs.any():
        at = np.unravel_index(differs.argmax(), differs.shape)
        rows = np.flatnonzero((cells == cells[at]).any(axis=1))
        path = records.files[records.snapshots[at[0], 0]] if records.files else records.path
        where = f"lines {listing(records.lines[rows, 0])} give" if len(rows) > 1 else "two columns give"
        raise SldoError(f"{path}: {where} different values for the same time and point. Remove or average the repeats.")
