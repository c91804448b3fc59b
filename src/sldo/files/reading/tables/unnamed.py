"""Judge the first row and the first columns of a table whose names do not say what they are."""

import math
from dataclasses import replace

import numpy as np

from sldo.files.reading.arrays import increases, listing
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import Table, is_even, is_monotonic, number
from sldo.files.reading.tables.points import FILLS_GRID

_LEAST_LATTICE = 6  # rows: fewer may pair their values by chance


def with_numeric_header(table: Table, across: bool, notes: list[str]) -> Table:
    """Judge whether a first row with no text is a header or values."""
    if table.header or len(table.rows) < 2:
        return table
    (line, cells), rest = table.rows[0], table.rows[1:]
    first = table.rough[0, 1:]
    if not is_monotonic(first):
        return table
    if not cells[0] and all(row.cells[0] for row in rest):
        return replace(table, header=table.rows[0], rows=rest)
    if len(first) > 2 and increases(first):
        header, values, corner = ("times", "point", "x") if across else ("positions", "snapshot", "time")
        if is_even(first) or not (across or increases(table.rough[1, 1:])):
            raise table.refuse(
                line,
                f"{listing(cells[:3])}, ... may be {header} or the first {values}. For {header}, add a first column "
                f"headed {corner!r}. For a {values}, add a header line above it, such as u1,u2,u3.",
            )
        notes.append(f"line {line} read as the first {values}, not as {header}")
    return table


def has_corner(table: Table) -> bool:
    """Whether every header but the first is a number, so that the first column labels the rows."""
    corner, *others = table.labels
    return len(others) > 1 and number(corner) is None and all(others) and None not in map(number, others)


def is_row_numbers(table: Table) -> bool:
    """Whether the first column is the index that pandas or R writes."""
    first = table.rough[:, 0]
    return first[0] in (0, 1) and np.array_equal(first - first[0], np.arange(len(first)))


def lattice_columns(table: Table, values: list[int]) -> list[int]:
    """The first few columns, if they run through all pairs or triples of their values, as no measurements would."""
    rows = len(table.rows)
    for count in range(2, min(len(values), 5) if rows >= _LEAST_LATTICE else 0):
        sizes = [table.distinct([k]) for k in values[:count]]
        if sorted(sizes)[-2] > 1 and FILLS_GRID * math.prod(sizes) <= rows == table.distinct(values[:count]):
            return values[:count]
    return []


def require_no_lattice(table: Table, values: list[int]) -> None:
    if lattice := lattice_columns(table, values):
        named = " or ".join(f"--time-axis {table.labels[k]!r}" for k in lattice)
        remedy = f"If one holds the times, give {named}; head positions x, y, z."
        raise table.refuse(
            table.rows[0].line,
            f"columns {table.named(lattice)} look like times or positions, and not like values. "
            f"{remedy if table.header else 'Add a header line, such as t,x,u or x,y,u.'} "
            "If they are values, give --time-axis 0 --dt DT.",
        )


def first_column_is_time(table: Table, request: Request, notes: list[str]) -> bool:
    """For a table with no column named as time. Refuses if the first may as well be times, positions or values."""
    (line, cells), labels, first = table.rows[0], table.labels, table.rough[:, 0]
    points = math.prod(request.grid) if request.grid else None
    corner = has_corner(table)
    doubtful = points != len(cells) and (corner or is_even(first) or (increases(first) and request.dt is None))
    if table.header and not labels[0]:
        reason = "it labels the rows" + "; if it holds positions, give --time-axis 1" * corner
    elif number(cells[0]) is None:
        reason = "it holds dates"
    elif points == len(cells) - 1 and (increases(first) or len(first) == 1):
        reason = "the other columns fit the grid"
    elif doubtful and request.time_axis == 0:
        reason = "--time-axis gives a row for each time"
    elif doubtful:
        times = f"--time-axis {labels[0]!r}" if table.header else "--time-axis 0, or a header line that names it 'time'"
        values = "add a column headed 'time'" if corner or is_even(first) else "give --dt DT"
        positions = ""
        if corner or is_even(first):
            positions = (
                f" For positions, with a column for each time, give --time-axis 1{'' if corner else ' --dt DT'}."
            )
        raise table.refuse(
            line,
            f"column 1 ({listing(row.cells[0] for row in table.rows[:3])}, ...) may hold times or values. "
            f"For times, give {times}. For values, {values}.{positions}",
        )
    else:
        if increases(first):
            notes.append("column 1 read as values, not as times")
        return False
    notes.append(f"times from column 1: {reason}")
    return True
