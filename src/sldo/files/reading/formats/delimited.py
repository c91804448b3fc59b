"""Delimited text. `csv` keeps the number and the length of each line, which refusals name."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, listing
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import Table, number
from sldo.files.reading.tables.ending import check_ending
from sldo.files.reading.tables.header import Rows, find_header, first_data_line
from sldo.files.text import read_text
from sldo.system.memory import require_memory
from sldo.system.progress import progress

# A spreadsheet's errors, such as #DIV/0!, are no comments. Nor is a first column that is headed "#".
_CELL_ERROR = r"#(n/a|name\?|(div/0|value|ref|num|null|spill|calc|field|blocked|connect|busy|unknown|python|error)!)"
_COMMENT = re.compile(rf'(?i)(?!"#",|#,"?[a-z])[ "]*(?!{_CELL_ERROR})(#|%|//|sep=|```)')
_QUOTED = re.compile(r'(?<![^,;\t\n])"[^"]{0,200}"(?![^,;\t\n])')  # a spreadsheet's cell may hold several lines
_SUMMARY = re.compile(r"(?i)total|sum|mean|average")
_FILLED = re.compile(r'[^\s,;|"]')
# While a table is read, each line and each cell is a Python object.
_BYTES_A_CHARACTER = 4
_BYTES_A_CELL = 130
_BYTES_A_LINE = 400
# In a header split by spaces, these stay with their name: "u (K) @ t=0.1, k=2", "Time [s]" or "x = 0.5".
_SPACED_LABEL = re.compile(r"(?:\s*\([^)]*\)|\s*\[[^]]*]|\s*@\s*(?:\d+:\s*)?|\s*=\s*|,\s+|\S)+")


def load(request: Request, notes: list[str]) -> tuple[Table, Request]:
    require_memory(_BYTES_A_CHARACTER * request.path.stat().st_size, f"Reading {request.path}", LOAD_REMEDY)
    return split_table(request.path, read_text(request.path, or_windows=True), notes), request


def split_table(path: Path, text: str, notes: list[str]) -> Table:
    """Split text into a table: find its delimiter and its header, and drop comments, titles and a line of totals."""
    _require_memory_for(path, text)
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text) if '"' in text else text
    body = {at: line for at, line in enumerate(text.split("\n"), 1) if _FILLED.search(line)}
    comments = {at: body.pop(at) for at in list(body) if _COMMENT.match(body[at])}
    delimiter = next((mark for mark in "\t;|," if 2 * sum(mark in line for line in body.values()) >= len(body)), " ")
    rows = {at: _split(line, delimiter) for at, line in progress(body.items(), len(body), "reading lines")}
    if not (start := first_data_line(rows)):
        last = f" Line {max(body)} reads {body[max(body)][:60]!r}." if body else ""
        raise SldoError(f"{path} has no rows of numbers.{last} Save a table with a row for each time.")
    width = Counter(len(cells) for at, cells in rows.items() if at >= start).most_common(1)[0][0]

    above = {at: _split_header(body[at], delimiter, width) for at in rows if at < start}
    remarks = {
        at: _split_header(re.sub(r'^([\s"]*)[#%/]+\s*', r"\1", comments[at]), delimiter, width)
        for at in [at for at in comments if at < start][-2:]
    }
    header, labels, skipped = find_header(above, remarks, width)
    if others := [at for at in skipped if at != header]:
        notes.append(f"read as a title, units or more of the header: line {listing(others)}")
    rows = {at: cells for at, cells in rows.items() if at >= start or at not in skipped}
    last = rows[max(rows)][0]
    if _SUMMARY.fullmatch(last) and len(rows) > 1 and sum(row[0] == last for row in rows.values()) == 1:
        notes.append(f"skipped line {rows.popitem()[0]}, {last!r}")
    used = _used_width(path, {header: labels} | rows if header else rows, width)
    if used < width and not header:
        notes.append(f"skipped the empty cells after column {used}; write NaN if they are gaps")
    cells = np.array([row[:used] for row in rows.values()], object)
    parsed = np.array([list(map(number, row)) for row in progress(cells, len(cells), "reading numbers")], object)
    numbers = parsed.astype(float)
    is_text = np.equal(parsed, np.array(None))
    table = Table(path, delimiter, header, labels[:used], np.array(list(rows)), cells, numbers, is_text)
    check_ending(table, text, list(comments.values()), notes)
    return table


def _require_memory_for(path: Path, text: str) -> None:
    """Refuse a table that is too large to split. Its cells are counted in a sample from the middle."""
    middle = text[len(text) // 2 :][:10_000]
    count = len(re.findall(r"[^\s,;|]+", middle)) * len(text) / max(len(middle), 1)
    size = _BYTES_A_CHARACTER * len(text) + _BYTES_A_CELL * count + _BYTES_A_LINE * text.count("\n")
    require_memory(size, f"Reading {path}", LOAD_REMEDY)


def _split(line: str, delimiter: str) -> list[str]:
    spaced = " ".join(line.split()) if delimiter == " " else line
    if '"' in line:
        cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = spaced.split(delimiter)
    return [cell.strip() for cell in cells]


def _split_header(line: str, delimiter: str, width: int) -> list[str]:
    """Split a header into `width` cells if possible. Where spaces delimit the cells, a name may hold spaces too."""
    splits = [_split(line, delimiter)]
    if delimiter == " ":
        splits += [re.split(r"\s{2,}|\t", line.strip()), [cell.strip() for cell in _SPACED_LABEL.findall(line)]]
    return next((cells for cells in splits if len(cells) == width), splits[0])


def _used_width(path: Path, rows: Rows, width: int) -> int:
    """The width without the empty cells that a delimiter at the end of each line leaves. Refuses a ragged table."""
    used = next((k for k in range(width, 0, -1) if any(any(cells[k - 1 : k]) for cells in rows.values())), 0)
    for line, cells in rows.items():
        if len(cells) < used or any(cells[width:]):
            raise SldoError(
                f"{path}, line {line}: {len(cells)} cells, ending in {cells[-1]!r}, where other rows have {width}. "
                "Complete or remove the line; the file may be truncated."
            )
    return used
