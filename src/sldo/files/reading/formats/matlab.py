"""MATLAB's version 4 and 5 files (-v4, -v6 and -v7), loaded whole. Version 7.3 is HDF5."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import numpy as np
import scipy.io
import scipy.sparse
import xarray as xr

from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, in_memory
from sldo.files.reading.formats.matlab_cells import skipped_notes, without_empty_cells
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    path = request.path
    with path.open("rb") as file:
        variables = _listed(file, notes)
        skipped = {name: kind for name, _, kind in variables if kind in ("sparse", "function")}
        listed = [entry for entry in variables if entry[2] not in ("logical", "sparse", "function", "char")]
        # The list tells neither what is complex nor how large a struct or a cell is.
        size = max(16 * sum(math.prod(shape) for _, shape, _ in listed), 2 * path.stat().st_size)
        require_memory(size, f"Reading {path}", f"Save it with -v7.3. Or: {LOAD_REMEDY}")
        names = [name for name, _, _ in listed if not name.startswith("__")]
        contents = scipy.io.loadmat(file, variable_names=names)
    arrays = dict(item for name in names for item in _walk(name, contents[name], skipped))
    notes += skipped_notes(skipped)
    empty = [name for name, array in arrays.items() if not array.size]
    return without_empty_cells(path, arrays, empty)


def _listed(file: BinaryIO, notes: list[str]) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class. An object has no shape, and makes SciPy's list of the whole file fail."""
    with suppress(TypeError):
        return scipy.io.whosmat(file)
    notes.append("skipped MATLAB objects such as string, datetime or table, which only MATLAB can read")
    listed = []
    for _, variable in scipy.io.matlab.varmats_from_mat(file):
        with suppress(TypeError):
            listed += scipy.io.whosmat(variable)
    return listed


def _walk(name: str, value: object, skipped: dict[str, str]) -> Iterator[tuple[str, xr.Variable]]:
    """A struct's fields are named like the members of a group, and cells as in MATLAB: run/u, runs{2}/u, U{3}."""
    if scipy.sparse.issparse(value):
        skipped[name] = "sparse"
    elif isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        skipped[name] = "object"
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(f"{name}/{field}", value[field].item(), skipped)
    elif value.dtype.names or value.dtype == object:
        for k, item in enumerate(value.ravel("F"), 1):
            yield from _walk(f"{name}{{{k}}}", np.asarray(item) if value.dtype.names else item, skipped)
    elif value.dtype.kind in "iufc":
        yield name, in_memory(value)
