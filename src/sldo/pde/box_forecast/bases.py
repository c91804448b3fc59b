"""The Galerkin basis on a bounded domain (a box): products of orthonormal functions, one along each axis.

They are Fourier modes along a periodic axis, and between walls splines that meet the Dirichlet or Neumann conditions.
A field is u = Σ amount · function.
"""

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
_NOISE_OF_A_POINT = 4  # standard deviations: a point on a wall that is so near the wall's value is given that value

Conditions = tuple[tuple[int, ...], tuple[int, ...]]  # the orders of the derivatives that each wall prescribes


class Splines:
    """Orthonormal splines along an axis between walls, with `density` quadrature nodes to a cell.

    The `free` ones meet the walls' conditions with zeros, and are ever rougher. The walls set the amounts of the rest.
    The free ones are eigenfunctions of the highest even derivative, whose matrix is then diagonal like a ring's.
    """

    def __init__(self, axis: Axis, conditions: Conditions, density: int) -> None:
        """Build an orthonormal spline basis along a non-periodic axis, and its transforms to and from grid values.

        `conditions` has the orders of the derivatives that each end prescribes. The first (`free`) functions meet them
        with zeros, and are sorted from smooth to rough. The others span the complement, and carry the boundary data.
        `density` is the number of Gauss nodes in a spline interval.
        """
        size = 8.0 * _DENSE_ARRAYS * len(axis.places) * axis.count
        require_memory(size, f"An axis of {len(axis.places)} points between walls", "Use a coarser grid.")
        self.axis = axis
        nodes, self.weights = axis.quadrature(density)
        self.order = 2 * max(1, *map(len, conditions))  # of the derivative that is diagonal
        # The end and the order of each condition.
        self.rows = [(end, order) for end, orders in enumerate(conditions) for order in orders]
        prescribed = np.array([axis.at((end,), order)[0] for end, order in self.rows]).reshape(-1, axis.count)
        every = axis.by_roughness(np.eye(axis.count), axis.measure(0), 1)
        normals = prescribed @ every / np.linalg.norm(prescribed @ every, axis=1, keepdims=True)
        inner = null_space(normals) if self.rows else np.eye(axis.count)
        outer = orth(normals.T) if self.rows else normals.T
        free = axis.by_roughness(every @ inner, axis.measure(0), self.order // 2)
        self._vectors = np.hstack([free, every @ outer])
        self.free = np.arange(axis.count) < free.shape[1]
        self.fineness = np.arange(axis.count) / free.shape[1]
        self.directions = np.eye(axis.count)[:, self.free]
        self.constant = self.weighted(0).T @ axis.weighted(0).sum(axis=1)

        self._at_points = axis.at(axis.places) @ self._vectors
        self._at_nodes = lru_cache(lambda order: axis.at(nodes, order) @ self._vectors)
        self._of_nodes = self._at_nodes(0).T * self.weights
        inside, of_walls = _tame_inverse(self._at_points, axis.measure(_SMOOTHNESS) @ self._vectors, self.free)
        set_by_walls = np.linalg.inv(prescribed @ every @ outer)
        # The coefficients of a fit are `_of_points` @ grid values + `of_conditions` @ boundary data.
        self._of_points = np.vstack([inside, np.zeros((len(self.rows), len(axis.places)))])
        self.of_conditions = np.vstack([of_walls @ set_by_walls, set_by_walls])
        # A Dirichlet value is read from the grid point on that boundary, if there is one.
        for column, (end, order) in zip(self.of_conditions.T, self.rows, strict=True):
            if not order and self.has_a_point_on(end):
                self._of_points[:, -end] += column

    def has_a_point_on(self, end: int) -> bool:
        """Whether a grid point lies on the boundary at this `end` of the axis: 0 for the first, 1 for the last."""
        return abs(self.axis.places[-end] - end) < 1e-12

    def weighted(self, order: int) -> np.ndarray:
        """The `order`-th derivative of each basis function at Gauss nodes, times √weight: nodes × functions."""
        return self.axis.weighted(order) @ self._vectors

    @cached_property
    def reach(self) -> float:
        """The largest ratio of the root mean square on the grid points to the continuous one, over all splines.

        Only those that meet the homogeneous boundary conditions count.
        """
        return float(np.linalg.norm(self._at_points[:, self.free], 2)) / math.sqrt(len(self._at_points))

    def of_points(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The spline coefficients that best fit grid values, along this axis of the array.

        A Dirichlet value is taken from the grid point on that boundary, if any. All other boundary data are set to 0.
        """
        return along(self._of_points, values, axis)

    def at_points(self, amounts: np.ndarray, axis: int) -> np.ndarray:
        """Evaluate the spline with the coefficients `amounts` at the grid points, along this axis of the array."""
        return along(self._at_points, amounts, axis)

    def at_nodes(self, amounts: np.ndarray, axis: int, order: int) -> np.ndarray:
        """Evaluate a spline's `order`-th derivative at the quadrature nodes, from its coefficients along `axis`."""
        return along(self._at_nodes(order), amounts, axis)

    def of_nodes(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The spline coefficients of the L² projection of values at the quadrature nodes, along this array axis."""
        return along(self._of_nodes, values, axis)


def _tame_inverse(at_points: np.ndarray, roughness: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A regularised least-squares fit of basis functions to grid values, as two matrices that give its `free` part.

    One acts on the grid values, and the other on the remaining coefficients, which boundary conditions fix. `at_points`
    is points × functions. A truncated SVD leaves out combinations that nearly vanish at the points; they are then
    chosen to minimise |`roughness` @ coefficients|.
    """
    left, sizes, right = np.linalg.svd(at_points[:, free], full_matrices=False)
    seen = sizes > _HIDDEN * math.sqrt(len(at_points))
    inverse = (right[seen].T / sizes[seen]) @ left.T[seen]
    hidden = right[~seen].T
    smoothing = hidden @ np.linalg.pinv(roughness[:, free] @ hidden)
    inverse -= smoothing @ (roughness[:, free] @ inverse)
    return inverse, -inverse @ at_points[:, ~free] - smoothing @ roughness[:, ~free]


class Waves:
    """Complex Fourier modes along a periodic axis, with the interface of `Splines`."""

    rows: Sequence[tuple[int, int]] = ()
    order = 2
    reach = 1.0

    def __init__(self, axis: Axis) -> None:
        """Set up the Fourier modes of a periodic axis, and evenly spaced quadrature nodes, about twice as many."""
        self.axis = axis
        self._numbers = np.rint(fft.fftfreq(axis.count, 1 / axis.count)).astype(int)
        self._nodes = fft.next_fast_len(2 * axis.count - 1)
        self.weights = np.full(self._nodes, 1 / self._nodes)
        self.free = np.full(axis.count, True)
        self.fineness = 2 * np.abs(self._numbers) / axis.count
        self.constant = np.where(self._numbers == 0, 1.0, 0.0)

    @cached_property
    def directions(self) -> np.ndarray:
        """The complex Fourier coefficients of the orthonormal real sines and cosines: modes × real functions."""
        return self.of_points(waves(np.array(self.axis.places), self.axis.count, 0), -2)

    def symbol(self, order: int) -> np.ndarray:
        """The Fourier symbol (i k)^order of a derivative, at each mode."""
        return (2j * np.pi * self._numbers / self.axis.length) ** order

    def of_points(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The Fourier coefficients of evenly spaced values, truncated to this basis, along this axis of the array."""
        return fft.fft(values, axis=axis, norm="forward").take(self._numbers, axis)

    of_nodes = of_points

    def at_points(self, amounts: np.ndarray, axis: int) -> np.ndarray:
        """Evaluate the Fourier series with the coefficients `amounts` at the grid points, along this array axis."""
        return self._values(amounts.swapaxes(axis, -1), len(self.axis.places)).swapaxes(axis, -1)

    def at_nodes(self, amounts: np.ndarray, axis: int, order: int) -> np.ndarray:
        """Evaluate a Fourier series's `order`-th derivative at the quadrature nodes, from coefficients along `axis`."""
        amounts = amounts.swapaxes(axis, -1)
        return self._values(amounts * self.symbol(order) if order else amounts, self._nodes).swapaxes(axis, -1)

    def _values(self, amounts: np.ndarray, points: int) -> np.ndarray:
        """Evaluate a Fourier series (coefficients on the last axis) at `points` even points, by a zero-padded FFT."""
        half = self.axis.count // 2
        padded = np.zeros((*amounts.shape[:-1], points), complex)
        padded[..., : half + 1] = amounts[..., : half + 1]
        padded[..., -half:] = amounts[..., -half:]
        return fft.ifft(padded, norm="forward", overwrite_x=True)


AxisBasis = Splines | Waves


@lru_cache(maxsize=12)
def _basis_along(axis: Axis, conditions: Conditions, density: int) -> AxisBasis:
    """The cached basis along one axis: Fourier modes if periodic, or else splines for these boundary conditions."""
    return Waves(axis) if axis.periodic else Splines(axis, conditions, density)


@lru_cache(maxsize=64)
def matrix(tests: AxisBasis, line: AxisBasis, order: int) -> np.ndarray:
    """The Galerkin matrix of the `order`-th derivative, for the 1D trial basis `line` and the test basis `tests`.

    A diagonal matrix is returned as a vector.
    """
    if isinstance(line, Waves):
        return line.symbol(order)
    assert isinstance(tests, Splines)
    return np.ones(line.axis.count) if tests is line and not order else tests.weighted(0).T @ line.weighted(order)


def applied(matrices: Sequence[np.ndarray], amounts: np.ndarray) -> np.ndarray:
    """Apply the Kronecker product of the matrices to an array, one along each last axis. A vector is a diagonal one."""
    for axis, factor in enumerate(matrices, -len(matrices)):
        if factor.ndim > 1:
            amounts = along(factor, amounts, axis)
        else:
            amounts = amounts * factor.reshape(-1, *[1] * (-1 - axis))
    return amounts


def diagonal_of(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The diagonal of the matrices' Kronecker product, with an array axis for each. A vector is a diagonal matrix."""
    return outer([factor.diagonal() if factor.ndim > 1 else factor for factor in matrices])


def outer(lines: Sequence[np.ndarray]) -> np.ndarray:
    """The outer product of these vectors, with an axis for each."""
    return reduce(np.multiply.outer, lines)


class Basis:
    """The functions for one field. Arrays have an axis for each of the box's, last. With no `field`, no walls apply."""

    def __init__(self, axes: Sequence[Axis], walls: Sequence[Ends | None], field: int | None) -> None:
        """Build the tensor-product Galerkin basis that meets the boundary conditions of field number `field`.

        `walls` has each axis's conditions, or None if it is periodic. If `field` is None, no conditions apply.
        """
        self.walls: list[tuple[Wall, ...]] = [
            ends.by_field[field] if ends and field is not None else () for ends in walls
        ]
        self.lines = [
            _basis_along(axis, (pair[0].orders, pair[1].orders) if pair else ((), ()), density_of_nodes(len(axes)))
            for axis, pair in zip(axes, self.walls, strict=True)
        ]
        self._each = list(enumerate(self.lines, -len(axes)))
        self.free = outer([line.free for line in self.lines])
        self.constant = outer([line.constant for line in self.lines])  # the coefficients of the function 1
        self.fineness = reduce(np.maximum.outer, [line.fineness for line in self.lines])

    @property
    def is_anchored(self) -> bool:
        """Whether this field has a Dirichlet condition on some boundary."""
        return any(wall.has_a_value for pair in self.walls for wall in pair)

    def of_points(self, values: np.ndarray, centre: float = 0.0, scale: float = 1.0) -> np.ndarray:
        """The basis coefficients of the grid values (values − centre) / scale, made to meet the boundary conditions."""
        amounts = (self._with_quiet_walls(values) - centre) / scale
        for done, ((axis, line), pair) in enumerate(zip(self._each, self.walls, strict=True)):
            amounts = line.of_points(amounts, axis)
            if isinstance(line, Splines) and line.rows:
                numbers = [_prescribed(pair[end], order, line.has_a_point_on(end), centre) for end, order in line.rows]
                # The same along the wall: as amounts on the axes that are done, and as values on the others.
                before = [earlier.constant for earlier in self.lines[:done]]
                after = [np.ones(1)] * (-1 - axis)
                amounts = amounts + outer([*before, line.of_conditions @ numbers / scale, *after])
        return amounts

    def _with_quiet_walls(self, values: np.ndarray) -> np.ndarray:
        """A copy of grid values in which those on a Dirichlet boundary take its known value, if within noise of it."""
        values = values.copy()
        for (axis, line), pair in zip(self._each, self.walls, strict=True):
            for end, wall in enumerate(pair):
                if wall.has_a_value and wall.number is not None and wall.noise and _on_grid(line, end):
                    on_it = values.swapaxes(axis, -1)[..., -end]
                    np.copyto(on_it, wall.number, where=np.abs(on_it - wall.number) < _NOISE_OF_A_POINT * wall.noise)
        return values

    def of_a_change(self, values: np.ndarray) -> np.ndarray:
        """The basis coefficients of a perturbation given on the grid, made to meet homogeneous boundary conditions."""
        values = values.copy()
        for (axis, line), pair in zip(self._each, self.walls, strict=True):
            for end, wall in enumerate(pair):
                if wall.has_a_value and _on_grid(line, end):
                    values.swapaxes(axis, -1)[..., -end] = 0
        for axis, line in self._each:
            values = line.of_points(values, axis)
        return values * self.free

    def at_points(self, amounts: np.ndarray) -> np.ndarray:
        """Evaluate the field with the basis coefficients `amounts` at the grid points."""
        for axis, line in self._each:
            amounts = line.at_points(amounts, axis)
        return amounts.real

    def at_nodes(self, amounts: np.ndarray, factor: Factor | None = None) -> np.ndarray:
        """Evaluate the field with the basis coefficients `amounts` at the quadrature nodes.

        With a `factor`, evaluate the derivative that it names, of the field or of its stream function (−Δψ = field).
        """
        if factor and factor.kind == STREAM:
            squares = reduce(np.add.outer, [-matrix(line, line, 2).real for line in self.lines])
            amounts = amounts / np.where(squares > 0, squares, np.inf)
        for axis, line in self._each:
            amounts = line.at_nodes(amounts, axis, factor.orders[axis] if factor else 0)
        return amounts.real

    def of_nodes(self, values: np.ndarray) -> np.ndarray:
        """The basis coefficients of the L² projection of values at the quadrature nodes."""
        for axis, line in self._each[::-1]:
            values = line.of_nodes(values, axis)
        return values

    def matrices(self, tests: "Basis", orders: Orders) -> list[np.ndarray]:
        """For each axis, the 1D Galerkin matrix of the derivative of that order, against the test basis `tests`."""
        return list(map(matrix, tests.lines, self.lines, orders))

    @cached_property
    def _smoothing(self) -> tuple[list[list[np.ndarray]], np.ndarray]:
        """The elliptic operator that extends boundary values smoothly inwards, and the inverse of its diagonal.

        It is −Δ, with a higher even derivative along any axis that has more conditions at a boundary. It is returned as
        summands, each with a matrix for each axis. The inverse is 0 for null modes and for the coefficients that
        boundary conditions fix.
        """
        terms = []
        for number, line in enumerate(self.lines):
            term = self.matrices(self, tuple(line.order if k == number else 0 for k in range(len(self.lines))))
            term[number] = term[number] * (-1) ** (line.order // 2) * abs(line.axis.length) ** (line.order - 2)
            terms.append(term)
        diagonal = sum(diagonal_of(term) for term in terms).real
        least = 1e-3 / max(abs(line.axis.length) for line in self.lines) ** 2
        return terms, self.free / np.where(diagonal > least, diagonal, np.inf)

    def lift(self, amounts: np.ndarray) -> np.ndarray:
        """The lifting of the boundary data in the coefficients `amounts`: the smoothest field with the same data.

        It is the steady state of diffusion, whose operator is diagonal on the functions that the boundaries leave free.
        """
        terms, inverse = self._smoothing
        walls = amounts * ~self.free
        return walls if self.free.all() else walls - inverse * sum(applied(term, walls) for term in terms)


def _on_grid(line: AxisBasis, end: int) -> bool:
    """Whether this `end` (0 or 1) of an axis is a non-periodic boundary with a grid point on it."""
    return isinstance(line, Splines) and line.has_a_point_on(end)


def _prescribed(wall: Wall, order: int, has_a_point: bool, centre: float) -> float:
    """The value that the boundary condition `wall` gives the `order`-th derivative of u − centre.

    It is 0 for a Dirichlet value if a grid point lies on the boundary (`has_a_point`), as that point supplies it.
    """
    if wall.kind == SLOPE:
        return (wall.number or 0.0) if order == 1 else 0.0
    return 0.0 if order or has_a_point else (wall.number or 0.0) - centre
