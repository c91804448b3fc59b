"""The functions that a forecast is a sum of: for each field and axis, some that are orthonormal over the box."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy import fft
from scipy.linalg import null_space, orth

from sldo.pde.box.axis import Axis, along, density_of_nodes, waves
from sldo.pde.box.walls import SLOPE, Ends, Wall
from sldo.pde.terms import STREAM, Factor, Orders
from sldo.system.memory import require_memory

_HIDDEN = 0.1  # its root mean square on the points, over that between the walls
_SMOOTHNESS = 4  # the order of the derivative that is then kept small
_DENSE_ARRAYS = 6  # of points × functions, while a fit to the points is worked out

Conditions = tuple[tuple[int, ...], tuple[int, ...]]  # the orders of the derivatives that each wall prescribes


class Splines:
    """The `free` ones meet the walls' conditions with zeros, and are ever rougher. The walls set the rest.

    The free ones are eigenfunctions of the highest even derivative, whose matrix is then diagonal like a ring's.
    """

    def __init__(self, axis: Axis, conditions: Conditions, density: int) -> None:
        size = 8.0 * _DENSE_ARRAYS * len(axis.places) * axis.count
        require_memory(size, f"An axis of {len(axis.places)} points between walls", "Use a coarser grid.")
        self.axis, (nodes, self.weights), self.order = axis, axis.quadrature(density), 2 * max(1, *map(len, conditions))
        self.rows = [(end, order) for end, orders in enumerate(conditions) for order in orders]
        prescribed = np.array([axis.at((end,), order)[0] for end, order in self.rows]).reshape(-1, axis.count)
        every = axis.by_roughness(np.eye(axis.count), axis.measure(0), 1)
        normals = prescribed @ every / np.linalg.norm(prescribed @ every, axis=1, keepdims=True)
        inner, outer = (null_space(normals), orth(normals.T)) if self.rows else (np.eye(axis.count), normals.T)
        free = axis.by_roughness(every @ inner, axis.measure(0), self.order // 2)
        self._vectors = np.hstack([free, every @ outer])
        self.free = np.arange(axis.count) < free.shape[1]
        self.fineness = np.arange(axis.count) / free.shape[1]
        self.directions = np.eye(axis.count)[:, self.free]
        self.constant = self.weighted(0).T @ axis.weighted(0).sum(axis=1)

        self._at_points, self._at_nodes = (
            axis.at(axis.places) @ self._vectors,
            lru_cache(lambda n: axis.at(nodes, n) @ self._vectors),
        )
        self._of_nodes = self._at_nodes(0).T * self.weights
        inside, of_walls = _tame_inverse(self._at_points, axis.measure(_SMOOTHNESS) @ self._vectors, self.free)
        set_by_walls = np.linalg.inv(prescribed @ every @ outer)
        self._of_points = np.vstack([inside, np.zeros((len(self.rows), len(axis.places)))])
        self.of_conditions = np.vstack([of_walls @ set_by_walls, set_by_walls])
        for column, (end, order) in zip(self.of_conditions.T, self.rows, strict=True):
            if not order and self.has_a_point_on(end):
                self._of_points[:, -end] += column

    def has_a_point_on(self, end: int) -> bool:
        return abs(self.axis.places[-end] - end) < 1e-12

    def weighted(self, order: int) -> np.ndarray:
        return self.axis.weighted(order) @ self._vectors

    @cached_property
    def reach(self) -> float:
        """The most that a root mean square over the points can be, over that between the walls."""
        return float(np.linalg.norm(self._at_points[:, self.free], 2)) / math.sqrt(len(self._at_points))

    def of_points(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The sum that fits them best. It takes a value on a wall from them, and has 0 for any other condition."""
        return along(self._of_points, values, axis)

    def at_points(self, amounts: np.ndarray, axis: int) -> np.ndarray:
        return along(self._at_points, amounts, axis)

    def at_nodes(self, amounts: np.ndarray, axis: int, order: int) -> np.ndarray:
        return along(self._at_nodes(order), amounts, axis)

    def of_nodes(self, values: np.ndarray, axis: int) -> np.ndarray:
        return along(self._of_nodes, values, axis)


