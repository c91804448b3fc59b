"""The layout of a start, for a model that forecasts on any grid."""

from contextlib import suppress
from dataclasses import replace

import xarray as xr

from sldo.data.derivatives import unmeasured_axes
from sldo.data.labelled.outline import outline
from sldo.data.labelled.values import require_same_grid
from sldo.data.layout import Layout
from sldo.data.periodicity import repeated_axes
from sldo.errors import SldoError


def layout_for(start: xr.DataArray, layout: Layout) -> Layout:
    """`layout` itself if the start is on its grid. Otherwise the same names and units, on the start's grid."""
    with suppress(SldoError):
        require_same_grid(start, layout, "")
        return layout
    if set(start.dims) - {layout.time_dim} != set(layout.grid.dims):
        return layout  # the forecast says how they differ
    series = start if layout.time_dim in start.dims else start.expand_dims(layout.time_dim)
    of_start = outline(series.transpose(*layout.dims), layout.grid.space.boundary, layout.time_dim)
    for dim in layout.grid.space.dims:
        if dim in unmeasured_axes(of_start) and dim not in unmeasured_axes(layout):
            raise SldoError(f"The initial state is on another grid, and has no coordinate {dim}. Give it one.")
        if dim in unmeasured_axes(layout) and dim not in unmeasured_axes(of_start):
            raise SldoError(f"The model's data had no coordinate {dim}, so it counts in points. Drop the start's.")
        units, known = (
            side.coords[dim].attrs.get("units") if dim in side.coords else None for side in (of_start, layout)
        )
        if units and known and units != known:
            raise SldoError(f"The initial state must have {dim} in {known!r}, not {units!r}. Convert it.")
    repeated = repeated_axes(layout.grid, [series])
    return replace(layout, grid=replace(of_start.grid, repeated=repeated), coords=of_start.coords)
