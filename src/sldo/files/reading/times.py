"""Turn stored times into numbers, dates or durations."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
import xarray as xr

from sldo.data.dates import compact_dates, may_be_dates, serial_dates
from sldo.errors import SldoError, warn

_WRITTEN = re.compile(
    r"(?i)(\d+|[a-z]+)[-/. ]+(\d+|[a-z]+)[-/., ]+(\d+)"
    r"(?:[T_ ,]+(?P<hour>[01]?\d|2[0-4])(?P<rest>:[\d:.]+)?\s*(?:(?P<half>[AP])M)?\s*(?P<zone>Z|[-+][\d:]+)?)?"
)
FROM_1904 = {"serial_origin": "1904"}  # an attribute of times from a workbook that counts its days so
_DAYS_TO_1904 = 1462
_PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y")
_ORDERS = {"day": ("%d %m %Y", "%d %m %y"), "month": ("%m %d %Y", "%m %d %y"), "year": ("%y %m %d",)}


@lru_cache(maxsize=1024)
def _day(words: str, first: str | None) -> str:
    """The ISO date for three words such as "31 01 2024", with the part `first` first; empty if they are none."""
    for form in _PLAIN_FORMS + (_ORDERS[first] if first else sum(_ORDERS.values(), ())):
        with suppress(ValueError):
            return datetime.strptime(words, form).date().isoformat()
    return ""


def parse_date(text: str, first: str | None = None) -> np.datetime64 | None:
    """In UTC if it names a zone. `first` says what comes first in 01/05/24; by default, whatever gives a date."""
    text = text.strip().removesuffix(" UTC")
    hours = 0
    if parts := _WRITTEN.fullmatch(text):
        hours = int(parts["hour"] or 0)
        if parts["half"]:
            hours %= 12
            if parts["half"] in "Pp":
                hours += 12
        text = f"{_day(' '.join(parts.group(1, 2, 3)), first)}T00{parts['rest'] or ''}{parts['zone'] or ''}"
    with suppress(ValueError, OverflowError):
        date = datetime.fromisoformat(text + "-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
        date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
        return np.datetime64(date + timedelta(hours=hours), "us")
    return None


def parse_dates(texts: Sequence[str] | np.ndarray, where: str) -> np.ndarray:
    """The dates in the texts, with NaT for what is none. Together they must settle the order of day and month."""
    words, back = np.unique(np.asarray(texts, str), return_inverse=True)
    orders = list(_ORDERS) if any(re.match(r"\d\d?[-/. ]+\d", word) for word in words) else ["day"]
    by_order = {first: np.array([parse_date(word, first) for word in words], "datetime64[us]") for first in orders}
    fewest = min(np.isnat(dates).sum() for dates in by_order.values())
    by_order = {first: dates for first, dates in by_order.items() if np.isnat(dates).sum() == fewest}
    even = [first for first, dates in by_order.items() if len(set(np.diff(np.unique(dates)))) == 1]
    even = even or [
        first for first, dates in by_order.items() if len(set(dates - dates.astype("datetime64[M]"))) == 1
    ]  # months
    likely = [first for first in even or by_order if first != "year"] or ["year"]  # few write 24/05/01
    dates = by_order[likely[0]]
    other = by_order.get("month" if likely[0] == "day" else "day", dates)
    if not fewest and not np.array_equal(dates, other):
        if len(likely) > 1:
            raise SldoError(
                f"{where}: {str(texts[0])!r} may have the day or the month first. No day is past 12, and the steps "
                "do not settle it. Write the dates like 2024-01-31."
            )
        if (other == other.astype("datetime64[M]")).all():
            warn(f"{where}: the dates are read with the {likely[0]} first. If they are months, write them as 2024-01.")
    return dates[back]


def numbers_as_dates(name: str, times: xr.Variable, notes: list[str]) -> xr.Variable:
    """Dates in place of numbers such as 20211231 or, under a name such as 'date', a spreadsheet's 44561."""
    if times.dtype.kind not in "iuf" or not times.size or not may_be_dates(times.attrs):
        return times
    numbers = times.values
    dated = "date" in name.lower()
    dates = compact_dates(numbers, months=dated or "month" in name.lower())
    days = numbers + _DAYS_TO_1904 if FROM_1904.items() <= times.attrs.items() else numbers
    if dates is None and (dated or "stamp" in name.lower()):
        dates = serial_dates(days, surely=dated)
    elif dates is None and _are_hours_of_days(days):
        warn(
            f"Times such as {numbers.flat[0]:.15g} are kept as numbers, though they look like a spreadsheet's dates. "
            "If they are, they count days; name them 'date' to read them as dates."
        )
    if dates is None:
        if dated:
            notes.append(f"times such as {numbers.flat[0]:.15g} kept as numbers; dates are written like 2024-01-31")
        return times
    notes.append(f"times such as {numbers.flat[0]:.15g} read as dates: {np.datetime_as_string(dates.flat[0], 'auto')}")
    return xr.Variable(times.dims, dates)


def _are_hours_of_days(numbers: np.ndarray) -> bool:
    """Whether they are recent serial dates whole minutes apart, by a step that is no round number, as 1/24 is not."""
    steps = np.diff(np.unique(numbers))
    if not steps.size or serial_dates(numbers, surely=False) is None:
        return False
    minutes = np.median(steps) * 1440
    return bool(0 < round(minutes) < 1440 and abs(minutes - round(minutes)) < 0.05 and round(minutes) % 9)


def decode_times(times: xr.Variable, where: str, notes: list[str]) -> xr.Variable:
    """Dates or durations from text or from CF's units; other numbers stay as they are.

    Dates keep the encoding, which tells how finely they were stored.
    """
    if times.dtype.kind in "SUO":
        words = [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in times.values.flat]
        dates = parse_dates(words, where)
        wrong = np.isnat(dates)
        if wrong.any():
            word = words[wrong.argmax()]
            raise SldoError(f"{where}: the time {word!r} is not a date like 2024-01-31T12:00. Give --dt DT.")
        return xr.Variable(times.dims, dates.reshape(times.shape))
    if times.dtype.kind not in "iufMm":
        raise SldoError(f"{where}: the times are of type {times.dtype}, not real numbers or dates. Give --dt DT.")
    units = str(times.attrs.get("units"))
    # xarray marks the durations that it writes; any other "seconds" stay numbers.
    durations = str(times.attrs.get("dtype")).startswith("timedelta64")
    if " since " not in units.lower() and not durations:
        return times
    if np.isnan(times.values).any():  # cftime would turn a gap into the reference date
        raise SldoError(f"{where}: some of the times are missing. Fill them in, or give --dt DT.")
    stored = times.copy()
    stored.attrs["units"] = re.sub("(?i).* since ", lambda match: match[0].lower(), units)
    falls_back_to_cftime = warnings.catch_warnings(action="ignore", category=xr.SerializationWarning)
    with suppress(ValueError, OverflowError), falls_back_to_cftime:
        return xr.decode_cf(xr.Dataset({"stored": stored}), decode_timedelta=durations)["stored"].variable.load()
    notes.append(f"times kept as numbers: {units!r} cannot be turned into dates")
    return times
