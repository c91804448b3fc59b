"""Dates that were saved as plain numbers."""

import numpy as np

_YEARS = range(1800, 2200)
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "us")
_SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119: smaller numbers are more likely days since a start, or years
_RECENT_DAYS = (32_874, 51_136)  # 1990 to 2039
_PRINTED = ((4, 1440), (3, 288), (2, 24))  # so many decimals still show minutes, five minutes and hours


def compact_dates(numbers: np.ndarray, months: bool = False) -> np.ndarray | None:
    """The dates, if all are written like 20211231, with or without hours, minutes and seconds.

    202112 may as well be a count, so it is a month only if `months` says so, or the numbers jump at a new year.
    """
    if numbers.dtype.kind not in "iuf" or not numbers.size or not np.all((numbers >= 1e5) & (numbers < 1e14)):
        return None
    if np.any(numbers % 1):
        return None
    texts = [str(int(number)) for number in numbers.flat]
    years = {int(text[:4]) for text in texts}
    lengths = set(map(len, texts))
    if lengths not in ({6}, {8}, {10}, {12}, {14}) or not all(year in _YEARS for year in years):
        return None
    if lengths == {6} and not months and not (len(years) > 1 and any(text.endswith("12") for text in texts)):
        return None
    full = (text + "01000000"[len(text) - 6 :] for text in texts)
    try:
        dates = [f"{text[:4]}-{text[4:6]}-{text[6:8]}T{text[8:10]}:{text[10:12]}:{text[12:]}" for text in full]
        return np.array(dates, "datetime64[us]").reshape(numbers.shape)
    except ValueError:
        return None


def serial_dates(numbers: np.ndarray, surely: bool) -> np.ndarray | None:
    """The dates, to the second, if all could be a spreadsheet's count of days.

    Unless they are `surely` dates, they may count seconds or ticks, so they must be recent and have a calendar's steps.
    """
    days = numbers.astype(float)
    least, most = _SERIAL_DAYS if surely else _RECENT_DAYS
    step = np.diff(np.unique(days)).min(initial=np.inf)
    has_calendar_step = step <= 1 or step in (7, 14, 28, 29, 30, 31)
    if not np.all((days >= least) & (days <= most)) or not (surely or has_calendar_step):
        return None
    seconds = np.rint(days * 86400)
    for decimals, parts in _PRINTED:
        whole = np.rint(days * parts)
        if np.array_equal(np.round(whole / parts, decimals), days):
            seconds = whole * (86400 // parts)
    return _SERIAL_ORIGIN + seconds.astype(np.int64).astype("m8[s]")


def may_be_dates(attrs: dict) -> bool:
    """Numbers with a unit, such as seconds, are no dates. A unit such as YYYYMMDD says that they are."""
    units = str(attrs.get("units", "")).lower()
    return units in ("", "1") or "yyyy" in units or "%y" in units
