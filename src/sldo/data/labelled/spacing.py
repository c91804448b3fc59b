"""Coordinates from a spacing, for axes that have none."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from sldo.data.coordinates import is_only_numbered
from sldo.data.labelled.runs import dims_of_space
from sldo.data.roles import names_position
from sldo.errors import SldoError

Labelled = TypeVar("Labelled", bound=xr.DataArray | xr.Dataset)

_MARK = {"comment": "from the spacing that was given"}
# For a coordinate that a reader worked out, as from a pixel's size. A spacing that is given may replace it.
FROM_METADATA = {"comment": "from the file's metadata"}


def checked_spacing(spacing: Any) -> tuple[float, ...]:
    values = np.atleast_1d(spacing)
    if (
        values.dtype.kind not in "iuf"
        or values.ndim > 1
        or not (values.size and np.all((values > 0) & (values < np.inf)))
    ):
        raise SldoError(f"The spacing is {spacing!r}. Give a positive number, or one for each axis.")
    return tuple(map(float, values))


def with_spacing(data: Labelled, time_dim: str | None, spacing: Any) -> Labelled:
    """One spacing serves all the axes that have no coordinate; or else those that have it from metadata."""
    if spacing is None:
        return data
    field: Any = next(iter(data.values())) if isinstance(data, xr.Dataset) else data
    placed = {dim for name, own in field.coords.items() if names_position(name, own.variable) for dim in own.dims}
    bare = [
        dim
        for dim in dims_of_space(field, time_dim)
        if dim not in placed and (dim not in field.coords or is_only_numbered(dim, field[dim].values))
    ]
    steps = checked_spacing(spacing)
    is_worked_out = {dim: FROM_METADATA.items() <= field[dim].attrs.items() for dim in dims_of_space(field, time_dim)}
    if not bare or len(steps) > len(bare):
        bare = [dim for dim in is_worked_out if is_worked_out[dim] or dim in bare]
    if not bare:
        raise SldoError("--spacing is for axes that have no coordinate, and these data have theirs. Leave it out.")
    if len(steps) not in (1, len(bare)):
        raise SldoError(f"--spacing has {len(steps)} numbers. Give one, or one for each of the axes {', '.join(bare)}.")
    pairs = zip(bare, np.broadcast_to(steps, len(bare)), strict=True)
    return data.assign_coords({dim: (dim, step * np.arange(field.sizes[dim]), _MARK) for dim, step in pairs})  # type: ignore[return-value]


def is_from_spacing(attrs: Mapping[str, Any]) -> bool:
    """Such a coordinate says nothing about which axis is which, or which way it runs."""
    return attrs.get("comment") == _MARK["comment"]
