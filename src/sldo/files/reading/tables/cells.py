"""A table's cells, as text and as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sldo.errors import SldoError
from sldo.files.reading.arrays import increases, listing
from sldo.system.slabs import slabs

_GAPS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_VALUES_A_CELL = 20  # a cell is a Python object for a while, so a slab holds fewer of them than of plain values


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: Row | None
    rows: list[Row]
    _codes: dict[int, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def refuse(self, line: int, message: str) -> SldoError:
        return SldoError(f"{self.path}, line {line}: {message}")

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @cached_property
    def labels(self) -> list[str]:
        """The header's cells; empty ones if there is no header."""
        return self.header.cells if self.header else [""] * self.width

    @cached_property
    def lines(self) -> np.ndarray:
        return np.array([row.line for row in self.rows])

    def named(self, columns: Sequence[int]) -> str:
        """The columns, for a message."""
        return listing(repr(self.labels[k]) if self.labels[k] else k + 1 for k in columns)

    def column(self, k: int) -> list[str]:
        return [row.cells[k] for row in self.rows]

    def only(self, keep: np.ndarray) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def without(self, columns: set[int]) -> "Table":
        def cut(row: Row) -> Row:
            return Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in columns])

        return (
            replace(self, header=cut(self.header), rows=list(map(cut, self.rows))) if self.header and columns else self
        )

    @cached_property
    def _parsed(self) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty((len(self.rows), self.width))
        text = np.empty(values.shape, bool)
        for slab in slabs(len(self.rows), _VALUES_A_CELL * self.width, "reading numbers"):
            parsed = [number(cell) for row in self.rows[slab] for cell in row.cells]
            values[slab] = np.array(parsed, float).reshape(-1, self.width)
            text[slab] = np.array([value is None for value in parsed]).reshape(-1, self.width)
        return values, text

    @property
    def rough(self) -> np.ndarray:
        """Every cell as a number, for judging rows and columns, with NaN for any text."""
        return self._parsed[0]

    @property
    def is_text(self) -> np.ndarray:
        return self._parsed[1]

    def codes(self, columns: Sequence[int]) -> np.ndarray:
        """For each row a number from 0 up, equal for rows that agree in all these columns."""
        combined = np.zeros(len(self.rows), np.int64)
        for k in columns:
            if k not in self._codes:
                cells = np.array(self.column(k), object) if self.is_text[:, k].any() else self.rough[:, k]
                self._codes[k] = pd.factorize(cells, use_na_sentinel=False)[0]
            combined = pd.factorize(combined * len(self.rows) + self._codes[k])[0]
        return combined

    def distinct(self, columns: Sequence[int]) -> int:
        return int(self.codes(columns).max()) + 1

    def counts_within(self, columns: Sequence[int]) -> np.ndarray:
        """For each row, how many rows above it agree with it in these columns."""
        codes = self.codes(columns)
        return pd.Series(codes).groupby(codes).cumcount().to_numpy()

    def numbers(self, columns: list[int]) -> np.ndarray:
        self._check_decimal_marks(columns)
        if (text := self.is_text[:, columns]).any():
            row, at = np.unravel_index(text.argmax(), text.shape)
            raise self.refuse(
                self.rows[row].line,
                f"{self.rows[row].cells[columns[at]]!r} in column {columns[at] + 1} is not a number. "
                "Write a plain number, or leave the cell empty for a gap.",
            )
        return self.rough[:, columns]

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
    mended = _FORTRAN_EXPONENT.sub("e", cell.replace("\u2212", "-"))  # or a typeset minus sign
    return None if mended == cell else number(mended)


def is_word(cell: str) -> bool:
    """Whether a cell is text, and no mistyped number, date or spreadsheet error either."""
    return number(cell) is None and not re.match(r"[-+.\u2212<>~'$€£(]*\d|#", cell)


def is_even(values: np.ndarray) -> bool:
    """Whether values rise in equal steps, up to the rounding of printed numbers."""
    return len(values) > 2 and increases(values) and np.allclose(np.diff(values), np.diff(values).mean(), 1e-2, 0)


def is_monotonic(values: np.ndarray) -> bool:
    return increases(values) or increases(values[::-1])


def is_whole(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values == np.rint(values)).all())
