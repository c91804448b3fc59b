"""Find the column of times, and read it."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from sldo.errors import SldoError
from sldo.files.reading.arrays import listing, matching
from sldo.files.reading.tables.cells import Table, is_monotonic, is_whole
from sldo.files.reading.tables.clock_times import CLOCK, seconds_in
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.names import TimeRank, time_rank
from sldo.files.reading.times import parse_date, parse_dates

_TIME_TEXT = re.compile(r"\d+([-/:]\w|\.\d+\.)")  # the start of a date in any form, or of a time of day
_SLIPS = 0.25  # of the steps: if more go backwards, they are no mistyped times
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_SHORT = {"YY": "year", "YYYY": "year", "MM": "month", "DD": "day", "hh": "hour", "mm": "minute", "ss": "second"}
REPEATING = 0.75  # a column with at most this many distinct values a row groups the rows; a few repeats are slips


def columns_named(table: Table, asked: str) -> list[int]:
    """The columns with this name: by the whole header, or else by the header without its units."""
    for names in (table.labels, [name_and_units(label)[0] for label in table.labels]):
        if matches := matching(asked, names):
            return [k for k, name in enumerate(names) if name in matches]
    return []


def named_column(table: Table, asked: str, flag: str) -> int:
    matches = columns_named(table, asked)
    if len(matches) == 1:
        return matches[0]
    has = f"It has: {listing(table.labels)}." if table.header else "It has no header."
    raise SldoError(f"{table.path} has {'more than one' if matches else 'no'} column {asked!r} for {flag}. {has}")


def time_columns(table: Table, candidates: list[int], positions: list[int]) -> list[int]:
    """The column of times; or those of the date and the time of day, or of the year, the month and so on."""
    ranks = {k: rank for k in candidates if (rank := _rank(table, k, positions)) is not None}
    dates = [k for k in ranks if _holds_dates(table, k)]
    clocks = [k for k in candidates if CLOCK.fullmatch(table.cells[0, k])]
    names = [_SHORT.get(label, label.lower()) for label in table.labels]
    clocks = clocks or [k for k in candidates if names[k] == "hour"]
    if len(dates) == len(clocks) == 1 and ":" not in table.cells[0, dates[0]]:
        return dates + clocks
    parts = list(takewhile(names.__contains__, _CALENDAR))
    if TimeRank.PLAIN not in ranks.values() and len(parts) > 1:
        return [names.index(part) for part in parts]
    best = [k for k, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:  # beside the time, t may be a temperature
        best = [k for k in best if table.labels[k] != "t" or not _is_measured(table, k)] or best
    if best and ranks[best[0]] != TimeRank.STEP and (table.cells[:, best] != table.cells[:, best[:1]]).any():
        flags = " or ".join(f"--time-axis {table.labels[k]!r}" for k in best)
        remedy = f"Choose with {flags}." if table.header else "Add a header line that names one 'time'."
        raise table.refuse(f"the times could be in any of {table.named(best)}. {remedy}")
    return best[:1]


def tells_time(table: Table, k: int) -> bool:
    """Whether a column other than the chosen one is about time too, as the day of the year is beside the date."""
    if time_rank(table.labels[k]) in (None, TimeRank.CAPITAL_T):
        return _holds_dates(table, k) and np.isnan(table.rough[:, k]).all()  # or one value was turned into a date
    if table.labels[k] == "t" and _is_measured(table, k):
        return False
    behaves = table.is_text[:, k].all() or is_whole(table.rough[:, k]) or (np.diff(table.rough[:, k]) >= 0).all()
    return bool(behaves) and not _is_letter_unit(table.labels[k])


def _holds_dates(table: Table, k: int) -> bool:
    return bool(table.is_text[0, k]) and parse_date(table.cells[0, k]) is not None


def _is_measured(table: Table, k: int) -> bool:
    """Whether a column's numbers go up and down, as no times do."""
    return len(table.lines) > 1 and bool(np.mean(np.diff(table.rough[:, k]) < 0) >= _SLIPS)


def _is_letter_unit(label: str) -> bool:
    """Whether a column is named s or h, which are as often an arc length and a height as units of time."""
    return name_and_units(label)[0].lower() in ("s", "h")


def _rank(table: Table, k: int, positions: list[int]) -> TimeRank | None:
    """How surely column `k` holds the times, or None. Any name but a plain one counts only if it behaves like time."""
    label = table.labels[k]
    values = table.rough[:, k]
    rows = len(table.lines)
    rank = time_rank(label)
    if rank is None:
        return TimeRank.PHRASE if _holds_dates(table, k) else None
    repeats = table.distinct([k]) <= REPEATING * rows
    one_snapshot = bool(positions) and table.distinct(positions) > REPEATING * rows
    if label == "t" and one_snapshot and not repeats and rows > 1:
        behaves = not _is_measured(table, k)  # or it is a temperature
    elif rank == TimeRank.PLAIN or _TIME_TEXT.match(table.cells[0, k]):
        behaves = True
    elif one_snapshot:
        behaves = table.distinct([k]) == 1 and rank != TimeRank.CAPITAL_T and not _is_letter_unit(label)
    else:
        behaves = not (k and _is_letter_unit(label)) and (is_monotonic(values) or repeats or rows == 1)
    return rank if behaves else None


def read_times(table: Table, columns: list[int]) -> tuple[np.ndarray, dict[str, str]]:
    """A time for each row, and their attributes."""
    table.require_computed(columns)
    first = columns[0]
    attrs = {}
    texts = [" ".join(cells) for cells in table.cells[:, columns]]
    if table.is_text[0, first] and not CLOCK.fullmatch(texts[0]):
        times = parse_dates(texts, f"{table.path}, line {table.lines[0]}")
    elif table.is_text[0, first]:
        times = np.array([seconds_in(text) for text in texts])
        attrs = {"units": "s"}
    elif len(columns) > 1:
        parts = dict(zip(_CALENDAR, table.numbers(columns).T, strict=False))
        times = pd.to_datetime(pd.DataFrame({"day": 1} | parts), errors="coerce").to_numpy("datetime64[us]")
    else:
        times = table.rough[:, first] if table.is_text[:, first].any() else table.numbers(columns)[:, 0]
        if units := re.search(r"[(\[](.+)[)\]]", table.labels[first]):
            attrs = {"units": units[1]}
    unread = np.flatnonzero(~np.isfinite(times))
    if unread.size:
        row = unread[0]
        remedy = "Write all times as numbers, or all as dates like 2024-01-31T12:00."
        if not texts[row].strip():
            remedy = "Write a time in each row, also where it is that of the row above."
        raise table.refuse(f"{texts[row]!r} is not a time. {remedy}", row)
    return times, attrs
