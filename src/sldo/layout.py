"""What a forecast needs to look like the data: the grid, the clock, names, coordinates and units."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sldo.clock import Clock
from sldo.grid import Grid
from sldo.storage import Variable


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

    @property
    def dims(self) -> tuple[str, ...]:
        space = self.grid.dims
        return (*space[: self.time_axis], self.time_dim, *space[self.time_axis :])

    def axes(self) -> dict[str, Variable]:
        """The coordinates that are dimensions."""
        return {name: coord for name, coord in self.coords.items() if coord.dims == (name,)}

    def to_file(self) -> dict[str, Variable]:
        """The prefix keeps users' names apart from ours."""
        grid = self.grid
        variables = {
            f"grid_{name}": Variable(tuple(f"grid_{dim}" for dim in coord.dims), coord.values, coord.attrs)
            for name, coord in self.coords.items()
        }
        if grid.mask is not None:
            variables["mask"] = Variable(("point",), grid.mask, {"long_name": "1 where there are never data"})
        if grid.positions is not None:
            variables["position"] = Variable(("point", "position_axis"), grid.positions)
        described = {key: getattr(grid, key) for key in ("dims", "shape", "boundary", "repeated")}
        described |= {key: getattr(self, key) for key in _PLAIN_FIELDS} | {"clock": self.clock.kind}
        variables["layout"] = Variable((), np.array(0, np.int8), {"json": json.dumps(described)})
        return variables

    @classmethod
    def from_file(cls, variables: dict[str, Variable]) -> "Layout":
        described = json.loads(variables["layout"].attrs["json"])
        grid = Grid(
            tuple(described["dims"]),
            tuple(described["shape"]),
            tuple(described["boundary"]),
            variables["mask"].values.astype(bool) if "mask" in variables else None,
            tuple(described["repeated"]),
            variables["position"].values if "position" in variables else None,
        )
        coords = {
            name.removeprefix("grid_"): found._replace(dims=tuple(dim.removeprefix("grid_") for dim in found.dims))
            for name, found in variables.items()
            if name.startswith("grid_")
        }
        return cls(grid, coords, Clock(described["clock"]), **{key: described[key] for key in _PLAIN_FIELDS})


_PLAIN_FIELDS = ("name", "attrs", "time_dim", "time_axis", "time_attrs")
