"""What a forecast needs to look like the data: the grid, the clock, names, coordinates and units."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sldo.data.clock import Clock
from sldo.data.grid import Grid


class Variable(NamedTuple):
    """A labelled array, for jobs that cannot afford to import xarray."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any] = {}


class NamedField(NamedTuple):
    """One of the user's fields, where there are several or it is complex."""

    name: str
    attrs: dict[str, Any]
    is_complex: bool
    size: float  # its root mean square, by which errors in unlike fields are made comparable

    @property
    def parts(self) -> tuple[str, ...]:
        return (f"{self.name}_re", f"{self.name}_im") if self.is_complex else (self.name,)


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
    fields: tuple[NamedField, ...] = ()  # empty for one real field

    @property
    def dims(self) -> tuple[str, ...]:
        space = self.grid.dims
        return (*space[: self.time_axis], self.time_dim, *space[self.time_axis :])

    @property
    def named_fields(self) -> tuple[NamedField, ...]:
        return self.fields or (NamedField(self.name, self.attrs, False, 1.0),)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the real fields."""
        return tuple(part for named in self.named_fields for part in named.parts)

    @property
    def part_owners(self) -> np.ndarray:
        """For each real field, the number of the user's field that it is part of."""
        return np.repeat(np.arange(len(self.named_fields)), [len(named.parts) for named in self.named_fields])

    @property
    def part_sizes(self) -> np.ndarray:
        return np.array([named.size for named in self.named_fields for _ in named.parts])

    @property
    def error_weights(self) -> np.ndarray | None:
        """For each point, what an error there is multiplied by; None if all count alike."""
        return np.repeat(1 / self.part_sizes, self.grid.space.size) if len(self.fields) > 1 else None

    def of_one_field(self) -> "Layout":
        return replace(self, grid=self.grid.space, time_axis=self.time_axis - 1, fields=()) if self.fields else self

    def numbers_along(self, dim: str) -> dict[str, Variable]:
        """The numeric coordinates that lie along this dimension alone."""
        return {
            name: coord
            for name, coord in self.coords.items()
            if coord.dims == (dim,) and coord.values.dtype.kind in "iuf"
        }

    def axes(self) -> dict[str, Variable]:
        """The coordinates that are dimensions."""
        return {name: coord for name, coord in self.coords.items() if coord.dims == (name,)}


def storable(name: str) -> str:
    """The name without what NetCDF forbids, or would read as a path of groups."""
    return re.sub(r"^\W|/|[\x00-\x1f]|\s$", "_", name) or "_"
