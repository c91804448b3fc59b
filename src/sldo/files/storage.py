"""Versioned NetCDF files. They go through netCDF4, not xarray, which takes four times as long to import."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from sldo.data.layout import Variable
from sldo.errors import SldoError
from sldo.system.atomic import atomic_path
from sldo.system.netcdf_lock import netcdf_lock

FORMAT_VERSION = 1
# Version 2 of models and of a case's data adds several fields and further terms, version 3 reduced models,
# version 4 a `bounded` model whose source keeps no box, version 5 equations, version 6 those that have
# walls, profiles, oscillations or inputs, version 7 a clock that keeps to the calendar's months, and version 8
# calibrated laws, and equations whose terms have quotients, coordinates or other formulas.
# A file is written in the oldest version that can hold it.
_NEWEST = {"model": 8, "data": 2}

_OTHER_FORMATS = """
    csv tsv txt dat tab wtr json yaml yml toml xml html md npy npz mat pkl pickle joblib pt xls xlsx ods parquet feather
    zarr zip gz tar bz2 xz png pdf svg jpg jpeg gif tif tiff mp4 vtk vtu vti grib grb grib2 grb2 rds py
""".split()  # noqa: SIM905
_WIDENED = {"bool": "int8", "float16": "float32"}  # NetCDF has neither


def require_netcdf_name(path: str | Path) -> None:
    """Refuse a name whose suffix is that of another format, since other programs would believe it."""
    suffix = Path(path).suffix.lower()
    if suffix.removeprefix(".") in _OTHER_FORMATS:
        raise SldoError(f"{path} would be a NetCDF file, and not what {suffix} says. End the name in .nc.")


@contextmanager
def create(path: str | Path, kind: str, attrs: Mapping[str, Any]) -> Iterator[netCDF4.Dataset]:
    """A new file of ours, which appears at `path` only once it is complete.

    The caller takes `netcdf_lock` as it writes, so that other threads need not wait while it computes.
    """
    require_netcdf_name(path)
    with atomic_path(path) as partial:
        try:
            with netcdf_lock():
                file = netCDF4.Dataset(partial, "w", auto_complex=True)
            try:
                with netcdf_lock():
                    file.setncatts({"sldo_kind": kind, "format_version": FORMAT_VERSION, **attrs})
                yield file
            finally:
                with netcdf_lock():
                    file.close()
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(str(error)) from None


def declare(file: netCDF4.Dataset, name: str, sizes: Mapping[str, int], dtype: Any, **options: Any) -> Any:
    """Create an empty variable, and those of its dimensions that the file lacks."""
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    return file.createVariable(name, dtype, tuple(sizes), **options)


def put(file: netCDF4.Dataset, name: str, variable: Variable) -> None:
    """Write a variable with its attributes, in a type that NetCDF has. Long arrays of integers are compressed."""
    values = np.asarray(variable.values)
    sizes = dict(zip(variable.dims, values.shape, strict=True))
    if values.dtype.kind in "OUS":
        stored = declare(file, name, sizes, str)
        values = values.astype(str).astype(object)
    else:
        values = values.astype(_WIDENED.get(values.dtype.name, values.dtype.name), copy=False)
        packed = values.dtype.kind == "i" and values.size > 1000
        stored = declare(file, name, sizes, values.dtype.str[1:], zlib=packed, complevel=1)
    stored[...] = values
    stored.setncatts(variable.attrs)


def write(path: str | Path, kind: str, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    with create(path, kind, attrs) as file, netcdf_lock():
        for name, variable in variables.items():
            put(file, name, variable)


def open_file(path: str | Path, kind: str) -> netCDF4.Dataset:
    """Open a file of ours, refusing one that is missing, damaged, of another kind or of a newer format."""
    if not Path(path).is_file():
        raise SldoError(f"There is no file {path}. Check the path.")
    with blaming(path), ExitStack() as on_failure:
        file = on_failure.enter_context(netCDF4.Dataset(Path(path).resolve()))
        file.set_auto_maskandscale(False)
        attrs = attributes(file)
        if attrs.get("sldo_kind") != kind:
            raise SldoError(f"{path} is not an sldo {kind} file. Give a file that sldo wrote as one.")
        newest = _NEWEST.get(kind, FORMAT_VERSION)
        if attrs["format_version"] > newest:
            raise SldoError(
                f"{path} has format version {attrs['format_version']}, and this sldo reads up to "
                f"{newest}. Upgrade sldo."
            )
        on_failure.pop_all()
    return file


@contextmanager
def blaming(path: str | Path) -> Iterator[None]:
    """Whatever goes wrong in reading a file that we wrote means that it is damaged."""
    try:
        yield
    except SldoError:
        raise
    except (OSError, RuntimeError, LookupError, AttributeError, TypeError, ValueError) as error:
        raise damaged(path, str(error)) from None


@contextmanager
def opened(path: str | Path, kind: str) -> Iterator[netCDF4.Dataset]:
    with netcdf_lock(), open_file(path, kind) as file, blaming(path):
        yield file


def damaged(path: str | Path, evidence: str) -> SldoError:
    return SldoError(f"{path} is damaged, or is not NetCDF ({evidence}). Restore it from a copy, or make it again.")


def attributes(item: Any) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def get(file: netCDF4.Dataset, name: str) -> Variable:
    stored = file[name]
    return Variable(stored.dimensions, np.asarray(stored[...]), attributes(stored))


def read(path: str | Path, kind: str) -> tuple[dict[str, Variable], dict[str, Any]]:
    with opened(path, kind) as file:
        return {name: get(file, name) for name in file.variables}, attributes(file)
