"""Times of day and durations, such as 6:30 PM or 36:00:00, in seconds."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sldo.files.reading.tables.cells import Table
from sldo.files.reading.tables.headings import parse_heading
from sldo.files.reading.tables.names import time_rank

CLOCK = re.compile(r"(-?)(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?( ?[AP]M)?", re.IGNORECASE)
_LAST_CLOCK = re.compile(rf"(?<!\S){CLOCK.pattern}$", re.IGNORECASE)
_DAY = 86400.0


def seconds_in(text: str) -> float:
    """The seconds in a time of day or a duration, such as 6:30 PM; NaN for any other text."""
    if not (clock := CLOCK.fullmatch(text)):
        return np.nan
    sign, hours, minutes, seconds, half = clock.groups()
    hour = int(hours)
    if half:
        hour %= 12
        if "p" in half.lower():
            hour += 12
    total = 3600 * hour + 60 * int(minutes) + float(seconds or 0)
    return -total if sign else total


def days_passed(seconds: np.ndarray, series: np.ndarray) -> np.ndarray:
    """For times of day, how often each series has passed midnight. `series` has a number for each time.

    A step back is midnight only if every such step is then about as long as the others.
    """
    steps = pd.Series(seconds).groupby(series).diff().to_numpy()
    is_back = steps < 0
    forward = steps[steps > 0]
    is_of_day = ((seconds >= 0) & (seconds < _DAY)).all()
    if not is_of_day or not forward.size or (steps[is_back] + _DAY > min(_DAY / 2, 3 * np.median(forward))).any():
        return np.zeros(len(seconds))
    return pd.Series(is_back).groupby(series).cumsum().to_numpy()


def past_midnight(seconds: np.ndarray, days: np.ndarray, notes: list[str]) -> np.ndarray:
    if days.any():
        notes.append("the times of day pass midnight, and count on into the next day")
    return seconds + _DAY * days


def with_clock_headers(table: Table, notes: list[str]) -> Table:
    """6:00 becomes t=21600 s. After a name it may be no time, and counts only if no column holds the times."""
    clocks = {k: match for k, label in enumerate(table.labels) if (match := _LAST_CLOCK.search(label))}
    clocks = {k: match for k, match in clocks.items() if not parse_heading(table.labels[k]).explicit}  # or has a date
    if any(time_rank(label) is not None for label in table.labels):
        clocks = {k: match for k, match in clocks.items() if not match.start()}
    quantities = [table.labels[k][: match.start()] for k, match in clocks.items()]
    if len(set(quantities)) == len(quantities):
        return table
    seconds = np.array([seconds_in(match[0]) for match in clocks.values()])
    seconds = past_midnight(seconds, days_passed(seconds, pd.factorize(np.array(quantities))[0]), notes)
    labels = list(table.labels)
    for k, quantity, time in zip(clocks, quantities, seconds, strict=True):
        labels[k] = f"{quantity}t={time:.15g} s"
    return replace(table, labels=labels)
