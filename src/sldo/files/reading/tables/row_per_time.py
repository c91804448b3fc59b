"""CSV and TSV with a row for each time: find the column of times and the header of positions."""

import math
import re
from dataclasses import replace

import numpy as np
import xarray as xr

from sldo.data.roles import SPACE_ROLES, is_time_name, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, increases, listing, unnamed
from sldo.files.reading.formats.cells import Row, Table, number, read_table
from sldo.files.reading.request import Request
from sldo.files.reading.times import parse_date
from sldo.system.limits import require_memory

_BYTES_PER_CHARACTER = 16  # each cell is a Python string for a while
_LAYOUT = "Save a row for each time and a column for each point."


def load(request: Request, notes: list[str]) -> Arrays:
    path, name = request.path, request.var or "u"
    require_memory(_BYTES_PER_CHARACTER * path.stat().st_size, f"Reading {path}", LOAD_REMEDY)
    if request.time_axis in (1, -1):
        raise SldoError(f"{path} is a table, whose time axis is 0. {_LAYOUT}")
    table = _with_numeric_header(read_table(path, notes), notes)
    width = len(table.rows[0].cells)
    if width == 1 and request.like:  # one state, written as a column
        return {name: xr.Variable(unnamed(1), table.numbers([0])[:, 0])}

    labels = table.header.cells if table.header else None
    time = _time_column(table, request, notes)
    columns = [k for k in range(width) if k != time]
    if labels and not labels[0] and time != 0:
        notes.append("skipped column 1: it has no name, and numbers the rows")
        columns.remove(0)
    if labels and (remarks := [k for k in columns if _is_remark(table, labels[k], k)]):
        notes.append(f"skipped as text: column {listing(repr(labels[k]) for k in remarks)}")
        columns = [k for k in columns if k not in remarks]
    if time is None and table.rows[-1].line - table.rows[0].line >= len(table.rows):
        notes.append("empty lines are not counted as snapshots; write a missing snapshot as a row of NaN")
    if not columns:
        raise SldoError(f"{path} holds only times. {_LAYOUT}")

    # --time-axis may have named the column, and must then find its vector.
    clock = f"grid/{request.time_axis if isinstance(request.time_axis, str) else 'time'}"
    dims = ("time", unnamed(2)[1])
    arrays = {name: xr.Variable(dims, table.numbers(columns))}
    if time is not None:
        arrays[clock] = _times(table, time, notes)
        repeats = np.unique(arrays[clock].values).size < len(table.rows)
        if repeats and labels and any(role(label) in SPACE_ROLES for label in labels):
            raise SldoError(f"{path} has a row for each time and point ({listing(labels)}). {_LAYOUT}")
    if table.header and (x := _positions(table, table.header, columns)) is not None:
        arrays["grid/x"] = xr.Variable(dims[1], x)
    return arrays


def _is_remark(table: Table, label: str, column: int) -> bool:
    """Whether a named column holds words, and no digits that could be mistyped values."""
    cells = [row.cells[column] for row in table.rows]
    return number(label) is None and not re.search(r"[\d#]", "".join(cells)) and None in map(number, cells)


def _is_even(values: np.ndarray) -> bool:
    """Whether values rise in equal steps, up to the rounding of printed numbers."""
    return len(values) > 2 and increases(values) and np.allclose(np.diff(values), np.diff(values).mean(), 1e-2, 0)


def _rough(cells: list[str]) -> np.ndarray:
    """Numbers for judging a row or a column, with NaN for any text."""
    return np.array([number(cell) for cell in cells], float)


def _with_numeric_header(table: Table, notes: list[str]) -> Table:
    """Judge whether a first row with no text holds positions or values."""
    if table.header or len(table.rows) < 2:
        return table
    (line, cells), rest = table.rows[0], table.rows[1:]
    first = _rough(cells[1:])
    if not increases(first) and not increases(-first):
        return table
    if not cells[0] and all(row.cells[0] for row in rest):
        return replace(table, header=table.rows[0], rows=rest)
    if len(first) > 2 and increases(first):
        if _is_even(first) or not increases(_rough(rest[0].cells[1:])):
            raise table.refuse(
                line,
                f"{listing(cells[:3])}, ... may be positions or the first snapshot. For positions, add a first column "
                "headed 'time'. For a snapshot, add a header line above it, such as u1,u2,u3.",
            )
        notes.append(f"line {line} read as the first snapshot, not as positions")
    return table


