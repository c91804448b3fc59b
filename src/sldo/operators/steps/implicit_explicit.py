"""Steps on any grid: the linear term implicitly, and the rest explicitly, to third order.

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
# For each stage: the fraction of the step, the weights of the earlier linear rates, and those of the other rates.
_STAGES = (
    (1 / 2, (), (1 / 2,)),
    (2 / 3, (1 / 6,), (11 / 18, 1 / 18)),
    (1 / 2, (-1 / 2, 1 / 2), (5 / 6, -5 / 6, 1 / 2)),
    (1.0, (3 / 2, -3 / 2, 1 / 2), (1 / 4, 7 / 4, 3 / 4, -7 / 4)),
)


def implicit_explicit(operator: Operator, given: Given) -> Callable[[np.ndarray, float, float], np.ndarray]:
    """From a state, its time and a length of step to the next state."""
    linear, rest = operator.stencils.sparse(operator.rows()), nonlinear_rate(operator)
    held = np.flatnonzero(operator.grid.held())

    @lru_cache(maxsize=4)
    def solver(h: float) -> Callable[[np.ndarray], np.ndarray]:
        # Fixed edges and masked points have empty rows, and so keep what the right-hand side gives them.
        try:
            return splu((eye_array(linear.shape[0]) + _DIAGONAL * h * linear).tocsc()).solve
        except RuntimeError:  # singular: a growing mode has just the rate 2 / h
            return lambda right: np.full(len(right), np.nan)

    def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
        staged, reached = state, 0.0
        linear_rates: list[np.ndarray] = []
        other_rates: list[np.ndarray] = []
        for fraction, implicit, explicit in _STAGES:
            other_rates.append(rest(staged, given.signals_at(time + reached * h)))
            weighted = zip((*implicit, *explicit), (*linear_rates, *other_rates), strict=True)
            right = state - h * sum(weight * rate for weight, rate in weighted)
            if given.edges is not None:
                right[held] = given.edges(time + fraction * h)
            staged, reached = solver(h)(right), fraction
            staged[held] = right[held]
            linear_rates.append((right - staged) / (_DIAGONAL * h))
        return staged

    return step
