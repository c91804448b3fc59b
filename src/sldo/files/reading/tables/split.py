"""Split delimited text into a header and rows."""

import csv
import re
from collections import Counter
from pathlib import Path

from sldo.data.roles import is_time_name
from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, listing
from sldo.files.reading.tables.cells import Row, Table, is_word, number
from sldo.files.reading.tables.ending import check_ending
from sldo.files.reading.tables.names import is_known
from sldo.files.reading.times import parse_date
from sldo.files.text import read_text
from sldo.system.memory import require_memory
from sldo.system.progress import progress

_COMMENTS = ("#", "%", "//")
_ERROR_CELL = re.compile(r"#(n/a|(div/0|value|ref|num|null)!|name\?)")  # a spreadsheet's, and no comment
_FILLED = re.compile(r'[^\s,;|"]')
# While a table is read, each line and each cell is a Python object.
_BYTES_A_CHARACTER, _BYTES_A_CELL, _BYTES_A_LINE = 4, 100, 400
_JUDGED_ROWS = 50  # at the end of a table, to tell which columns hold words
# In a header split by spaces, these stay with their name: "u (K) @ t=0.1, k=2", "Time [s]" or "x = 0.5".
_SPACED_LABEL = re.compile(r"(?:\s*\([^)]*\)|\s*\[[^]]*]|\s*@\s*(?:\d+:\s*)?|\s*=\s*|,\s+|\S)+")


def read_table(path: Path, notes: list[str]) -> Table:
    require_memory(_BYTES_A_CHARACTER * path.stat().st_size, f"Reading {path}", LOAD_REMEDY)
    text = read_text(path)
    body, comments = _lines(path, text)
    delimiter = next((mark for mark in "\t;|," if 2 * sum(mark in line for line in body.values()) >= len(body)), " ")
    rows = [Row(at, _split(line, delimiter)) for at, line in progress(body.items(), len(body), "reading lines")]
    start = _first_data_row(rows)
    if start is None:
        last = f" Line {rows[-1].line} reads {body[rows[-1].line][:60]!r}." if rows else ""
        raise SldoError(f"{path} has no rows of numbers.{last} Save a table with a row for each time.")
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]

    above, rows = rows[:start], rows[start:]
    header = _header(above, body, {at: line for at, line in comments.items() if at < rows[0].line}, delimiter, width)
    if titles := [row.line for row in above if header is None or row.line < header.line]:
        notes.append(f"skipped as a title: line {listing(titles)}")
    below = [row for row in above if header and row.line > header.line]
    if units := [row.line for row in below if not any(_is_plain(cell) for cell in row.cells if cell)]:
        notes.append(f"skipped as units or remarks: line {listing(units)}")
    table = Table(path, delimiter, header, [row for row in below if row.line not in units] + rows)
    _require_rectangle(table, width, notes)
    check_ending(table, text, list(comments.values()), notes)
    return table


def _lines(path: Path, text: str) -> tuple[dict[int, str], dict[int, str]]:
    """By their numbers, the lines of the table and the comments. Empty ones are neither."""
    middle = text[len(text) // 2 :][:10_000]
    cells = len(re.findall(r"[^\s,;|]+", middle)) * len(text) / max(len(middle), 1)
    size = _BYTES_A_CHARACTER * len(text) + _BYTES_A_CELL * cells + _BYTES_A_LINE * text.count("\n")
    require_memory(size, f"Reading {path}", LOAD_REMEDY)
    body: dict[int, str] = {}
    comments: dict[int, str] = {}
    for at, line in enumerate(text.split("\n"), 1):
        if _FILLED.search(line):
            (comments if _is_comment(line) else body)[at] = line
    return body, comments


def _is_comment(line: str) -> bool:
    start = line.lstrip(' "')[:10].lower()
    return start.startswith((*_COMMENTS, "sep=")) and not _ERROR_CELL.match(start)


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    if delimiter == " ":
        line = " ".join(line.split())
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _split_header(line: str, delimiter: str, width: int) -> list[str]:
    """Where spaces delimit the cells, a name may hold spaces too."""
    cells = _split(line, delimiter)
    if delimiter != " " or len(cells) == width:
        return cells
    splits = (re.split(r"\s{2,}|\t", line.strip()), [cell.strip() for cell in _SPACED_LABEL.findall(line)])
    return next((found for found in splits if len(found) == width), cells)


def _is_plain(cell: str) -> bool:
    return number(cell) is not None or parse_date(cell) is not None


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row that, but for any columns of words, starts with a number or a date and is mostly numbers."""
    last = rows[len(rows) // 2 :][-_JUDGED_ROWS:]
    words = Counter(k for row in last for k, cell in enumerate(row.cells) if is_word(cell))
    worded = {k for k, count in words.items() if 2 * count > len(last)}
    for at, (_, cells) in enumerate(rows):
        filled = [cell for k, cell in enumerate(cells) if cell and k not in worded]
        plain = [_is_plain(cell) for cell in filled]
        numeric = filled and (plain[0] or filled[0][0].isdigit()) and 2 * sum(plain) >= len(plain)
        if numeric and not any(map(is_time_name, filled)) and not _heads_words(rows, at, worded):
            return at
    return None


def _heads_words(rows: list[Row], at: int, worded: set[int]) -> bool:
    """Above a column of words, "station,0.0,0.5" is a header, unless one came before it or "station" comes again."""
    if at and len(rows[at - 1].cells) == len(rows[at].cells) and all(rows[at - 1].cells):
        return False
    known = [(k, cell) for k, cell in enumerate(rows[at].cells) if k in worded and is_known(cell)]
    return any(all(row.cells[k : k + 1] != [name] for row in rows[at + 1 :]) for k, name in known)


def _header(above: list[Row], body: dict[int, str], comments: dict[int, str], delimiter: str, width: int) -> Row | None:
    """The last full line above the data, or better one that names a time or a position."""
    split = [Row(row.line, _split_header(body[row.line], delimiter, width)) for row in above]
    full = [row for row in split if len(row.cells) >= width and 2 * sum(map(bool, row.cells)) >= min(width + 1, 6)]
    # COMSOL and np.savetxt write their header as a comment, which a line of units may follow.
    for at in list(comments)[-2:]:
        cells = _split_header(re.sub(r'^([\s"]*)[#%/]+\s*', r"\1", comments[at]), delimiter, width)
        if len(cells) >= width and not any(cells[width:]) and is_known(cells[0]):
            exact = [row for row in full if not any(row.cells[width:]) and any(map(is_known, row.cells))]
            full = exact or [Row(at, cells)]
    timed = [row for row in full if any(map(is_time_name, row.cells)) and not any(row.cells[width:])]
    known = [row for row in full if any(map(is_known, row.cells))]
    return (timed or known or full)[-1] if full else None


def _require_rectangle(table: Table, width: int, notes: list[str]) -> None:
    every = [table.header, *table.rows] if table.header else table.rows
    used = 0
    for _, cells in every:
        if any(cells[used:]):
            used = max(k for k, cell in enumerate(cells, 1) if cell)
    if used < width and not table.header:
        notes.append(f"skipped the empty cells after column {used}; write NaN if they are gaps")
    for line, cells in every:
        if len(cells) < min(used, width) or any(cells[width:]):
            raise table.refuse(
                line,
                f"{len(cells)} cells, ending in {cells[-1]!r}, where other rows have {width}. "
                "Complete or remove the line; the file may be truncated.",
            )
        del cells[used:]  # a delimiter at the end of each line
