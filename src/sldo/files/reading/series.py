"""Put files that each hold one snapshot in order, by their times or by the numbers in their names."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sldo.data.dates import compact_dates
from sldo.errors import SldoError

_DECIMAL = r"((?:(?<=[_=])-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_WHOLE = r"(\d+)"
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
# Each of these becomes one number, which rises with time: 0p25, Jan2024, 2024-01-31T06, 2024_01 and 06-30-00.
_AS_ONE_NUMBER: dict[str, Callable[[re.Match], str]] = {
    r"(?<=\d)p(?=\d)": lambda _: ".",
    rf"(?i)({_MONTHS.replace(' ', '|')})[a-z]*[-_]?(\d{{4}})": lambda at: (
        f"{at[2]}{_MONTHS.index(at[1].lower()) // 4 + 1:02}"
    ),
    r"(?<!\d)((19|20)\d\d([-_.]?[01]\d[-_.]?[0-3]\d(([T_ ]|\.t)\d\d([-:_]?\d\d){0,2})?|[-_](0[1-9]|1[0-2]))"
    r"|[0-2]\d([-:][0-5]\d){2})(?!\d)": lambda date: re.sub(r"\D", "", date[0]),
}
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d)[-_.](\d\d)[-_.]((?:19|20)\d\d)(?!\d)")


def natural_keys(names: Sequence[str]) -> list[tuple]:
    """Keys that sort plate_9 before plate_10, and u_0.25 before u_0.5: text and numbers in turn."""
    month_first = any(int(second) > 12 for name in names for _, second, _ in _YEAR_LAST.findall(name))
    names = [_YEAR_LAST.sub(r"\3\1\2" if month_first else r"\3\2\1", name) for name in names]
    for pattern, number in _AS_ONE_NUMBER.items():
        names = [re.sub(pattern, number, name) for name in names]
    # ParaView's plate0.9 and plate0.10 are no decimals, which would be padded alike or not at all.
    fractions = [digits for name in names for digits in re.findall(r"\d\.(\d+)", name)[-1:]]
    counted = len(set(map(len, fractions))) > 1 and any(re.fullmatch(r"[1-9]\d*0", digits) for digits in fractions)
    split = [re.split(_WHOLE if counted else _DECIMAL, name) for name in names]
    return [tuple(float(part) if k % 2 else part for k, part in enumerate(parts)) for parts in split]


def series_in(paths: Sequence[Path], times: Sequence[Any], notes: list[str]) -> list[list[int]]:
    """For each run, the indices of its files in order. `times` holds each file's one time, if it states it.

    The last number that varies counts the snapshots. Names that differ in anything else belong to different runs.
    """
    keys = natural_keys([str(path) for path in paths])
    counter = max(
        (at for key in keys for at in range(1, len(key), 2) if key[at : at + 1] != keys[0][at : at + 1]), default=1
    )
    order = sorted(range(len(paths)), key=keys.__getitem__)
    by_name: dict[tuple, list[int]] = {}
    for k in order:
        by_name.setdefault(keys[k][:counter] + keys[k][counter + 1 :], []).append(k)
    runs = list(by_name.values()) if min(map(len, by_name.values())) > 1 else [order]
    for run in runs:
        timed = all(times[k] is not None for k in run)
        if timed:
            run.sort(key=lambda k: times[k])
        elif all(len(keys[k]) > counter for k in run):
            notes += jumps(np.array([keys[k][counter] for k in run]), [paths[k].name for k in run])
        for first, second in zip(run, run[1:], strict=False):
            if timed and times[first] == times[second]:
                raise SldoError(
                    f"{paths[first]} and {paths[second]} both hold the time {times[first]}. Leave one out, or "
                    "give --dt DT to order the files by name."
                )
        by = "their times" if timed else "their names"
        notes.append(f"a file for each of {len(run)} snapshots, ordered by {by}: {paths[run[0]]} to {paths[run[-1]]}")
    return runs


def jumps(numbers: np.ndarray, names: list[str]) -> list[str]:
    """A note, if the numbers are uneven, both as they stand and as dates."""
    readings = [np.diff(values).astype(float) for values in (numbers, compact_dates(numbers)) if values is not None]
    uneven = min((np.flatnonzero(~np.isclose(steps, np.median(steps), 1e-2, 0)) for steps in readings), key=len)
    if not len(uneven):
        return []
    k = uneven[0]
    return [f"the numbers jump from {names[k]} to {names[k + 1]}, yet all snapshots count as equally far apart"]
