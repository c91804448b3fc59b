"""Excel's .xlsx: one sheet, which is then read like any other table."""

import re
import zipfile
from collections.abc import Collection
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import LOAD_REMEDY, listing
from sldo.files.reading.formats.delimited import split_table
from sldo.files.reading.formats.excel_cells import Cells, Place, read_cells
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import COMPUTE_REMEDY, UNCOMPUTED, Table, is_word
from sldo.files.reading.tables.headings import parse_heading
from sldo.files.reading.tables.names import is_known
from sldo.system.memory import require_memory

_BYTES_A_BYTE = 8  # of the unpacked XML, while its cells are held as text and as numbers
_JUDGED_ROWS = 100
_LEAST_ROWS = 3  # a sheet holds data if so many of its first rows have several numbers or dates
_LEAST_COLUMNS = 3  # of times, positions and values: beside so many, a column of formulas may be a side calculation
_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def load(request: Request, notes: list[str]) -> tuple[Table, Request]:
    """The table on the only sheet with data, or on the one that --var names, as SHEET or as SHEET/NAME."""
    path = request.path
    with zipfile.ZipFile(path) as archive:
        if not {"[Content_Types].xml", "xl/workbook.xml"} <= set(archive.namelist()):
            raise SldoError(f"{path} is a spreadsheet, but not of the .xlsx kind. Save it as .xlsx or as CSV.")
        require_memory(
            _BYTES_A_BYTE * sum(part.file_size for part in archive.infolist()), f"Reading {path}", LOAD_REMEDY
        )
        is_to_be_computed = bool(_TO_BE_COMPUTED.search(archive.read("xl/workbook.xml")))
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title, _, var = (request.var or "").partition("/")
        if title in sheets:
            request = replace(request, var=var or None)
        else:
            with_data = [title for title in sheets if _holds_data(read_cells(sheets[title], False, _JUDGED_ROWS))]
            if len(with_data) > 1:
                raise SldoError(
                    f"{path} has several sheets of data: {listing(with_data)}. Choose one with --var SHEET."
                )
            title = (with_data or list(sheets))[0]
        cells = read_cells(sheets[title], is_to_be_computed)
    if len(sheets) > 1:
        notes.append(f"sheet {title}")
    return replace(_table(path, cells, notes), counts_from_1904=book.epoch == MAC_EPOCH), request


def _holds_data(cells: Cells) -> bool:
    counts = {row: sum(not is_word(text) for text in texts.values()) for row, texts in cells.rows.items()}
    for row, _ in cells.uncomputed:
        counts[row] = counts.get(row, 0) + 1
    return sum(count > 1 for count in counts.values()) >= _LEAST_ROWS


def _table(path: Path, cells: Cells, notes: list[str]) -> Table:
    """A sheet's cells as a table, with the sheet's own numbers for its lines and columns."""
    width = max((max(texts, default=0) for texts in cells.rows.values()), default=0)
    height = max(cells.rows, default=0)
    require_memory(8.0 * width * height, f"Reading {path}", "Remove any stray cells far to the right.")
    copies = _fill_merged(cells)
    columns = range(1, width + 1)
    rows = (cells.rows.get(row) for row in range(1, height + 1))
    text = "".join("\t".join(texts.get(k, "") for k in columns) + "\n" if texts else "\n" for texts in rows)
    try:
        table = split_table(path, text, notes)
    except SldoError:
        if cells.uncomputed:
            raise _uncomputed_error(path, cells.uncomputed) from None
        raise
    index = {int(line): row for row, line in enumerate(table.lines)}
    inside = {
        (line, column): (index[line], column - 1)
        for line, column in (*copies, *cells.errors, *cells.uncomputed)
        if line in index and column <= len(table.labels)
    }
    _mark_errors(table, cells.errors, inside)
    _mark_uncomputed(table, cells.uncomputed, inside)
    is_copy = np.zeros(table.cells.shape, bool)
    for place in set(copies) & set(inside):
        is_copy[inside[place]] = True
    return replace(table, is_merged=is_copy)


