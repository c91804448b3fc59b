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
    """The data with even coordinates along the axes that have none; or else along those that have them from metadata.

    `spacing` is one number for all those axes, or one for each.
    """
    if spacing is None:
        return data
    field: Any = next(iter(data.values())) if isinstance(data, xr.Dataset) else data
    placed = {dim for name, coord in field.coords.items() if names_position(name, coord.variable) for dim in coord.dims}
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
    """Whether `with_spacing` made the coordinate, which then tells neither which axis it is nor which way it runs."""
    return attrs.get("comment") == _MARK["comment"]
