"""Snapshots from whatever `sldo.fit` is given: arrays of any kind, or paths."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sldo.data.kinds import Field, as_data_array, labelled
from sldo.data.layout import Layout
from sldo.data.outline import Boundary
from sldo.data.runs import separate_runs
from sldo.data.snapshots import Snapshots
from sldo.data.survey import checked_snapshots
from sldo.data.values import require_same_grid
from sldo.errors import SldoError
from sldo.files.reading.read import read_all
from sldo.files.reading.request import ReadingFlags

Source = Field | str | os.PathLike[str]
Sources = Source | Sequence[Source]


def snapshots_from(sources: Sources, boundary: Boundary, flags: ReadingFlags) -> tuple[Snapshots, list[str]]:
    """The snapshots, and notes on what was found."""
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    paths = [os.fspath(source) for source in given if isinstance(source, str | os.PathLike)]
    if paths and len(paths) == len(given):
        readings = read_all(paths, **flags)
        snapshots, notes = checked_snapshots([reading.data for reading in readings], boundary, readings[0].time_dim)
        return snapshots, list(dict.fromkeys([*(note for reading in readings for note in reading.notes), *notes]))
    if paths:
        raise SldoError("The runs are a mixture of paths and arrays. Give only one or the other.")
    if unused := [name for name in flags if name not in ("var", "dt")]:
        raise SldoError(f"{unused[0]} is for reading a file. Drop it, and name or reshape the array's dimensions.")
    return checked_snapshots([labelled(source, flags.get("var"), flags.get("dt")) for source in given], boundary)


def snapshots_for(sources: Sources, layout: Layout, dt: float, flags: ReadingFlags) -> Snapshots:
    """Snapshots on a model's grid, with its dimensions in its order. `flags` are those that its data were read with."""
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if given and all(isinstance(source, str | os.PathLike) for source in given):
        given = [reading.data for reading in read_all(given, **flags)]
    elif "dt" in flags:
        given = [labelled(source, flags.get("var"), flags["dt"]) for source in given]
    runs = [as_data_array(source, layout, "The data", dt) for source in given]
    runs = [run for data in runs for run in separate_runs(data.compute(), layout.time_dim)[0]]
    for run in runs:
        require_same_grid(run, layout, "The data")
        if layout.time_dim not in run.dims:
            raise SldoError(f"The data have no dimension {layout.time_dim!r}. Give a series of snapshots.")
    ordered = [run.transpose(*layout.dims) for run in runs]
    return replace(checked_snapshots(ordered, layout.grid.boundary, layout.time_dim)[0], layout=layout)
