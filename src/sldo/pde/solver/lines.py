"""The solver's grid along one axis: Fourier collocation on a periodic domain (a ring), and collocation at the
Legendre-Gauss-Lobatto points on a bounded one (between walls).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import eval_legendre, roots_jacobi

from sldo.pde.box.axis import waves


@dataclass(frozen=True)
class Span:
    """The extent of one axis: from one wall to the other, or once round a ring."""

    low: float
    high: float
    periodic: bool = False

    @property
    def length(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class Line:
    """The collocation nodes along one axis, with their matrices of differentiation and interpolation."""

    span: Span
    count: int  # of nodes; odd on a ring

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The quadrature on [0, 1]: its nodes, its weights (which add up to 1), and the nodes' barycentric weights.

        A periodic axis has the trapezoidal rule and no barycentric weights. A bounded one has Legendre-Gauss-Lobatto.
        """
        count = self.count
        if self.span.periodic:
            return np.arange(count) / count, np.full(count, 1 / count), np.empty(0)
        points = np.r_[-1, roots_jacobi(count - 2, 1, 1)[0], 1]  # the ends, and the extrema of a Legendre polynomial
        barycentric = 1 / eval_legendre(count - 1, points)
        return (points + 1) / 2, barycentric**2 / (count * (count - 1)), barycentric

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.span.low + self.span.length * self._quadrature[0]

    @property
    def weights(self) -> np.ndarray:
        """The quadrature weight of each node. They add up to 1, and so give a mean."""
        return self._quadrature[1]

    def derivative(self, order: int) -> np.ndarray:
        """The differentiation matrix of this order, nodes × nodes."""
        return _derivative(self, order)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The interpolation matrix, places × nodes: from the values at the nodes to those at these coordinates.

        It is trigonometric on a periodic axis, and barycentric Lagrange on a bounded one.
        """
        shares, weights, barycentric = self._quadrature
        wanted = (places - self.span.low) / self.span.length
        if self.span.periodic:
            return waves(wanted, self.count, 0) @ waves(shares, self.count, 0).T * weights
        distances = wanted[:, None] - shares
        matrix = barycentric / np.where(distances == 0, 1e-100, distances)
        return matrix / matrix.sum(axis=1, keepdims=True)

    def first_derivative(self) -> np.ndarray:
        """The spectral differentiation matrix of first order: Fourier if periodic, and otherwise barycentric Lagrange.

        Its diagonal is set so that a constant has the derivative 0.
        """
        shares, weights, barycentric = self._quadrature
        if self.span.periodic:
            matrix = waves(shares, self.count, 1) @ waves(shares, self.count, 0).T * weights
        else:
            matrix = barycentric / barycentric[:, None] / (shares[:, None] - shares + np.eye(self.count))
        return (matrix - np.diag(matrix.sum(axis=1))) / self.span.length


@lru_cache(maxsize=64)
def _derivative(line: Line, order: int) -> np.ndarray:
    """The differentiation matrix of this order on the nodes of `line`, as a power of the first-order one."""
    if order == 0:
        return np.eye(line.count)
    if order == 1:
        return line.first_derivative()
    return _derivative(line, 1) @ _derivative(line, order - 1)


@lru_cache(maxsize=64)
def line_of(span: Span, count: int) -> Line:
    """The collocation grid on an interval with `count` nodes, or one more to make a periodic grid's count odd."""
    if span.periodic and count % 2 == 0:
        count += 1
    return Line(span, count)


def weights_of(lines: tuple[Line, ...]) -> np.ndarray:
    """The quadrature weight of each node in the tensor product of these one-dimensional grids. They add up to 1."""
    weights = np.ones(())
    for line in lines:
        weights = np.multiply.outer(weights, line.weights)
    return weights
