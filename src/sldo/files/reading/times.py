"""Turn stored times into numbers, dates or durations."""

import re
import warnings
from datetime import UTC, datetime

import numpy as np
import xarray as xr

from sldo.errors import SldoError


def parse_date(text: str) -> np.datetime64 | None:
    """A year-first date, with its time of day if any, in UTC if it names a zone."""
    text = re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1-\2-\3", text.strip().removesuffix(" UTC"))
    try:
        date = datetime.fromisoformat(text + "-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
    except ValueError:
        return None
    return np.datetime64(date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date, "us")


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
