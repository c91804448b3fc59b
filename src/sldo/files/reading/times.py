"""Turn stored times into numbers, dates or durations."""

import re
import warnings
from datetime import UTC, datetime

import numpy as np
import xarray as xr

from sldo.data.dates import compact_dates, may_be_dates, serial_dates
from sldo.errors import SldoError

_NAMED_MONTH = re.compile(r"(\d\d?)[- ]([A-Za-z]{3})[a-z]*[- ](\d{4})")  # 01-Mar-2021, as MATLAB writes
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def parse_date(text: str) -> np.datetime64 | None:
    """A date that has its year first or its month named, with its time of day if any, in UTC if it names a zone."""
    text = re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1-\2-\3", text.strip().removesuffix(" UTC"))
    if (named := _NAMED_MONTH.match(text)) and named[2].lower() in _MONTHS:
        text = f"{named[3]}-{_MONTHS.index(named[2].lower()) + 1:02}-{named[1]:0>2}{text[named.end() :]}"
    try:
        date = datetime.fromisoformat(text + "-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
    except ValueError:
        return None
    return np.datetime64(date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date, "us")


def numbers_as_dates(name: str, times: xr.Variable, notes: list[str]) -> xr.Variable:
    """Dates in place of numbers such as 20211231 or, under a name such as 'date', a spreadsheet's 44561."""
    if times.dtype.kind not in "iuf" or not times.size or not may_be_dates(times.attrs):
        return times
    numbers, dated = times.values, "date" in name.lower()
    dates = compact_dates(numbers, months=dated or "month" in name.lower())
    if dates is None and dated:
        dates = serial_dates(numbers)
    if dates is None:
        if dated:
            notes.append(f"times such as {numbers.flat[0]:.15g} kept as numbers; dates are written like 2024-01-31")
        return times
    notes.append(f"times such as {numbers.flat[0]:.15g} read as dates: {np.datetime_as_string(dates.flat[0], 'auto')}")
    return xr.Variable(times.dims, dates)


def decode_times(times: xr.Variable, where: str, notes: list[str]) -> xr.Variable:
    if times.dtype.kind in "SUO":
        words = [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in times.values.flat]
        dates = [parse_date(word) for word in words]
        for word, date in zip(words, dates, strict=True):
            if date is None:
                raise SldoError(f"{where}: the time {word!r} is not a date like 2024-01-31T12:00. Give --dt DT.")
        return xr.Variable(times.dims, np.array(dates).reshape(times.shape))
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
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # xarray announces its fallback to cftime
            decoded = xr.decode_cf(xr.Dataset({"stored": stored}), decode_timedelta=durations)["stored"].variable
            return xr.Variable(times.dims, decoded.values, decoded.attrs)
    except (ValueError, OverflowError):
        notes.append(f"times kept as numbers: {units!r} cannot be turned into dates")
        return times
