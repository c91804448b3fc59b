"""Snapshots on a model's grid, from arrays or paths."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from sldo.data.inputs import Inputs, for_model, warn_out_of_range
from sldo.data.labelled.kinds import as_data_array, labelled
from sldo.data.labelled.runs import inputs_by_run, labels_of_runs, separate_runs
from sldo.data.labelled.survey import checked_snapshots
from sldo.data.labelled.values import require_same_grid
from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.errors import SldoError
from sldo.files.reading.like_model import read_like, with_models_dt
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import Sources, each_source, inputs_for_each, paths_among


def snapshots_for(sources: Sources, model: Learned, inputs: Inputs | None, flags: ReadingFlags) -> Snapshots:
    """The snapshots, with the model's dimensions in its order. Its inputs are taken from the data, unless given."""
    given = each_source(sources)
    layout = model.layout
    forcing = model.dynamics.forcing
    series = []
    if forcing and forcing.inputs:
        named = flags | {"inputs": forcing.input_names}
        by_source = inputs_for_each(given, forcing.input_names if inputs is None else inputs, named)
        series = [for_model(held, forcing) for held in by_source]
    paths = paths_among(given)
    if given and len(paths) == len(given):
        given = read_like([Path(path) for path in paths], model, with_models_dt(model, {}))[0]
    elif "dt" in flags:
        given = [labelled(source, flags.get("var"), flags["dt"]) for source in given]
    arrays = [as_data_array(source, layout, "The data", model.dt) for source in given]
    separated = [separate_runs(data.compute(), layout.time_dim)[0] for data in arrays]
    series = [of_run for pair in zip(series, arrays, strict=False) for of_run in inputs_by_run(*pair, layout.time_dim)]
    ordered = [_in_order(run, layout) for runs in separated for run in runs]
    snapshots = checked_snapshots(ordered, layout.grid.space.boundary, layout.time_dim, series, layout.clock)[0]
    if forcing and snapshots.inputs:
        warn_out_of_range(forcing, snapshots.inputs.by_input)
    labels = tuple(of_run for data in arrays for of_run in labels_of_runs(data, layout.time_dim))
    return replace(snapshots, layout=layout, labels=labels)


def _in_order(run: xr.DataArray, layout: Layout) -> xr.DataArray:
    """A run, checked against the layout, with its kind of times and its order of dimensions."""
    require_same_grid(run, layout, "The data")
    if layout.time_dim not in run.dims:
        raise SldoError(f"The data have no dimension {layout.time_dim!r}. Give a series of snapshots.")
    times = run[layout.time_dim]
    run = run.assign_coords(
        {layout.time_dim: (layout.time_dim, layout.clock.adopt(times.values), times.attrs, times.encoding)}
    )
    return run.transpose(*layout.dims, missing_dims="ignore")
