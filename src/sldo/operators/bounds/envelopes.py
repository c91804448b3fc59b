"""Bounds on every value of an explicit, linear model with a source, each about a reference state."""

from typing import NamedTuple

import numpy as np

from sldo.operators.bounds.balance import ITERATIONS, Balance, Solve, factorised
from sldo.operators.bounds.conditions import Conditions, half_width, middle
from sldo.operators.operator import Operator


class Envelope(NamedTuple):
    """At each point that gets a stencil, |v − centre| ≤ reach + drift · t."""

    centre: np.ndarray
    reach: np.ndarray | float
    drift: float = 0.0


@np.errstate(over="ignore", invalid="ignore")
def envelopes(operator: Operator, starts: np.ndarray, conditions: Conditions, duration: float = 0.0) -> list[Envelope]:
    """Pointwise bounds |v − centre| ≤ reach + drift · t on a linear model's forecast, by the maximum principle.

    The centres are 0, any steady state, and roughly where a forecast of this `duration` ends. `starts` (2 × points with
    a stencil) is the range of the initial values, and `conditions` has those of the boundary values and the forcing.
    The rows of the Euler step must have a 1-norm of at most 1.
    """
    edges = conditions.edges
    at_zero = Balance(operator, conditions._replace(edges=0 * edges))
    at_middle = Balance(operator, conditions._replace(edges=np.array([middle(edges)] * 2)))
    references = [(np.zeros(at_zero.size), at_zero, np.abs(edges))]
    states = [at_middle.steady_state()]
    if duration:
        states.append(at_middle.implicit_step(middle(starts), duration))
    references += [(state, at_middle, half_width(edges)) for state in states if state is not None]
    bounds = []
    drains = _Drains(operator, at_zero.rounding)
    for centre, balance, off_edges in references:
        distance = float(max(np.abs(starts - centre).max(), off_edges.max(initial=0)))
        forcing = balance.forcing(centre)
        bounds.append(Envelope(centre, distance, float(forcing.max())))
        lasting = drains.reach(distance, forcing) if forcing.any() else None
        if lasting is not None:
            bounds.append(Envelope(centre, lasting))
    return bounds


class _Drains:
    """With G = |I − hA| and the forcing f, any b with G b + h f ≤ b bounds the distance point by point, for ever."""

    def __init__(self, operator: Operator, rounding: float) -> None:
        """Form and factorise I − |I − hA|: the least that an Euler step takes off a pointwise bound on |v|.

        `rounding` is the relative error of a sum along a row.
        """
        from scipy.sparse import eye_array

        learned = np.flatnonzero(operator.grid.learned())
        identity = eye_array(operator.grid.size, format="csr")
        losses = (identity - abs(identity - operator.step * operator.stencils.sparse(operator.rows())))[learned]
        self._step = operator.step
        self._rounding = rounding
        self._from_uniform = np.maximum(losses.sum(axis=1), 0)
        self._losses = losses[:, learned]
        self._solve: Solve | None = factorised(self._losses)

    def reach(self, distance: float, forcing: np.ndarray) -> np.ndarray | None:
        """A pointwise bound for all time: a supersolution b ≥ `distance`, with |I − hA| b + h · `forcing` ≤ b.

        `distance` bounds the initial and the boundary values. None if the damping cannot balance the forcing.
        """
        if self._solve is None:
            return None
        excess = np.maximum(self._step * forcing - distance * self._from_uniform, 0)
        more = np.zeros(len(excess))
        for _ in range(ITERATIONS):  # iterative refinement, since the solver's matrix is slightly shifted
            more += self._solve(excess - self._losses @ more)
        more = np.maximum(more, 0)
        drained = self._losses @ more >= excess - self._rounding * (distance + more.max())
        return distance + more if drained.all() else None
