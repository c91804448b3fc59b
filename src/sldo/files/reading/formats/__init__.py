"""Tell a file's format by its first bytes, and load its arrays."""

import re
import struct
from importlib import import_module
from pathlib import Path

from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, reading
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

_MODULES = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5.0": "matlab",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
}
_KNOWN = "NetCDF, HDF5, .mat (version 4 to 7.3), .npy, .npz, CSV or TSV"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "is a pickle, which can run code and is never loaded."
    f" Save the arrays as {_KNOWN}.",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "is compressed. Unpack it first.",
    (b"\xd0\xcf\x11\xe0",): "is a spreadsheet. Save it as CSV.",
    (b"version https://git-lfs",): "is a Git LFS pointer, not the data. Run `git lfs pull`.",
    (b"PAR1\x15", b"ARROW1\0"): "is a Parquet or Arrow table. Save it as CSV.",
    (b"\x0e\x03\x13\x01",): "is HDF4. Convert it to HDF5, as with `h4toh5`.",
    (b"# vtk DataFile", b"<VTKFile"): "is a VTK file. In ParaView, save the data as CSV, a file for each time step.",
}
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # with its edition; a bulletin's heading may come first
TABLE = "table"
_BINARY_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".hdf", ".mat", ".npy", ".npz"}


def load(request: Request, notes: list[str]) -> Arrays:
    """The arrays of any file but a table."""
    module = import_module(f"{__name__}.{format_of(request.path)}")  # by name, to import only this format's library
    with reading(request.path):
        return module.load(request, notes)


def format_of(path: Path) -> str:
    """The name of a module in this folder, or TABLE."""
    head = read_bytes(path, 8200)
    if not head:
        raise SldoError(f"{path} is empty. Copy or save it again.")
    for magic, module in _MODULES.items():
        if head.startswith(magic):
            return module
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, 512, 1024, 2048, 4096, 8192)):
        return "hdf5"
    if _is_matlab_4(head):
        return "matlab"
    if _GRIB.search(head):
        raise SldoError(f"{path} is GRIB. Convert it to NetCDF, as with `cdo -f nc copy` or `grib_to_netcdf`.")
    for magics, reason in _REFUSED.items():
        if head.startswith(magics):
            raise SldoError(f"{path} {reason}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise SldoError(f"{path} is damaged, or not the format that its name says. Save it again as {_KNOWN}.")
    return TABLE


def _is_matlab_4(head: bytes) -> bool:
    """Version 4 has no signature. It starts with a code for the type, the shape, and the first variable's name."""
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, length = struct.unpack(f"{order}5i", head[:20].ljust(20, b"\0"))
        named = re.fullmatch(rb"\w+\0", head[20 : 20 + length])
        if named and 0 <= code - machine <= 52 and min(rows, columns) >= 0 and imaginary in (0, 1):
            return True
    return False
