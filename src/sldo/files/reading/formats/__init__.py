"""Tell a file's format by its first bytes, and load its arrays or its table."""

import os
import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from sldo.errors import SldoError
from sldo.files.reading.arrays import reading
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

_ZARR_MEMBER = rb"(\.zgroup|\.zarray|\.zattrs|zarr\.json)"
# The modules in this folder, by how a file begins. Those of `TABLES` load a table, and the others arrays.
_READ = {
    "netcdf": rb"CDF[\x01\x02\x05]",
    "hdf5": rb"MATLAB 7\.3|(|.{512}|.{1024}|.{2048}|.{4096}|.{8192})\x89HDF\r\n\x1a\n",
    # Version 4 starts with a code for the type, the shape, whether it is complex, and a name, in either byte order.
    "matlab": rb"MATLAB 5\.0|([\0-\x34]\0{3}.{8}[\0\x01]\0{3}.\0{3}|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}.)\w+\0",
    "npy": rb"\x93NUMPY",
    "excel": rb"PK\x03\x04(.{26}|.*PK\x03\x04.{26})xl/",
    "npz": rb"PK(\x03\x04|\x05\x06)(?!.{26}(mimetype|[^.]*/data\.pkl))(?!.*" + _ZARR_MEMBER + rb")",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "xdmf": rb"\W*<.*\bXdmf\b",
}
TABLES = ("delimited", "excel")
_KNOWN = "NetCDF, HDF5, Zarr, .mat, .npy, .npz, TIFF, .xlsx or CSV"
_REFUSED = {
    rb"\x80[\x02-\x05]|PK.{28}[^.]*/data\.pkl": "a pickle, which can run code and is never loaded. Save it as .npz.",
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a|.{257}ustar *\0": "compressed. Unpack it first.",
    rb"\xd0\xcf\x11\xe0|PK.{28}mimetype": "an .xls, .ods or locked spreadsheet. Save it as .xlsx or as CSV.",
    rb"PK.*" + _ZARR_MEMBER: "a Zarr store in a zip file. Unpack it, and give the folder.",
    rb"\W*<.*<OME\b": "the OME metadata of a set of TIFF files. Give one of those.",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`.",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Arrow table. Save it as CSV, as with pandas.read_parquet(...).to_csv(...).",
    rb"\x0e\x03\x13\x01": "HDF4. Convert it to HDF5, as with `h4toh5`.",
    rb".*GRIB...[\x01\x02]": "GRIB. Convert it to NetCDF, as with `cdo -f nc copy` or `grib_to_netcdf`.",
    rb"# vtk DataFile|\W*(<\?.*)?<VTKFile": "a VTK file. In ParaView, save the data as CSV, a file for each time step.",
    rb"#!TDV|\$MeshFormat|(/\*.*)?FoamFile": "a Tecplot, Gmsh or OpenFOAM file. Open it in ParaView, and save CSV.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}": "a PNG, JPEG, GIF or BMP picture. Save it as TIFF, as in ImageJ.",
    rb"RIFF.{4}AVI |.{4}ftyp|\x1aE\xdf\xa3": "a video. Save its frames as TIFF, as with `ffmpeg -i VIDEO %05d.tif`.",
    rb".{128}DICM|.{344}n\+1\0|SIMPLE  = ": "a DICOM, NIfTI or FITS image. Convert it to TIFF, as with ImageJ.",
    rb"TDSm": "a TDMS file. Convert it to HDF5, as with npTDMS's `TdmsFile.as_hdf`.",
    rb"SQLite format 3\0": "an SQLite database. Export a table as CSV, as with `sqlite3 -csv -header`.",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON. Save it as CSV, as with pandas.read_json(...).to_csv(...).",
}
_BINARY_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".hdf", ".mat", ".npy", ".npz", ".tif", ".tiff", ".xlsx"}


def load(request: Request, notes: list[str]) -> Any:
    """`Arrays`; or for one of `TABLES`, the `Table` and what is left of the request."""
    with reading(request.path):  # imported by name, so that only this format's library is needed
        return import_module(f"{__name__}.{format_of(request.path)}").load(request, notes)


def linked_files(path: Path) -> list[Path]:
    """The other files that a TIFF or XDMF file is read from, whether they are there or not."""
    if (module := format_of(path)) not in ("tiff", "xdmf"):
        return []
    with reading(path):
        return import_module(f"{__name__}.{module}").linked_files(path)


def one_of_each_set(paths: Iterable[Path]) -> list[Path]:
    """The paths with only one file of each OME-TIFF set, since any of them gives all the frames of its set."""
    kept: list[Path] = []
    covered: set[str] = set()
    for path in paths:
        if os.path.abspath(path) in covered:
            continue
        others = set(map(os.path.abspath, linked_files(path))) if format_of(path) == "tiff" else set()
        if others:
            kept = [earlier for earlier in kept if os.path.abspath(earlier) not in others]
        kept.append(path)
        covered |= others
    return kept


def format_of(path: Path) -> str:
    """The name of the module in this folder that reads the file. Formats that none reads are refused."""
    if any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")):
        return "zarr"
    if path.is_dir():
        raise SldoError(f"{path} is a folder, which cannot be opened as data. Give its files, as in {path / '*.nc'}.")
    head = read_bytes(path, 8200)
    if not head:
        raise SldoError(f"{path} is empty. Copy or save it again.")
    for module, start in _READ.items():
        if re.match(start, head, re.DOTALL):
            return module
    for signature, what in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise SldoError(f"{path} is {what}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise SldoError(f"{path} is damaged, or not the format that its name says. Save it again as {_KNOWN}.")
    return "delimited"
