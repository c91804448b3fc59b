"""A table's cells, as text and as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sldo.errors import SldoError
from sldo.files.reading.arrays import increases, listing

GAPS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "---"}
UNCOMPUTED = "="  # in place of a spreadsheet's formula that has no saved value
COMPUTE_REMEDY = "Open the workbook in Excel or LibreOffice and save it, which computes them."
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TYPESET = str.maketrans("\u2212\uff0d\uff0e", "--.")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    delimiter: str
    header: int  # its line; 0 if there is none, and then the labels are empty
    labels: list[str]
    lines: np.ndarray  # of the rows
    cells: np.ndarray
    rough: np.ndarray  # every cell as a number, for judging rows and columns, with NaN for any text
    is_text: np.ndarray
    is_merged: np.ndarray | None = None  # in a spreadsheet: the cell only repeats one that spans it
    counts_from_1904: bool = False  # as the dates of some workbooks do

    def refuse(self, message: str, row: int | np.integer | None = None) -> SldoError:
        """An error to raise, which names the line of `row`, or else of the header."""
        line = self.header if row is None and self.header else self.lines[row or 0]
        return SldoError(f"{self.path}, line {line}: {message}")

    def named(self, columns: Sequence[int]) -> str:
        """The columns, for a message."""
        return listing(repr(self.labels[k]) if self.labels[k] else k + 1 for k in columns)

    def part(self, rows: np.ndarray | slice = slice(None), without: Sequence[int] = ()) -> "Table":
        """A table of these rows, `without` these columns."""
        kept = np.setdiff1d(range(len(self.labels)), without)
        by_cell = {name: getattr(self, name) for name in ("cells", "rough", "is_text", "is_merged")}
        arrays = {name: array[rows][:, kept] for name, array in by_cell.items() if array is not None}
        return replace(self, labels=[self.labels[k] for k in kept], lines=self.lines[rows], **arrays)

    def codes(self, columns: Sequence[int]) -> np.ndarray:
        """For each row a number from 0 up, equal for rows that agree in all these columns."""
        combined = np.zeros(len(self.lines), np.int64)
        for k in columns:
            column = (self.cells if self.is_text[:, k].any() else self.rough)[:, k]
            combined = pd.factorize(combined * len(column) + pd.factorize(column, use_na_sentinel=False)[0])[0]
        return combined

    def distinct(self, columns: Sequence[int]) -> int:
        """How many different rows there are, judged by these columns."""
        return int(self.codes(columns).max()) + 1

    def counts_within(self, columns: Sequence[int]) -> np.ndarray:
        """As a column: for each row, how many rows above it agree with it in these columns."""
        return pd.Series(self.lines).groupby(self.codes(columns)).cumcount().to_numpy()[:, None]

    def require_computed(self, columns: list[int]) -> None:
        uncomputed = np.argwhere(self.cells[:, columns] == UNCOMPUTED)
        if len(uncomputed):
            row, at = uncomputed[0]
            raise self.refuse(
                f"column {self.named([columns[at]])} has formulas with no saved value. {COMPUTE_REMEDY}", row
            )

    def numbers(self, columns: list[int]) -> np.ndarray:
        """These columns as rows × columns of numbers. Text is refused, and so is a comma that may group thousands."""
        self.require_computed(columns)
        texts = np.argwhere(self.is_text[:, columns])
        if len(texts):
            row, at = texts[0]
            raise self.refuse(
                f"{self.cells[row, columns[at]]!r} in column {columns[at] + 1} is not a number. "
                "Write a plain number, or leave the cell empty for a gap.",
                row,
            )
        cells = self.cells[:, columns].ravel()
        if commas := [at for at, cell in enumerate(cells) if "," in cell]:
            beside = next((f", beside {cell!r}" for cell in cells if "." in cell), "")
            if beside or (self.delimiter != ";" and all(map(_THOUSANDS.fullmatch, cells[commas]))):
                raise self.refuse(
                    f"the comma in {cells[commas[0]]!r} may mark decimals or thousands{beside}. "
                    "Save the numbers with decimal points and no thousands separators.",
                    commas[0] // len(columns),
                )
        return self.rough[:, columns]


def number(cell: str) -> float | None:
    """A cell's value, NaN for a gap, or None for text."""
    try:
        return None if "_" in cell else float(cell.replace(",", "."))  # Python would read the label 1_2 as 12
    except ValueError:
        mended = _FORTRAN_EXPONENT.sub("e", cell.translate(_TYPESET))
    if cell.lower() in GAPS:
        return np.nan
    return None if mended == cell else number(mended)


def is_word(cell: str) -> bool:
    """Whether a cell is text, and no mistyped number, date or spreadsheet error either."""
    return number(cell) is None and not re.match(r"[-+.\u2212<>~'$€£(]*\d|#", cell)


def is_monotonic(values: np.ndarray) -> bool:
    return increases(values) or increases(values[::-1])


def is_whole(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values == np.rint(values)).all())
