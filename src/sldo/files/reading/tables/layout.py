"""Tell whether a table has a row for each time, each point or each value. The first rule that applies decides.

1. The flag --time-axis, or headers that state times, give a column for each time: a row for each point.
2. So do numbered columns, if no column holds times and the rows are placed or named as points.
3. Times that repeat, or positions with no times, give a row for each value.
4. Any other table has a row for each time.

A first row or column of numbers that has no name may be of times, positions or values. Where it could be two of them,
the table is refused, with the flag or the header for each reading.
"""

import math
from dataclasses import replace

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import increases, is_even, listing
from sldo.files.reading.request import Request
from sldo.files.reading.tables import names, row_per_point, row_per_time, row_per_value
from sldo.files.reading.tables.cells import Table, is_monotonic, is_word, number
from sldo.files.reading.tables.clock_times import with_clock_headers
from sldo.files.reading.tables.columns import Columns, sort_columns
from sldo.files.reading.tables.headings import families, parse_heading
from sldo.files.reading.tables.placing_text import with_layers_in_the_header, with_positions_from_text
from sldo.files.reading.tables.points import lattice_columns
from sldo.files.reading.tables.records import Records, records_of
from sldo.files.reading.tables.time_column import REPEATING, columns_named

_AXES = {0: 0, -2: 0, "rows": 0, 1: 1, -1: 1, "columns": 1}


def read_records(table: Table, request: Request, notes: list[str]) -> Records:
    """A table's values with their times and places, by whichever layout the rules above give."""
    table = table.part(without=[k for name in request.inputs for k in columns_named(table, name)])
    table = with_clock_headers(table, notes)
    request = replace(request, time_axis=_time_axis(table, request.time_axis))
    across = request.time_axis == 1 or (request.time_axis is None and _header_holds_times(table))
    table = with_layers_in_the_header(_with_numeric_header(table, across, notes))
    if len(table.labels) == 1 and request.like:  # one state, written as a column
        records = records_of(table, Columns([], [], {}, [], []), [0], request.var or "", notes)
        return replace(records, keys=records.keys | {"point": table.counts_within([])})

    columns = sort_columns(table, request, across)
    placed = with_positions_from_text(table, columns, across, notes)
    if placed is not table:
        table = placed
        columns = sort_columns(table, request, across)
    if _has_row_numbers(table, columns, across):
        columns.values.remove(0)
        notes.append("skipped column 1: it has no name, and numbers the rows")
    if across or (request.time_axis is None and not columns.time and _has_row_per_point(table, columns, request)):
        timed = [k for k, label in enumerate(table.labels) if names.time_rank(label) == names.TimeRank.PLAIN]
        if timed and not parse_heading(table.labels[-1]).place:
            raise SldoError(
                f"{table.path} has its times in column {table.named(timed[:1])}, and not a column for each time. "
                "Leave out --time-axis."
            )
        return row_per_point.read(table, columns, request, notes)
    if _has_row_per_value(table, columns, request):
        return row_per_value.read(table, columns, request, notes)
    if not columns.time and _first_column_is_time(table, columns, request, notes):
        columns.time = [0]
    return row_per_time.read(table, columns, request, notes)


def _time_axis(table: Table, asked: int | str | None) -> int | str | None:
    """What --time-axis means here: 0 for a row for each time, 1 for a column for each, a column's name, or None."""
    if asked in _AXES and asked not in table.labels:
        return _AXES[asked]
    if isinstance(asked, int):
        raise SldoError(
            f"{table.path} is a table. Give --time-axis 0 for a row for each time, 1 for a column for each time, "
            "or the name of the column of times."
        )
    return asked if table.header or names.time_rank(str(asked)) is None else None  # a model's flag, from another file


def _header_holds_times(table: Table) -> bool:
    """Whether the headers are dates or say t=0.1; or a first row is labelled as time, above labels of points."""
    last = parse_heading(table.labels[-1])
    timed = names.time_rank(table.labels[0]) == names.TimeRank.PLAIN
    labelled = timed and list(last.place) == [""] and not last.name and all(map(is_word, table.cells[:, 0]))
    return labelled or (last.explicit and "t" in last.place)


