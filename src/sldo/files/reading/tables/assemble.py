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


def assemble(records: Records, request: Request) -> tuple[Arrays, str]:
    """The field and its coordinates, and the field's name."""
    keys = records.keys
    notes = records.notes
    path = records.files[0]
    if "point" in keys:
        space = along_line(keys["point"], records.positions)
    else:
        space = arrange(records.positions, keep_order=len(request.grid or ()) > 1)
    snapshots = levels(keys["snapshot"])
    runs = levels(keys.get("run", np.zeros((1, 1))))
    sizes = {"run": len(runs.first), "time": len(snapshots.first)} | space.sizes
    places = math.prod(space.sizes.values())
    count = sizes["run"] * sizes["time"]
    if records.values.size < _LEAST_FILLED * count * space.points:
        raise SldoError(
            f"{path}: {records.values.size} values are spread over {count} snapshots and {space.points} "
            "points, so the points move or each has its own times. Interpolate them to one set of points and times."
        )
    require_memory(24.0 * math.prod(sizes.values()), f"Reading {path}", LOAD_REMEDY)

    cells = np.broadcast_to((runs.rank * sizes["time"] + snapshots.rank) * places + space.rank, records.values.shape)
    field = np.full(math.prod(sizes.values()), np.nan)
    field[cells] = records.values
    filled = np.count_nonzero(np.bincount(cells.ravel()))
    if repeats := records.values.size - filled:
        _require_repeats_equal(records, cells, field)
        notes.append(f"{repeats} values are listed twice, alike, and count once")
    if len(space.sizes) > 1:
        holes = f", where {places - space.points} have no row" if places > space.points else ""
        notes.append(f"the points form a {spell(space.sizes.values())} grid in {listing(space.sizes)}{holes}")
    if absent := count * space.points - filled:
        notes.append(f"{absent} values have no row, and are gaps")

    if sizes["run"] == 1:
        del sizes["run"]
    name = storable(records.name)
    arrays = {name: xr.Variable(list(sizes), field.reshape(list(sizes.values())), records.attrs.get("values"))}
    arrays |= {f"grid/{key}": vector for key, vector in _coordinates(records, space).items()}
    if "time" in keys:
        times = np.broadcast_to(keys["time"], keys["snapshot"].shape).ravel()[snapshots.first]
        arrays[f"grid/{records.time_name}"] = xr.Variable("time", times, records.attrs["time"])
    return arrays, name


def _coordinates(records: Records, space: Space) -> Arrays:
    """The coordinates of the points. If they are scattered, one named like r or depth is marked as a spare axis."""
    spare = [axis for axis in "XYZ" if axis.lower() not in space.coords]
    coords = {}
    for name, (dim, values) in space.coords.items():
        attrs = dict(records.attrs.get(name, {}))
        if dim != name and role(name) is None and spare:
            attrs["axis"] = spare.pop()
        coords[name] = xr.Variable(dim, values, attrs)
    return coords


def _require_repeats_equal(records: Records, cells: np.ndarray, field: np.ndarray) -> None:
    """Refuse records that give different values for one cell of the field."""
    values = records.values
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    differs = ~np.isclose(field[cells], values, rtol=0, atol=_SAME_VALUE * largest, equal_nan=True)
    if differs.any():
        at = np.unravel_index(differs.argmax(), differs.shape)
        rows = np.flatnonzero((cells == cells[at]).any(axis=1))
        path = records.files[records.keys["snapshot"][at[0], 0] if len(records.files) > 1 else 0]
        where = f"lines {listing(records.keys['line'][rows, 0])} give" if len(rows) > 1 else "two columns give"
        raise SldoError(f"{path}: {where} different values for the same time and point. Remove or average the repeats.")
