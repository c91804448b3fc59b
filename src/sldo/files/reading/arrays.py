"""What every format yields: arrays by name, whose values are read and unpacked only when indexed."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from sldo.data.labelled import gaps
from sldo.errors import SldoError, SldoWarning

Arrays = dict[str, xr.Variable]  # by path in the file, as in "run1/u"
Key = tuple[Any, ...]  # a slice for each axis; one of them may be an increasing array of indices instead

UNNAMED = "phony_dim_"  # NetCDF's prefix for an axis that has no name
LOAD_REMEDY = "Save it as NetCDF, HDF5 or .npy, which are read in pieces."
SAME_PLACE = 1e-6  # of a mesh's extent: the rounding of single precision
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", *gaps.LIMIT_ATTRS)


def unnamed(ndim: int) -> tuple[str, ...]:
    return tuple(f"{UNNAMED}{axis}" for axis in range(ndim))


def is_named(dim: object) -> bool:
    return not str(dim).startswith(UNNAMED)


def basename(name: str) -> str:
    return name.rpartition("/")[2]


def long_axes(shape: Iterable[int]) -> tuple[int, ...]:
    """A shape without its axes of size 1."""
    return tuple(size for size in shape if size != 1)


def increases(values: np.ndarray) -> bool:
    return len(values) > 1 and bool(np.all(values[1:] > values[:-1]))


def is_even(values: np.ndarray) -> bool:
    """Whether values rise in equal steps, up to the rounding of printed numbers."""
    return len(values) > 2 and increases(values) and np.allclose(np.diff(values), np.diff(values).mean(), 1e-2, 0)


def same_places(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two arrays of positions agree, up to rounding."""
    if first.shape != second.shape:
        return False
    extent = np.nan_to_num(np.ptp(first, axis=0)).max()
    return np.allclose(first, second, rtol=0, atol=SAME_PLACE * extent, equal_nan=True)


def matching(wanted: str, names: list[str]) -> list[str]:
    """The names equal to `wanted`; failing that, in any group; failing that, in any letter case."""
    return (
        [name for name in names if name == wanted]
        or [name for name in names if basename(name) == wanted]
        or [name for name in names if wanted.lower() in (name.lower(), basename(name).lower())]
        or [name for name in names if basename(name).partition("{")[0] == wanted]  # a cell of MATLAB's
    )


def spell(shape: Iterable[int]) -> str:
    """A shape as text, such as 21x21."""
    return "x".join(map(str, shape))


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first `most` items with commas between, and a count of the rest."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def line_or_grid(size: int) -> list[str]:
    """A note, if so many points could be a square."""
    note = f"{size} points read as a line; if they are a flattened grid, give --shape {spell([math.isqrt(size)] * 2)}"
    return [note] if size > 4 and math.isqrt(size) ** 2 == size else []


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file when a format's library fails on it; damaged bytes make them raise errors of every type."""
    try:
        yield
    except (SldoError, SldoWarning):  # a warning is raised where the user has asked for that
        raise
    except ModuleNotFoundError as error:
        raise SldoError(f"Reading {path} needs a library. Install it: python -m pip install {error.name}") from None
    except MemoryError:
        raise SldoError(f"Reading {path} needs more memory than is free. {LOAD_REMEDY}") from None
    except Exception as error:
        raise SldoError(
            f"{path} cannot be read: it is truncated, damaged or still being written ({error or type(error).__name__})."
            " Copy or save it again."
        ) from error


def in_memory(values: np.ndarray) -> xr.Variable:
    return xr.Variable(unnamed(values.ndim), values.astype(values.dtype.newbyteorder("="), copy=False))


def on_disk(
    path: Path,
    fetch: Callable[[Key], Any],
    dims: Sequence[str],
    shape: tuple[int, ...],
    dtype: np.dtype,
    attrs: Mapping[str, Any],
) -> xr.Variable:
    """A lazy array. `fetch` opens the file for each slab, so that nothing holds it open or locked in between."""
    packing = {key: attrs[key] for key in _PACKING if key in attrs and dtype.kind in "iuf"}
    if packing and 0 not in shape:
        packing = gaps.in_force(packing, lambda key: np.asarray(fetch(key)), shape)
    if packing and (dtype.kind != "f" or "scale_factor" in packing or "add_offset" in packing):
        dtype = np.dtype(float)
    names = dims if len(set(dims)) == len(dims) else unnamed(len(dims))  # xarray cannot label a covariance matrix
    slabs = _Slabs(partial(_unpack, path, fetch, packing), shape, dtype.newbyteorder("="))
    kept = {key: value for key, value in attrs.items() if key not in _PACKING}
    return xr.Variable(names, indexing.LazilyIndexedArray(slabs), kept)


def unflatten(array: xr.Variable, axis: int, grid: tuple[int, ...]) -> xr.Variable:
    """Split one axis into unnamed ones, in C order, without reading any values."""
    shape = array.shape[:axis] + grid + array.shape[axis + 1 :]
    dims = list(unnamed(len(shape)))
    for old, dim in enumerate(array.dims):
        if old != axis and is_named(dim):
            dims[old if old < axis else old + len(grid) - 1] = str(dim)
    slabs = _Slabs(partial(_fetch_rows, array, axis, grid), shape, array.dtype)
    return xr.Variable(dims, indexing.LazilyIndexedArray(slabs), array.attrs)


def _fetch_rows(array: xr.Variable, axis: int, grid: tuple[int, ...], key: Key) -> np.ndarray:
    """Index `array` as if its `axis` had the shape `grid`, reading only the span of the grid's rows that is needed."""
    before = key[:axis]
    first, *others = key[axis : axis + len(grid)]
    after = key[axis + len(grid) :]
    rows = np.arange(grid[0])[first]
    stride = math.prod(grid[1:])
    block = array[(*before, slice(rows[0] * stride, (rows[-1] + 1) * stride), *after)].values
    block = block.reshape(block.shape[:axis] + (-1, *grid[1:]) + block.shape[axis + 1 :])
    return block.take(rows - rows[0], axis)[(*[slice(None)] * (axis + 1), *others)]


def _unpack(path: Path, fetch: Callable[[Key], Any], packing: Mapping[str, Any], key: Key) -> np.ndarray:
    """Fetch a slab, turn its fill values into NaN, and apply the scale and the offset."""
    with reading(path):
        values = np.asarray(fetch(key))
        if not packing:
            return values
        scale, offset = gaps.scale_and_offset(packing)
        values = np.where(gaps.is_gap(values, packing), np.nan, gaps.with_sign(values, packing))
        return values if (scale, offset) == (1, 0) else values * scale + offset


@dataclass
class _Slabs(BackendArray):
    fetch: Callable[[Key], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: Key) -> np.ndarray:
        # The libraries disagree on integers beside an array, and on empty slices, so they are given neither.
        are_indices = [isinstance(part, int | np.integer) for part in key]
        picks = [
            range(size)[part] if isinstance(part, slice) else part for part, size in zip(key, self.shape, strict=True)
        ]
        shape = [len(pick) for pick, is_index in zip(picks, are_indices, strict=True) if not is_index]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        key = tuple(
            slice(part, part + 1 or None) if is_index else part for part, is_index in zip(key, are_indices, strict=True)
        )
        return np.asarray(self.fetch(key), self.dtype).reshape(shape)