def _fill_merged(cells: Cells) -> list[Place]:
    """Copy each merged cell's text to all that it spans, and return the places of the copies.

    Rows and columns that are only there to make room get none.
    """
    used_rows = {row for row, texts in cells.rows.items() if texts}
    used_columns = {column for texts in cells.rows.values() for column in texts}
    for rows, columns in cells.merged:  # some programs keep the values that a merge hides
        for row in used_rows.intersection(rows):
            for column in [column for column in cells.rows[row] if column in columns]:
                if (row, column) != (rows[0], columns[0]):
                    del cells.rows[row][column]
    copies: dict[Place, str] = {}
    for rows, columns in cells.merged:
        if (text := cells.rows.get(rows[0], {}).get(columns[0])) is None:
            continue
        spanned = [row for row in rows if row in used_rows]
        if is_word(text) and len(spanned) == 2 and _heads_places(cells.rows[spanned[1]], cells.rows[rows[0]]):
            spanned = spanned[:1]
        across = columns[:1] if _is_a_title(cells.rows[rows[0]]) else used_columns.intersection(columns)
        copies |= {place: text for place in product(spanned, across) if place != (rows[0], columns[0])}
    for (row, column), text in copies.items():
        cells.rows[row][column] = text
    return list(copies)


def _is_a_title(row: dict[int, str]) -> bool:
    """Whether a row is a title, or a remark with its value. Repeated across the table, it would look like a header."""
    return len(row) < 2 or (len(row) == 2 and any(map(is_word, row.values())))


def _heads_places(row: dict[int, str], above: dict[int, str]) -> bool:
    """Whether it is a header's line of positions below one of names, which is known by its empty corner."""
    return not any(map(is_word, row.values())) and all(map(is_word, above.values()))


def _named(places: Collection[Place]) -> str:
    return listing((f"{get_column_letter(column)}{row}" for row, column in sorted(places)), most=4)


def _mark_errors(table: Table, errors: dict[Place, str], inside: dict[Place, Place]) -> None:
    """Warn of cells with errors, which are gaps, and refuse one in the header. #N/A is meant as a gap, and passes."""
    faults = {place: error for place, error in errors.items() if error != "#N/A"}
    for place, error in faults.items():
        if place[0] == table.header:
            raise table.refuse(f"the header has the error {error} in cell {_named([place])}. Mend its formula.")
    if places := [place for place in faults if place in inside]:
        for place in places:
            table.cells[inside[place]] = faults[place]
        warn(f"In {table.path}, cells with errors such as {faults[places[0]]} count as gaps: {_named(places)}.")


def _mark_uncomputed(table: Table, uncomputed: list[Place], inside: dict[Place, Place]) -> None:
    """Mark the formulas with no saved value, which the table refuses once they are used.

    Those that cannot be part of it are left out, with a warning.
    """
    filled = [k for k in range(len(table.labels)) if any(table.cells[:, k])]
    first_line = table.header or table.lines[0] - 1
    last_line = table.lines[-1]
    lines = set(table.lines.tolist())
    needed = []
    left_out = []
    for line, column in uncomputed:
        label = table.labels[column - 1] if column <= len(table.labels) else ""
        is_aside = column - 1 not in filled and not is_known(label) and not parse_heading(label).place
        if line < first_line or (line > last_line and column - 1 > filled[0]):  # a title, or totals
            continue
        if line not in lines:
            needed.append((line, column))
        elif (line, column) not in inside or (is_aside and len(filled) >= _LEAST_COLUMNS):
            left_out.append((line, column))
        else:
            table.cells[inside[line, column]] = UNCOMPUTED
    if needed or (left_out and len(filled) < _LEAST_COLUMNS):
        raise _uncomputed_error(table.path, needed or left_out)
    if left_out:
        warn(f"In {table.path}, formulas with no saved value are left out: {_named(left_out)}. {COMPUTE_REMEDY}")


def _uncomputed_error(path: Path, places: list[Place]) -> SldoError:
    return SldoError(f"{path} has formulas with no saved value: {_named(places)}. {COMPUTE_REMEDY}")
