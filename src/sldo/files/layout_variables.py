"""A layout as the variables of a NetCDF file, and back."""

import json
from typing import Any

import numpy as np

from sldo.data.clock import Clock
from sldo.data.grid import Grid
from sldo.data.layout import Layout, NamedField, Variable

_PREFIX = "grid_"  # keeps users' names apart from ours
_GRID_FIELDS = ("dims", "shape", "boundary", "repeated")
_PLAIN_FIELDS = ("name", "attrs", "time_dim", "time_axis", "time_attrs")


def layout_to_variables(layout: Layout) -> dict[str, Variable]:
    grid = layout.grid
    variables = {
        _PREFIX + name: coord._replace(dims=tuple(_PREFIX + dim for dim in coord.dims))
        for name, coord in layout.coords.items()
    }
    if grid.mask is not None:
        variables["mask"] = Variable(("point",), grid.mask, {"long_name": "1 where there are never data"})
    if grid.positions is not None:
        variables["position"] = Variable(("point", "position_axis"), grid.positions)
    if layout.times is not None:
        variables["data_time"] = Variable(("data_time",), layout.times, {"long_name": "times of the data"})
    described = {key: getattr(grid, key) for key in _GRID_FIELDS}
    described |= {key: getattr(layout, key) for key in _PLAIN_FIELDS}
    described["clock"] = layout.clock.kind
    if layout.clock.month_anchor is not None:
        described["months"] = layout.clock.month_anchor, layout.clock.equal_months
    if layout.fields:
        described["fields"] = layout.fields
    variables["layout"] = Variable((), np.array(0, np.int8), {"json": json.dumps(described)})
    return variables


def layout_from_variables(variables: dict[str, Variable]) -> Layout:
    described = json.loads(variables["layout"].attrs["json"])
    axes: dict[str, Any] = {key: tuple(described[key]) for key in _GRID_FIELDS}
    grid = Grid(
        **axes,
        mask=variables["mask"].values.astype(bool) if "mask" in variables else None,
        positions=variables["position"].values if "position" in variables else None,
    )
    coords = {
        name.removeprefix(_PREFIX): coord._replace(dims=tuple(dim.removeprefix(_PREFIX) for dim in coord.dims))
        for name, coord in variables.items()
        if name.startswith(_PREFIX)
    }
    fields = tuple(NamedField(*named) for named in described.get("fields", ()))
    times = variables["data_time"].values if "data_time" in variables else None
    return Layout(
        grid,
        coords,
        Clock(described["clock"], *described.get("months", ())),
        times=times,
        fields=fields,
        **{key: described[key] for key in _PLAIN_FIELDS},
    )
