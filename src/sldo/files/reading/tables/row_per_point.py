"""Tables with a row for each point and a column for each time, as COMSOL exports them."""

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import is_even
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import Table
from sldo.files.reading.tables.columns import (
    Columns,
    choose_name,
    require_one_run,
    require_only_places,
    settle_positions,
)
from sldo.files.reading.tables.headings import Family, families, parse_heading
from sldo.files.reading.tables.points import lattice_columns
from sldo.files.reading.tables.records import Records, records_of


def read(table: Table, columns: Columns, request: Request, notes: list[str]) -> Records:
    by_name = families(table, columns.values)
    settle_positions(table, columns)
    if not columns.positions:
        leading = _leading_columns(table, columns.values, by_name)
        if 0 < len(leading) <= 3:
            notes.append(f"column {table.named(leading)} read as the position")
            columns.make_positions(dict(zip("xyz", leading, strict=False)))
    if columns.positions:
        require_one_run(table, columns, columns.key, columns.labels)

    name = choose_name(table, request, list(by_name)) if any(by_name) else ""
    values = by_name[name].columns if by_name else columns.values
    if by_name and not any(by_name):
        require_only_places(table, request, sorted(set(columns.values) - set(values)), "times")
    if not values:
        raise SldoError(f"{table.path} holds only positions. Export the field too.")
    at = f", at {table.named(list(columns.positions.values()))}" if columns.positions else ""
    notes.append(f"a row for each point{at}, and a column for each time")

    records = records_of(table, columns, values, name or request.var or "", notes)
    records.keys["snapshot"] = np.arange(len(values))[None]
    if not columns.positions:  # the rows are in their order, or at the positions in labels such as x=0.5
        headings = [parse_heading(cell) for cell in table.cells[:, columns.labels[:1]].flat]
        if headings and all(heading.explicit and list(heading.place) == ["x"] for heading in headings):
            records.positions["x"] = np.array([[heading.place["x"]] for heading in headings])
        else:
            records.keys["point"] = table.counts_within(columns.run)
    if by_name:
        _take_header_times(records, by_name[name], notes)
    return records


def _leading_columns(table: Table, values: list[int], by_name: dict[str, Family]) -> list[int]:
    """Columns of any name are positions if they come before those of the times, or if they are laid out like a grid."""
    if by_name:
        return values[: values.index(min(family.columns[0] for family in by_name.values()))]
    return lattice_columns(table, values) or [k for k in values[:1] if is_even(table.rough[:, k])]


def _take_header_times(records: Records, family: Family, notes: list[str]) -> None:
    """Give the records the order, the times and any runs that the family's headers state."""
    key = "t" if "t" in family.keys else family.keys[0]
    keys = records.keys
    times = keys["snapshot"] = family.places(key, str(records.files[0]))[None]
    records.attrs["values"] = family.attrs
    # A parameter sweep heads its columns "u @ t=0.1, k=2".
    if swept := [other for other in family.keys if other != key and len(set(family.places(other))) > 1]:
        notes.append(f"a run for each value of {' and '.join(swept)} in the headers")
        runs = np.unique([family.places(other) for other in swept], axis=1, return_inverse=True)[1].reshape(1, -1)
        keys["run"] = runs + runs.size * np.unique(keys.get("run", 0), return_inverse=True)[1].reshape(-1, 1)
    if key == "t" or not family.counts:
        keys["time"] = times
        records.attrs["time"] = family.place_attrs
        if not family.states_times:
            notes.append(f"times from the numbers in the headers: {times.min():g} to {times.max():g}")
