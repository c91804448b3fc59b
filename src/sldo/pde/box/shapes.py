"""A box as the search reads it: the data as sums of smooth shapes, and the functions that test an equation."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sldo.pde.box.axis import Axis, along_each, density_of_nodes

HIGHEST_AT_WALLS = 4  # order of a derivative that can be moved over to the test functions
_WILD = 3.0  # a shape's size over the box, against that on the points


class AxisShapes:
    """One axis. Its shapes are orthonormal over the grid's points, and so white noise has white amounts of them.

    Its tests vanish at the walls, with their derivatives below the `highest`. So no wall's condition need be known.
    """

    def __init__(self, axis: Axis, density: int, highest: int) -> None:
        self.axis, (self.nodes, self.weights) = axis, axis.quadrature(density)
        functions, at_points = np.eye(axis.count), axis.at(axis.places) / math.sqrt(len(axis.places))
        self._shapes = self._tests = functions
        if not axis.periodic:
            inner = functions[:, highest:-highest]
            self._shapes = axis.by_roughness(functions, at_points, HIGHEST_AT_WALLS)
            self._tests = axis.by_roughness(inner, axis.measure(0), HIGHEST_AT_WALLS)
        self.amounts = (at_points @ self._shapes).T / math.sqrt(len(axis.places))  # shapes × points
        self.tests = self._tests.shape[1]
        # On uneven points the rougher shapes are large between them, and would bring in much noise.
        self.tame = int(np.cumprod(np.linalg.norm(axis.measure(0) @ self._shapes, axis=0) < _WILD).sum())
        self.at_nodes, self.test_of_nodes, self.test_of_shapes = map(
            lru_cache, (self._at_nodes, self._test_of_nodes, self._test_of_shapes)
        )

    def _at_nodes(self, order: int) -> np.ndarray:
        """Nodes × shapes."""
        return self.axis.at(self.nodes, order) @ self._shapes

    def _test_of_nodes(self, order: int) -> np.ndarray:
        """Tests × nodes: from a function's values to the tests of its derivative."""
        return (-1) ** order * (self.axis.at(self.nodes, order) @ self._tests).T * self.weights

    def _test_of_shapes(self, order: int) -> np.ndarray:
        return (-1) ** order * (self.axis.weighted(order) @ self._tests).T @ (self.axis.weighted(0) @ self._shapes)


@lru_cache(maxsize=6)
def _line(axis: Axis, density: int, highest: int) -> AxisShapes:
    return AxisShapes(axis, density, highest)


@dataclass(frozen=True)
class Box:
    """It answers what a `Ring` does of its modes, which here are real products of a shape along each axis."""

    axes: tuple[Axis, ...]
    highest: int = HIGHEST_AT_WALLS  # with a lower order, the tests see more of what is near a wall

    @cached_property
    def lines(self) -> list[AxisShapes]:
        return [_line(axis, density_of_nodes(len(self.axes)), self.highest) for axis in self.axes]

    @property
    def points(self) -> tuple[int, ...]:
        return tuple(len(axis.places) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.points)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the modes."""
        return tuple(axis.count for axis in self.axes)

    @property
    def has_walls(self) -> bool:
        return not all(axis.periodic for axis in self.axes)

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.indices(self.shape).reshape(len(self.axes), -1)

    @cached_property
    def fineness(self) -> np.ndarray:
        return (self.numbers / np.array(self.shape)[:, None]).max(axis=0)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.ones(self.numbers.shape[1])

    def modes(self, values: np.ndarray) -> np.ndarray:
        found = along_each([line.amounts for line in self.lines], values)
        return found.reshape(*found.shape[: -len(self.axes)], -1)

    @cached_property
    def stream(self) -> np.ndarray:
        """With no walls: from a field's modes to those of its stream function."""
        squares = np.square(2 * np.pi * ((self.numbers.T + 1) // 2) / [axis.length for axis in self.axes]).sum(axis=1)
        return (1 / np.where(squares > 0, squares, np.inf)).reshape(self.shape)
