"""Snapshots from whatever `sldo.fit` is given: arrays of any kind, or paths."""

import os
from collections import ChainMap
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sldo.data.inputs import Inputs, Named, by_name, input_names
from sldo.data.labelled.kinds import Field, field_names, labelled
from sldo.data.labelled.outline import Boundary
from sldo.data.labelled.survey import checked_snapshots
from sldo.data.snapshots import Snapshots
from sldo.errors import SeveralFields, SldoError
from sldo.files.reading.inputs import read_inputs
from sldo.files.reading.read import read_all
from sldo.files.reading.request import ReadingFlags

Source = Field | str | os.PathLike[str]
Sources = Source | Sequence[Source]

_MOST_COUPLED = 4  # a file with more fields is seldom one system of equations


def each_source(sources: Sources) -> list[Any]:
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def paths_among(sources: Sources) -> list[str]:
    return [os.fspath(source) for source in each_source(sources) if isinstance(source, str | os.PathLike)]


class Opened(NamedTuple):
    runs: list[xr.DataArray | xr.Dataset]
    time_dim: str | None
    inputs: list[Named]  # for each of the arrays
    notes: list[str]


def snapshots_from(
    sources: Sources, boundary: Boundary, flags: ReadingFlags, inputs: Inputs | None = None
) -> tuple[Snapshots, list[str]]:
    """The snapshots, and notes on what was found. Inputs are given as series, or by name in `flags`."""
    arrays = arrays_from(sources, flags, inputs)
    snapshots, notes = checked_snapshots(arrays.runs, boundary, arrays.time_dim, arrays.inputs)
    return snapshots.without_empty_end(notes), list(dict.fromkeys([*arrays.notes, *notes]))


def arrays_from(sources: Sources, flags: ReadingFlags, inputs: Inputs | None) -> Opened:
    """The labelled arrays and their inputs, from paths or from arrays, before their values are checked."""
    given = each_source(sources)
    paths = paths_among(given)
    series = inputs_for_each(given, flags.get("inputs") if inputs is None else inputs, flags)
    if paths and len(paths) == len(given):
        runs, time_dim, notes = read_fields(paths, flags)
        return Opened(runs, time_dim, series, notes)
    if paths:
        raise SldoError("The runs are a mixture of paths and arrays. Give only one or the other.")
    if unused := [name for name in flags if name not in ("var", "dt", "spacing", "positions", "inputs")]:
        raise SldoError(f"{unused[0]} is for reading a file. Drop it, and name or reshape the array's dimensions.")
    return Opened([labelled(source, **flags) for source in given], None, series, [])  # type: ignore[misc]


def with_every_field(
    sources: Sources, boundary: Boundary, flags: ReadingFlags, inputs: Inputs | None = None
) -> tuple[Snapshots, list[str], ReadingFlags]:
    """Like `snapshots_from`, but a file's few fields of one shape are coupled. The flags then name them."""
    try:
        return *snapshots_from(sources, boundary, flags, inputs), flags
    except SeveralFields as error:
        if not 0 < len(error.names) <= _MOST_COUPLED:
            raise
        flags = flags | {"var": ",".join(error.names)}
    snapshots, notes = snapshots_from(sources, boundary, flags, inputs)
    return snapshots, [f"the fields {flags['var']}, coupled; choose others with --var", *notes], flags


def inputs_for_each(given: list[Any], inputs: Any, flags: ReadingFlags) -> list[Named]:
    """The inputs of each source: from names, from series that serve every run, or from a list with those of each."""
    if inputs is None or (isinstance(inputs, list | tuple) and not inputs):
        return []
    if names := input_names(inputs):
        by_source = [
            read_inputs(Path(source), names, flags) if isinstance(source, str | os.PathLike) else by_name(names, source)
            for source in given
        ]
        if "dt" in flags:  # it replaces the times of what the data hold
            return [
                {name: track.drop_vars(list(track.coords)) for name, track in series.items()} for series in by_source
            ]
        return by_source
    if not isinstance(inputs, list | tuple) or np.isscalar(inputs[0]):
        return [by_name(inputs, wanted=flags.get("inputs", ()))] * len(given)
    if len(given) == 1:
        merged = ChainMap(*map(by_name, inputs[::-1]))
        if len(merged) == len(inputs):
            return [dict(merged)]
    if len(inputs) != len(given):
        raise SldoError(f"inputs is a list of {len(inputs)} for {len(given)} runs. Give several inputs as a dict.")
    return [by_name(series) for series in inputs]


def read_fields(
    paths: Sequence[str | Path], flags: ReadingFlags
) -> tuple[list[xr.DataArray | xr.Dataset], str | None, list[str]]:
    """The runs, their time dimension and notes. With several names in `var`, each run is a Dataset."""
    attempts = [[flags]]
    if "," in flags.get("var", ""):  # the comma parts several names, or else is part of one
        attempts.insert(0, [flags | {"var": name} for name in field_names(flags["var"])])
    errors = []
    for attempt in attempts:
        try:
            by_field = [read_all(paths, **field_flags) for field_flags in attempt]
            break
        except SldoError as error:
            errors.append(error)
    else:
        raise errors[0]
    notes = [note for readings in by_field for reading in readings for note in reading.notes]
    runs = [together([reading.data for reading in run], paths[0]) for run in zip(*by_field, strict=True)]
    return runs, by_field[0][0].time_dim, notes


def together(fields: list[xr.DataArray], path: str | Path, distinct: bool = True) -> xr.DataArray | xr.Dataset:
    """One field as it is, or several as a Dataset, if they share their grid and times.

    A format with one array gives it for any name, so fields that are to be fitted must be `distinct`.
    """
    if len(fields) == 1:
        return fields[0]
    names = [str(array.name) for array in fields]
    for first, second in combinations(fields, 2):
        if first.name == second.name or (distinct and first.variable.equals(second.variable)):
            raise SldoError(f"In {path}, {' and '.join(names)} do not name different fields. Check --var.")
    try:
        return xr.Dataset(dict(zip(names, xr.align(*fields, join="exact", copy=False), strict=True)))
    except ValueError:
        raise SldoError(
            f"In {path}, {' and '.join(names)} differ in grid or times. Interpolate them to one, or choose one field "
            "with --var."
        ) from None
