"""Where the sensors are, and the two coarser views of them that a fit works with.

The lattice is a tensor grid, from which first guesses are read. A cell is a group of neighbouring sensors, most often a
single one, whose mean is compared with the solution's.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from sldo.pde.box.axis import along_each
from sldo.pde.judge.measured.modes import Modes, modes_between
from sldo.pde.solver.lines import Line, Span
from sldo.system.memory import require_memory

# Along an axis, by the number of axes. More sensors than this are averaged in groups of neighbours.
_MOST_ON_THE_LATTICE = {1: 512, 2: 96}
_MOST_CELLS = {1: 128, 2: 18}
_FEW = {1: 24, 2: 10}  # along an axis: between fewer sensors, a start has knots of its own
_MOST_PARTS = 4
_SPARSE = 0.5  # of a lattice's points: with fewer sensors on them, the sensors are scattered
_NEIGHBOURS = 30  # that a point with no sensor is interpolated from
_COPIES_OF_ROWS = 2  # while they are worked out


def pooling(groups: np.ndarray) -> sparse.csr_array:
    """The sparse matrix, groups × members, that sums over each group. `groups` has the group of each member."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


@dataclass(frozen=True, eq=False)
class Sensors:
    """The places of the sensors in a domain, with the maps between values at them and on the solver's grid."""

    places: np.ndarray  # sensors × axes
    spans: tuple[Span, ...]
    _rows: dict[tuple[Line, ...], list[np.ndarray]] = field(default_factory=dict)
    _cell_rows: dict[tuple[Line, ...], np.ndarray] = field(default_factory=dict)

    @property
    def axes(self) -> int:
        return len(self.spans)

    @cached_property
    def are_scattered(self) -> bool:
        """Whether the sensors fill too little of the tensor grid of their coordinates to be treated as one."""
        return len(self.places) < _SPARSE * math.prod(len(np.unique(along)) for along in self.places.T)

    def _grouped(self, most: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Sort the sensors into up to `most` bins along each axis: the bins' places, and each sensor's flat bin."""
        places, indices = [], []
        for along in self.places.T:
            distinct, index = np.unique(along, return_inverse=True)
            groups = np.arange(len(distinct)) // math.ceil(len(distinct) / most)
            places.append(np.bincount(groups, distinct) / np.bincount(groups))
            indices.append(groups[index])
        return places, np.ravel_multi_index(indices, [len(along) for along in places])

    @cached_property
    def _lattice(self) -> tuple[list[np.ndarray], np.ndarray]:
        """A tensor grid over the sensors: its places along each axis, and each sensor's point (empty if scattered)."""
        count = len(self.places)
        if not self.are_scattered:
            return self._grouped(_MOST_ON_THE_LATTICE[self.axes])
        side = min(_MOST_ON_THE_LATTICE[self.axes], max(3, round(count ** (1 / self.axes))))
        return [np.linspace(span.low, span.high, side) for span in self.spans], np.empty(0, int)

    @property
    def lattice(self) -> list[np.ndarray]:
        """The places along each axis of a tensor grid over the sensors, on which first guesses are made."""
        return self._lattice[0]

    def on_lattice(self, values: np.ndarray) -> np.ndarray:
        """Resample values with no gaps, whose last axis is that of the sensors, to the axes of a tensor grid.

        A grid point has the mean of its sensors. One with none is interpolated by radial basis functions.
        """
        places, groups = self._lattice
        shape = tuple(map(len, places))
        columns = values.reshape(-1, values.shape[-1]).T
        result = np.full((math.prod(shape), columns.shape[1]), np.nan)
        if len(groups):
            used, members = np.unique(groups, return_inverse=True)
            result[used] = pooling(members) @ columns / np.bincount(members)[:, None]
        empty = np.isnan(result[:, 0])
        if empty.any():
            points = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, self.axes)
            neighbours = _NEIGHBOURS if len(self.places) > 10 * _NEIGHBOURS else None
            surface = RBFInterpolator(self._shares(self.places), columns, neighbours, smoothing=1e-9)
            result[empty] = surface(self._shares(points[empty]))
        return result.T.reshape(*values.shape[:-1], *shape)

    def _shares(self, points: np.ndarray) -> np.ndarray:
        """Points × axes, scaled so that the domain runs from 0 to 1 along each axis."""
        return (points - [span.low for span in self.spans]) / [span.length for span in self.spans]

    def filled(self, values: np.ndarray) -> np.ndarray:
        """One snapshot of one field, with each NaN filled from the nearest sensors by inverse-distance weighting."""
        gaps = np.isnan(values)
        if not gaps.any() or gaps.all():
            return np.nan_to_num(values)
        values = values.copy()
        shares = self._shares(self.places)
        nearest = list(range(1, min(2 * self.axes, (~gaps).sum()) + 1))
        distances, neighbours = KDTree(shares[~gaps]).query(shares[gaps], nearest)
        values[gaps] = np.average(values[~gaps][neighbours], axis=1, weights=1 / (distances + 1e-12))
        return values

    @cached_property
    def lattice_modes(self) -> tuple[Modes, ...]:
        """A smooth basis along each axis of space, with about one function for each place of the sensors' grid."""
        return tuple(map(modes_between, self.lattice, self.spans))

    @cached_property
    def start_modes(self) -> tuple[Modes, ...]:
        """The basis of an unknown initial state, along each axis.

        Later readings show what lay between a few sensors, so it then has more functions than there are sensors.
        """
        parts = (min(_MOST_PARTS, math.ceil(_FEW[self.axes] / len(along))) for along in self.lattice)
        return tuple(map(modes_between, self.lattice, self.spans, parts))

    def at_nodes(self, values: np.ndarray, lines: tuple[Line, ...]) -> np.ndarray:
        """Interpolate values with no gaps, whose last axis is that of the sensors, to the solver's grid."""
        by_axis = zip(self.lattice_modes, self.lattice, lines, strict=True)
        matrices = [modes.on(line) @ modes.of_values(along) for modes, along, line in by_axis]
        return along_each(matrices, self.on_lattice(values))

    def on_wall(self, axis: int, end: int) -> np.ndarray:
        """For each sensor, whether it lies on the wall at this end of this axis."""
        return self.places[:, axis] == (self.spans[axis].high if end else self.spans[axis].low)

    def along_wall(self, values: np.ndarray, axis: int, end: int, lines: tuple[Line, ...]) -> np.ndarray:
        """Interpolate values at the sensors to the nodes of one wall, from the sensors on that wall alone."""
        there = self.on_wall(axis, end)
        if self.axes == 1:
            return values[..., there]
        wall = Sensors(self.places[there][:, [1 - axis]], (self.spans[1 - axis],))
        return np.expand_dims(wall.at_nodes(values[..., there], (lines[1 - axis],)), axis - 2)

    def reach(self, lines: tuple[Line, ...]) -> float:
        """On a periodic domain, the largest possible ratio of a field's RMS at the sensors to its RMS at the nodes."""
        rows = self._rows_for(lines)
        if self.are_scattered:
            gain = np.linalg.norm(math.prod(matrix @ matrix.T for matrix in rows), 2) ** 0.5
        else:
            gain = math.prod(
                np.linalg.norm(line.at(np.unique(along)), 2) for line, along in zip(lines, self.places.T, strict=True)
            )
        return float(gain * math.sqrt(math.prod(line.count for line in lines) / len(self.places)))

    @cached_property
    def cells(self) -> np.ndarray:
        """For each sensor, the index of its cell: a group of neighbours whose mean is fitted, most often it alone."""
        most = _MOST_CELLS[self.axes]
        if len(self.places) <= most**self.axes:
            return np.arange(len(self.places))
        return np.unique(self._grouped(most)[1], return_inverse=True)[1]

    @cached_property
    def cell_places(self) -> np.ndarray:
        """The mean place of the sensors in each cell: cells × axes."""
        return pooling(self.cells) @ self.places / np.bincount(self.cells)[:, None]

    @cached_property
    def cells_on_walls(self) -> np.ndarray:
        """For each cell, whether it has a sensor on a wall. Scattered sensors have few such."""
        shares = self._shares(self.places)[:, [not span.periodic for span in self.spans]]
        return np.bincount(self.cells, (np.abs(shares - 0.5) > 0.5 - 1e-9).any(axis=1)) > 0

    def _rows_for(self, lines: tuple[Line, ...]) -> list[np.ndarray]:
        """For each axis, the interpolation matrix from the nodes to the sensors: sensors × nodes. They are cached."""
        if lines not in self._rows:
            size = 8.0 * _COPIES_OF_ROWS * len(self.places) * sum(line.count for line in lines)
            require_memory(size, f"Reading a solution at {len(self.places)} points", "Use a coarser grid.")
            self._rows[lines] = [line.at(along) for line, along in zip(lines, self.places.T, strict=True)]
        return self._rows[lines]

    def read(self, values: np.ndarray, lines: tuple[Line, ...]) -> np.ndarray:
        """Interpolate values whose last axes are the solver's grid (`lines`) to the sensors."""
        rows = self._rows_for(lines)
        if self.axes == 1:
            return values @ rows[0].T
        planes = values.reshape(-1, *values.shape[-2:])
        return np.reshape([((rows[0] @ plane) * rows[1]).sum(axis=-1) for plane in planes], (*values.shape[:-2], -1))

    def read_cells(self, values: np.ndarray, lines: tuple[Line, ...]) -> np.ndarray:
        """From values whose last axes are the solver's grid, to their mean over the sensors of each cell."""
        if lines not in self._cell_rows:
            first, *others = self._rows_for(lines)
            second = others[0] if others else np.ones((len(first), 1))
            sums = pooling(self.cells)
            members = np.split(sums.indices, sums.indptr[1:-1])
            self._cell_rows[lines] = np.array([(first[some].T @ second[some]).ravel() / len(some) for some in members])
        means = self._cell_rows[lines]
        return (values.reshape(-1, means.shape[1]) @ means.T).reshape(*values.shape[: -self.axes], -1)
