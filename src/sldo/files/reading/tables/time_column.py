"""Find the column of times, and read it."""

import re

import numpy as np
import pandas as pd

from sldo.errors import SldoError
from sldo.files.reading.arrays import listing, matching
from sldo.files.reading.tables.cells import Table, is_monotonic, is_whole, number
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.names import TimeRank, time_rank
from sldo.files.reading.times import parse_date

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_TIME_TEXT = re.compile(r"\d+([-/:]\w|\.\d+\.)")  # the start of a date in any form, or of a time of day
_SLIPS = 0.25  # of the steps: if more go backwards, they are no mistyped times
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
REPEATING = 0.75  # a column with at most this many distinct values a row groups the rows; a few repeats are slips


def columns_named(table: Table, asked: str) -> list[int]:
    """By the whole header, or else by the header without its units."""
    for names in (table.labels, [name_and_units(label)[0] for label in table.labels]):
        if found := [name for name in names if name == asked] or matching(asked, names):
            return [k for k, name in enumerate(names) if name in found]
    return []


def named_column(table: Table, asked: str, flag: str) -> int:
    if len(found := columns_named(table, asked)) == 1:
        return found[0]
    has = f"It has: {listing(table.labels)}." if table.header else "It has no header."
    raise SldoError(f"{table.path} has {'more than one' if found else 'no'} column {asked!r} for {flag}. {has}")


def time_columns(table: Table, candidates: list[int], positions: list[int]) -> list[int]:
    """The column of times; or those of the date and the time of day, or of the year, the month and so on."""
    ranks = {k: rank for k in candidates if (rank := _rank(table, k, positions)) is not None}
    if not ranks:
        return []
    dates = [k for k in ranks if _is_date(table.rows[0].cells[k])]
    clocks = [k for k in candidates if _CLOCK.fullmatch(table.rows[0].cells[k])]
    if len(dates) == len(clocks) == 1 and ":" not in table.rows[0].cells[dates[0]]:
        return dates + clocks
    if min(ranks.values()) > TimeRank.PLAIN and len(parts := _calendar_columns(table)) > 1:
        return parts
    best = [k for k, rank in ranks.items() if rank == min(ranks.values())]
    if ranks[best[0]] != TimeRank.STEP and any(table.column(k) != table.column(best[0]) for k in best[1:]):
        flags = " or ".join(f"--time-axis {table.labels[k]!r}" for k in best)
        remedy = f"Choose with {flags}." if table.header else "Add a header line that names one 'time'."
        raise table.refuse(
            (table.header or table.rows[0]).line, f"the times could be in any of {table.named(best)}. {remedy}"
        )
    return best[:1]


def tells_time(table: Table, k: int) -> bool:
    """Whether a column other than the chosen one is about time too, as the day of the year is beside the date."""
    values = table.rough[:, k]
    if time_rank(table.labels[k]) in (None, TimeRank.CAPITAL_T):
        return _is_date(table.rows[0].cells[k])
    if _is_letter_unit(table.labels[k]):
        return False
    return bool(table.is_text[:, k].all()) or is_whole(values) or bool((np.diff(values) >= 0).all())


def _is_date(cell: str) -> bool:
    return number(cell) is None and parse_date(cell) is not None


def _is_letter_unit(label: str) -> bool:
    """s and h are as often an arc length and a height."""
    return name_and_units(label)[0].lower() in ("s", "h")


def _rank(table: Table, k: int, positions: list[int]) -> TimeRank | None:
    """Any name but a plain one counts only if the column behaves like time."""
    rank, rows = time_rank(table.labels[k]), len(table.rows)
    if rank is None:
        return TimeRank.PHRASE if _is_date(table.rows[0].cells[k]) else None
    if (
        table.labels[k] == "t"
        and positions
        and min(table.distinct(positions), table.distinct([k])) > REPEATING * rows > 1
    ):
        return rank if np.mean(np.diff(table.rough[:, k]) < 0) < _SLIPS else None  # or a temperature, in one snapshot
    if rank == TimeRank.PLAIN or _TIME_TEXT.match(table.rows[0].cells[k]):
        return rank
    if k and _is_letter_unit(table.labels[k]):
        return None
    doubtful = rank == TimeRank.CAPITAL_T or _is_letter_unit(table.labels[k])
    if positions and table.distinct(positions) > REPEATING * rows:  # one snapshot, so its time is one value
        return rank if table.distinct([k]) == 1 and not doubtful else None
    return rank if is_monotonic(table.rough[:, k]) or table.distinct([k]) <= REPEATING * rows or rows == 1 else None


def _calendar_columns(table: Table) -> list[int]:
    names, found = [label.lower() for label in table.labels], []
    for part in _CALENDAR:
        if part not in names:
            break
        found.append(names.index(part))
    return found


def read_times(table: Table, columns: list[int]) -> tuple[np.ndarray, dict[str, str]]:
    """A time for each row, and their attributes."""
    first, cell = columns[0], table.rows[0].cells[columns[0]]
    if len(columns) > 1 and number(cell) is not None:
        parts = dict(zip(_CALENDAR, table.numbers(columns).T, strict=False))
        times = pd.to_datetime(pd.DataFrame({"day": 1} | parts), errors="coerce").to_numpy("datetime64[us]")
        _require_times(table, columns, np.isnat(times))
        return times, {}
    if number(cell) is not None:
        _require_times(table, columns, ~np.isfinite(table.rough[:, first]))
        units = re.search(r"[(\[](.+)[)\]]", table.labels[first])
        return table.numbers(columns)[:, 0], {"units": units[1]} if units else {}
    if len(columns) == 1 and _CLOCK.fullmatch(cell):
        return _seconds(table, first), {"units": "s"}
    cells = table.column(first)
    dates = {cell: parse_date(cell) for cell in set(cells)}
    times = np.array([dates[cell] for cell in cells], "datetime64[us]")
    _require_times(table, [first], np.isnat(times))
    if len(columns) > 1:
        times += np.rint(1e6 * _seconds(table, columns[1])).astype("m8[us]")
    return times, {}


def _seconds(table: Table, k: int) -> np.ndarray:
    clocks = [_CLOCK.fullmatch(cell) for cell in table.column(k)]
    _require_times(table, [k], np.array([clock is None for clock in clocks]))
    return np.array([3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0) for clock in clocks if clock])


def _require_times(table: Table, columns: list[int], wrong: np.ndarray) -> None:
    if wrong.any():
        line, cells = table.rows[wrong.argmax()]
        raise table.refuse(
            line,
            f"{' '.join(cells[k] for k in columns)!r} is not a time. "
            "Write all times as numbers, or all as dates like 2024-01-31T12:00.",
        )
