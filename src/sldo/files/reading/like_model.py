"""Reading the files that a model is to start from, to follow, or to be scored on."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.inputs import Named
from sldo.data.labelled.component_axes import COMPONENT_DIM
from sldo.data.labelled.components import component_dims, owners_in, split_like
from sldo.data.labelled.kinds import field_names
from sldo.data.labelled.runs import each_run, run_dims
from sldo.data.layout import Layout
from sldo.dynamics.learned import Learned
from sldo.errors import SldoError, warn
from sldo.files.reading.formats import TABLES, format_of
from sldo.files.reading.inputs import read_inputs
from sldo.files.reading.read import Reading, read_all
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import together

_INHERITED = ("var", "time_axis", "run_axis")
_SAME_STEP = 1e-3  # more than the rounding of printed times


def read_like(
    paths: Sequence[Path], model: Learned, flags: ReadingFlags
) -> tuple[list[xr.DataArray | xr.Dataset], list[str]]:
    """An array for each file or series of files, with the model's names for its fields and dimensions; and notes."""
    if model.dynamics.forcing:
        flags = flags | {"inputs": model.dynamics.forcing.input_names}
    known = [named.name for named in model.layout.fields]
    if len(known) < 2:
        arrays, notes = _read_field(paths, model, flags)
        return [split_like(array, model.layout) for array in arrays], notes
    if owners_in(model.layout):
        with suppress(SldoError):  # the components may also be variables of their own, as in a forecast
            return _read_components(paths, model, flags)
    names = field_names(flags["var"]) if "var" in flags else known
    if len(names) != len(known):
        raise SldoError(f"The model has the fields {', '.join(known)}. Name as many with --var, or leave it out.")
    as_known = names if set(names) == set(known) else known
    fields, notes_by_field = zip(*(_read_field(paths, model, flags | {"var": name}) for name in names), strict=True)
    return [
        together([array.rename(name) for array, name in zip(run, as_known, strict=True)], paths[0], distinct=False)
        for run in zip(*fields, strict=True)
    ], [note for notes in notes_by_field for note in notes]


def _read_components(
    paths: Sequence[Path], model: Learned, flags: ReadingFlags
) -> tuple[list[xr.DataArray | xr.Dataset], list[str]]:
    """Like `read_like`, from files that hold a model's fields as its own data did: along an axis of an array."""
    owners = owners_in(model.layout)
    components = {name for names in owners.values() for name in names.values()}
    known = [*owners, *(named.name for named in model.layout.fields if named.name not in components)]
    names = field_names(flags["var"]) if "var" in flags else known
    if len(names) != len(known):
        raise SldoError(f"The model's data were {', '.join(known)}. Name as many with --var, or leave it out.")
    by_name = {}
    notes = []
    for name, as_known in zip(names, names if set(names) == set(known) else known, strict=True):
        named = flags if len(known) == 1 else flags | {"var": name}
        by_name[as_known], field_notes = _read_field(paths, model, named, len(owners.get(as_known, [as_known])))
        notes += field_notes
    runs: list[xr.DataArray | xr.Dataset] = []
    for run in zip(*by_name.values(), strict=True):
        whole = together([array.rename(name) for array, name in zip(run, by_name, strict=True)], paths[0], False)
        runs.append(split_like(whole, model.layout))
    return runs, notes


def runs_in(data: xr.DataArray | xr.Dataset, layout: Layout) -> list[xr.DataArray | xr.Dataset]:
    field = next(iter(data.values())) if isinstance(data, xr.Dataset) else data
    dims = [dim for dim in run_dims(field, layout.time_dim) if dim not in layout.grid.dims]
    return [data.isel(run, drop=True) for run in each_run(field, dims)]


def only_run_in(path: Path, model: Learned) -> xr.DataArray | xr.Dataset:
    """Read a file as the model's own data were read. Raises unless it holds exactly one run."""
    arrays, _ = read_like([path], model, with_models_dt(model, {}))
    runs = [run for data in arrays for run in runs_in(data, model.layout)]
    if len(runs) != 1:
        raise SldoError(f"{path} holds {len(runs)} runs. Open it with xarray, and give the one that you want.")
    return runs[0]


def warn_of_other_times(data: xr.DataArray | xr.Dataset, model: Learned) -> None:
    """Warn if the data's times are not the model's `dt` apart: they may be the ones that it replaced in the fit."""
    time_dim = model.layout.time_dim
    dt = model.reading.get("dt")
    if dt and data.sizes.get(time_dim, 1) > 1 and data[time_dim].dtype.kind in "iuf":
        step = float(np.median(np.diff(data[time_dim].values.astype(float))))
        if not math.isclose(step, dt, rel_tol=_SAME_STEP):
            warn(
                f"The model was fitted with --dt {dt:g}, but these times are {step:g} apart, and are used as they are. "
                "If they are wrong, give --dt again."
            )


