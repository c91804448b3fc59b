"""What every layout of a table yields: values, each with its time, its place and its run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import listing
from sldo.files.reading.tables.cells import COMPUTE_REMEDY, UNCOMPUTED, Table
from sldo.files.reading.tables.clock_times import days_passed, past_midnight
from sldo.files.reading.tables.columns import Columns
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.names import TimeRank, time_rank
from sldo.files.reading.tables.time_column import read_times
from sldo.files.reading.times import FROM_1904


@dataclass(eq=False)
class Records:
    """Keys and positions broadcast against `values`: each is a column if it varies by row, and a row if by column.

    Every record has the keys "line" and "snapshot", which rises from one snapshot to the next. It may have a "time", a
    "run" and a "point". That is the order along a line; without it, the positions arrange the points.
    """

    files: list[Path]  # one, or one for each snapshot
    name: str
    values: np.ndarray  # rows × columns
    keys: dict[str, np.ndarray]
    positions: dict[str, np.ndarray]
    attrs: dict[str, dict[str, str]]  # of "values", of "time" and of each position
    notes: list[str]
    time_name: str = "time"  # under some names, numbers may be dates

    @property
    def is_one_snapshot(self) -> bool:
        """Whether there is a row for each point, all at one time."""
        return self.values.shape[1] == 1 < len(self.values) and len(np.unique(self.keys["snapshot"])) == 1


def records_of(
    table: Table, columns: Columns, values: list[int], name: str, notes: list[str], point_labels: Sequence[int] = ()
) -> Records:
    """The columns `values`, with all that the rows say about them."""
    table.require_computed([*columns.run, *point_labels])
    if skipped := sorted({*columns.labels, *columns.values} - set(values)):
        notes.append(f"skipped column {table.named(skipped)}")
    keys = {"line": table.lines[:, None], "snapshot": np.zeros((1, 1))}
    records = Records([table.path], name or "u", table.numbers(values), keys, {}, {}, notes)
    _warn_of_spreadsheet_cells(table, values, columns.values)
    for key, k in columns.positions.items():
        records.positions[key] = table.numbers([k])
        records.attrs[key] = units_of(table.labels[k])
        rows = np.flatnonzero(~np.isfinite(records.positions[key]))
        if rows.size:
            raise table.refuse(f"column {table.named([k])} has no position. Fill it in, or remove the line.", rows[0])
    if run := columns.run:
        notes.append(f"runs from column {table.named(run)}")
        keys["run"] = table.codes(run)[:, None] if len(run) > 1 or table.is_text[:, run].any() else table.rough[:, run]
    if columns.time:
        times, records.attrs["time"] = read_times(table, columns.time)
        if table.is_text[0, columns.time[0]] and times.dtype.kind == "f":
            times = _counted_on(table, times, columns.run, [*columns.positions.values(), *point_labels], notes)
        elif table.counts_from_1904 and times.dtype.kind == "f":
            records.attrs["time"] |= FROM_1904
        keys["snapshot"] = keys["time"] = times[:, None]
        label = table.labels[columns.time[0]]
        records.time_name = _time_name(label)
        if label:
            note = f"times from column {columns.time[0] + 1}, {table.named(columns.time)}"
            if time_rank(label) == TimeRank.STEP:
                note += "; they count steps, so give --dt DT for rates in real time"
            notes.append(note)
    return records


def _time_name(label: str) -> str:
    """The name for the times under this header, which later tells whether their numbers may be dates."""
    if re.search("(?i)date", label):
        return "date"
    return "timestamp" if "stamp" in label.lower() else "time"


def _warn_of_spreadsheet_cells(table: Table, values: list[int], candidates: list[int]) -> None:
    if table.is_merged is None:
        return
    lines = table.lines[table.is_merged[:, values].any(axis=1)]
    if lines.size:
        warn(
            f"In {table.path}, merged cells give one value for several times or points, and it is used for each: "
            f"row {listing(lines, most=4)}. If the others are gaps, unmerge the cells."
        )
    if skipped := [k for k in candidates if k not in values and (table.cells[:, k] == UNCOMPUTED).any()]:
        warn(f"In {table.path}, column {table.named(skipped)} has formulas with no saved value. {COMPUTE_REMEDY}")


def _counted_on(table: Table, seconds: np.ndarray, run: list[int], place: list[int], notes: list[str]) -> np.ndarray:
    """Times of day, with a day more for each midnight. Every point must then begin on the first day."""
    series = table.codes(run + place)
    days = days_passed(seconds, series)
    starts = pd.Series(seconds).groupby(series).transform("first")
    if days.any() and starts.groupby(table.codes(run)).nunique().max() > 1:
        raise table.refuse(
            "the times of day pass midnight, and the points begin at different times. Add a column of dates.",
            days.argmax(),
        )
    return past_midnight(seconds, days, notes)


def units_of(label: str) -> dict[str, str]:
    units = name_and_units(label)[1]
    return {"units": units} if units else {}


def lone_snapshot(path: Path, timed: bool) -> SldoError:
    others = " If each row is a snapshot, give --time-axis 0 --dt DT. If each column is, give --time-axis 1 --dt DT."
    return SldoError(
        f"{path} holds one snapshot. "
        f"Give all the files of the series and no others, as in frames/*.csv.{'' if timed else others}"
    )


def joined(frames: list[Records], notes: list[str]) -> Records:
    """The snapshots of a series of files, in the order given, as if one table had them all."""

    def form(frame: Records) -> tuple:
        is_dated = frame.keys.get("time", frame.values).dtype.kind == "M"
        return frame.name.lower(), frame.attrs, set(frame.positions), set(frame.keys), is_dated

    def stacked(by_frame: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        pairs = list(zip(by_frame, frames, strict=True))
        return {
            key: np.concatenate([np.broadcast_to(arrays[key], frame.values.shape) for arrays, frame in pairs])
            for key in by_frame[0]
        }

    for frame in frames:
        if form(frame) != form(frames[0]):
            raise SldoError(
                f"{frame.files[0]} and {frames[0].files[0]} have different columns. Give the files of one series."
            )
    return replace(
        frames[0],
        files=[frame.files[0] for frame in frames],
        values=np.concatenate([frame.values for frame in frames]),
        keys=stacked([frame.keys | {"snapshot": np.array(k)} for k, frame in enumerate(frames)]),
        positions=stacked([frame.positions for frame in frames]),
        notes=list(dict.fromkeys([*(note for frame in frames for note in frame.notes), *notes])),
    )
