"""Tables with a row for each value: tidy data, or one snapshot as ParaView exports it."""

from dataclasses import replace

import numpy as np

from sldo.data.layout import storable
from sldo.errors import SldoError
from sldo.files.reading.request import Request
from sldo.files.reading.series import natural_keys
from sldo.files.reading.tables import names
from sldo.files.reading.tables.cells import Table
from sldo.files.reading.tables.columns import (
    Columns,
    choose_name,
    note_skipped,
    require_one_run,
    settle_positions,
    splitting_columns,
)
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.records import Records, lone_snapshot, row_positions, row_runs, with_row_times


def read(table: Table, columns: Columns, request: Request, notes: list[str]) -> Records:
    if request.alone and request.like is None and table.distinct(columns.time) == 1:
        raise lone_snapshot(table.path, timed=bool(columns.time))
    if not columns.values:
        _find_values(table, columns)
    table, variable = _one_variable(table, columns, request)
    settle_positions(table, columns)
    point_labels = [] if columns.positions else _find_points(table, columns, notes)
    key = columns.key + point_labels
    require_one_run(table, columns, key)

    place = [*columns.run, *columns.positions.values(), *point_labels]
    column = _value_column(table, columns, place, replace(request, var=None) if variable else request)
    name, units = name_and_units(table.labels[column])
    notes.append(
        f"a row for each value of {variable or name}, at {table.named([*columns.positions.values(), *point_labels])}"
    )
    note_skipped(table, [k for k in columns.labels + columns.values if k not in (column, *point_labels)], notes)
    positions, position_attrs = row_positions(table, columns)
    records = Records(
        table.path,
        variable or name or "u",
        table.numbers([column]),
        table.lines[:, None],
        np.zeros((1, 1)),
        {"units": units} if units else {},
        positions=positions,
        position_attrs=position_attrs,
        runs=row_runs(table, columns, notes),
    )
    if point_labels:
        records = replace(records, **_labelled_points(table, point_labels[0]))
    return with_row_times(records, table, columns.time, notes) if columns.time else records


def _find_values(table: Table, columns: Columns) -> None:
    """A last column named like a counter or a position is the field, as in t,x,count or t,x,y, if no other is."""
    last = table.width - 1
    key = [k for k in columns.key + columns.labels if k != last]
    if last in columns.time or np.isnan(table.rough[:, last]).all() or table.distinct(key) < len(table.rows):
        return
    columns.positions = {name: k for name, k in columns.positions.items() if k != last}
    columns.labels = [k for k in columns.labels if k != last]
    columns.values = [last]


def _one_variable(table: Table, columns: Columns, request: Request) -> tuple[Table, str | None]:
    """Where a column says which field each row holds, the rows of the chosen field, and its name."""
    for k in columns.labels:
        if not table.is_text[:, k].all():
            continue
        cells = table.column(k)
        fields = list(dict.fromkeys(cells))
        heads_column = any(name_and_units(table.labels[at])[0] == request.var for at in columns.values)
        if not heads_column and (names.names_variables(table.labels[k]) or request.var in fields):
            name = choose_name(table, request, fields)
            columns.labels.remove(k)
            return table.only(np.array(cells) == name), name
    return table, None


def _find_points(table: Table, columns: Columns, notes: list[str]) -> list[int]:
    """With no column named as a position, take numbers that tell the points apart as one; else return labels."""
    candidates = splitting_columns(table, columns.key, columns.labels) if columns.time else columns.labels
    if len(indices := [k for k in candidates if names.names_grid_index(table.labels[k])]) > 1:
        columns.positions = dict(zip("xyz", indices, strict=False))
        columns.labels = [k for k in columns.labels if k not in indices]
        return []
    if not candidates and (numbered := splitting_columns(table, columns.key, columns.values[:-1])):
        notes.append(f"column {table.named(numbered[:1])} read as the position: it tells the points apart")
        columns.make_position("x", numbered[0])
        return []
    found = [k for k in candidates if names.names_points(table.labels[k])] or candidates
    if not found:
        raise SldoError(
            f"{table.path}: the times in column {table.named(columns.time)} repeat, and no column tells those rows "
            "apart. Add the positions in a column headed 'x', or remove the repeats."
        )
    notes.append(f"the points have no positions, so they are a line in the order of {table.named(found[:1])}")
    return found[:1]


def _labelled_points(table: Table, k: int) -> dict:
    name = storable(table.labels[k]) if names.names_points(table.labels[k]) else "point"
    if not table.is_text[:, k].any():
        return {"points": table.rough[:, [k]], "positions": {name: table.rough[:, [k]]}}
    distinct, index = np.unique(table.column(k), return_inverse=True)
    keys = natural_keys(distinct.tolist())
    ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return {"points": ranks[index, None], "positions": {name: distinct[index, None]}}


def _value_column(table: Table, columns: Columns, place: list[int], request: Request) -> int:
    """A column that never changes at a point, such as a station's height, is read only if it is asked for."""
    fields = {table.labels[k]: k for k in columns.values}
    changing = None
    if len(fields) > 1 and columns.time:
        points = table.distinct(place)
        changing = [label for label, k in fields.items() if table.distinct([*place, k]) > points]
    if len(fields) < len(columns.values):
        raise SldoError(f"{table.path} has columns of the same name, {table.named(columns.values)}. Rename them.")
    return fields[choose_name(table, request, list(fields), changing)]
