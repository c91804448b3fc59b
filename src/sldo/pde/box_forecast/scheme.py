"""An equation of first order in time on a box: Galerkin's method, with a basis for each field.

What each function does to itself is stepped exactly, as on a ring. That holds the stiff part of the linear terms.
"""

import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.pde.algebra import multiplied_out
from sldo.pde.box_forecast.bases import Basis, Waves, applied, outer
from sldo.pde.box_forecast.tracks import Tracks
from sldo.pde.galerkin import sums_of_products
from sldo.pde.terms import Orders, Product, Term


class BoxScheme:
    """States are fields × batch × the bases' axes. `walls` gives a state with the walls at a time, if they move."""

    def __init__(
        self, system: Term, bases: Sequence[Basis], tracks: Tracks, walls: Callable[[float], np.ndarray] | None = None
    ) -> None:
        self.bases, self._tracks, self.walls = bases, tracks, walls
        self.free = np.array([basis.free for basis in bases])[:, None]
        self.dtype = complex if any(isinstance(line, Waves) for line in bases[0].lines) else float
        self.linear = np.zeros((len(bases), len(bases), *self.free.shape[2:]), self.dtype)
        # For each equation, field and derivative along the other axes: a matrix for each axis.
        self._matrices: dict[tuple[int, int, Orders], list[np.ndarray]] = {}
        for piece, weight in system.items():
            if piece.is_linear:
                self._add(piece.equation, piece.factors[0].field, piece.orders, weight)
        self.linear *= self.free * self.free.swapaxes(0, 1)
        self._sums: dict[tuple[int, Orders], list[tuple[float, Product]]] = defaultdict(list)
        for piece, weight in multiplied_out(
            {piece: own for piece, own in system.items() if not piece.is_linear}
        ).items():
            self._sums[piece.equation, piece.orders].append((weight, piece.factors))
        self._factors = list(dict.fromkeys(factor for own in self._sums.values() for _, some in own for factor in some))
        self.weights = outer([line.weights for line in bases[0].lines])
        itself = weakref.proxy(self)  # a cycle would keep the large arrays until the next collection
        self._scheme = CoxMatthews(-self.linear, at_each_mode, lambda state, time: -itself.rest(state, float(time)))

    def _add(self, equation: int, field: int, orders: Orders, weight: float) -> None:
        *others, last = self.bases[field].matrices(self.bases[equation], orders)
        self.linear[equation, field] += weight * outer(
            [own.diagonal() if own.ndim > 1 else own for own in (*others, last)]
        )
        if not isinstance(self.bases[field].lines[-1], Waves) and last.ndim == 1:
            last = np.diag(last)
        so_far = self._matrices.get((equation, field, orders[:-1]), [0.0])[-1]
        self._matrices[equation, field, orders[:-1]] = [*others, so_far + weight * last]

    def step(self, state: np.ndarray, h: float, count: int, time: float) -> np.ndarray:
        return self.with_walls(self._scheme.steps(state, h, count, time), time + h)

    def with_walls(self, state: np.ndarray, time: float) -> np.ndarray:
        return np.where(self.free, state, self.walls(time)) if self.walls else state

    def lift(self, state: np.ndarray) -> np.ndarray:
        return np.array([basis.lift(own) for basis, own in zip(self.bases, state, strict=True)])

    def rate(self, state: np.ndarray, time: float) -> np.ndarray:
        return at_each_mode(self.linear, state) + self.rest(state, time)

    def rest(self, state: np.ndarray, time: float) -> np.ndarray:
        """The rate, less the part that is stepped exactly."""
        if self.free.all() and all(own.ndim == 1 for matrices in self._matrices.values() for own in matrices):
            found = np.zeros_like(state, self.dtype)
        else:
            found, state = -at_each_mode(self.linear, state), self.with_walls(state, time)
            for (equation, field, _), matrices in self._matrices.items():
                found[equation] += applied(matrices, state[field])
        if self._sums:
            values = {
                own: self._tracks.deviation(own, time)
                if own.is_given
                else self.bases[own.field].at_nodes(state[own.field], own)
                for own in self._factors
            }
            totals = np.empty((len(self._sums), state.shape[1], *self.weights.shape))
            sums_of_products(self._sums, values, totals)
            for (equation, _), total in zip(self._sums, totals, strict=True):
                found[equation] += self.bases[equation].of_nodes(total)
        found *= self.free
        return found