def _tame_inverse(at_points: np.ndarray, roughness: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The free amounts that fit values at the points; and those that must go with the amounts that the walls set.

    A sum that is large only between uneven points takes whatever amount makes the whole smoothest, walls and all.
    """
    left, sizes, right = np.linalg.svd(at_points[:, free], full_matrices=False)
    seen = sizes > _HIDDEN * math.sqrt(len(at_points))
    inverse, hidden = (right[seen].T / sizes[seen]) @ left.T[seen], right[~seen].T
    smoothing = hidden @ np.linalg.pinv(roughness[:, free] @ hidden)
    inverse -= smoothing @ (roughness[:, free] @ inverse)
    return inverse, -inverse @ at_points[:, ~free] - smoothing @ roughness[:, ~free]


class Waves:
    """Complex Fourier modes."""

    rows: Sequence[tuple[int, int]] = ()
    order, reach = 2, 1.0

    def __init__(self, axis: Axis) -> None:
        self.axis, self._numbers = axis, np.rint(fft.fftfreq(axis.count, 1 / axis.count)).astype(int)
        self._nodes = fft.next_fast_len(2 * axis.count - 1)
        self.weights, self.free = np.full(self._nodes, 1 / self._nodes), np.full(axis.count, True)
        self.fineness, self.constant = 2 * np.abs(self._numbers) / axis.count, 1.0 * (self._numbers == 0)

    @cached_property
    def directions(self) -> np.ndarray:
        """The amounts of real functions that are orthonormal."""
        return self.of_points(waves(np.array(self.axis.places), self.axis.count, 0), -2)

    def symbol(self, order: int) -> np.ndarray:
        return (2j * np.pi * self._numbers / self.axis.length) ** order

    def of_points(self, values: np.ndarray, axis: int) -> np.ndarray:
        return fft.fft(values, axis=axis, norm="forward").take(self._numbers, axis)

    of_nodes = of_points

    def at_points(self, amounts: np.ndarray, axis: int) -> np.ndarray:
        return self._values(amounts.swapaxes(axis, -1), len(self.axis.places)).swapaxes(axis, -1)

    def at_nodes(self, amounts: np.ndarray, axis: int, order: int) -> np.ndarray:
        amounts = amounts.swapaxes(axis, -1)
        return self._values(amounts * self.symbol(order) if order else amounts, self._nodes).swapaxes(axis, -1)

    def _values(self, amounts: np.ndarray, points: int) -> np.ndarray:
        padded, half = np.zeros((*amounts.shape[:-1], points), complex), self.axis.count // 2
        padded[..., : half + 1], padded[..., -half:] = amounts[..., : half + 1], amounts[..., -half:]
        return fft.ifft(padded, norm="forward", overwrite_x=True)


AxisBasis = Splines | Waves


@lru_cache(maxsize=12)
def _line(axis: Axis, conditions: Conditions, density: int) -> AxisBasis:
    return Waves(axis) if axis.periodic else Splines(axis, conditions, density)


@lru_cache(maxsize=64)
def matrix(tests: AxisBasis, line: AxisBasis, order: int) -> np.ndarray:
    """Of a derivative, from the amounts of `line` to those of `tests`. A diagonal one is only its diagonal."""
    if isinstance(line, Waves):
        return line.symbol(order)
    assert isinstance(tests, Splines)
    return np.ones(line.axis.count) if tests is line and not order else tests.weighted(0).T @ line.weighted(order)


def applied(matrices: Sequence[np.ndarray], amounts: np.ndarray) -> np.ndarray:
    for axis, own in enumerate(matrices, -len(matrices)):
        amounts = along(own, amounts, axis) if own.ndim > 1 else amounts * own.reshape(-1, *[1] * (-1 - axis))
    return amounts


def outer(lines: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, lines)


class Basis:
    """Of one field. Arrays have an axis for each of the box's, last. With no `field`, nothing is prescribed."""

    def __init__(self, axes: Sequence[Axis], walls: Sequence[Ends | None], field: int | None) -> None:
        self.walls: list[tuple[Wall, ...]] = [
            ends.by_field[field] if ends and field is not None else () for ends in walls
        ]
        self.lines = [
            _line(axis, (pair[0].orders, pair[1].orders) if pair else ((), ()), density_of_nodes(len(axes)))
            for axis, pair in zip(axes, self.walls, strict=True)
        ]
        self._each = list(enumerate(self.lines, -len(axes)))
        self.free, self.constant = outer([own.free for own in self.lines]), outer([own.constant for own in self.lines])
        self.fineness = reduce(np.maximum.outer, [line.fineness for line in self.lines])

    @property
    def is_anchored(self) -> bool:
        """Whether some wall prescribes its value."""
        return any(wall.has_a_value for pair in self.walls for wall in pair)

    def of_points(self, values: np.ndarray, centre: float = 0.0, scale: float = 1.0) -> np.ndarray:
        """The amounts of (values − centre) / scale, made to meet the walls' conditions."""
        values = values.copy()
        for (axis, _), pair in zip(self._each, self.walls, strict=True):
            for end, wall in enumerate(pair):
                if (
                    wall.has_a_value and wall.number is not None and wall.noise
                ):  # the data knew it better than one point
                    on_it = values.swapaxes(axis, -1)[..., -end]
                    np.copyto(
                        on_it,
                        wall.number,
                        where=(np.abs(on_it - wall.number) < 4 * wall.noise) & _on_grid(self.lines[axis], end),
                    )
        amounts = (values - centre) / scale
        for done, ((axis, line), pair) in enumerate(zip(self._each, self.walls, strict=True)):
            amounts = line.of_points(amounts, axis)
            if isinstance(line, Splines) and line.rows:
                numbers = [_number(pair[end], order, line.has_a_point_on(end), centre) for end, order in line.rows]
                before, after = [own.constant for own in self.lines[:done]], [np.ones(1)] * (-1 - axis)
                amounts = amounts + outer([*before, line.of_conditions @ numbers / scale, *after])
        return amounts

    def of_a_change(self, values: np.ndarray) -> np.ndarray:
        """The amounts of a change that leaves the walls as they are."""
        values = values.copy()
        for (axis, line), pair in zip(self._each, self.walls, strict=True):
            for end, wall in enumerate(pair):
                if wall.has_a_value and _on_grid(line, end):
                    values.swapaxes(axis, -1)[..., -end] = 0
        for axis, line in self._each:
            values = line.of_points(values, axis)
        return values * self.free

    def at_points(self, amounts: np.ndarray) -> np.ndarray:
        for axis, line in self._each:
            amounts = line.at_points(amounts, axis)
        return amounts.real

    def at_nodes(self, amounts: np.ndarray, factor: Factor | None = None) -> np.ndarray:
        if factor and factor.kind == STREAM:
            squares = reduce(np.add.outer, [-matrix(line, line, 2).real for line in self.lines])
            amounts = amounts / np.where(squares > 0, squares, np.inf)
        for axis, line in self._each:
            amounts = line.at_nodes(amounts, axis, factor.orders[axis] if factor else 0)
        return amounts.real

    def of_nodes(self, values: np.ndarray) -> np.ndarray:
        for axis, line in self._each[::-1]:
            values = line.of_nodes(values, axis)
        return values

    def matrices(self, tests: "Basis", orders: Orders) -> list[np.ndarray]:
        return list(map(matrix, tests.lines, self.lines, orders))

    @cached_property
    def _smoothing(self) -> tuple[list[list[np.ndarray]], np.ndarray]:
        """The highest even derivatives, all of one sign; and the inverse of their sum on the free functions."""
        terms = []
        for number, line in enumerate(self.lines):
            terms.append(self.matrices(self, tuple(line.order * (k == number) for k in range(len(self.lines)))))
            terms[-1][number] = (
                terms[-1][number] * (-1) ** (line.order // 2) * abs(line.axis.length) ** (line.order - 2)
            )
        diagonal = sum(outer([own.diagonal() if own.ndim > 1 else own for own in term]) for term in terms).real
        least = 1e-3 / max(abs(line.axis.length) for line in self.lines) ** 2
        return terms, self.free / np.where(diagonal > least, diagonal, np.inf)

    def lift(self, amounts: np.ndarray) -> np.ndarray:
        """The smoothest state that is the same at the walls: the steady one for diffusion."""
        terms, inverse = self._smoothing
        walls = amounts * ~self.free
        return walls if self.free.all() else walls - inverse * sum(applied(term, walls) for term in terms)


def _on_grid(line: AxisBasis, end: int) -> bool:
    return isinstance(line, Splines) and line.has_a_point_on(end)


def _number(wall: Wall, order: int, has_a_point: bool, centre: float) -> float:
    """What a condition prescribes, beyond any value that the points give."""
    if wall.kind == SLOPE:
        return (wall.number or 0.0) * (order == 1)
    return 0.0 if order or has_a_point else (wall.number or 0.0) - centre
