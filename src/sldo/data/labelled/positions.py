"""Coordinates for sensors that the data only number or name."""

from typing import Any

import numpy as np
import xarray as xr

from sldo.data.coordinates import is_only_numbered
from sldo.data.labelled.runs import dims_of_space
from sldo.data.labelled.spacing import Labelled, with_spacing
from sldo.data.layout import Layout
from sldo.data.roles import find_time_dim, names_position
from sldo.errors import SldoError

_MARK = "given_positions"  # an attribute of the coordinate: as they were given, in the sensors' own order


def checked_positions(positions: Any) -> tuple[float, ...]:
    try:
        values = np.asarray(positions)
    except ValueError:
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise SldoError(f"The positions are {positions!r}. Give a list with a number for each sensor.")
    if len(np.unique(values)) < len(values):
        raise SldoError("Two of the positions are the same. Give each sensor its own, or average those two.")
    return tuple(map(float, values))


def _fullest_field(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The array itself, or the first variable of a Dataset that has the most dimensions."""
    return max(data.values(), key=np.ndim) if isinstance(data, xr.Dataset) else data


def with_positions(data: Labelled, time_dim: str | None, positions: Any) -> Labelled:
    """The data with `positions` in place of whatever told the sensors apart, sorted unless they rise or fall.

    The axis is called x, unless its name is that of a position.
    """
    if positions is None:
        return data
    field = _fullest_field(data)
    places = np.array(checked_positions(positions))
    dims = dims_of_space(field, time_dim)
    if len(dims) != 1:
        raise SldoError(
            f"--positions is for one line of sensors, and the data have {len(dims)} axes of space. Leave it out."
        )
    (dim,) = dims
    if field.sizes[dim] != len(places):
        raise SldoError(
            f"--positions has {len(places)} numbers, and the data have {field.sizes[dim]} sensors. Give one for each, "
            "in the order of the columns; choose the columns with --var if some are no sensors."
        )
    name = dim if names_position(dim) else "x"
    bare: Any = data.drop_vars(
        [key for key, coord in data.coords.items() if dim in coord.dims and names_position(str(key))]
    )
    bare = bare.drop_vars(dim, errors="ignore").rename({dim: name} if name != dim else {})
    placed = bare.assign_coords({name: (name, places, {_MARK: ",".join(map(repr, places.tolist()))})})
    return placed if len(set(np.sign(np.diff(places)))) == 1 else placed.sortby(name)


def with_places(data: Labelled, time_dim: str | None, spacing: Any, positions: Any) -> Labelled:
    """The data with coordinates from the spacing or from the positions, whichever is given."""
    if spacing is not None and positions is not None:
        raise SldoError("Both --spacing and --positions say where the sensors are. Give only one.")
    return with_positions(with_spacing(data, time_dim, spacing), time_dim, positions)


def given_positions(layout: Layout) -> list[float] | None:
    """The positions that the user gave for the layout's sensors, in the order given; None if there were none."""
    marks = [coord.attrs[_MARK] for coord in layout.coords.values() if _MARK in coord.attrs]
    return [float(place) for place in marks[0].split(",")] if marks else None


def placed_like(data: Labelled, layout: Layout) -> Labelled:
    """The data with the positions that a model's data were given, if they are the same sensors and have none."""
    if (positions := given_positions(layout)) is None:
        return data
    field = _fullest_field(data)
    dims = dims_of_space(field, find_time_dim(field))
    if len(dims) != 1 or field.sizes[dims[0]] != len(positions):
        return data
    if dims[0] in field.coords and not is_only_numbered(dims[0], field[dims[0]].values):
        values = field[dims[0]].values
        counts_them = values[0] in (0, 1) and (np.diff(values) == 1).all()
        if not counts_them or _MARK in field[dims[0]].attrs:
            return data
    return with_positions(data, find_time_dim(field), positions)
