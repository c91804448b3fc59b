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
    """The first is about 0. `starts` has the lowest and the highest start, at the points that get a stencil.

    The rows of the Euler step must have a 1-norm of at most 1.
    """
    edges = conditions.edges
    at_zero = Balance(operator, conditions._replace(edges=0 * edges))
    at_middle = Balance(operator, conditions._replace(edges=np.array([middle(edges)] * 2)))
    references = [(np.zeros(at_zero.size), at_zero, np.abs(edges))]
    for state in (at_middle.steady_state(), at_middle.implicit_step(middle(starts), duration) if duration else None):
        references += [] if state is None else [(state, at_middle, half_width(edges))]
    found, drains = [], _Drains(operator, at_zero.rounding)
    for centre, balance, off_edges in references:
        distance = float(max(np.abs(starts - centre).max(), off_edges.max(initial=0)))
        forcing = balance.forcing(centre)
        found.append(Envelope(centre, distance, float(forcing.max())))
        if forcing.any() and (lasting := drains.reach(distance, forcing)) is not None:
            found.append(Envelope(centre, lasting))
    return found


class _Drains:
    """With G = |I − hA| and the forcing f, any b with G b + h f ≤ b bounds the distance point by point, for ever."""

    def __init__(self, operator: Operator, rounding: float) -> None:
        from scipy.sparse import eye_array

        learned, identity = np.flatnonzero(operator.grid.learned()), eye_array(operator.grid.size, format="csr")
        losses = (identity - abs(identity - operator.step * operator.stencils.sparse(operator.rows())))[learned]
        self._step, self._rounding, self._from_uniform = operator.step, rounding, np.maximum(losses.sum(axis=1), 0)
        self._losses = losses[:, learned]
        self._solve: Solve | None = factorised(self._losses)

    def reach(self, distance: float, forcing: np.ndarray) -> np.ndarray | None:
        """Such a b that is at least `distance`, which the edges keep to; None if nothing drains what is fed in."""
        if self._solve is None:
            return None
        excess = np.maximum(self._step * forcing - distance * self._from_uniform, 0)
        more = np.zeros(len(excess))
        for _ in range(ITERATIONS):
            more += self._solve(excess - self._losses @ more)
        more = np.maximum(more, 0)
        drained = self._losses @ more >= excess - self._rounding * (distance + more.max())
        return distance + more if drained.all() else None
