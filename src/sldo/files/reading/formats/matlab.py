"""MATLAB's version 5 files (-v6 and -v7), loaded whole. Version 7.3 is HDF5."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.io
import xarray as xr

from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, in_memory
from sldo.files.reading.request import Request
from sldo.system.limits import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    path = request.path
    with path.open("rb") as file:
        listed = [entry for entry in scipy.io.whosmat(file) if entry[2] not in ("logical", "sparse", "cell", "char")]
        # The list tells neither what is complex nor how large a struct is.
        size = max(16 * sum(math.prod(shape) for _, shape, _ in listed), 2 * path.stat().st_size)
        require_memory(size, f"Reading {path}", f"Save it with -v7.3. Or: {LOAD_REMEDY}")
        contents = scipy.io.loadmat(file)
    return dict(item for name, _, _ in listed if not name.startswith("__") for item in _walk(name, contents[name]))


def _walk(name: str, value: object) -> Iterator[tuple[str, xr.Variable]]:
    """A struct's fields are named like the members of a group."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(f"{name}/{field}", value[field].item())
    elif value.dtype.kind in "iufc":
        yield name, in_memory(value)
