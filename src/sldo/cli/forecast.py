"""`sldo forecast`: run a model forward from a snapshot in a file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sldo.cli import options
from sldo.errors import SldoError, require_count

if TYPE_CHECKING:
    import xarray as xr

    from sldo.dynamics.learned import Learned


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, nargs="?", metavar="MODEL.nc", help="a saved model")
    add("--initial", type=Path, nargs="+", required=True, metavar="DATA", help="the file or series to start from")
    add("--run", type=int, metavar="K", help="of data with several runs, start from run K; by default the first, 0")
    add(
        "--start", type=int, default=-1, metavar="K", help="start from snapshot K (0 is the first); by default the last"
    )
    span = parser.add_mutually_exclusive_group(required=True)
    span.add_argument("--steps", type=int, metavar="N", help="take N steps of the model's dt")
    span.add_argument("--times", nargs="+", metavar="T", help="forecast to these times or dates")
    add("--edges", type=Path, metavar="DATA", help="a file like the data, whose edge values the fixed edges follow")
    add(
        "--inputs", type=Path, metavar="FILE", help="a file with the model's input series; by default that of --initial"
    )
    add(
        "--band",
        type=float,
        nargs="?",
        const=0.9,
        metavar="LEVEL",
        help="also write a band that holds this share, such as 0.9",
    )
    add(
        "--history",
        type=int,
        metavar="N",
        help="estimate the state from N snapshots; by default 48, or 1 for stencils",
    )
    add("-o", "--output", type=Path, required=True, metavar="OUT.nc", help="where to write the forecast")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    """Read the start and any edges and inputs, write the forecast, and print its bound."""
    from sldo.api import load
    from sldo.files.reading.like_model import inputs_for_model
    from sldo.files.storage import require_netcdf_name
    from sldo.forecasting import Forecast

    if args.model is None:  # written after --initial, it was taken for one of its files
        if len(args.initial) < 2:
            raise SldoError("Name the model: sldo forecast MODEL.nc --initial DATA ...")
        args.model = args.initial.pop()
    options.require_writable(args.output, [args.model, *args.initial, *filter(None, [args.edges, args.inputs])])
    require_netcdf_name(args.output)
    model = load(args.model)
    data = _up_to_the_start(_one_run(args.initial, model, args), model, args)
    edges = _one_run([args.edges], model, args) if args.edges else None
    file_of_run = args.initial[(args.run or 0) % len(args.initial)]
    inputs = inputs_for_model(args.inputs or file_of_run, model, options.reading(args))
    if args.inputs and not inputs:
        raise SldoError("The model has no inputs. Leave out --inputs, or fit it with --input NAME.")
    if inputs:
        inputs = {name: _of_run(values, args.run or 0) for name, values in inputs.items()}
    forecast = Forecast(model, data, args.steps, args.times, edges, inputs)
    forecast.to_file(args.output, args.band)
    print(f"Bound     {forecast.bound}")
    if args.band is not None:
        print(f"Band      {forecast.band_in_words}")
    print(f"Wrote     {args.output}")
    return 0


def _up_to_the_start(
    data: "xr.DataArray | xr.Dataset", model: "Learned", args: argparse.Namespace
) -> "xr.DataArray | xr.Dataset":
    """The snapshot `--start`, after as many earlier ones as the state is estimated from."""
    time_dim = model.layout.time_dim
    if time_dim not in data.dims:
        return data
    count = data.sizes[time_dim]
    if not -count <= args.start < count:
        raise SldoError(f"--start is {args.start}. Give from 0 to {count - 1}, or -1 for the last.")
    last = args.start % count
    return data.isel({time_dim: slice(max(0, last + 1 - _history(model, args)), last + 1)})


def _history(model: "Learned", args: argparse.Namespace) -> int:
    """How many snapshots to estimate the state from."""
    from sldo.forecasting import usual_history

    if args.history is None:
        return usual_history(model)
    require_count("--history", args.history)
    return args.history


def _of_run(values: "xr.DataArray", run: int) -> "xr.DataArray":
    """An input's values in this run. An input that has only one run serves for all."""
    from sldo.data.labelled.runs import each_run
    from sldo.data.roles import is_run_axis

    runs = each_run(values, [str(dim) for dim in values.dims if is_run_axis(dim, values[dim].variable)])
    if len(runs) > 1 and not -len(runs) <= run < len(runs):
        raise SldoError(f"--run is {run}, and the inputs hold {len(runs)} runs. Give inputs for each run, or for one.")
    return values.isel(runs[run % len(runs)], drop=True)


def _one_run(paths: list[Path], model: "Learned", args: argparse.Namespace) -> "xr.DataArray | xr.Dataset":
    """Read the files like the model's own data, and return the run that `--run` names, by default the first."""
    from sldo.files.reading.like_model import read_like, runs_in, warn_of_other_times

    arrays, notes = read_like(paths, model, options.reading(args))
    options.print_notes(notes)
    runs = [run for data in arrays for run in runs_in(data, model.layout)]
    number = args.run or 0
    if not -len(runs) <= number < len(runs):
        raise SldoError(f"--run is {args.run}, and the data hold {len(runs)}. Give from 0 to {len(runs) - 1}.")
    if args.run is None and len(runs) > 1:
        options.print_notes([f"the first of {len(runs)} runs; choose another with --run K"])
    if args.dt is None:
        warn_of_other_times(runs[number], model)
    return runs[number]