def _time_column(table: Table, request: Request, notes: list[str]) -> int | None:
    labels, asked = table.header.cells if table.header else [], request.time_axis
    named = [k for k, label in enumerate(labels) if is_time_name(label)]
    if isinstance(asked, str) and (labels or not is_time_name(asked)):
        exact = [k for k, label in enumerate(labels) if label == asked]
        named = exact or [k for k, label in enumerate(labels) if label.lower() == asked.lower()]
        if not named:
            raise SldoError(f"{table.path} has no column {asked!r} for --time-axis. It has: {listing(labels)}.")
    if table.header and len(named) > 1:
        raise table.refuse(
            table.header.line,
            f"the times could be in any of {listing(repr(labels[k]) for k in named)}. Choose with --time-axis NAME.",
        )
    if named:
        notes.append(f"times from column {named[0] + 1}, {labels[named[0]]!r}")
        return named[0]

    line, cells = table.rows[0]
    first = _rough([row.cells[0] for row in table.rows])
    points = math.prod(request.grid) if request.grid else None
    if labels and not labels[0]:  # the index that pandas or R wrote
        if np.array_equal(first - first[0], np.arange(len(first))) and first[0] in (0, 1):
            return None
        reason = "it labels the rows"
    elif number(cells[0]) is None:
        reason = "it holds dates"
    elif points == len(cells) - 1 and (increases(first) or len(first) == 1):
        reason = "the other columns fit the grid"
    else:
        corner = len(labels) > 2 and number(labels[0]) is None and not np.isnan(_rough(labels[1:])).any()
        if points != len(cells) and (corner or _is_even(first) or (increases(first) and request.dt is None)):
            fix = f"give --time-axis {labels[0]!r}" if labels else "add a header line that names it 'time'"
            other = "add a column headed 'time'" if corner or _is_even(first) else "give --dt DT"
            raise table.refuse(
                line,
                f"column 1 ({listing(row.cells[0] for row in table.rows[:3])}, ...) may hold times or values. "
                f"For times, {fix}. For values, {other}.",
            )
        if increases(first):
            notes.append("column 1 read as values, not as times")
        return None
    notes.append(f"times from column 1: {reason}")
    return 0


def _times(table: Table, column: int, notes: list[str]) -> xr.Variable:
    cells = [row.cells[column] for row in table.rows]
    compact = all(re.fullmatch(r"(19|20)\d{6}", cell) and parse_date(cell) is not None for cell in cells)
    dated = compact or number(cells[0]) is None
    for row, cell in zip(table.rows, cells, strict=True):
        if (parse_date(cell) is None) if dated else not np.isfinite(_rough([cell])[0]):
            raise table.refuse(
                row.line, f"{cell!r} is not a time. Write all times as numbers, or all as dates like 2024-01-31T12:00."
            )
    if compact:
        notes.append(f"times such as {cells[0]} read as dates")
    if dated:
        return xr.Variable("time", np.array([parse_date(cell) for cell in cells]))
    label = table.header.cells[column] if table.header else ""
    if "date" in label.lower():
        notes.append(f"times such as {cells[0]} kept as numbers; dates are written like 2024-01-31")
    units = re.search(r"[(\[](.+)[)\]]", label)
    return xr.Variable("time", table.numbers([column])[:, 0], {"units": units[1]} if units else {})


def _positions(table: Table, header: Row, columns: list[int]) -> np.ndarray | None:
    """The x coordinate, if the columns are headed 0.25 or x=0.25."""
    x = _rough([re.sub(r"(?i)^x\s*=\s*", "", header.cells[k]) for k in columns])
    text = np.isnan(x)
    if text.all():
        return None
    if text.any():
        raise table.refuse(
            header.line,
            f"the header mixes positions with {header.cells[columns[text.argmax()]]!r}. "
            "Head every column of values with its position, and remove the others.",
        )
    return x
