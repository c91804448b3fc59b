"""An operator's equation at one fixed state w, and the states that make good references for a bound.

A bound on v − w is true for any w. It is close if w nearly balances the edges and the source.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sldo.operators.bounds.conditions import Conditions, half_width, middle
from sldo.operators.operator import Operator
from sldo.operators.terms import QUADRATIC, SOURCE, STENCIL_KINDS
from sldo.system.rounding import rounding_of_sum

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Solve = Callable[[np.ndarray], np.ndarray]

_MOST_FACTORISED = 5e5  # entries: a larger factorisation is too slow to repeat for each forecast
_SHIFT = 1e-11  # of the largest row: keeps a matrix that conserves the mean from being singular
ITERATIONS = 8  # of Newton's method, or of refining a shifted solve


class Balance:
    """The operator's equation under a range of edges and signals, without any cubic term.

    The unknowns are the values at the points that get a stencil, or the amplitudes of a reduced model's modes.
    """

    def __init__(self, operator: Operator, conditions: Conditions) -> None:
        """Split each stencil matrix into its block among the unknowns and its columns for the Dirichlet edges.

        The unknowns are the values off those edges, or a reduced model's modal coefficients. `conditions` has the
        ranges of the boundary values and of the forcing signals.
        """
        from scipy.sparse import csr_array, eye_array

        learned, held = (np.flatnonzero(part) for part in (operator.grid.learned(), operator.grid.held()))
        rows = [operator.stencils.sparse(operator.rows(kind))[learned] for kind in STENCIL_KINDS]
        self.linear, self._quadratic, self._squares = (matrix[:, learned] for matrix in rows)
        self._from_edges = [matrix[:, held] for matrix in rows]
        self._source = csr_array(operator.pointwise(SOURCE)[learned])
        self._projection = operator.projection
        self._modes = eye_array(len(learned), format="csr")
        if self._projection:
            self.linear = csr_array(self._projection.linear)
            self._modes = csr_array(self._projection.basis[learned])
        self.is_linear = QUADRATIC not in operator.stencils.kinds
        self.size = self.linear.shape[0]
        width = operator.stencils.width
        self.rounding = rounding_of_sum(max(width, self.size) if self._projection else width)
        self._edges = low, high = conditions.edges
        squares = np.zeros(self._edges.shape)
        if not self.is_linear:
            squares = np.array([np.clip(0, low, high) ** 2, np.maximum(low**2, high**2)])
        # The rate is linear in these: the edges, their squares and the signals. Each has its lowest and its highest.
        self._drivers = np.hstack([self._edges, squares, conditions.signals])

    def forcing(self, state: np.ndarray) -> np.ndarray:
        """For each unknown, a bound on |dv/dt| at this state, over the ranges of the boundary values and signals."""
        rate, rounding, gains = self._rate(state)
        return np.where(np.abs(rate) <= rounding, 0, np.abs(rate)) + gains @ half_width(self._drivers)

    def least_jacobian(self, state: np.ndarray) -> "csr_array":
        """The Jacobian of −dv/dt at this state, for the boundary values in their ranges that damp it least."""
        # Only the quadratic term u ∘ (N u), number 1, brings the edges into the Jacobian, and only on its diagonal.
        return self._jacobian(state, -abs(self._from_edges[1]) @ half_width(self._edges))

    def steady_state(self) -> np.ndarray | None:
        """The steady state for mid-range boundary values and signals; None if Newton's method finds none."""
        state = self.implicit_step(np.zeros(self.size), math.inf)
        return state if state is not None and self._balances(state) else None

    def implicit_step(self, start: np.ndarray, duration: float) -> np.ndarray | None:
        """Roughly where a forecast ends: one backward Euler step, by Newton's method. None if that fails."""
        from scipy.sparse import eye_array

        state = start
        solve = None
        for _ in range(ITERATIONS):
            rate, rounding, _ = self._rate(state)
            residual = rate + (state - start) / duration
            if (np.abs(residual) <= rounding / 2).all():
                break
            if solve is None or not self.is_linear:
                solve = factorised(self._jacobian(state, 0.0) + eye_array(self.size) / duration)
            if solve is None:
                return None
            state = state - solve(residual)
        return state if np.isfinite(state).all() else None

    def _balances(self, state: np.ndarray) -> bool:
        """Whether this is a steady state, but for rounding, for mid-range boundary values and signals."""
        rate, rounding, _ = self._rate(state)
        return bool((np.abs(rate) <= rounding).all())

    def _rate(self, state: np.ndarray) -> tuple[np.ndarray, float, "csr_array"]:
        """−dv/dt at this state for mid-range drivers, a bound on its rounding error, and |∂rate/∂driver|.

        The drivers are the Dirichlet values, their squares and the forcing signals. The rate is linear in them.
        """
        from scipy.sparse import diags_array, hstack

        linear, quadratic, squares = self._from_edges
        gains = self._modes.T @ hstack([linear + diags_array(self._modes @ state) @ quadratic, squares, self._source])
        frozen = self.linear + self._quadratic_jacobian(state) / 2  # a quadratic term is half its Jacobian times v
        usual = middle(self._drivers)
        sizes = abs(frozen) @ np.abs(state) + abs(gains) @ np.abs(usual)
        return frozen @ state + gains @ usual, self.rounding * float(sizes.max()), abs(gains)

    def _jacobian(self, state: np.ndarray, extra: np.ndarray | float) -> "csr_array":
        """The Jacobian of −dv/dt at this state, for mid-range boundary values.

        `extra` is added to the diagonal on the grid, before any projection on a reduced model's modes.
        """
        from scipy.sparse import diags_array

        carried = diags_array(self._from_edges[1] @ middle(self._edges) + extra)  # N u from the edges, in u ∘ (N u)
        return (self.linear + self._quadratic_jacobian(state) + self._modes.T @ carried @ self._modes).tocsr()

    def _quadratic_jacobian(self, state: np.ndarray) -> "csr_array":
        """The Jacobian of the quadratic terms u ∘ (N u) + M (u ∘ u) at this state, for zero boundary values."""
        from scipy.sparse import csr_array, diags_array

        if self.is_linear:
            return csr_array(self.linear.shape)
        if self._projection:
            tensor = self._projection.quadratic
            return csr_array(tensor @ state + tensor.transpose(0, 2, 1) @ state)
        values = diags_array(state)
        return diags_array(self._quadratic @ state) + values @ self._quadratic + 2 * self._squares @ values


def factorised(matrix: "csr_array") -> Solve | None:
    """A sparse LU solver for the matrix plus a tiny multiple of I; None if it is too large, or still singular."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    if matrix.nnz > _MOST_FACTORISED or not np.isfinite(matrix.data).all():
        return None
    try:
        return splu((matrix + _SHIFT * abs(matrix).sum(axis=1).max() * eye_array(matrix.shape[0])).tocsc()).solve
    except RuntimeError:
        return None
