"""Steps on any grid: the linear term implicitly, and the rest explicitly, by a third-order IMEX Runge-Kutta scheme.

The scheme is (4,4,3) of Ascher, Ruuth and Spiteri (1997). It damps stiff modes, and needs one factorisation.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import splu

from sldo.dynamics.given import Given
from sldo.operators.operator import Operator
from sldo.operators.rates import nonlinear_rate

_DIAGONAL = 1 / 2
_FRACTIONS = (1 / 2, 2 / 3, 1 / 2, 1.0)  # of the step, at which each stage stands
# For each stage, the weights of the rates so far. These are those of the other terms and of the linear one, in turn.
_WEIGHTS = (
    np.array([1 / 2]),
    np.array([11 / 18, 1 / 6, 1 / 18]),
    np.array([5 / 6, -1 / 2, -5 / 6, 1 / 2, 1 / 2]),
    np.array([1 / 4, 3 / 2, 7 / 4, -3 / 2, 3 / 4, 1 / 2, -7 / 4]),
)


def implicit_explicit(operator: Operator, given: Given) -> Callable[[np.ndarray, float, float], np.ndarray]:
    """The function (u, t, h) → the state after one step of the IMEX Runge-Kutta scheme ARS(4,4,3).

    The linear term is implicit, and the others explicit. `given` has the Dirichlet values and the forcing signals.
    """
    linear = operator.stencils.sparse(operator.rows())
    rest = nonlinear_rate(operator)
    held = np.flatnonzero(operator.grid.held())

    @lru_cache(maxsize=4)
    def solver(h: float) -> Callable[[np.ndarray], np.ndarray]:
        # Fixed edges and masked points have empty rows, and so keep what the right-hand side gives them.
        try:
            return splu((eye_array(linear.shape[0]) + _DIAGONAL * h * linear).tocsc()).solve
        except RuntimeError:  # singular: a growing mode has just the rate 2 / h
            return lambda right: np.full(len(right), np.nan)

    def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
        staged = state
        reached = 0.0
        rates = np.empty((2 * len(_WEIGHTS), len(state)))
        solve = solver(h)
        for k, (fraction, weights) in enumerate(zip(_FRACTIONS, _WEIGHTS, strict=True)):
            rates[2 * k] = rest(staged, given.signals_at(time + reached * h))
            right = state - h * weights.dot(rates[: len(weights)])
            if given.edges is not None:
                right[held] = given.edges(time + fraction * h)
            staged = solve(right)
            reached = fraction
            staged[held] = right[held]
            rates[2 * k + 1] = (right - staged) / (_DIAGONAL * h)
        return staged

    return step
