"""What every layout of a table yields: values, each with its time, its place and its run."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.tables.cells import Table
from sldo.files.reading.tables.columns import Columns
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.names import TimeRank, time_rank
from sldo.files.reading.tables.time_column import read_times


@dataclass(frozen=True, eq=False)
class Records:
    """Every array broadcasts against `values`: it is a column if it varies by row, and a row if by column."""

    path: Path
    name: str
    values: np.ndarray  # rows × columns
    lines: np.ndarray
    snapshots: np.ndarray  # equal within a snapshot, and rising from one to the next
    attrs: dict[str, str] = field(default_factory=dict)
    times: np.ndarray | None = None
    time_name: str = "time"
    time_attrs: dict[str, str] = field(default_factory=dict)
    positions: dict[str, np.ndarray] = field(default_factory=dict)
    position_attrs: dict[str, dict[str, str]] = field(default_factory=dict)
    points: np.ndarray | None = None  # their order along a line; None if the positions are to arrange them
    runs: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # of a series: one for each snapshot

    @property
    def is_one_snapshot(self) -> bool:
        """Whether there is a row for each point, all at one time."""
        return self.values.shape[1] == 1 < len(self.values) and bool((self.snapshots == self.snapshots.flat[0]).all())


def lone_snapshot(path: Path, timed: bool) -> SldoError:
    others = " If each row is a snapshot, give --time-axis 0 --dt DT. If each column is, give --time-axis 1 --dt DT."
    return SldoError(
        f"{path} holds one snapshot, with a row for each point. "
        f"Give all the files of the series and no others, as in frames/*.csv.{'' if timed else others}"
    )


def row_positions(table: Table, columns: Columns) -> tuple[dict[str, np.ndarray], dict[str, dict[str, str]]]:
    """The positions in the columns, and their attributes."""
    values = table.numbers(list(columns.positions.values()))
    if not (known := np.isfinite(values)).all():
        row, at = np.unravel_index(known.argmin(), known.shape)
        column = table.named([list(columns.positions.values())[at]])
        raise table.refuse(table.rows[row].line, f"column {column} has no position. Fill it in, or remove the line.")
    units = {name: name_and_units(table.labels[k])[1] for name, k in columns.positions.items()}
    positions = {name: values[:, [at]] for at, name in enumerate(columns.positions)}
    return positions, {name: {"units": unit} for name, unit in units.items() if unit}


def row_runs(table: Table, columns: Columns, notes: list[str]) -> np.ndarray | None:
    if not columns.run:
        return None
    notes.append(f"runs from column {table.named(columns.run)}")
    if len(columns.run) == 1 and not table.is_text[:, columns.run].any():
        return table.rough[:, columns.run]
    return table.codes(columns.run)[:, None]


def joined(frames: list[Records], notes: list[str]) -> Records:
    """The snapshots of a series of files, in the order given, as if one table had them all."""
    first = frames[0]

    def form(frame: Records) -> tuple:
        kinds = None if frame.times is None else frame.times.dtype.kind
        keys = (frame.points is None, frame.runs is None)
        return (
            frame.name.lower(),
            frame.attrs,
            set(frame.positions),
            frame.position_attrs,
            frame.time_attrs,
            kinds,
            keys,
        )

    for frame in frames:
        if form(frame) != form(first):
            raise SldoError(f"{frame.path} and {first.path} have different columns. Give the files of one series.")

    def stacked(arrays: list[np.ndarray | None]) -> np.ndarray:
        shapes = (frame.values.shape for frame in frames)
        return np.concatenate([np.broadcast_to(np.asarray(a), shape) for a, shape in zip(arrays, shapes, strict=True)])

    return replace(
        first,
        values=stacked([frame.values for frame in frames]),
        lines=stacked([frame.lines for frame in frames]),
        snapshots=stacked([np.array(k) for k in range(len(frames))]),
        times=None if first.times is None else stacked([frame.times for frame in frames]),
        positions={name: stacked([frame.positions[name] for frame in frames]) for name in first.positions},
        points=None if first.points is None else stacked([frame.points for frame in frames]),
        runs=None if first.runs is None else stacked([frame.runs for frame in frames]),
        notes=tuple(dict.fromkeys([*(note for frame in frames for note in frame.notes), *notes])),
        files=tuple(frame.path for frame in frames),
    )


def with_row_times(records: Records, table: Table, columns: list[int], notes: list[str]) -> Records:
    """The records with the times in these columns, and with one snapshot for each time."""
    times, attrs = read_times(table, columns)
    label = table.labels[columns[0]]
    if label:
        counted = (
            "; they count steps, so give --dt DT for rates in real time" if time_rank(label) == TimeRank.STEP else ""
        )
        notes.append(f"times from column {columns[0] + 1}, {table.named(columns)}{counted}")
    name = "date" if re.search("(?i)date", label) else "time"  # under which numbers may be dates
    return replace(records, snapshots=times[:, None], times=times[:, None], time_name=name, time_attrs=attrs)
