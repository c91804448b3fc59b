"""Guarded steps of an operator on its grid."""

import math

import numpy as np

from sldo.dynamics.given import Given
from sldo.dynamics.guard import Guard, Step
from sldo.dynamics.inequality import Inequality
from sldo.operators.energy_bound import energy_bound
from sldo.operators.operator import Operator
from sldo.operators.rates import stiffness
from sldo.operators.steps.exponential import Exponential
from sldo.operators.terms import STENCIL_KINDS
from sldo.operators.torus import Torus, uniform_unknowns


def unguarded_step(operator: Operator, given: Given) -> Step:
    """The function (u, t, h) → the state after one step, with no bound enforced. `given` has edges and forcing.

    It is exponential (ETDRK4) for constant coefficients on a periodic grid, and otherwise IMEX Runge-Kutta.
    """
    unknowns = uniform_unknowns(operator)
    if unknowns is None:
        from sldo.operators.steps.implicit_explicit import implicit_explicit

        return implicit_explicit(operator, given)
    torus = Torus(operator.grid, operator.stencils)
    present = operator.grid.present()
    scheme = Exponential(torus, unknowns)

    def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
        modes = torus.transform(torus.states(state[None]))
        stepped = scheme.step(modes, h, lambda fraction: given.signals_at(time + fraction * h))
        result = np.zeros(len(state))
        result[present] = torus.inverse(stepped).ravel()
        return result

    return step


class GridGuard(Guard):
    """The guard of a state on the grid, whose fixed edges can feed the norm."""

    def __init__(self, operator: Operator, given: Given) -> None:
        """Set up a stepper that rescales or shortens any step that would break the operator's energy estimate.

        `given` has the Dirichlet values and the forcing signals, both of which can add energy.
        """
        grid = operator.grid
        bound = energy_bound(operator).inequality
        rate_of_change = stiffness(operator)
        self._held = np.flatnonzero(grid.held())
        self._edges = given.edges
        super().__init__(
            unguarded_step(operator, given),
            bound._replace(source=bound.source * given.reach),
            grid.places,
            rate_of_change,
            operator.step * rate_of_change(np.full(grid.size, operator.amplitude)),
            slice(None) if grid.learned().all() else np.flatnonzero(grid.learned()),
        )
        if len(self._held):
            matrices = (operator.stencils.sparse(operator.rows(kind)) for kind in STENCIL_KINDS)
            self._from_edges = [abs(matrix[:, self._held]) for matrix in matrices]
        self._fed: dict[bytes, Inequality] = {}  # by the latest edges, which are mostly held

    def _allowed(self, size: float, state: np.ndarray, time: float, h: float) -> float:
        """The largest root mean square that the energy estimate allows after a step `h` from one of this `size`.

        It allows for the largest Dirichlet values at the start and at the Runge-Kutta stages (1/2, 2/3 and 1 of the
        step).
        """
        edges = np.abs(state[self._held])
        if self._edges is not None:
            edges = np.maximum(edges, np.abs(self._edges(time + h * np.array([0.5, 2 / 3, 1]))).max(axis=0))
        if not edges.any():
            return super()._allowed(size, state, time, h)
        key = edges.tobytes()
        if key not in self._fed:
            self._fed = {key: self._fed_by(edges)}
        return self._fed[key].after(size, h, math.inf)

    def _fed_by(self, edges: np.ndarray) -> Inequality:
        """The energy estimate, with the most that Dirichlet values of these magnitudes add to its growth and source."""
        linear, quadratic, squares = self._from_edges
        return self._inequality._replace(
            growth_rate=self._inequality.growth_rate + float((quadratic @ edges).max()),
            source=self._inequality.source + self._size(linear @ edges + squares @ edges**2),
        )
