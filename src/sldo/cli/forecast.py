"""`sldo forecast`: run a model forward from a snapshot in a file."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sldo.cli import options
from sldo.errors import SldoError
from sldo.files.reading.request import ReadingFlags

if TYPE_CHECKING:
    import xarray as xr

    from sldo.model import Model


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL.nc")
    add("--initial", type=Path, required=True, metavar="DATA", help="the file that holds the initial state")
    add(
        "--start", type=int, default=-1, metavar="K", help="start from snapshot K (0 is the first); by default the last"
    )
    span = parser.add_mutually_exclusive_group(required=True)
    span.add_argument("--steps", type=int, metavar="N", help="take N steps of the model's dt")
    span.add_argument("--times", nargs="+", metavar="T", help="forecast to these times or dates")
    add("--edges", type=Path, metavar="DATA", help="a file like the data, whose edge values the fixed edges follow")
    add("-o", "--output", type=Path, required=True, metavar="OUT.nc")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from sldo.api import load

    options.require_writable(args.output, [args.model, args.initial, *([args.edges] if args.edges else [])])
    model = load(args.model)
    time_dim, data = model.layout.time_dim, _read(args.initial, model, options.reading(args))
    if time_dim in data.dims:
        if not -data.sizes[time_dim] <= args.start < data.sizes[time_dim]:
            raise SldoError(f"--start is {args.start}. Give from 0 to {data.sizes[time_dim] - 1}, or -1 for the last.")
        data = data.isel({time_dim: args.start})
    edges = _read(args.edges, model, options.reading(args)) if args.edges else None
    model.forecast_to(args.output, data, args.steps, times=args.times, edges=edges)
    print(f"Wrote     {args.output}")
    return 0


def _read(path: Path, model: "Model", flags: ReadingFlags) -> "xr.DataArray":
    """Read with the flags given. If that leaves something open, add those with which the model's data were read."""
    from sldo.files.reading.read import read

    layout = model.layout
    inherited = {name: model.reading.get(name) for name in ("var", "time_axis")}
    read_like_model = partial(read, path, like=layout.grid.shape, usual_dt=model.dt)
    try:
        found = read_like_model(**flags)
    except SldoError as error:
        try:
            found = read_like_model(**cast(ReadingFlags, inherited | flags))
        except SldoError:
            raise error from None
    for note in found.notes:
        print(f"Read      {note}")
    data = found.data.rename({found.time_dim: layout.time_dim}) if found.time_dim else found.data
    space = [dim for dim in data.dims if dim != layout.time_dim]
    if len(space) == len(layout.grid.dims) and set(space) != set(layout.grid.dims):
        if set(space) & set(data.coords):
            return data  # named axes that differ from the model's are refused, not guessed at
        data = data.rename(dict(zip(space, layout.grid.dims, strict=True)))
    return data
