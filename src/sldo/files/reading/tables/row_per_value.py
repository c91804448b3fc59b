"""Tables with a row for each value: tidy data, or one snapshot as ParaView exports it."""

import re
from dataclasses import replace

import numpy as np

from sldo.data.layout import storable
from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import listing
from sldo.files.reading.request import Request
from sldo.files.reading.series import natural_keys
from sldo.files.reading.tables import names
from sldo.files.reading.tables.cells import Table
from sldo.files.reading.tables.columns import (
    Columns,
    asked_for,
    choose_name,
    require_one_run,
    settle_positions,
    splitting_columns,
)
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.records import Records, lone_snapshot, records_of, units_of


def read(table: Table, columns: Columns, request: Request, notes: list[str]) -> Records:
    if request.alone and request.like is None and table.distinct(columns.time) == 1:
        raise lone_snapshot(table.path, timed=bool(columns.time))
    if not columns.values:
        _find_values(table, columns)
    table, variable = _one_variable(table, columns, request)
    settle_positions(table, columns)
    point_labels = [] if columns.positions else _find_points(table, columns, notes)
    require_one_run(table, columns, columns.key + point_labels, columns.labels + columns.values[:-1])

    place = [*columns.positions.values(), *point_labels]
    column = _value_column(table, columns, columns.run + place, replace(request, var=None) if variable else request)
    name = variable or name_and_units(table.labels[column])[0]
    notes.append(f"a row for each value of {name}, at {table.named(place)}")
    columns.labels = [k for k in columns.labels if k not in point_labels]
    records = records_of(table, columns, [column], name, notes, point_labels)
    records.attrs["values"] = units_of(table.labels[column])
    for k in point_labels:
        labels = order = table.rough[:, [k]]
        if table.is_text[:, k].any():
            distinct, index = np.unique(table.cells[:, k].astype(str), return_inverse=True)
            ranks = np.argsort(sorted(range(len(distinct)), key=natural_keys(distinct.tolist()).__getitem__))
            labels = distinct[index, None]
            order = ranks[index, None]
        if request.has_positions:
            order = _order_for_positions(table, k, order, notes)
        dim = storable(table.labels[k]) if names.kind(table.labels[k]) == "point" else "point"
        records.keys["point"] = order
        records.positions[dim] = labels
    return records


def _order_for_positions(table: Table, k: int, by_label: np.ndarray, notes: list[str]) -> np.ndarray:
    """For each row, the rank of its point in the order that --positions is taken to follow.

    Labels that count, as S1, S2 or A, B do, keep their order. The alphabet says nothing of top and bottom, so other
    labels go as they first appear.
    """
    as_listed = table.codes([k])[:, None]
    listed = list(dict.fromkeys(table.cells[:, k]))
    in_order = list(dict.fromkeys(table.cells[np.argsort(by_label[:, 0], kind="stable"), k]))
    counts = len({re.sub(r"[-+]?[\d.]+|(?<![^\W_])[A-Za-z](?![^\W_])", "", label) for label in listed}) == 1
    used, other = (in_order, listed) if counts else (listed, in_order)
    notes.append(f"the positions are those of {listing(used)}, in this order")
    if used != other:
        source = "the order of their labels, not that of the rows" if counts else "the order in which they first appear"
        warn(f"In {table.path}, --positions are taken to be those of {listing(used)}: {source}. Check that they are.")
    return by_label if counts else as_listed


def _find_values(table: Table, columns: Columns) -> None:
    """A last column named like a counter or a position is the field, as in t,x,count or t,x,y, if no other is."""
    last = len(table.labels) - 1
    key = [k for k in columns.key + columns.labels if k != last]
    if (
        last not in columns.time
        and not np.isnan(table.rough[:, last]).all()
        and table.distinct(key) == len(table.lines)
    ):
        columns.positions = {name: k for name, k in columns.positions.items() if k != last}
        columns.labels = [k for k in columns.labels if k != last]
        columns.values = [last]


def _one_variable(table: Table, columns: Columns, request: Request) -> tuple[Table, str | None]:
    """Where a column says which field each row holds, the rows of the chosen field, and its name."""
    if asked_for(table, columns.values, request):
        return table, None
    for k in columns.labels:
        fields = list(dict.fromkeys(table.cells[:, k]))
        if table.is_text[:, k].all() and (names.kind(table.labels[k]) == "variable" or request.var in fields):
            name = choose_name(table, request, fields)
            columns.labels.remove(k)
            return table.part(table.cells[:, k] == name), name
    return table, None


def _find_points(table: Table, columns: Columns, notes: list[str]) -> list[int]:
    """With no column named as a position, take numbers that tell the points apart as one; else return labels."""
    candidates = splitting_columns(table, columns.key, columns.labels) if columns.time else columns.labels
    indices = [k for k in candidates if names.kind(table.labels[k]) == "grid index"]
    numbered = [] if candidates else splitting_columns(table, columns.key, columns.values[:-1])[:1]
    positions = indices if len(indices) > 1 else numbered
    if positions:
        notes.append(f"column {table.named(positions)} read as the position: it tells the points apart")
        columns.make_positions(dict(zip("xyz", positions, strict=False)))
        return []
    labels = [k for k in candidates if names.kind(table.labels[k]) == "point"] or candidates
    if not labels:
        raise SldoError(
            f"{table.path}: the times in column {table.named(columns.time)} repeat, and no column tells those rows "
            "apart. Add the positions in a column headed 'x', or remove the repeats."
        )
    notes.append(f"the points have no positions, so they are a line in the order of {table.named(labels[:1])}")
    return labels[:1]


def _value_column(table: Table, columns: Columns, place: list[int], request: Request) -> int:
    """The field's column. One that never changes at a point, such as a station's height, is not preferred."""
    fields = {table.labels[k]: k for k in columns.values}
    if len(fields) < len(columns.values):
        raise SldoError(f"{table.path} has columns of the same name, {table.named(columns.values)}. Rename them.")
    several = len(fields) > 1 and bool(columns.time)
    changing = [label for label, k in fields.items() if several and table.distinct([*place, k]) > table.distinct(place)]
    return fields[choose_name(table, request, list(fields), changing)]
