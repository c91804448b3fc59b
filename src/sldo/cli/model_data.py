"""Reading the data that a model is to start from, or to follow."""

import math
from pathlib import Path
from typing import Any

import xarray as xr

from sldo.data.inputs import Named
from sldo.data.kinds import field_names
from sldo.data.layout import Layout
from sldo.data.runs import each_run
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.files.reading.formats import TABLE, format_of
from sldo.files.reading.inputs import read_inputs
from sldo.files.reading.read import Reading, read_all
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import snapshots_for, together
from sldo.fitting.fitted import Fitted

_INHERITED = ("var", "time_axis", "run_axis")


def read_like_model(
    paths: list[Path], model: Fitted, flags: ReadingFlags, run: int | None
) -> xr.DataArray | xr.Dataset:
    """One run, with the model's names for its fields and dimensions. Prints what was chosen."""
    runs = _runs(paths, model, flags)
    if not -len(runs) <= (run or 0) < len(runs):
        raise SldoError(f"--run is {run}, and the data hold {len(runs)}. Give from 0 to {len(runs) - 1}.")
    if run is None and len(runs) > 1:
        print(f"Read      the first of {len(runs)} runs; choose another with --run K")
    return runs[run or 0]


def inputs_for_model(path: Path, model: Fitted, flags: ReadingFlags) -> Named | None:
    if not (model.settings.forcing and (names := model.settings.forcing.input_names)):
        return None
    if "dt" in model.reading:
        flags = {"dt": model.reading["dt"], **flags}
    try:
        return read_inputs(path, names, flags, numeric_times=model.layout.clock.kind == "number")
    except SldoError as error:
        raise SldoError(
            f"The model is driven by {', '.join(names)}, so it needs a file with that series. {error}"
        ) from None


def snapshots_like_model(paths: list[Path], model: Fitted, flags: ReadingFlags, start: int) -> Snapshots:
    """Every run, from its snapshot `start` on."""
    runs, time_dim = _runs(paths, model, flags), model.layout.time_dim
    if (shortest := min(run.sizes.get(time_dim, 1) for run in runs)) < 2:
        raise SldoError(f"{paths[0]} holds one snapshot. Give a series of them.")
    if not 0 <= start < shortest - 1:
        raise SldoError(f"--start is {start}, and there are {shortest} snapshots. Give from 0 to {shortest - 2}.")
    inputs = [inputs_for_model(path, model, flags) for path in paths]
    later = [run.isel({time_dim: slice(start, None)}) for run in runs]
    return snapshots_for(later, model.layout, model.dt, {}, model.settings.forcing, inputs if inputs[1:] else inputs[0])


def _runs(paths: list[Path], model: Fitted, flags: ReadingFlags) -> list[xr.DataArray | xr.Dataset]:
    if model.settings.forcing:
        flags = flags | {"inputs": model.settings.forcing.input_names}
    known = [named.name for named in model.layout.fields]
    if len(known) < 2:
        return [*_read_field(paths, model, flags)]
    names = field_names(flags["var"]) if "var" in flags else known
    if len(names) != len(known):
        raise SldoError(f"The model has the fields {', '.join(known)}. Name as many with --var, or leave it out.")
    as_known = names if set(names) == set(known) else known
    fields = [_read_field(paths, model, flags | {"var": name}) for name in names]
    return [
        together([array.rename(name) for array, name in zip(run, as_known, strict=True)], paths[0], distinct=False)
        for run in zip(*fields, strict=True)
    ]


def _read_field(paths: list[Path], model: Fitted, flags: ReadingFlags) -> list[xr.DataArray]:
    layout, readings = model.layout.of_one_field(), _readings(paths, model, flags)
    for note in dict.fromkeys(note for reading in readings for note in reading.notes):
        print(f"Read      {note}")
    return [
        _renamed(data, reading.time_dim, layout)
        for reading in readings
        for data in each_run(reading.data, [dim for dim in reading.run_dims if dim not in layout.grid.dims])
    ]


def _renamed(data: xr.DataArray, time_dim: str | None, layout: Layout) -> xr.DataArray:
    data = data.rename({time_dim: layout.time_dim}) if time_dim else data
    space = [dim for dim in data.dims if dim != layout.time_dim]
    if len(space) == len(layout.grid.dims) and set(space) != set(layout.grid.dims):
        if set(space) & set(data.coords):
            return data  # named axes that differ from the model's are refused, not guessed at
        data = data.rename(dict(zip(space, layout.grid.dims, strict=True)))
    return data


def _readings(paths: list[Path], model: Fitted, flags: ReadingFlags) -> list[Reading]:
    """Read with the flags given. If that does not fit the model, add those with which its own data were read."""
    given: dict[str, Any] = {**flags}
    inherited = {name: model.reading[name] for name in _INHERITED if name in model.reading} | given
    attempts = [given] if inherited == given else [given, inherited]
    if format_of(paths[0].expanduser()) == TABLE:  # a square table reads either way, so the model's way comes first
        attempts.reverse()
    grid, numeric = model.layout.grid.space, model.layout.clock.kind == "number"
    misfits, errors = [], {}
    for attempt in attempts:
        try:
            readings = read_all(paths, like=grid.shape, usual_dt=model.dt, numeric_times=numeric, **attempt)
        except SldoError as error:
            errors[attempt is given] = error
            continue
        if math.prod(readings[0].data.sizes[dim] for dim in readings[0].space_dims) == grid.size:
            return readings
        misfits.append(readings)
    if misfits:
        return misfits[0]  # the forecast says how the grids differ
    raise errors[True]
