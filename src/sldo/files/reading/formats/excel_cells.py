"""A sheet's cells as text, with those that are merged, hold an error, or hold a formula that was never computed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import STRIP_RE, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from sldo.system.progress import ticking

Place = tuple[int, int]  # a row and a column, from 1

_LONGEST_DURATION = 10_000  # days: a larger number is a date, whatever its format shows
# Built-in formats of East Asian versions, which openpyxl does not know.
_ASIAN_FORMATS = dict.fromkeys([*range(27, 32), 34, 35, 36, *range(50, 59)], "yyyy-mm-dd") | {32: "h:mm", 33: "h:mm:ss"}


@dataclass
class Cells:
    rows: dict[int, dict[int, str]] = field(default_factory=dict)  # without the empty ones
    merged: list[tuple[range, range]] = field(default_factory=list)  # rows and columns
    errors: dict[Place, str] = field(default_factory=dict)
    uncomputed: list[Place] = field(default_factory=list)


class _Parser(WorkSheetParser):
    """openpyxl's streaming interface hides merged ranges, and either a formula or its value. Its parser has them."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        return super().parse_cell(element) | {"is_formula": element.find(FORMULA_TAG) is not None}

    def parse_extensions(self, element: Any) -> None:
        """They hold no values, and need no warning."""


def _parsed(sheet: Any, most_rows: int | None, merged: list[tuple[range, range]]) -> Iterator[dict[str, Any]]:
    """Yield a sheet's cells. Once all are read, its merged ranges are added to `merged`."""
    with sheet._get_source() as source, ticking("reading rows") as tick:
        parser = _Parser(source, sheet._shared_strings, data_only=True)
        for row, cells in parser.parse():
            if most_rows and row > most_rows:
                return
            yield from cells
            tick(1)
    if parser.merged_cells:
        for block in parser.merged_cells.mergeCell:
            merged.append((range(block.min_row, block.max_row + 1), range(block.min_col, block.max_col + 1)))


def read_cells(sheet: Any, is_to_be_computed: bool, most_rows: int | None = None) -> Cells:
    """A sheet's cells as text. `is_to_be_computed` says that the workbook asks to be computed when it is opened."""
    cells = Cells()
    formats = {}
    formulas: dict[Place, object] = {}
    serials: dict[str, dict[Place, float]] = {}
    for cell in _parsed(sheet, most_rows, cells.merged):
        place = (cell["row"], cell["column"])
        value = cell["value"]
        style = cell["style_id"] or 0
        if cell["is_formula"]:
            formulas[place] = "" if value is None and cell["data_type"] != "n" else value
        if value is None:
            continue
        if style not in formats:
            formats[style] = _date_format(sheet, style)
        if cell["data_type"] == "e":
            cells.errors[place] = value
            value = "#N/A"
        if cell["data_type"] == "n" and formats[style]:
            serials.setdefault(formats[style], {})[place] = value
        if text := _text(value):
            cells.rows.setdefault(place[0], {})[place[1]] = text

    for form, by_place in serials.items():
        counts_time = _counts_time(form, min(by_place.values()), max(by_place.values()))
        for (row, column), days in by_place.items():
            cells.rows[row][column] = _serial_text(days, form, counts_time, sheet.parent.epoch)
    # XlsxWriter saves 0 for every formula, and openpyxl saves nothing.
    has_placeholders = is_to_be_computed and not any(formulas.values())
    cells.uncomputed = [
        place for place, value in formulas.items() if value is None or (has_placeholders and value == 0)
    ]
    for row, column in cells.uncomputed:
        cells.rows.get(row, {}).pop(column, None)
    return cells


def _date_format(sheet: Any, style: int) -> str:
    """A style's number format, if it shows dates or times; else empty."""
    if not style:
        return ""
    cell = ReadOnlyCell(sheet, 1, 1, None, style_id=style)
    form = _ASIAN_FORMATS.get(cell.style_array.numFmtId, cell.number_format)
    return form if is_date_format(form) else ""


def _counts_time(form: str, least: float, most: float) -> bool:
    """Whether small numbers in this format are durations: it shows no date, or they start from day 0, which is none."""
    shown = STRIP_RE.sub("", form.split(";")[0]).lower()
    is_clock = bool(re.search("[hs]", shown)) and not re.search("[dy]", shown)
    return is_clock or (0 <= least < 1 and most < _LONGEST_DURATION)


def _serial_text(days: float, form: str, counts_time: bool, epoch: datetime) -> str:
    try:
        if is_timedelta_format(form) or (counts_time and abs(days) < _LONGEST_DURATION):
            return _text(timedelta(days=days))
        return _text(from_excel(days, epoch))
    except (OverflowError, ValueError):  # no date, whatever its format says
        return str(days)


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, milliseconds = divmod(round(abs(value) / timedelta(milliseconds=1)), 60_000)
        sign = "-" if value < timedelta(0) else ""
        seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
        return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{seconds}"
    if isinstance(value, datetime) and value.time() == time():  # the time of day may be in the next column
        return value.date().isoformat()
    return " ".join(str(value).replace('"', "'").split())
