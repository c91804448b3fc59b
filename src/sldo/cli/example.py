"""`sldo example`: a file of snapshots to try the other commands on."""

import argparse
from pathlib import Path
from typing import Any

from sldo.cli import options
from sldo.errors import SldoError
from sldo.system.atomic import write_text


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "name",
        metavar="NAME",
        help="burgers, kdv, kuramoto_sivashinsky, burgers_2d or oscillators; or soil, a logger's CSV",
    )
    add(
        "-o", "--output", type=Path, metavar="FILE", help="by default NAME.nc or soil.csv, if there is no such file yet"
    )
    add("--seed", type=int, default=0, help="another seed gives a run from another start")


def run(args: argparse.Namespace) -> int:
    from sldo.data.examples import SOIL, example

    is_a_table = args.name == SOIL
    suffix = "csv" if is_a_table else "nc"
    path = args.output or Path(f"{args.name}.{suffix}")
    if not args.output and path.exists():
        raise SldoError(f"There is already a {path} here. Name the file to write with -o.")
    options.require_writable(path, [])
    data = example(args.name, args.seed)
    if is_a_table:
        _write_as_a_logger_does(data, path)
    else:
        _write_netcdf(data, path)
    print(f"Wrote     {path}: {data.sizes['time']} snapshots of {data.attrs['equation']}")
    return 0


def _write_as_a_logger_does(data: Any, path: Path) -> None:
    """Write a CSV with a row for each time. Its columns only number the probes, and do not give their depths."""
    if path.suffix != ".csv":
        raise SldoError(f"The example is a table, and {path} is not named like one. End the name in .csv.")
    table = data.to_pandas()
    table.columns = [f"T{number} ({data.units})" for number in range(1, table.shape[1] + 1)]
    write_text(path, table.to_csv(float_format="%.2f", date_format="%Y-%m-%d %H:%M", lineterminator="\n"))


def _write_netcdf(data: Any, path: Path) -> None:
    import xarray as xr

    from sldo.data.layout import Variable
    from sldo.files import storage

    storage.require_netcdf_name(path)
    fields = data if isinstance(data, xr.Dataset) else data.to_dataset()
    variables = {
        str(name): Variable(tuple(map(str, variable.dims)), variable.values)
        for name, variable in fields.variables.items()
    }
    storage.write(path, "example", variables, data.attrs)
