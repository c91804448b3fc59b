"""Arrange listed points: as the grid that they form, or else as scattered points."""

import math
from typing import NamedTuple

import numpy as np

from sldo.data.coordinates import on_one_arc
from sldo.data.roles import SPACE_ROLES
from sldo.files.reading.tables.cells import Table

# Of an axis's extent. Exports print the same coordinate as 0.6 and 0.6000000000000001, or in single precision.
_SAME_VALUE = 1e-12
_SAME_GRID_LINE = 1e-5
_FLAT = 1e-9  # of the longest extent: ParaView writes a z for a plane too
_LEAST_LATTICE = 6  # rows: fewer may pair their values by chance
_FILLS_GRID = 0.6  # a disc or an L fills more of its box; a staggered mesh, which has no grid's neighbours, fills half


class Levels(NamedTuple):
    rank: np.ndarray  # for each value, that of its level
    first: np.ndarray  # for each level, where one of its values is in the flattened array


class Space(NamedTuple):
    rank: np.ndarray  # for each listed point, its place in C order
    sizes: dict[str, int]
    coords: dict[str, tuple[str, np.ndarray]]  # a dimension and values
    points: int  # those that are listed: fewer than the places, if a grid has holes


def levels(values: np.ndarray, tolerance: float = _SAME_VALUE) -> Levels:
    """The distinct values in rising order. Floats are the same within `tolerance` of their extent."""
    distinct, first, index = np.unique(values.ravel(), return_index=True, return_inverse=True)
    if values.dtype.kind == "f" and np.isfinite(distinct).all():
        starts = np.diff(distinct, prepend=-np.inf) > tolerance * np.ptp(distinct)
        index = (np.cumsum(starts) - 1)[index]
        first = first[starts]
    return Levels(index.reshape(values.shape), first)


def along_line(order: np.ndarray, positions: dict[str, np.ndarray]) -> Space:
    """Points in a given order, with one coordinate or none."""
    index, first = levels(order)
    dim = next(iter(positions), "x")
    coords = {name: (dim, values.ravel()[first]) for name, values in positions.items()}
    return Space(index, {dim: len(first)}, coords, len(first))


def lattice_columns(table: Table, values: list[int]) -> list[int]:
    """The first few columns, if they run through all pairs or triples of their values, as no measurements would."""
    rows = len(table.lines)
    if rows < _LEAST_LATTICE:
        return []
    for count in range(2, min(len(values), 5)):
        sizes = [table.distinct([k]) for k in values[:count]]
        if sorted(sizes)[-2] > 1 and _FILLS_GRID * math.prod(sizes) <= rows == table.distinct(values[:count]):
            return values[:count]
    return []


def arrange(positions: dict[str, np.ndarray], keep_order: bool) -> Space:
    """The listed points as a line, as a grid if they fill enough of one, or else as scattered points.

    Scattered points are sorted, so that the order of the rows does not matter, unless `keep_order`.
    """
    extents = {name: np.ptp(values) for name, values in positions.items()}
    varying = [name for name, extent in extents.items() if extent > _FLAT * max(extents.values())]
    # A fixed order of the axes, whatever that of the columns.
    ordered = dict.fromkeys(name for name in ("r", *SPACE_ROLES, *varying) if name in varying)
    positions = {name: positions[name] for name in ordered or list(positions)[:1]}
    index = np.zeros((), np.int64)
    for name, values in positions.items():
        index, first = levels(index * values.size + levels(on_one_arc(name, values)).rank)
    points = {name: values.ravel()[first] for name, values in positions.items()}
    if len(points) == 1:
        return along_line(index, positions)

    lines = {name: levels(on_one_arc(name, values), _SAME_GRID_LINE) for name, values in points.items()}
    sizes = {name: len(line.first) for name, line in lines.items()}
    if len(first) >= _FILLS_GRID * math.prod(sizes.values()):
        cells = np.ravel_multi_index([line.rank for line in lines.values()], list(sizes.values()))
        coords = {name: (name, points[name][line.first]) for name, line in lines.items()}
        return Space(cells[index], sizes, coords, len(np.unique(cells)))
    order = np.argsort(first) if keep_order else np.arange(len(first))
    coords = {name: ("point", values[order]) for name, values in points.items()}
    return Space(np.argsort(order)[index], {"point": len(first)}, coords, len(first))
