"""Split delimited text into a header and rows, and read their cells as numbers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sldo.data.roles import is_time_name
from sldo.errors import SldoError
from sldo.files.reading.arrays import listing
from sldo.files.reading.times import parse_date
from sldo.files.text import read_text

_GAPS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_COMMENTS = ("#", "%", "//")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: Row | None
    rows: list[Row]

    def refuse(self, line: int, message: str) -> SldoError:
        return SldoError(f"{self.path}, line {line}: {message}")

    def numbers(self, columns: list[int]) -> np.ndarray:
        self._check_decimal_marks(columns)
        values = np.empty((len(self.rows), len(columns)))
        for target, (line, cells) in zip(values, self.rows, strict=True):
            parsed = [number(cells[k]) for k in columns]
            if None in parsed:
                column = columns[parsed.index(None)]
                raise self.refuse(
                    line,
                    f"{cells[column]!r} in column {column + 1} is not a number. "
                    "Write a plain number, or leave the cell empty for a gap.",
                )
            target[:] = parsed
        return values

    def _check_decimal_marks(self, columns: list[int]) -> None:
        """`number` takes any comma as the decimal mark, so refuse those that may group thousands."""
        commas = [(line, cells[k]) for line, cells in self.rows for k in columns if "," in cells[k]]
        commas = [(line, cell) for line, cell in commas if number(cell) is not None]
        if not commas:
            return
        point = next(((line, cells[k]) for line, cells in self.rows for k in columns if "." in cells[k]), None)
        if point or (self.delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
            beside = f" (line {point[0]} has {point[1]!r})" if point else ""
            raise self.refuse(
                commas[0][0],
                f"the comma in {commas[0][1]!r} may mark decimals or thousands{beside}. "
                "Save the numbers with decimal points and no thousands separators.",
            )


def number(cell: str) -> float | None:
    """A cell's value, NaN for a gap, or None for text."""
    if "_" in cell:  # Python would read the label 1_2 as 12
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        if cell.lower() in _GAPS:
            return np.nan
    # A typeset minus sign, or Fortran's exponent.
    mended = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell.replace("\u2212", "-"))
    return None if mended == cell else number(mended)


def read_table(path: Path, notes: list[str]) -> Table:
    lines = [(at, text) for at, text in enumerate(read_text(path).split("\n"), 1) if re.search(r'[^\s,;|"]', text)]
    body = {at: text for at, text in lines if not _is_comment(text)}
    delimiter = next((mark for mark in "\t;|," if 2 * sum(mark in text for text in body.values()) >= len(body)), " ")
    rows = [Row(at, _split(text, delimiter)) for at, text in body.items()]
    start = next((k for k, row in enumerate(rows) if _is_data(row.cells)), None)
    if start is None:
        last = f" Line {rows[-1].line} reads {body[rows[-1].line][:60]!r}." if rows else ""
        raise SldoError(f"{path} has no rows of numbers.{last} Save a table with a row for each time.")
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]

    # A header of positions looks like data but for its first cell, which table.py judges.
    above, rows = rows[:start], rows[start:]
    headers = [row for row in above if len(row.cells) >= width and 2 * sum(map(bool, row.cells)) >= min(width + 1, 6)]
    if not headers:  # np.savetxt writes its header as a comment
        comments = [Row(at, _split(text.lstrip("#%/ "), delimiter)) for at, text in lines if at < rows[0].line]
        headers = [row for row in comments[-1:] if len(row.cells) == width and is_time_name(row.cells[0])]
    timed = [row for row in headers if any(map(is_time_name, row.cells))]
    header = (timed or headers)[-1] if headers else None
    if header:
        rows = [row for row in above if row.line > header.line] + rows
    if titles := [row.line for row in above if header is None or row.line < header.line]:
        notes.append(f"skipped as a title: line {listing(titles)}")

    table = Table(path, delimiter, header, rows)
    every = [header, *rows] if header else rows
    used = max(max((k for k, cell in enumerate(cells, 1) if cell), default=0) for _, cells in every)
    if used < width and not header:
        notes.append(f"skipped the empty cells after column {used}; write NaN if they are gaps")
    for line, cells in every:
        if len(cells) < min(used, width) or any(cells[width:]):
            raise table.refuse(
                line,
                f"{len(cells)} cells, ending in {cells[-1]!r}, where other rows have {width}. "
                "Complete or remove the line; the file may be truncated.",
            )
        del cells[used:]  # a delimiter at the end of each line
    return table


def _is_comment(text: str) -> bool:
    start = text.lstrip(' "').lower()
    return start.startswith((*_COMMENTS, "sep=")) and not start.startswith("#n/a")


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]


def _is_data(cells: list[str]) -> bool:
    """Whether a row starts with a number or a date, and is mostly numbers."""
    filled = [cell for cell in cells if cell]
    if not filled or any(map(is_time_name, filled)):
        return False
    plain = [number(cell) is not None or parse_date(cell) is not None for cell in filled]
    return (plain[0] or filled[0][0].isdigit()) and 2 * sum(plain) >= len(plain)
