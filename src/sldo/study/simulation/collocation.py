"""The method of lines: u_t = f(u, u_x, ...) is made to hold at some nodes, and SciPy integrates that.

The field is a Fourier series round a ring (a periodic domain), and a Chebyshev series on a rod (a bounded one).
This shares no code with the solver of `calibrate`, which is judged on its solutions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

_MOST_EVALUATIONS = 50_000  # of the rate, for one solution


class Unsolvable(Exception):
    """The solution blows up, or changes too fast to follow."""


@dataclass(frozen=True)
class CollocationLine:
    """The collocation nodes from 0 to `length`: evenly spaced on a ring, and Chebyshev points on a rod."""

    boundary: str  # periodic; or at both ends fixed (Dirichlet) or insulated (Neumann)
    length: float
    size: int  # the number of nodes, which on a ring is odd

    @property
    def is_a_ring(self) -> bool:
        return self.boundary == "periodic"

    def even_places(self, number: int) -> np.ndarray:
        """Evenly spaced places, all round a ring or from one end of a rod to the other."""
        return np.linspace(0, self.length, number, endpoint=not self.is_a_ring)

    @cached_property
    def nodes(self) -> np.ndarray:
        if self.is_a_ring:
            return self.even_places(self.size)
        return self.length * (1 + chebyshev.chebpts2(self.size)) / 2

    def _functions(self, places: np.ndarray, order: int) -> np.ndarray:
        """The derivative of this order of each basis function of the series: places × functions."""
        if self.is_a_ring:
            wavenumbers = 2j * np.pi * (np.arange(self.size) - self.size // 2) / self.length
            return np.asarray(wavenumbers**order * np.exp(np.outer(places, wavenumbers)))
        series = chebyshev.chebder(np.eye(self.size), order, scl=2 / self.length)
        return np.asarray(chebyshev.chebval(2 * places / self.length - 1, series).T)

    def matrix(self, places: np.ndarray, order: int = 0) -> np.ndarray:
        """The matrix (places × nodes) that takes the values at the nodes to a derivative at these places."""
        at_nodes = self._functions(self.nodes, 0)
        at_places = self._functions(places, order)
        return np.linalg.solve(at_nodes.T, at_places.T).T.real

    @property
    def inner(self) -> slice:
        """The nodes at which the law holds. The walls' conditions set the others."""
        return slice(None) if self.is_a_ring else slice(1, -1)

    def with_walls(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the constant that give the values at all nodes from those at the inner ones."""
        matrix = np.eye(self.size)[:, self.inner]
        constant = np.zeros(self.size)
        ends = [0, -1]
        if self.boundary == "fixed":
            constant[ends] = start[ends]
        if self.boundary == "insulated":
            slopes = self.matrix(self.nodes[ends], order=1)
            matrix[ends] = -np.linalg.solve(slopes[:, ends], slopes[:, self.inner])
        return matrix, constant


def solution(
    rate: Callable[[list[np.ndarray], float], np.ndarray],
    order: int,
    line: CollocationLine,
    start: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Integrate u_t = rate by BDF from `start`, which is given at the nodes, and return times × nodes.

    `rate` takes the derivatives of u up to this `order` at the inner nodes, and the time. It gives u_t there.
    """
    to_all_nodes, walls = line.with_walls(start)
    derivatives = [line.matrix(line.nodes[line.inner], k) for k in range(order + 1)]
    evaluations = count()

    def inner_rate(time: float, inner: np.ndarray) -> np.ndarray:
        values = to_all_nodes @ inner + walls
        rates = rate([matrix @ values for matrix in derivatives], time)
        if next(evaluations) > _MOST_EVALUATIONS or not np.isfinite(rates).all():
            raise Unsolvable
        return rates

    span = times[0], times[-1]
    absolute_tolerance = tolerance * np.abs(start).max()
    with np.errstate(all="ignore"):
        integration = solve_ivp(
            inner_rate, span, start[line.inner], "BDF", times, rtol=tolerance, atol=absolute_tolerance
        )
    if not integration.success:
        raise Unsolvable
    return np.asarray(integration.y.T @ to_all_nodes.T + walls)