def with_models_dt(model: Learned, flags: ReadingFlags) -> ReadingFlags:
    """The flags with the model's `dt`, if that replaced the times of its own data and no other is given."""
    return {"dt": model.reading["dt"], **flags} if "dt" in model.reading else flags


def inputs_for_model(path: Path, model: Learned, flags: ReadingFlags) -> Named | None:
    """The inputs that drive the model, read from a file; None if it has none."""
    forcing = model.dynamics.forcing
    if not forcing or not forcing.input_names:
        return None
    names = forcing.input_names
    try:
        return read_inputs(path, names, with_models_dt(model, flags), numeric_times=model.layout.clock.kind == "number")
    except SldoError as error:
        raise SldoError(
            f"The model is driven by {', '.join(names)}, so it needs a file with that series. {error}"
        ) from None


def _read_field(
    paths: Sequence[Path], model: Learned, flags: ReadingFlags, components: int = 1
) -> tuple[list[xr.DataArray], list[str]]:
    layout = model.layout.of_one_field()
    if components > 1:
        readings = _readings_with_components(paths, model, flags, components)
    else:
        readings = _readings(paths, model, flags, layout.grid.shape)
    notes = dict.fromkeys(note for reading in readings for note in reading.notes)
    return [_renamed(reading, layout) for reading in readings], list(notes)


def _renamed(reading: Reading, layout: Layout) -> xr.DataArray:
    """The data with the model's name for time, and for the axes of space if those have no coordinates."""
    data = reading.data.rename({reading.time_dim: layout.time_dim}) if reading.time_dim else reading.data
    others = {*reading.run_dims, *component_dims(data, layout.time_dim)} - set(layout.grid.dims)
    space = [dim for dim in data.dims if dim != layout.time_dim and dim not in others]
    if len(space) == len(layout.grid.dims) and set(space) != set(layout.grid.dims):
        if set(space) & set(data.coords):
            return data  # named axes that differ from the model's are refused, not guessed at
        data = data.rename(dict(zip(space, layout.grid.dims, strict=True)))
    return data


def _readings_with_components(paths: Sequence[Path], model: Learned, flags: ReadingFlags, count: int) -> list[Reading]:
    """Read files that have an axis of `count` components.

    With no times and no names, only the shape of a state tells that axis. So each place for it is tried.
    """
    shape = model.layout.grid.space.shape
    with suppress(SldoError):
        readings = _readings(paths, model, flags, shape)
        if component_dims(readings[0].data, readings[0].time_dim):
            return readings
    for place in range(len(shape) + 1):
        like = (*shape[:place], count, *shape[place:])
        with suppress(SldoError):
            readings = _readings(paths, model, flags, like)
            data = readings[0].data
            others = (readings[0].time_dim, *readings[0].run_dims)
            dims = [dim for dim in data.dims if dim not in others]
            if tuple(data.sizes[dim] for dim in dims) == like:
                return [
                    replace(reading, data=reading.data.rename({dims[place]: COMPONENT_DIM})) for reading in readings
                ]
    raise SldoError(f"{paths[0]} has no axis of {count} components. Give data like those that the model was fitted to.")


def _readings(paths: Sequence[Path], model: Learned, flags: ReadingFlags, like: tuple[int, ...]) -> list[Reading]:
    """Read with the flags given. If that does not fit the model, add those with which its own data were read."""
    given: dict[str, Any] = {**flags}
    is_a_table = format_of(paths[0].expanduser()) in TABLES
    inherited = {name: model.reading[name] for name in _INHERITED if name in model.reading} | given
    if is_a_table and "positions" in model.reading and "spacing" not in given:
        inherited.setdefault("positions", model.reading["positions"])
    attempts = [given] if inherited == given else [given, inherited]
    if is_a_table:  # a square table reads either way, so the model's way comes first
        attempts.reverse()
    numeric = model.layout.clock.kind == "number"
    misfits = []
    errors = {}
    for attempt in attempts:
        try:
            readings = read_all(paths, like=like, usual_dt=model.dt, numeric_times=numeric, **attempt)
        except SldoError as error:
            errors[attempt is given] = error
            continue
        sizes = readings[0].data.sizes
        others = (readings[0].time_dim, *readings[0].run_dims)
        if math.prod(sizes[dim] for dim in sizes if dim not in others) == math.prod(like):
            return readings
        misfits.append(readings)
    if misfits:
        return misfits[0]  # the forecast says how the grids differ
    raise errors[True]
