"""Put files that each hold one snapshot in order, by the numbers in their names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sldo.errors import SldoError

_DECIMAL = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_WHOLE = r"(\d+)"
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d(?:[T_ ]\d\d(?:[-:_]?\d\d){0,2})?(?!\d)")  # one number


def natural_keys(names: Sequence[str]) -> list[tuple]:
    """Keys that sort plate_9 before plate_10, and u_0.25 before u_0.5: text and numbers in turn."""
    names = [_DATE.sub(lambda date: re.sub(r"\D", "", date[0]), name) for name in names]
    # ParaView's plate0.9 and plate0.10 are no decimals, which would be padded alike or not at all.
    fractions = [digits for name in names for digits in re.findall(r"\d\.(\d+)", name)[-1:]]
    counted = len(set(map(len, fractions))) > 1 and any(re.fullmatch(r"[1-9]\d*0", digits) for digits in fractions)
    split = [re.split(_WHOLE if counted else _DECIMAL, name) for name in names]
    return [tuple(float(part) if k % 2 else part for k, part in enumerate(parts)) for parts in split]


def series_in(paths: Sequence[Path], times: Sequence[np.ndarray | None], notes: list[str]) -> list[list[int]]:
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
        stated = [time for k in run if (time := times[k]) is not None]
        if len(stated) == len(run):
            run[:] = _by_time(run, np.array(stated), paths)
        else:
            notes += _uneven_numbers([keys[k][counter : counter + 1] for k in run], [paths[k] for k in run])
        by = "their times" if len(stated) == len(run) else "the numbers in their names"
        notes.append(f"a file for each of {len(run)} snapshots, ordered by {by}: {paths[run[0]]} to {paths[run[-1]]}")
    return runs


def _by_time(run: list[int], times: np.ndarray, paths: Sequence[Path]) -> list[int]:
    order = np.argsort(times, kind="stable")
    if (same := np.flatnonzero(times[order][1:] == times[order][:-1])).size:
        first, second = order[same[0] : same[0] + 2]
        raise SldoError(
            f"{paths[run[first]]} and {paths[run[second]]} both hold the time {times[first]}. Leave one out, or "
            "give --dt DT to order the files by name."
        )
    return [run[k] for k in order]


def _uneven_numbers(numbers: list[tuple], paths: list[Path]) -> list[str]:
    if not all(numbers):
        return []
    steps = np.diff(np.ravel(numbers))
    if not (jumps := np.flatnonzero(~np.isclose(steps, np.median(steps), rtol=1e-2, atol=0))).size:
        return []
    before, after = paths[jumps[0] : jumps[0] + 2]
    return [f"the numbers jump from {before.name} to {after.name}, yet all snapshots count as equally far apart"]
