"""Where the points are. This is the only module that knows a grid's shape."""

import math
from dataclasses import dataclass, field

import numpy as np

from sldo.errors import SldoError

# Fixed is a Dirichlet boundary, and slope a Neumann one.
BOUNDARIES = ("periodic", "fixed", "open")
# For an equation a wall may also have a fixed slope, and the two ends may differ, as in "fixed:slope".
WALLS = ("fixed", "slope", "open")
ABSENT = -1
FIELD_DIM = "field"  # the name of an axis of fields
COUPLED = "coupled"  # its "boundary"


@dataclass(frozen=True, eq=False)
class Grid:
    """Points in C order of `dims`.

    `mask` marks points that never hold data. Along the axes in `repeated`, the last slice is a copy of the first.
    `positions` (points × axes) is set for scattered points only. `on_walls` marks the points of the fixed edges, where
    `boundary` cannot: a calibrated law's walls are at its outermost live sensors.

    Several fields are one more axis, the first. Along it a stencil has one place, or one for each field: the offset d
    is the d-th field after the point's own, going round. All fields have the same mask.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    boundary: tuple[str, ...]
    mask: np.ndarray | None = field(default=None, repr=False)
    repeated: tuple[int, ...] = ()
    positions: np.ndarray | None = field(default=None, repr=False)
    on_walls: np.ndarray | None = field(default=None, repr=False)

    def __str__(self) -> str:
        axes = [f"{dim} {n} ({kind})" for dim, n, kind in zip(self.dims, self.shape, self.boundary, strict=True)]
        if self.coupled:
            axes[0] = f"{self.fields} real fields"
        return " × ".join(axes) + (", scattered" if self.positions is not None else "")

    @property
    def coupled(self) -> bool:
        return self.boundary[0] == COUPLED

    @property
    def fields(self) -> int:
        return self.shape[0] if self.coupled else 1

    @property
    def space(self) -> "Grid":
        """The grid of one field."""
        if not self.coupled:
            return self
        mask = None if self.mask is None else self.mask[: self.size // self.fields]
        repeated = tuple(axis - 1 for axis in self.repeated)
        return Grid(self.dims[1:], self.shape[1:], self.boundary[1:], mask, repeated, self.positions)

    @property
    def is_torus(self) -> bool:
        """Whether every point has the same surroundings."""
        space = self.space
        joined = all(kind == "periodic" or n == 1 for kind, n in zip(space.boundary, space.shape, strict=True))
        return joined and self.mask is None

    @property
    def has_unlike_ends(self) -> bool:
        """Whether some boundary is of a kind that only an equation can have."""
        return not set(self.space.boundary) <= set(BOUNDARIES)

    def with_fields(self, count: int) -> "Grid":
        """This grid with a first axis of `count` fields. It must have one field, and as yet no mask or repeated end."""
        return Grid((FIELD_DIM, *self.dims), (count, *self.shape), (COUPLED, *self.boundary), positions=self.positions)

    def across_fields(self, sizes: tuple[int, ...], coupling: bool) -> tuple[int, ...]:
        """From a stencil's sizes in space to its sizes on this grid: it reads every field, or only its own."""
        return (self.fields if coupling else 1, *sizes) if self.coupled else sizes

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def periods(self) -> tuple[int, ...]:
        """The number of distinct points along each axis."""
        return tuple(n - 1 if axis in self.repeated else n for axis, n in enumerate(self.shape))

    def originals(self) -> np.ndarray:
        """For each point, the point that it is a copy of: itself, except on a repeated end."""
        index = np.arange(self.size).reshape(self.shape)
        for axis in self.repeated:
            np.moveaxis(index, axis, 0)[-1] = np.moveaxis(index, axis, 0)[0]
        return index.ravel()

    def present(self) -> np.ndarray:
        """Which points are part of the state."""
        distinct = self.originals() == np.arange(self.size)
        return distinct if self.mask is None else distinct & ~self.mask

    def ends(self, axis: int) -> tuple[str, str]:
        """The boundary at the first point of an axis, and at its last."""
        kinds = self.boundary[axis].split(":")
        return kinds[0], kinds[-1]

    def held(self) -> np.ndarray:
        """Which points lie on a fixed edge."""
        if self.on_walls is not None:
            return self.on_walls
        edge = np.zeros(self.shape, bool)
        for axis, count in enumerate(self.shape):
            for end, kind in enumerate(self.ends(axis)):
                if kind == "fixed" and count > 1:
                    np.moveaxis(edge, axis, 0)[-end] = True
        return edge.ravel() & self.present()

    def learned(self) -> np.ndarray:
        """Which points get a stencil."""
        return self.present() & ~self.held()

    @property
    def places(self) -> int:
        """How many points of one field get a stencil."""
        return int(self.learned().sum()) // self.fields

    def locate(self, point: int) -> dict[str, int]:
        return {dim: int(i) for dim, i in zip(self.dims, np.unravel_index(point, self.shape), strict=True)}

    def sizes_up_to(self, size: int) -> tuple[int, ...]:
        """`size` along each axis, or the most that fits. Scattered points get twice as many neighbours as a cross."""
        if self.coupled:
            return self.across_fields(self.space.sizes_up_to(size), coupling=True)
        if self.positions is not None:
            return (min(self.size, 2 * min(self.positions.shape[1], 3) * (size - 1) + 1),)
        return tuple(min(size, period - 1 + period % 2) for period in self.periods)

    def cross(self, sizes: tuple[int, ...]) -> np.ndarray:
        """Offsets (width × axes) of a cross-shaped stencil, in increasing order.

        On scattered points an offset is the rank by distance.
        """
        if self.coupled:
            return np.array([(shift, *offset) for shift in range(sizes[0]) for offset in self.space.cross(sizes[1:])])
        for dim, size, period in zip(self.dims, sizes, self.periods, strict=True):
            if size < 1 or (size % 2 == 0 and self.positions is None):
                raise SldoError(f"A stencil of {size} points has no centre. Use an odd size, such as 3 or 5.")
            if size > period:
                raise SldoError(
                    f"A stencil of {size} points is wider than the grid, which has {period} along {dim}. "
                    "Use a smaller stencil."
                )
        if self.positions is not None:
            return np.arange(sizes[0])[:, None]
        units = np.eye(len(sizes), dtype=int)
        arms = [np.outer(np.arange(size) - size // 2, unit) for size, unit in zip(sizes, units, strict=True)]
        return np.unique(np.vstack(arms), axis=0)

    def neighbours(self, offsets: np.ndarray) -> np.ndarray:
        """The neighbour table (points × width) for `offsets`, whose first row is the centre."""
        if self.coupled:
            return self._coupled_neighbours(offsets)
        present = self.present()
        table = self._nearest(len(offsets), present) if self.positions is not None else self._shifted(offsets, present)
        table[~present] = ABSENT
        table[self.held(), 1:] = ABSENT
        return table

    def _coupled_neighbours(self, offsets: np.ndarray) -> np.ndarray:
        """The neighbour table of several fields: that of space, shifted to the field that each offset reads."""
        space = self.space
        within_field = [tuple(offset[1:]) for offset in offsets if offset[0] == 0]
        slots = [within_field.index(tuple(offset[1:])) for offset in offsets]
        in_space = space.neighbours(np.array(within_field))[:, slots]
        fields_read = (np.arange(self.fields)[:, None, None] + offsets[:, 0]) % self.fields
        table = np.where(in_space == ABSENT, ABSENT, in_space + fields_read * space.size).astype(np.int32)
        table = table.reshape(self.size, len(offsets))
        table[self.held(), 1:] = ABSENT
        return table

    def _shifted(self, offsets: np.ndarray, present: np.ndarray) -> np.ndarray:
        """The neighbour table of a regular grid, with ABSENT beyond an edge or a masked cell."""
        index = np.where(present, np.arange(self.size, dtype=np.int32), ABSENT).reshape(self.shape)
        table = np.empty((self.size, len(offsets)), np.int32)
        table[:, 0] = index.ravel()
        for slot, offset in enumerate(offsets[1:], 1):
            axis = int(np.flatnonzero(offset)[0])
            reached = index
            reachable = np.ones(self.shape, bool)
            distance = abs(offset[axis])
            # A stencil stops at the first masked cell: it does not reach across land.
            for step in range(1, distance + 1) if self.mask is not None else [distance]:
                along = np.arange(self.shape[axis]) + step * np.sign(offset[axis])
                reached = index.take(along % self.periods[axis], axis)
                if self.boundary[axis] != "periodic":
                    np.moveaxis(reached, axis, 0)[(along < 0) | (along >= self.shape[axis])] = ABSENT
                reachable &= reached != ABSENT
            table[:, slot] = np.where(reachable, reached, ABSENT).ravel()
        return table

    def _nearest(self, count: int, present: np.ndarray) -> np.ndarray:
        """The neighbour table of scattered points: the `count` nearest that are present, by distance."""
        from scipy.spatial import KDTree

        assert self.positions is not None
        # Sorted by position, so that ties in distance do not fall by the order of the points.
        points = np.flatnonzero(present)
        points = points[np.lexsort(self.positions[points].T)]
        _, ranks = KDTree(self.positions[points]).query(self.positions[points], k=list(range(1, count + 1)))
        table = np.full((self.size, count), ABSENT, np.int32)
        table[points] = np.append(points, ABSENT)[ranks]
        return table
