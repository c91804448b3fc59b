"""The solver's grid along one axis: Fourier collocation on a periodic one, and Legendre's between walls."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import eval_legendre, roots_jacobi

from sldo.pde.box.axis import waves


@dataclass(frozen=True)
class Span:
    """From one wall to the other, or once round a ring."""

    low: float
    high: float
    periodic: bool = False

    @property
    def length(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class Line:
    span: Span
    count: int  # of nodes; odd on a ring

    @cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Nodes from 0 to 1, their weights in a mean, and between walls those of barycentric interpolation."""
        count = self.count
        if self.span.periodic:
            return np.arange(count) / count, np.full(count, 1 / count), np.empty(0)
        points = np.r_[-1, roots_jacobi(count - 2, 1, 1)[0], 1]  # Gauss-Lobatto
        barycentric = 1 / eval_legendre(count - 1, points)
        return (points + 1) / 2, barycentric**2 / (count * (count - 1)), barycentric

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.span.low + self.span.length * self._rule[0]

    @property
    def weights(self) -> np.ndarray:
        return self._rule[1]

    def derivative(self, order: int) -> np.ndarray:
        return _derivative(self, order)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The matrix from the values at the nodes to those at these places."""
        shares, weights, barycentric = self._rule
        wanted = (places - self.span.low) / self.span.length
        if self.span.periodic:
            return waves(wanted, self.count, 0) @ waves(shares, self.count, 0).T * weights
        distances = wanted[:, None] - shares
        matrix = barycentric / np.where(distances == 0, 1e-100, distances)
        return matrix / matrix.sum(axis=1, keepdims=True)

    def first_derivative(self) -> np.ndarray:
        shares, weights, barycentric = self._rule
        if self.span.periodic:
            matrix = waves(shares, self.count, 1) @ waves(shares, self.count, 0).T * weights
        else:
            matrix = barycentric / barycentric[:, None] / (shares[:, None] - shares + np.eye(self.count))
        return (matrix - np.diag(matrix.sum(axis=1))) / self.span.length


@lru_cache(maxsize=64)
def _derivative(line: Line, order: int) -> np.ndarray:
    if order < 2:
        return line.first_derivative() if order else np.eye(line.count)
    return _derivative(line, 1) @ _derivative(line, order - 1)


@lru_cache(maxsize=64)
def line_of(span: Span, count: int) -> Line:
    """With at least so many nodes."""
    return Line(span, count + (span.periodic and count % 2 == 0))


def weights_of(lines: tuple[Line, ...]) -> np.ndarray:
    """Of each node of the grid, in a mean."""
    weights = np.ones(())
    for line in lines:
        weights = np.multiply.outer(weights, line.weights)
    return weights
