"""Which stored values stand for no value, by the rules of the netCDF4 library."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.labelled.sentinels import sentinels
from sldo.errors import warn
from sldo.system.netcdf_lock import OUR_TURN
from sldo.system.slabs import slabs

LIMIT_ATTRS = ("valid_range", "valid_min", "valid_max")
_MARKED = "sldo_gaps_marked"  # in the encoding, so that the slabs of an array are not judged again, each alone
_SAMPLED = 4096  # values, to judge a valid range by
_MOST_FLAGS = 8  # distinct values: products mark cloud, land and the like by up to so many
_MANY = 0.02  # of all values: at least so many lie beyond a stale range
_JOINED = 0.1  # of the range of the valid values: those beyond a stale range come this near
# What the NetCDF library leaves in cells that were never written.
_UNWRITTEN_FLOAT = 9.969209968386869e36
_UNWRITTEN = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": _UNWRITTEN_FLOAT,
    "f8": _UNWRITTEN_FLOAT,
}


def with_default_fill(attrs: dict[Any, Any], dtype: np.dtype, stored: Any) -> dict[Any, Any]:
    """The attributes, with the fill value that a NetCDF variable has in effect if it states none.

    Bytes have no value to spare, as 255 is also white. So theirs counts only if it fills the whole last record.
    """
    fill = _UNWRITTEN.get(dtype.str[1:])
    if dtype.itemsize == 1 and (
        "_Unsigned" in attrs or stored.ndim < 2 or not stored.size or np.any(stored[-1] != fill)
    ):
        return attrs
    return attrs if fill is None else {"_FillValue": fill} | attrs


def with_sign(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """The values as unsigned integers, if `_Unsigned` says so: NetCDF 3 has no such type."""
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
    """An attribute's numbers in the data's type. Floats are rounded, as the data were.

    It is empty if the type cannot hold them: 1e20 would become the integer 0.
    """
    given = np.ravel(attribute)
    if given.dtype.kind not in "iuf":
        return np.empty(0, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        cast = given.astype(dtype)
    return cast if dtype.kind == "f" or np.array_equal(cast, given) else np.empty(0, dtype)


def in_force(attrs: Mapping[Any, Any], fetch: Callable[[Any], np.ndarray], shape: tuple[int, ...]) -> dict[Any, Any]:
    """The attributes, without a valid range that a sample of the stored values shows not to be meant for them.

    Some writers give that of packed integers in unpacked units, and arithmetic leaves an old one behind. Values that a
    range is meant to mark are flags or are far off. Those beyond a stale one are many, varied, and join the others.
    """
    if not set(LIMIT_ATTRS) & set(attrs):
        return dict(attrs)
    most = max(2, round(_SAMPLED ** (1 / max(1, len(shape)))))
    stored = fetch(tuple(slice(None, None, size // most + 1) for size in shape))
    written = stored[~is_gap(stored, without_limits(attrs)) & ~np.isnan(stored)]
    outside = is_gap(written, attrs)
    floats = any(np.asarray(attrs[key]).dtype.kind == "f" for key in LIMIT_ATTRS if key in attrs)
    if floats and stored.dtype.kind in "iu" and scale_and_offset(attrs) != (1, 0) and 2 * outside.sum() > outside.size:
        return without_limits(attrs)
    beyond, within = (np.unique(with_sign(part, attrs)).astype(float) for part in (written[outside], written[~outside]))
    if len(beyond) <= _MOST_FLAGS or outside.mean() < _MANY:
        return dict(attrs)
    if len(within) and np.maximum(within[0] - beyond, beyond - within[-1]).min() > _JOINED * np.ptp(within):
        return dict(attrs)
    stated = ", ".join(f"{key} = {attrs[key]}" for key in LIMIT_ATTRS if key in attrs)
    warn(
        f"{outside.mean():.0%} of the values lie beyond {stated}, which looks stale and is ignored. If not, mask them."
    )
    return without_limits(attrs)


def without_limits(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in LIMIT_ATTRS}


def with_gaps(data: xr.DataArray) -> xr.DataArray:
    """Data in memory, with NaN where a gap was left unmarked: unwritten, outside the valid range, or a sentinel."""
    values = data.values
    if values.dtype.kind not in "iuf" or not values.size or _MARKED in data.encoding:
        return data
    gaps = sentinels(values)
    # Arithmetic drops the encoding but may keep the attributes, whose range then no longer applies.
    if "dtype" in data.encoding:
        gaps = gaps | _gaps_as_stored(data)
    elif values.dtype.kind == "f" and float(np.fmax.reduce(values, axis=None)) >= _UNWRITTEN_FLOAT:
        gaps = gaps | (values == _UNWRITTEN_FLOAT)
    marked = data.copy(deep=False, data=np.where(gaps, np.nan, values) if gaps.any() else values)
    marked.encoding = {_MARKED: True}
    return marked


def _gaps_as_stored(data: xr.DataArray) -> np.ndarray:
    """Where decoded data had a fill value or lay outside the valid range, judged by packing them again."""
    values = data.values
    dtype = np.dtype(data.encoding["dtype"])
    attrs = data.attrs | data.encoding
    scale, offset = scale_and_offset(attrs)
    stored = values if (scale, offset) == (1, 0) else (values - offset) / scale
    known = ~np.isnan(values)
    if dtype.kind in "iu" and stored.dtype != dtype:
        stored = np.rint(np.where(known, stored, 0)).astype(np.int64).astype(dtype)
    attrs = with_default_fill(attrs, dtype, stored)
    gaps = is_gap(stored, without_limits(attrs)) & known
    if not set(LIMIT_ATTRS) & set(attrs):
        return gaps
    outside = is_gap(stored, attrs) & known & ~gaps
    if not outside.any():
        return gaps
    # Arithmetic in place keeps the encoding too. Only the file can tell whether these are still its values.
    try:
        source = Path(attrs["source"])
        return gaps | (outside & np.isin(stored, _marked_in(source, str(data.name), source.stat().st_mtime_ns)))
    except (OSError, KeyError, ValueError):
        return is_gap(stored, in_force(attrs, stored[known].__getitem__, (int(known.sum()),))) & known


@lru_cache(maxsize=4)
def _marked_in(source: Path, name: str, version: int) -> np.ndarray:
    """The distinct stored values of a file's variable that are gaps."""
    with OUR_TURN, xr.open_dataset(source, decode_cf=False) as file:
        array = file[name].variable
        attrs = in_force(with_default_fill(array.attrs, array.dtype, array), lambda key: array[key].values, array.shape)
        parts = (array[slab].values for slab in slabs(len(array), array[0].size))
        return np.unique(np.concatenate([np.unique(part[is_gap(part, attrs)]) for part in parts]))
