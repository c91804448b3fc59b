"""Which stored values stand for no value, by the rules of the netCDF4 library."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

LIMIT_ATTRS = ("valid_range", "valid_min", "valid_max")
# What the NetCDF library leaves in cells that were never written. Bytes have no value to spare.
_UNWRITTEN_FLOAT = 9.969209968386869e36
_UNWRITTEN = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": _UNWRITTEN_FLOAT,
    "f8": _UNWRITTEN_FLOAT,
}


def default_fill(dtype: np.dtype) -> dict[str, float]:
    """The attribute that a NetCDF variable of this type has in effect, if it states none."""
    return {"_FillValue": _UNWRITTEN[dtype.str[1:]]} if dtype.str[1:] in _UNWRITTEN else {}


def with_sign(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """NetCDF 3 has no unsigned integers, and marks them by an attribute."""
    unsigned = str(attrs.get("_Unsigned")).lower() == "true"
    return stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored


def scale_and_offset(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    return np.float64(attrs.get("scale_factor", 1)), np.float64(attrs.get("add_offset", 0))


def is_gap(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Where values, still packed, equal a fill value or lie outside the valid range."""

    def usable(key: str) -> np.ndarray:
        return with_sign(_in_stored_type(attrs.get(key, []), stored.dtype), attrs)

    values = with_sign(stored, attrs)
    gaps = np.isin(values, np.concatenate([usable("_FillValue"), usable("missing_value")]))
    limits = usable("valid_range")
    lowest, highest = (limits[:1], limits[1:]) if limits.size == 2 else (usable("valid_min"), usable("valid_max"))
    if lowest.size:
        gaps |= values < lowest[0]
    if highest.size:
        gaps |= values > highest[0]
    return gaps


def _in_stored_type(attribute: Any, dtype: np.dtype) -> np.ndarray:
    """Nothing, if the type cannot hold it: 1e20 would become the integer 0. Floats are rounded, as the data were."""
    given = np.ravel(attribute)
    if given.dtype.kind not in "iuf":
        return np.empty(0, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        cast = given.astype(dtype)
    return cast if dtype.kind == "f" or np.array_equal(cast, given) else np.empty(0, dtype)


def limits_are_unpacked(stored: np.ndarray, attrs: Mapping[Any, Any]) -> bool:
    """Whether a writer gave the valid range of packed integers in unpacked units, against the convention.

    Such a range is of floats, and would make gaps of most of the values.
    """
    written = stored[~is_gap(stored, without_limits(attrs))]
    return 2 * is_gap(written, attrs).sum() > written.size


def has_doubtful_limits(dtype: np.dtype, attrs: Mapping[Any, Any]) -> bool:
    floats = any(np.asarray(attrs[key]).dtype.kind == "f" for key in LIMIT_ATTRS if key in attrs)
    return floats and dtype.kind in "iu" and scale_and_offset(attrs) != (1, 0)


def without_limits(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in LIMIT_ATTRS}


def with_gaps(data: xr.DataArray) -> xr.DataArray:
    """Data in memory, with NaN where xarray left a gap unmarked: in unwritten cells, and outside the valid range."""
    values = data.values
    if values.dtype.kind not in "iuf" or not values.size:
        return data
    # Arithmetic drops the encoding but may keep the attributes, whose range then no longer applies.
    if "dtype" in data.encoding:
        gaps = _gaps_as_stored(values, np.dtype(data.encoding["dtype"]), data.attrs | data.encoding)
    elif values.dtype.kind == "f" and float(np.fmax.reduce(values, axis=None)) >= _UNWRITTEN_FLOAT:
        gaps = values == _UNWRITTEN_FLOAT
    else:
        return data
    return (data.copy(data=np.where(gaps, np.nan, values)) if gaps.any() else data).drop_encoding()


def _gaps_as_stored(values: np.ndarray, dtype: np.dtype, attrs: dict[Any, Any]) -> np.ndarray:
    scale, offset = scale_and_offset(attrs)
    stored = values if (scale, offset) == (1, 0) else (values - offset) / scale
    known = ~np.isnan(values)
    if dtype.kind in "iu" and stored.dtype != dtype:
        stored = np.rint(np.where(known, stored, 0)).astype(np.int64).astype(dtype)
    attrs = default_fill(dtype) | attrs
    if has_doubtful_limits(dtype, attrs) and limits_are_unpacked(stored[known], attrs):
        attrs = without_limits(attrs)
    return is_gap(stored, attrs) & known
