"""What a forecast needs to look like the data: the grid, the clock, names, coordinates and units."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sldo.data.clock import Clock
from sldo.data.grid import Grid


class Variable(NamedTuple):
    """A labelled array, for jobs that cannot afford to import xarray."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Layout:
    grid: Grid
    coords: dict[str, Variable] = field(default_factory=dict, repr=False)
    clock: Clock = Clock()
    name: str = "u"
    attrs: dict[str, Any] = field(default_factory=dict)
    time_dim: str = "time"
    time_axis: int = 0
    time_attrs: dict[str, Any] = field(default_factory=dict)
    times: np.ndarray | None = field(default=None, repr=False)  # of the longest run, if they are floats

    @property
    def dims(self) -> tuple[str, ...]:
        space = self.grid.dims
        return (*space[: self.time_axis], self.time_dim, *space[self.time_axis :])

    def axes(self) -> dict[str, Variable]:
        """The coordinates that are dimensions."""
        return {name: coord for name, coord in self.coords.items() if coord.dims == (name,)}


def storable(name: str) -> str:
    """The name without what NetCDF forbids, or would read as a path of groups."""
    return re.sub(r"^\W|/|[\x00-\x1f]|\s$", "_", name) or "_"
