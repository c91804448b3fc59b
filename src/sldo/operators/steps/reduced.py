"""Stepping a projected operator. No step touches the grid: only the start and the states that are asked for do."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from sldo.dynamics.exponential import CoxMatthews
from sldo.dynamics.given import Given
from sldo.dynamics.guard import Guard, Step
from sldo.errors import SldoError
from sldo.operators.bounds.conditions import STILL
from sldo.operators.galerkin import projected_bound, with_edges
from sldo.operators.operator import Operator
from sldo.operators.projection import Projection
from sldo.operators.terms import monomials
from sldo.system.slabs import slabs

_MOST_LOOKS = 10_000  # at the edges of one forecast


def edges_move(operator: Operator, values: np.ndarray) -> bool:
    """Whether any fixed edge changes by more than rounding. `values` is times × the points on fixed edges."""
    return bool((np.fmax.reduce(values) - np.fmin.reduce(values) > STILL * operator.amplitude).any())


class ReducedSystem:
    """The small equation for a forecast from `start`, whose fixed edges it holds. `given` has none that move."""

    def __init__(self, operator: Operator, projection: Projection, start: np.ndarray, given: Given) -> None:
        """Set up the Galerkin system for the modal coefficients, with the Dirichlet values of `start` held constant.

        `given` supplies the forcing signals.
        """
        self._operator = operator
        self._given = given
        self._edges = np.where(operator.grid.held(), start, 0.0)
        self._projection, self._constant = with_edges(operator, projection, self._edges)
        self.start = start @ projection.basis

    @np.errstate(over="ignore", invalid="ignore")
    def on_grid(self, amplitudes: np.ndarray) -> np.ndarray:
        """The states (times × points) for these modal coefficients (times × rank). After an overflow they are inf."""
        states = amplitudes @ self._projection.basis.T
        states += self._edges
        states[~np.isfinite(amplitudes).all(axis=1)] = np.inf
        return states

    def rate(self, amplitudes: np.ndarray) -> np.ndarray:
        """−da/dt for the modal coefficients a, without the source term."""
        return self._projection.linear @ amplitudes + self._other_terms()(amplitudes, np.empty(0))

    def unguarded_step(self) -> Step:
        """The function (a, t, h) → the modal coefficients after one step, with no bound enforced.

        It is exponential (ETDRK4), or the trapezoidal rule if the full model takes that.
        """
        # A model that was fitted to the trapezoidal rule makes up for that rule's error, and so must keep to it.
        if self._operator.scheme == "trapezoidal":
            return self._trapezoidal_step()
        scheme = CoxMatthews(self._projection.linear, np.dot, self._other_terms())
        signals = self._given.signals
        if signals is None:
            return lambda state, time, h: scheme.step(state, h)
        return lambda state, time, h: scheme.step(state, h, lambda part: signals(time + part * h))

    def guard(self) -> Guard:
        """The stepper of the modal coefficients, which rescales or shortens a step to keep the energy estimate.

        The estimate counts what the constant boundary values feed in as a source.
        """
        operator = self._operator
        projection = self._projection
        bound = projected_bound(operator, projection).inequality
        fed = float(np.linalg.norm(self._constant))
        bound = bound._replace(source=bound.source * self._given.reach + fed / math.sqrt(operator.grid.places))
        # Bounds on the norm of each nonlinear term's Jacobian, at the largest state of the data.
        quadratic, cubic = (
            degree * float(np.linalg.norm(tensor * projection.largest ** (degree - 1)))
            for degree, tensor in ((2, projection.quadratic), (3, projection.cubic))
        )

        def stiffness(state: np.ndarray) -> float:
            size = math.hypot(*state.tolist()) / (projection.largest or 1.0)
            return (quadratic + cubic * size) * size

        usual = operator.step * (quadratic + cubic)
        return Guard(self.unguarded_step(), bound, operator.grid.places, stiffness, usual)

    def _other_terms(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """The function of the modal coefficients a and the forcing signals that gives −da/dt but its linear term."""
        projection = self._projection
        constant = self._constant
        rank = self._projection.rank
        quadratic = projection.quadratic.reshape(-1, rank)
        first, second, third = _triples(rank if projection.cubic.size else 0)

        def rest(a: np.ndarray, signals: np.ndarray) -> np.ndarray:
            total = constant
            if len(quadratic):
                total = total + quadratic.dot(a).reshape(rank, rank).dot(a)
            if len(first):
                total = total + projection.cubic.dot(a[first] * a[second] * a[third])
            if len(signals):
                total = total + projection.source.dot(signals)
            return total

        return rest

    def _trapezoidal_step(self) -> Step:
        """One step of a linear model by the trapezoidal rule, which solves for the mean of the two states."""
        linear = self._projection.linear

        @lru_cache(maxsize=4)
        def to_mean(h: float) -> np.ndarray:
            return np.linalg.inv(np.eye(len(linear)) + h / 2 * linear)

        return lambda state, time, h: 2 * to_mean(h).dot(state - h / 2 * self._constant) - state


def require_held_edges(operator: Operator, given: Given, until: float) -> None:
    """Refuse a reduced model's forecast if the Dirichlet values in `given` change before the time `until`."""
    edges = given.edges
    if edges is None:
        return
    times = np.linspace(0, until, min(_MOST_LOOKS, math.ceil(until / operator.step)) + 1)
    pieces = (np.append(0, times[slab]) for slab in slabs(len(times), operator.grid.held().sum()))
    if any(edges_move(operator, edges(piece)) for piece in pieces):
        raise SldoError(
            "A reduced model holds its fixed edges, since edges that move would cost more a step on a finer grid. "
            "Use the full model, or fit one with the open boundary and the edges' values as inputs."
        )


@cache
def _triples(rank: int) -> np.ndarray:
    """The indices i ≤ j ≤ k of each distinct product of three out of `rank` modal coefficients: 3 × products."""
    return np.array(monomials(rank, 3), int).reshape(-1, 3).T.copy()
