"""Times that were stored in single precision, whose rounding makes even steps look uneven."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sldo.data.clock import SAME_TIME, Clock, steps_between
from sldo.data.coordinates import single_resolution
from sldo.errors import warn

_DAYS_IN = {"d": 1.0, "h": 1 / 24, "mi": 1 / 1440, "s": 1 / 86400}  # by how a unit's name begins
_USUAL_SECONDS = (86400, 3600, 900, 600, 300, 60, 30, 10, 5, 1)
_HARMFUL = 0.01  # of a step


def stored_steps(times: xr.DataArray, clock: Clock, notes: list[str]) -> np.ndarray:
    """The steps between the times. If whole numbers of one round step give those times, they are the steps."""
    elapsed = clock.since(times.values[0], times.values)
    resolution = _resolution(times, clock)
    steps = np.diff(elapsed)
    if not (steps >= 0).all() or not elapsed[-1] > 0 or resolution <= SAME_TIME * steps.mean() or np.ptp(steps) == 0:
        return steps_between(times.values, clock=clock)
    with_gaps = np.append(0, np.cumsum(np.maximum(1, np.rint(steps / np.median(steps[steps > 0])))))
    for counts in (np.arange(len(elapsed)), with_gaps):
        for step in _round_steps(np.polyfit(counts, elapsed, 1)[0], clock):
            if np.ptp(elapsed - step * counts) <= resolution * (1 + SAME_TIME) and resolution < 2 * step:
                notes.append(f"The times are rounded to single precision: taken as {step:.6g}{clock.unit} apart.")
                return step * np.diff(counts)
    if resolution > _HARMFUL * steps.mean():
        warn(
            f"The times are in single precision, and so rounded to {resolution:.2g}{clock.unit}, which is "
            f"{resolution / steps.mean():.0%} of a step. Store them in double precision, or give --dt DT."
        )
    return steps_between(times.values, clock=clock)


def _resolution(times: xr.DataArray, clock: Clock) -> float:
    """The distance between the numbers that the times could be stored as; 0 unless those are of single precision."""
    if clock.kind == "number":
        return single_resolution(times.values)
    if times.encoding.get("dtype") != np.float32:
        return 0.0
    units = str(times.encoding.get("units"))
    days = next((days for start, days in _DAYS_IN.items() if units.lower().startswith(start)), 0.0)
    ends = xr.Variable("end", times.values[[0, -1]], encoding=times.encoding | {"dtype": float})
    return days * float(np.spacing(np.abs(xr.conventions.encode_cf_variable(ends).values).max().astype(np.float32)))


def _round_steps(step: float, clock: Clock) -> Iterator[float]:
    """The round steps near `step` that people choose, the roundest first, and then `step` itself."""
    if clock.kind != "number":
        yield from (round(86400 * step / unit) * unit / 86400 for unit in _USUAL_SECONDS if 86400 * step > unit / 2)
    for digits in (1, 2, 3):
        yield float(f"{step:.{digits}g}")
        yield 1 / float(f"{1 / step:.{digits}g}")
    yield step
