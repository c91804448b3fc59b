"""Fields that each have their own grid and times, in one file."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from sldo.files.reading.arrays import Arrays


class Placed(NamedTuple):
    fields: Arrays
    coordinates: Arrays


def shared_coordinates(groups: list[Placed]) -> Arrays:
    return {
        name: vector
        for name, vector in groups[0].coordinates.items()
        if all(vector.identical(group.coordinates.get(name)) for group in groups)
    }


def side_by_side(groups: Mapping[str, Placed]) -> Arrays:
    """The arrays of all groups. A group's key is the path that the names of its fields start with."""
    shared = shared_coordinates(list(groups.values()))
    unshared = [name for group in groups.values() for name in group.coordinates if name not in shared]
    arrays: Arrays = {}
    for path, group in groups.items():
        arrays |= group.fields
        for name in unshared:
            # A group with no such coordinate gets an empty one, or it would borrow that of another.
            arrays[f"{path}/{name}".lstrip("/")] = group.coordinates.get(name, xr.Variable(name, np.empty(0)))
    return arrays | shared
