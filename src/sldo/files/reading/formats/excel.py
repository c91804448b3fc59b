"""Excel's .xlsx: one sheet, which is then read like any other table."""

import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import openpyxl

from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, listing
from sldo.files.reading.formats.delimited import split_table
from sldo.files.reading.request import Request
from sldo.files.reading.tables.cells import Table, is_word
from sldo.system.memory import require_memory
from sldo.system.progress import ticking

_BYTES_A_BYTE = 6  # of the unpacked XML, while its cells are held as text and as numbers
_JUDGED_ROWS, _LEAST_ROWS = 100, 3  # a sheet holds data if so many of its first rows have several numbers or dates


def load(request: Request, notes: list[str]) -> tuple[Table, Request]:
    """The sheet is the only one with data, or the one that --var names, as SHEET or as SHEET/NAME."""
    path, lines = request.path, []
    with zipfile.ZipFile(path) as archive:
        if not {"[Content_Types].xml", "xl/workbook.xml"} <= set(archive.namelist()):
            raise SldoError(f"{path} is a spreadsheet, but not of the .xlsx kind. Save it as .xlsx or as CSV.")
        require_memory(
            _BYTES_A_BYTE * sum(part.file_size for part in archive.infolist()), f"Reading {path}", LOAD_REMEDY
        )
    with path.open("rb") as file, ticking("reading rows") as tick:
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        }
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs state them wrongly
        title, _, var = (request.var or "").partition("/")
        if title in sheets:
            request = replace(request, var=var or None)
        else:
            found = [title for title, sheet in sheets.items() if _holds_data(sheet)] or list(sheets)[:1]
            if len(found) > 1:
                raise SldoError(f"{path} has several sheets of data: {listing(found)}. Choose one with --var SHEET.")
            title = found[0]
        for row in sheets[title].iter_rows(values_only=True):
            lines.append("\t".join(map(_text, row)).rstrip("\t"))
            tick(1)
    notes += [f"sheet {title}"] * (len(sheets) > 1)
    width = max((line.count("\t") for line in lines), default=0)
    require_memory(8.0 * width * len(lines), f"Reading {path}", "Remove any stray cells far to the right.")
    text = "".join(line + "\t" * (width - line.count("\t")) * bool(line) + "\n" for line in lines)
    return split_table(path, text, notes), request


def _holds_data(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _JUDGED_ROWS)
    return (
        sum(sum(bool(cell is not None and not is_word(_text(cell))) for cell in row) > 1 for row in rows) >= _LEAST_ROWS
    )


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell // timedelta(hours=1)}:{cell.seconds // 60 % 60:02}:{cell.total_seconds() % 60:09.6f}"
    if isinstance(cell, datetime) and cell.time() == time():  # the time of day may be in the next column
        return cell.date().isoformat()
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
