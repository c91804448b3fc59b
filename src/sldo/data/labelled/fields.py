"""Several fields, or a complex one, as one real array with an axis of fields; and back."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from sldo.data.grid import FIELD_DIM
from sldo.data.labelled.attributes import portable
from sldo.data.labelled.components import as_fields
from sldo.data.labelled.gaps import with_gaps
from sldo.data.layout import Layout, NamedField
from sldo.data.snapshots import largest_magnitude
from sldo.errors import SldoError
from sldo.system.memory import require_memory

FAINT_IMAGINARY = 1e-4  # of the largest real part: more than an FFT-based solver leaves, even in single precision
_MARK = "sldo_fields"  # the attribute in which a stacked array describes its fields


def is_complex(array: xr.DataArray) -> bool:
    """Whether the imaginary parts are more than rounding leaves."""
    if array.dtype.kind != "c" or not array.size:
        return False
    return largest_magnitude(array.values.imag) > FAINT_IMAGINARY * largest_magnitude(array.values.real)


def stacked_runs(runs: Sequence[xr.DataArray | xr.Dataset], time_dim: str | None = None) -> list[xr.DataArray]:
    """Each run as one array, its fields stacked along a first axis. One real field is left as it is.

    A Dataset must hold just the fields of one run.
    """
    if isinstance(runs[0], xr.DataArray) and fields_of(runs[0]):
        return [run for run in runs if isinstance(run, xr.DataArray)]
    runs = [as_fields(run, time_dim) for run in runs]
    first = runs[0]
    names = [str(name) for name in first.data_vars] if isinstance(first, xr.Dataset) else [str(first.name or "u")]
    arrays = [_arrays_of(run, names, "Each run") for run in runs]
    complex_ones = [any(is_complex(run[k]) for run in arrays) for k in range(len(names))]
    if complex_ones == [False]:
        return [run[0] for run in arrays]
    fields = [
        NamedField(name, portable(arrays[0][k].attrs), complex_ones[k], _size([run[k] for run in arrays]))
        for k, name in enumerate(names)
    ]
    parts = [part for named in fields for part in named.parts]
    if len(set(parts)) < len(parts):
        raise SldoError(f"The real fields would be named {', '.join(parts)}, which clash. Rename one.")
    return [_stacked(run, fields, "Each run") for run in arrays]


def stacked_like(data: xr.DataArray | xr.Dataset, layout: Layout, what: str) -> xr.DataArray:
    """The model's fields in `data`, stacked as its layout has them. `what` names the data in errors."""
    return _stacked(_arrays_of(data, [named.name for named in layout.fields], what), layout.fields, what)


def fields_of(array: xr.DataArray) -> tuple[NamedField, ...]:
    """The fields that a stacked array holds; empty for any other array."""
    return tuple(NamedField(*described) for described in json.loads(array.attrs.get(_MARK, "[]")))


def unstacked(values: np.ndarray, layout: Layout) -> Iterator[tuple[NamedField, np.ndarray]]:
    """Each of the user's fields, from values with the dimensions of the layout."""
    parts = iter(values if layout.fields else [values])
    for named in layout.named_fields:
        if named.is_complex:
            whole = next(parts).astype(complex)
            whole.imag = next(parts)  # a product with 1j would turn inf into nan
            yield named, whole
        else:
            yield named, next(parts)


def _arrays_of(data: xr.DataArray | xr.Dataset, names: list[str], what: str) -> list[xr.DataArray]:
    if isinstance(data, xr.DataArray) and len(names) == 1:
        return [data]
    if not isinstance(data, xr.Dataset) or not set(names) <= set(data.data_vars):
        raise SldoError(f"{what} must be an xarray.Dataset with the fields {', '.join(names)}.")
    return [data[name] for name in names]


def _size(runs: list[xr.DataArray]) -> float:
    """The root mean square of a field over all runs, scaled so as not to overflow; 1 if it is 0 or not finite."""
    magnitudes = [np.abs(with_gaps(run.compute()).values).astype(float, copy=False) for run in runs]
    largest = float(np.fmax.reduce([largest_magnitude(part) for part in magnitudes]))
    if not 0 < largest < np.inf:
        return 1.0
    squares = sum(np.nansum(np.square(part / largest)) for part in magnitudes)
    return largest * float(np.sqrt(squares / sum(np.isfinite(part).sum() for part in magnitudes)))


def _stacked(arrays: list[xr.DataArray], fields: Sequence[NamedField], what: str) -> xr.DataArray:
    """One real array with a first axis of fields, in which a complex field takes two places."""
    first = arrays[0]
    parts = []
    if FIELD_DIM in (*first.dims, *first.coords):
        raise SldoError(f"Several fields cannot have a dimension or coordinate named {FIELD_DIM!r}. Rename it.")
    require_memory(2.0 * sum(array.nbytes for array in arrays), "Joining the fields", "Fit fewer snapshots.")
    for array, named in zip(arrays, fields, strict=True):
        if set(array.dims) != set(first.dims) or array.dtype.kind not in "biufc":
            raise SldoError(
                f"{named.name} must hold numbers with the dimensions of {fields[0].name}, {first.dims}. "
                "Interpolate the fields to one grid."
            )
        units = array.attrs.get("units")
        known = named.attrs.get("units")
        if units is not None and known is not None and units != known:
            raise SldoError(f"{what} must have {named.name} in {known!r}, not {units!r}. Convert it.")
        if not named.is_complex and is_complex(array):
            raise SldoError(f"{what} has complex values of {named.name}, which the model has as real.")
        values = with_gaps(array.compute()).transpose(*first.dims).values
        parts.append(values.real)
        if named.is_complex:
            parts.append(values.imag)
    name = ", ".join(named.name for named in fields)
    # Time mostly comes first. With the fields inside it in memory, the snapshots are then read with no second copy.
    inner = min(1, first.ndim)
    stacked = np.moveaxis(np.stack(parts, inner), inner, 0)
    return xr.DataArray(stacked, first.coords, (FIELD_DIM, *first.dims), name, {_MARK: json.dumps(fields)})
