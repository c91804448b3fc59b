"""Which values of a Zarr array are gaps, by xarray's rules.

In version 2, the array's own fill value marks them. In version 3 it only fills chunks that are not stored, and the
attribute `_FillValue` marks them.
"""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr

from sldo.errors import warn
from sldo.files.reading.arrays import Key

DIMENSIONS = "_ARRAY_DIMENSIONS"  # the attribute that names the axes, and so shows that xarray's rules are meant


def with_fill_values(item: zarr.Array, is_coordinate: bool) -> dict[str, Any]:
    """The array's attributes, with numbers under `_FillValue` and `missing_value`."""
    attrs: dict[str, Any] = dict(item.attrs)
    for_xarray = attrs.pop(DIMENSIONS, None) is not None
    if item.dtype.kind not in "iuf":
        return attrs
    for key in ("_FillValue", "missing_value"):
        if isinstance(attrs.get(key), str):
            attrs[key] = _number(attrs[key])
    if item.metadata.zarr_format != 2 or not for_xarray or item.fill_value is None:
        return attrs
    stated = attrs.get("_FillValue")
    if item.fill_value != 0:
        attrs["_FillValue"] = item.fill_value if stated is None else np.append(stated, item.fill_value)
    elif stated is None and not is_coordinate:  # 0 is also Zarr's default, and where most coordinates start
        attrs["_FillValue"] = item.fill_value
    return attrs


def _number(text: str) -> float | None:
    """A fill value from text, or None. JSON has no NaN, so writers spell it out; xarray encodes a double's bytes."""
    try:
        return float(np.frombuffer(base64.b64decode(text), "<f8")[0]) if text.endswith("=") else float(text)
    except ValueError:
        return None


def zero_is_default_fill(item: zarr.Array, attrs: dict[str, Any]) -> bool:
    """Whether zeros are gaps, though the writer may only have left Zarr's default. Packing shows that it was meant."""
    is_packed = "scale_factor" in attrs or "add_offset" in attrs
    return "_FillValue" not in item.attrs and np.array_equal(attrs.get("_FillValue", np.nan), 0) and not is_packed


@dataclass
class ZerosAsGaps:
    """Fetches slabs, and warns at the first that holds a zero."""

    fetch: Callable[[Key], np.ndarray]
    where: str
    warned: bool = False

    def __call__(self, key: Key) -> np.ndarray:
        values = self.fetch(key)
        if not self.warned and not values.all():
            self.warned = True
            warn(
                f"The zeros of {self.where} are read as gaps, as in xarray, since 0 is its fill_value. If they are "
                'values, set "fill_value": null in its file .zarray.'
            )
        return values
