"""Tell a file's format by its first bytes, and load its arrays."""

from importlib import import_module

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
_KNOWN = "NetCDF, HDF5, .mat (version 5 or 7.3), .npy, .npz, CSV or TSV"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "is a pickle, which can run code and is never loaded."
    f" Save the arrays as {_KNOWN}.",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "is compressed. Unpack it first.",
    (b"\xd0\xcf\x11\xe0",): "is a spreadsheet. Save it as CSV.",
    (b"version https://git-lfs",): "is a Git LFS pointer, not the data. Run `git lfs pull`.",
}
_BINARY_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".hdf", ".mat", ".npy", ".npz"}


def load(request: Request, notes: list[str]) -> Arrays:
    module = import_module(f"{__name__}.{_module(request)}")  # by name, so that only this format's library is imported
    with reading(request.path):
        return module.load(request, notes)


def _module(request: Request) -> str:
    path = request.path
    head = read_bytes(path, 8200)
    if not head:
        raise SldoError(f"{path} is empty. Copy or save it again.")
    for magic, module in _MODULES.items():
        if head.startswith(magic):
            return module
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, 512, 1024, 2048, 4096, 8192)):
        return "hdf5"
    for magics, reason in _REFUSED.items():
        if head.startswith(magics):
            raise SldoError(f"{path} {reason}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise SldoError(f"{path} is damaged, or not the format that its name says. Save it again as {_KNOWN}.")
    return "table"
