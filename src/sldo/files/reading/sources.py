"""Snapshots from whatever `sldo.fit` is given: arrays of any kind, or paths."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import xarray as xr

from sldo.data.kinds import Field, as_data_array, field_names, labelled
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
        runs, time_dim, read_notes = read_fields(paths, flags)
        snapshots, notes = checked_snapshots(runs, boundary, time_dim)
        return snapshots, list(dict.fromkeys([*read_notes, *notes]))
    if paths:
        raise SldoError("The runs are a mixture of paths and arrays. Give only one or the other.")
    if unused := [name for name in flags if name not in ("var", "dt")]:
        raise SldoError(f"{unused[0]} is for reading a file. Drop it, and name or reshape the array's dimensions.")
    return checked_snapshots([labelled(source, flags.get("var"), flags.get("dt")) for source in given], boundary)


def read_fields(
    paths: Sequence[str | Path], flags: ReadingFlags
) -> tuple[list[xr.DataArray | xr.Dataset], str | None, list[str]]:
    """The runs, their time dimension and notes. With several names in `var`, each run is a Dataset."""
    names = field_names(flags["var"]) if "," in flags.get("var", "") else []
    try:
        by_field = [read_all(paths, **flags | {"var": name}) for name in names] or [read_all(paths, **flags)]
    except SldoError as error:
        try:  # the comma may be part of one name
            by_field = [read_all(paths, **flags)] if names else []
        except SldoError:
            by_field = []
        if not by_field:
            raise error from None
    notes = [note for readings in by_field for reading in readings for note in reading.notes]
    runs = [together([reading.data for reading in run], paths[0]) for run in zip(*by_field, strict=True)]
    return runs, by_field[0][0].time_dim, notes


def together(fields: list[xr.DataArray], path: str | Path, distinct: bool = True) -> xr.DataArray | xr.Dataset:
    """A format with one array gives it for any name, so fields that are to be fitted must be `distinct`."""
    if len(fields) == 1:
        return fields[0]
    names = [str(array.name) for array in fields]
    for first, second in combinations(fields, 2):
        if first.name == second.name or (distinct and first.variable.equals(second.variable)):
            raise SldoError(f"In {path}, {' and '.join(names)} do not name different fields. Check --var.")
    try:
        return xr.Dataset(dict(zip(names, xr.align(*fields, join="exact", copy=False), strict=True)))
    except ValueError:
        raise SldoError(f"In {path}, {' and '.join(names)} differ in grid or times. Interpolate them to one.") from None


def snapshots_for(sources: Sources, layout: Layout, dt: float, flags: ReadingFlags) -> Snapshots:
    """Snapshots on a model's grid, with its dimensions in its order. `flags` are those that its data were read with."""
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if given and all(isinstance(source, str | os.PathLike) for source in given):
        given = read_fields(given, flags)[0]
    elif "dt" in flags:
        given = [labelled(source, flags.get("var"), flags["dt"]) for source in given]
    runs = [as_data_array(source, layout, "The data", dt) for source in given]
    runs = [run for data in runs for run in separate_runs(data.compute(), layout.time_dim)[0]]
    for run in runs:
        require_same_grid(run, layout, "The data")
        if layout.time_dim not in run.dims:
            raise SldoError(f"The data have no dimension {layout.time_dim!r}. Give a series of snapshots.")
    ordered = [run.transpose(*layout.dims) for run in runs]
    return replace(checked_snapshots(ordered, layout.grid.space.boundary, layout.time_dim)[0], layout=layout)
