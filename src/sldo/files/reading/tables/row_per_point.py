"""Tables with a row for each point and a column for each time, as COMSOL exports them."""

from dataclasses import replace

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import Table, is_even
from sldo.files.reading.tables.columns import (
    Columns,
    choose_name,
    note_skipped,
    require_one_run,
    require_only_places,
    settle_positions,
)
from sldo.files.reading.tables.headings import Family, families, parse_heading
from sldo.files.reading.tables.records import Records, row_positions, row_runs
from sldo.files.reading.tables.unnamed import lattice_columns


def read(table: Table, columns: Columns, request: Request, notes: list[str]) -> Records:
    found = families(table, columns.values)
    settle_positions(table, columns)
    if not columns.positions:
        _take_leading_positions(table, columns, found, notes)
    if columns.positions:
        require_one_run(table, replace(columns, values=[]), columns.key)

    name, family = request.var or "u", None
    if list(found) == [""]:
        family = found[""]
        require_only_places(table, request, sorted(set(columns.values) - set(family.columns)), "times")
    elif found:
        name = choose_name(table, request, list(found))
        family = found[name]
    values = family.columns if family else columns.values
    if not values:
        raise SldoError(f"{table.path} holds only positions. Export the field too.")
    at = f", at {table.named(list(columns.positions.values()))}" if columns.positions else ""
    notes.append(f"a row for each point{at}, and a column for each time")
    note_skipped(table, list({*columns.labels, *columns.values} - set(values)), notes)

    positions, position_attrs = row_positions(table, columns)
    records = Records(
        table.path,
        name or "u",
        table.numbers(values),
        table.lines[:, None],
        np.arange(len(values))[None],
        family.attrs if family else {},
        positions=positions,
        position_attrs=position_attrs,
        runs=row_runs(table, columns, notes),
    )
    if not positions:
        records = _with_labelled_points(records, table, columns)
    return _with_header_times(records, family, notes) if family else records


def read_one_column(table: Table, request: Request) -> Records:
    state, order = table.numbers([0]), np.arange(len(table.rows))[:, None]
    return Records(table.path, request.var or "u", state, table.lines[:, None], np.zeros((1, 1)), points=order)


def _take_leading_positions(table: Table, columns: Columns, found: dict[str, Family], notes: list[str]) -> None:
    """Columns of any name are positions if they come before those of the times, or if they are laid out like a grid."""
    if found:
        first = min(family.columns[0] for family in found.values())
        leading = [k for k in columns.values if k < first]
    else:
        leading = lattice_columns(table, columns.values) or [
            k for k in columns.values[:1] if is_even(table.rough[:, k])
        ]
    if 0 < len(leading) <= 3:
        notes.append(f"column {table.named(leading)} read as the position")
        for name, k in zip("xyz", leading, strict=False):
            columns.make_position(name, k)


def _with_labelled_points(records: Records, table: Table, columns: Columns) -> Records:
    """The rows in their order, or at the positions in labels such as x=0.5."""
    for k in columns.labels[:1]:
        headings = [parse_heading(cell) for cell in table.column(k)]
        if all(heading.explicit and list(heading.place) == ["x"] for heading in headings):
            return replace(records, positions={"x": np.array([[heading.place["x"]] for heading in headings])})
    return replace(records, points=table.counts_within(columns.run)[:, None])


def _with_header_times(records: Records, family: Family, notes: list[str]) -> Records:
    key = "t" if "t" in family.keys else family.keys[0]
    times = family.places(key)[None]
    records = replace(records, snapshots=times)
    # A parameter sweep heads its columns "u @ t=0.1, k=2".
    swept = [other for other in family.keys if other != key and len(set(family.places(other))) > 1]
    if swept:
        notes.append(f"a run for each value of {' and '.join(swept)} in the headers")
        runs = np.unique([family.places(other) for other in swept], axis=1, return_inverse=True)[1].reshape(1, -1)
        if records.runs is not None:
            runs = runs + runs.size * np.unique(records.runs, return_inverse=True)[1].reshape(-1, 1)
        records = replace(records, runs=runs)
    if family.counts and key != "t":
        return records
    if not family.states_times:
        notes.append(f"times from the numbers in the headers: {times.min():g} to {times.max():g}")
    return replace(records, times=times, time_attrs={"units": family.place_unit} if family.place_unit else {})
