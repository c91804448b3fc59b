"""An equation of first order in time on a bounded domain (a box): Galerkin's method, with a basis for each field.

The amounts obey da/dt = L a + N(a, t). L is what each function does to itself, which holds the stiff part of the linear
terms, and is stepped exactly. N is the rest. The steps are Cox and Matthews's exponential ones (ETDRK4).
"""

import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.pde.algebra import multiplied_out
from sldo.pde.box_forecast.bases import Basis, Waves, applied, diagonal_of, outer
from sldo.pde.box_forecast.tracks import Tracks
from sldo.pde.galerkin import Sums, factors_in, sums_of_products
from sldo.pde.terms import Factor, Orders, Term


class BoxScheme:
    """States are fields × batch × the bases' axes. `walls` gives a state with the walls at a time, if they move."""

    def __init__(
        self, system: Term, bases: Sequence[Basis], tracks: Tracks, walls: Callable[[float], np.ndarray] | None = None
    ) -> None:
        """Set up the Galerkin discretisation of a PDE `system`, with a basis for each field, and its ETDRK4 steps.

        The linear terms become one matrix for each axis, and their diagonal is integrated exactly. All other terms are
        evaluated by quadrature. `tracks` supplies known functions such as inputs. `walls(time)` gives a state that
        holds the boundary values, if those change in time.
        """
        self.bases = bases
        self.walls = walls
        self._tracks = tracks
        self.free = np.array([basis.free for basis in bases])[:, None]
        self.dtype = complex if any(isinstance(line, Waves) for line in bases[0].lines) else float
        self.linear = np.zeros((len(bases), len(bases), *self.free.shape[2:]), self.dtype)
        # For each equation, field and derivative along the other axes: a matrix for each axis.
        self._matrices: dict[tuple[int, int, Orders], list[np.ndarray]] = {}
        for piece, weight in system.items():
            if piece.is_linear:
                self._add_linear_term(piece.equation, piece.factors[0].field, piece.orders, weight)
        self.linear *= self.free * self.free.swapaxes(0, 1)
        self._sums: Sums = defaultdict(list)
        others = {piece: weight for piece, weight in system.items() if not piece.is_linear}
        for piece, weight in multiplied_out(others).items():
            self._sums[piece.equation, piece.orders].append((weight, piece.factors))
        self._factors = factors_in(self._sums)
        self.weights = outer([line.weights for line in bases[0].lines])
        itself = weakref.proxy(self)  # a cycle would keep the large arrays until the next collection
        self._scheme = CoxMatthews(-self.linear, at_each_mode, lambda state, time: -itself.rest(state, float(time)))

    def _add_linear_term(self, equation: int, field: int, orders: Orders, weight: float) -> None:
        """Add `weight` times a derivative of `field` to `equation`: to the Galerkin matrices, and to their diagonal.

        Terms that differ only in their order along the last axis share one entry, whose last matrix is their sum.
        """
        *others, last = self.bases[field].matrices(self.bases[equation], orders)
        self.linear[equation, field] += weight * diagonal_of([*others, last])
        if not isinstance(self.bases[field].lines[-1], Waves) and last.ndim == 1:
            last = np.diag(last)
        so_far = self._matrices.get((equation, field, orders[:-1]), [0.0])[-1]
        self._matrices[equation, field, orders[:-1]] = [*others, so_far + weight * last]

    def step(self, state: np.ndarray, h: float, count: int, time: float) -> np.ndarray:
        """Advance the coefficients from `time` by `h`, in `count` equal ETDRK4 steps, and update boundary values."""
        return self.with_walls(self._scheme.steps(state, h, count, time), time + h)

    def with_walls(self, state: np.ndarray, time: float) -> np.ndarray:
        """The state with the coefficients that boundary conditions fix set to their values at `time`, if those vary."""
        return np.where(self.free, state, self.walls(time)) if self.walls else state

    def lift(self, state: np.ndarray) -> np.ndarray:
        """The lifting of a state's boundary data: the smoothest state that has the same boundary values."""
        return np.array([basis.lift(field) for basis, field in zip(self.bases, state, strict=True)])

    def rate(self, state: np.ndarray, time: float) -> np.ndarray:
        """The time derivative of the Galerkin coefficients in `state`: the PDE's right side, projected on the basis."""
        return at_each_mode(self.linear, state) + self.rest(state, time)

    def rest(self, state: np.ndarray, time: float) -> np.ndarray:
        """The explicit part N(a, t) of da/dt = L a + N(a, t), where L is the linear terms' mode-by-mode diagonal.

        It has the off-diagonal linear terms and, by quadrature, all other terms. It is 0 for the coefficients that
        boundary conditions fix.
        """
        if self.free.all() and all(matrix.ndim == 1 for matrices in self._matrices.values() for matrix in matrices):
            rest = np.zeros_like(state, self.dtype)
        else:
            rest = -at_each_mode(self.linear, state)
            state = self.with_walls(state, time)
            for (equation, field, _), matrices in self._matrices.items():
                rest[equation] += applied(matrices, state[field])
        if self._sums:
            values = {factor: self._at_nodes(factor, state, time) for factor in self._factors}
            totals = np.empty((len(self._sums), state.shape[1], *self.weights.shape))
            sums_of_products(self._sums, values, totals)
            for (equation, _), total in zip(self._sums, totals, strict=True):
                rest[equation] += self.bases[equation].of_nodes(total)
        rest *= self.free
        return rest

    def _at_nodes(self, factor: Factor, state: np.ndarray, time: float) -> np.ndarray:
        """The values at the quadrature nodes of one factor of a term, such as u_x; for sin u, those of its argument u.

        For a known function such as an input, they are its deviation from the middle of its range.
        """
        if factor.is_given:
            return self._tracks.deviation(factor, time)
        return self.bases[factor.field].at_nodes(state[factor.field], factor)