def _with_numeric_header(table: Table, across: bool, notes: list[str]) -> Table:
    """Judge whether a first row with no text is a header or values."""
    first = table.rough[0, 1:]
    if table.header or len(table.lines) < 2 or not is_monotonic(first):
        return table
    if not table.cells[0, 0] and all(table.cells[1:, 0]):
        return replace(table.part(slice(1, None)), header=table.lines[0], labels=list(table.cells[0]))
    if len(first) > 2 and increases(first):
        header, values, corner = ("times", "point", "x") if across else ("positions", "snapshot", "time")
        if is_even(first) or not (across or increases(table.rough[1, 1:])):
            raise table.refuse(
                f"{listing(table.cells[0, :3])}, ... may be {header} or the first {values}. For {header}, add a first "
                f"column headed {corner!r}. For a {values}, add a header line above it, such as u1,u2,u3."
            )
        notes.append(f"line {table.lines[0]} read as the first {values}, not as {header}")
    return table


def _has_row_numbers(table: Table, columns: Columns, across: bool) -> bool:
    """Whether a first column with no name is only an index, as pandas or R writes, and not times or positions."""
    first = table.rough[:, 0]
    unnamed = table.header and not table.labels[0] and 0 in columns.values
    counts = first[0] in (0, 1) and np.array_equal(first - first[0], np.arange(len(first)))
    return bool(unnamed and (columns.key or (not across and (counts or _has_position_column(table, columns)))))


def _has_position_column(table: Table, columns: Columns) -> bool:
    loose = [k for k in columns.values[:2] if names.loose_position_name(table.labels[k])]
    return bool(columns.positions) or any(is_monotonic(table.rough[:, k]) for k in loose)


def _has_row_per_point(table: Table, columns: Columns, request: Request) -> bool:
    if request.var in table.labels:  # one column is the field
        return False
    by_name = families(table, columns.values)
    kinds = [names.kind(label) for label in table.labels]
    vectors = "paraview" in kinds or all(family.may_be_vector for family in by_name.values())
    named = any(kinds[k] == "point" and table.distinct([k]) == len(table.lines) for k in columns.labels)
    leading = "" in by_name and kinds[columns.values[0]] == "loose position"
    placed = not vectors and (named or leading or _has_position_column(table, columns))
    return any(family.states_times for family in by_name.values()) or (
        placed and bool(row_per_time.placing_families(table, columns.values))
    )


def _has_row_per_value(table: Table, columns: Columns, request: Request) -> bool:
    placed = _has_position_column(table, columns)
    if not columns.time:  # one snapshot
        numbered = any(names.kind(table.labels[k]) == "point" for k in columns.labels) and len(columns.values) == 1
        return request.time_axis is None and (placed or numbered) and bool(columns.values)
    repeats = table.distinct(columns.run + columns.time) <= REPEATING * len(table.lines)
    return repeats and (placed or not row_per_time.placing_families(table, columns.values))


def _first_column_is_time(table: Table, columns: Columns, request: Request, notes: list[str]) -> bool:
    """Whether column 1 holds the times, in a table with a row for each time and no column named as time.

    Where it could as well hold values or positions, the table is refused.
    """
    if request.time_axis is None and (lattice := lattice_columns(table, columns.values)):
        named = " or ".join(f"--time-axis {table.labels[k]!r}" for k in lattice)
        remedy = f"If one holds the times, give {named}; head positions x, y, z."
        raise table.refuse(
            f"columns {table.named(lattice)} look like times or positions, and not like values. "
            f"{remedy if table.header else 'Add a header line, such as t,x,u or x,y,u.'} "
            "If they are values, give --time-axis 0 --dt DT."
        )
    label, *others = table.labels
    first = table.rough[:, 0]
    corner = len(others) > 1 and number(label) is None and all(others) and None not in map(number, others)
    if 0 not in columns.values and not (corner and 0 in columns.positions.values()):
        return False
    points = math.prod(request.grid or [-1])
    regular = corner or is_even(first)
    doubtful = points != len(table.labels) and (regular or (increases(first) and request.dt is None))
    hint = "; if it holds positions, give --time-axis 1" if corner else ""
    reasons = {
        f"it labels the rows{hint}": table.header and not label,
        "it holds dates": table.is_text[0, 0],
        "the other columns fit the grid": points == len(others) and (increases(first) or len(first) == 1),
        "--time-axis gives a row for each time": doubtful and request.time_axis == 0,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), "")
    if not reason and doubtful:
        times = f"--time-axis {label!r}" if table.header else "--time-axis 0, or a header line that names it 'time'"
        positions = f"For positions, with a column for each time, give --time-axis 1{'' if corner else ' --dt DT'}."
        raise table.refuse(
            f"column 1 ({listing(table.cells[:3, 0])}, ...) may hold times or values. For times, give {times}. "
            + (f"For values, add a column headed 'time'. {positions}" if regular else "For values, give --dt DT."),
            0,
        )
    if reason:
        notes.append(f"times from column 1: {reason}")
    elif increases(first):
        notes.append("column 1 read as values, not as times")
    return bool(reason)
