"""A box as the search reads it: the data as sums of smooth shapes, and the test functions of the weak form.

For a test function φ that vanishes at the walls with its lower derivatives, ∫ φ ∂ⁿf = (−1)ⁿ ∫ f ∂ⁿφ.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import takewhile

import numpy as np

from sldo.pde.box.axis import Axis, along_each, density_of_nodes

HIGHEST_AT_WALLS = 4  # order of a derivative that can be moved over to the test functions
_WILD = 3.0  # a shape's size over the box, against that on the points


class AxisShapes:
    """One axis. Its shapes are orthonormal over the grid's points, and so white noise has white amounts of them.

    Its tests vanish at the walls, with their derivatives below the `highest`. So no wall's condition need be known.
    """

    def __init__(self, axis: Axis, density: int, highest: int) -> None:
        """Build the basis for the data (the shapes) and the weak form's test functions, along one axis.

        If it is periodic, both are sinusoids. Otherwise both are splines, sorted from smooth to rough: the shapes are
        orthonormal over the grid points, and the test functions vanish at both ends with all derivatives of order below
        `highest`. `density` is the number of quadrature nodes in a spline interval.
        """
        self.axis = axis
        self.nodes, self.weights = axis.quadrature(density)
        functions = np.eye(axis.count)
        at_points = axis.at(axis.places) / math.sqrt(len(axis.places))
        self._shapes = self._tests = functions
        if not axis.periodic:
            inner = functions[:, highest:-highest]
            self._shapes = axis.by_roughness(functions, at_points, HIGHEST_AT_WALLS)
            self._tests = axis.by_roughness(inner, axis.measure(0), HIGHEST_AT_WALLS)
        self.projection = (at_points @ self._shapes).T / math.sqrt(len(axis.places))  # shapes × points
        self.test_count = self._tests.shape[1]
        # On uneven points the rougher shapes are large between them, and would bring in much noise.
        root_mean_squares = np.linalg.norm(axis.measure(0) @ self._shapes, axis=0)
        is_tame = root_mean_squares < _WILD
        self.tame = len(list(takewhile(bool, is_tame)))  # how many shapes precede the first such large one
        self.at_nodes = lru_cache(self._at_nodes)
        self.test_of_nodes = lru_cache(self._test_of_nodes)
        self.test_of_shapes = lru_cache(self._test_of_shapes)

    def _at_nodes(self, order: int) -> np.ndarray:
        """The `order`-th derivative of each basis function at the quadrature nodes: nodes × functions."""
        return self.axis.at(self.nodes, order) @ self._shapes

    def _test_of_nodes(self, order: int) -> np.ndarray:
        """The weak-form matrix from f at the quadrature nodes to the mean of φ ∂ⁿf, for each test function φ.

        Here n is `order`, and integration by parts moves the derivative onto φ.
        """
        return (-1) ** order * (self.axis.at(self.nodes, order) @ self._tests).T * self.weights

    def _test_of_shapes(self, order: int) -> np.ndarray:
        """The weak-form matrix from the basis coefficients of f to the mean of φ ∂ⁿf, for each test function φ.

        Here n is `order`, and integration by parts moves the derivative onto φ.
        """
        return (-1) ** order * (self.axis.weighted(order) @ self._tests).T @ (self.axis.weighted(0) @ self._shapes)


@lru_cache(maxsize=6)
def _shapes_along(axis: Axis, density: int, highest: int) -> AxisShapes:
    """The basis and the test functions along one axis, cached so that equal axes share them."""
    return AxisShapes(axis, density, highest)


@dataclass(frozen=True)
class Box:
    """A bounded domain with the interface of a `Ring`. Its modes are real products of a shape along each axis."""

    axes: tuple[Axis, ...]
    highest: int = HIGHEST_AT_WALLS  # with a lower order, the tests see more of what is near a wall

    @cached_property
    def lines(self) -> list[AxisShapes]:
        """For each axis, its one-dimensional basis and the weak form's test functions."""
        return [_shapes_along(axis, density_of_nodes(len(self.axes)), self.highest) for axis in self.axes]

    @property
    def points(self) -> tuple[int, ...]:
        return tuple(len(axis.places) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.points)

    @property
    def shape(self) -> tuple[int, ...]:
        """How many modes there are along each axis."""
        return tuple(axis.count for axis in self.axes)

    @property
    def has_walls(self) -> bool:
        """Whether any axis has boundaries, and so is not periodic."""
        return not all(axis.periodic for axis in self.axes)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The multi-index of each tensor-product mode, as axes × modes: the index of its function along each axis."""
        return np.indices(self.shape).reshape(len(self.axes), -1)

    @cached_property
    def fineness(self) -> np.ndarray:
        """Each mode's relative frequency, from 0 to nearly 1: the largest, over the axes, of its index / count."""
        return (self.numbers / np.array(self.shape)[:, None]).max(axis=0)

    @cached_property
    def counts(self) -> np.ndarray:
        """The weight of each mode in Parseval's sum: 1, as all modes are real."""
        return np.ones(self.numbers.shape[1])

    def modes(self, values: np.ndarray) -> np.ndarray:
        """Transform grid values, with the space axes last, to their basis coefficients along one flat axis of modes."""
        amounts = along_each([line.projection for line in self.lines], values)
        return amounts.reshape(*amounts.shape[: -len(self.axes)], -1)

    @cached_property
    def stream(self) -> np.ndarray:
        """The multiplier 1 / |k|² that solves −Δψ = u in the real Fourier basis, with 0 for the mean mode.

        It holds only if every axis is periodic.
        """
        # The basis runs 1, cos, sin, cos, ..., so function n has (n + 1) // 2 periods.
        squares = np.square(2 * np.pi * ((self.numbers.T + 1) // 2) / [axis.length for axis in self.axes]).sum(axis=1)
        return (1 / np.where(squares > 0, squares, np.inf)).reshape(self.shape)
