"""Times as users have them (numbers, durations, dates in any calendar), and as the plain numbers that we step in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import cftime
import numpy as np
from numpy.typing import ArrayLike

from sldo.data.dates import compact_dates
from sldo.errors import SldoError

# What users may pass as times: one or many numbers, dates, durations, or any of those as text.
Times = ArrayLike | date | timedelta | Sequence[date | timedelta]

SAME_TIME = 1e-3  # of a step: times in single precision, or printed, are off by less
MEAN_MONTH = 365.2425 / 12  # days
_DAY = np.timedelta64(86400, "s")
_MILLISECONDS_A_DAY = 86400e3
_MOST_DAYS = 1e8  # microseconds in 64 bits reach no further
_NEAR_MEDIAN = 0.15  # months differ by a tenth, and a missing snapshot doubles a step


@dataclass(frozen=True)
class Clock:
    """`kind` is number, duration, date, or a cftime calendar. All but numbers are measured in days."""

    kind: str = "number"
    # Where the data's dates keep to the calendar's months: at their starts (0), their middles (0.5) or their ends (1).
    month_anchor: float | None = field(default=None, compare=False)
    equal_months: bool = field(default=False, compare=False)  # each counts as `MEAN_MONTH`, whatever its days

    @classmethod
    def of(cls, times: np.ndarray) -> "Clock":
        """The clock of the kind that these times have."""
        if times.dtype.kind in "iuf":
            return cls("number")
        if times.dtype.kind == "m":
            return cls("duration")
        if times.dtype.kind == "M":
            return cls("date")
        if times.size and hasattr(times.flat[0], "calendar"):
            return cls(times.flat[0].calendar)
        raise SldoError(
            f"Times such as {times.flat[0]!r} cannot be stepped. Give numbers, or dates without a time zone "
            "(`tz_convert(None)` drops one, and `to_timestamp()` turns periods into dates)."
        )

    @property
    def unit(self) -> str:
        return "" if self.kind == "number" else " days"

    @property
    def zero(self) -> Any:
        """Where a forecast starts if its initial state has no time."""
        if self.kind not in ("number", "duration"):
            raise SldoError("The initial state has no date, and this model's forecasts do. Give it a time coordinate.")
        return 0.0 if self.kind == "number" else np.timedelta64(0, "us")

    def adopt(self, times: np.ndarray) -> np.ndarray:
        """The times as this clock keeps them. Readers turn to cftime for ordinary dates beyond the year 2262."""
        kind = Clock.of(times).kind
        if self.kind == "date" and kind in ("standard", "proleptic_gregorian"):
            return np.array([time.isoformat() for time in times], "datetime64[us]")
        if self.kind == "date" and (dates := compact_dates(times, months=True)) is not None:
            return dates
        if kind != self.kind:
            raise SldoError(f"The time {times[0]} is of the kind {kind!r}, and {self.kind!r} is needed. Convert it.")
        return times

    def parse(self, times: Times) -> np.ndarray:
        """Times that a user typed or passed, as an array of this clock's kind."""
        given = np.atleast_1d(np.asarray(times))
        try:
            if given.dtype.kind in "US" or (given.dtype == object and not hasattr(given.flat[0], "calendar")):
                given = self._from_text(given)
            if given.ndim == 1 and given.size:
                return self.adopt(given)
        except (TypeError, ValueError, IndexError):
            pass
        form = {"number": "numbers", "duration": "durations, or days as text"}.get(self.kind, "dates like 2001-03-31")
        raise SldoError(f"Cannot use {times!r} as times for this model. Give a list of {form}.")

    def _from_text(self, given: np.ndarray) -> np.ndarray:
        if self.kind == "number":
            return given.astype(float)
        if self.kind == "duration":
            return self.after(np.timedelta64(0, "us"), given.astype(float))
        if not all(re.match(r"\d{1,4}-\d\d?-\d", str(text)) for text in given):  # NumPy reads 20020101 as a year
            raise ValueError
        if self.kind == "date":
            return given.astype("datetime64[us]")
        return np.array([cftime.num2date(0, f"days since {text}", self.kind) for text in given])

    def since(self, origin: Any, times: np.ndarray) -> np.ndarray:
        """The time from `origin` to each of the `times`, as floats: in days, unless they are plain numbers."""
        if self.equal_months:
            days = Clock(self.kind).since(origin, times)
            return np.interp(days, *self._months_around(origin, days))
        if self.kind == "number":
            if times.dtype.kind in "iu" and isinstance(origin, np.integer):  # large ones lose digits as floats
                return (times.astype(np.int64) - int(origin)).astype(float)
            return times.astype(float) - float(origin)
        if times.dtype == object:
            return np.array([(time - origin) / timedelta(days=1) for time in times])
        start = np.asarray(origin)
        if start.dtype != times.dtype or np.ptp(_in_unit("D", np.append(times, start))) > 10000 * _DAY:
            times, start = _in_unit("us", times), _in_unit("us", start)  # nanoseconds span only the years 1678 to 2262
        return (times - start) / _DAY

    def absolute(self, times: np.ndarray) -> np.ndarray:
        """The time since 0, or for dates since the start of the year 2000. This sets the phase of a cycle."""
        return Clock(self.kind).since(self._epoch, times)

    def from_absolute(self, times: np.ndarray) -> np.ndarray:
        """Undo `absolute`. Dates are rounded to milliseconds, which is all that it kept of them."""
        if self.kind == "number":
            return times
        return Clock(self.kind).after(self._epoch, np.round(times * _MILLISECONDS_A_DAY) / _MILLISECONDS_A_DAY)

    @property
    def _epoch(self) -> Any:
        return self.zero if self.kind in ("number", "duration") else self.parse("2000-01-01")[0]

    def after(self, origin: Any, elapsed: np.ndarray) -> np.ndarray:
        """The times that lie `elapsed` after `origin`, in this clock's kind. It undoes `since`."""
        if self.kind == "number":
            return float(origin) + elapsed
        if not np.abs(elapsed).max() < _MOST_DAYS:
            raise SldoError(f"A span of {np.abs(elapsed).max():.3g} days is more than a date can hold. Ask for less.")
        if self.equal_months:
            days, equal = self._months_around(origin, elapsed)
            elapsed = np.rint(86400 * np.interp(elapsed, equal, days)) / 86400
        if self.kind not in ("date", "duration"):
            return np.array([origin + timedelta(days=days) for days in elapsed])
        start = np.asarray(origin)
        if start.dtype.name.endswith("[ns]") and elapsed[-1] < 1:
            unit, per_day = "ns", 86400e9
        else:
            unit, per_day = "us", 86400e6
        return _in_unit(unit, start) + np.rint(elapsed * per_day).astype(np.int64).astype(f"m8[{unit}]")

    def stepped(self, origin: Any, dt: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` times, `dt` apart, and how long after the origin each is. Monthly ones keep to the calendar."""
        if self.month_anchor is None:
            return self.after(origin, dt * np.arange(count)), dt * np.arange(count)
        months = round(dt / MEAN_MONTH) * np.arange(count)
        times = Clock(self.kind, self.month_anchor, equal_months=True).after(origin, MEAN_MONTH * months)
        return times, self.since(origin, times)

    def _months_around(self, origin: Any, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same place in each month as the origin has in its own: in days from it, and with equal months."""
        counts = np.arange(int(min(0, days.min()) / 28) - 1, int(max(0, days.max()) / 28) + 3)
        if self.kind == "date":
            starts = (np.datetime64(origin, "M") + counts).astype("datetime64[D]")
        else:
            years, months = np.divmod(12 * origin.year + origin.month - 1 + counts, 12)
            starts = np.array([origin.replace(year=y, month=m + 1, day=1) for y, m in zip(years, months, strict=True)])
        edges = Clock(self.kind).since(origin, starts)
        anchors = edges[:-1] + (self.month_anchor or 0) * np.diff(edges)
        return anchors - anchors[-counts[0]], MEAN_MONTH * counts[:-1]


def _in_unit(unit: str, times: np.ndarray) -> np.ndarray:
    """Dates or durations, cast to a NumPy unit such as "us"."""
    return times.astype(f"{times.dtype.kind}8[{unit}]")


def steps_between(times: np.ndarray, what: str = "time", clock: Clock | None = None) -> np.ndarray:
    """The steps from each time to the next. Steps that differ only by the rounding of the times are made equal."""
    elapsed = (clock or Clock.of(times)).since(times[0], times)
    steps = np.diff(elapsed)
    if not np.isfinite(elapsed).all():
        raise SldoError(f"The {what} at index {np.argmin(np.isfinite(elapsed))} is missing. Drop it, or fill it in.")
    if (steps <= 0).any():
        k = int(np.argmax(steps <= 0)) + 1
        if steps[k - 1] == 0:
            raise SldoError(f"The {what} {times[k]} is repeated, at indices {k - 1} and {k}. Drop one of the two.")
        raise SldoError(f"The {what} {times[k]} at index {k} is out of order after {times[k - 1]}. Sort by {what}.")
    rounding = 4 * np.spacing(np.abs(times if times.dtype.kind == "f" else elapsed).max())
    if len(steps) and np.ptp(steps) <= min(rounding, 0.1 * steps.min()):
        steps[:] = elapsed[-1] / len(steps)
    return steps


def typical_step(steps: np.ndarray) -> float:
    """The mean of the steps near the median: a mean month or year, whatever snapshots are missing."""
    known = np.sort(steps[~np.isnan(steps)])
    median = known[(len(known) - 1) // 2]
    near = known[np.abs(known - median) <= _NEAR_MEDIAN * median]
    return float(median + (near - median).mean())


def between(times: np.ndarray | float, elapsed: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate linearly, at `times`, the rows of `values` that are given at `elapsed`. The ends are held."""
    before = np.maximum(np.searchsorted(elapsed, times, "right") - 1, 0)
    after = np.minimum(before + 1, len(elapsed) - 1)
    gaps = elapsed[after] - elapsed[before]
    shares = np.clip((times - elapsed[before]) / np.where(gaps > 0, gaps, 1), 0, 1)
    return values[before] + np.asarray(shares)[..., None] * (values[after] - values[before])
