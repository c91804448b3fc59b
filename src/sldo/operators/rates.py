"""All of an operator but its linear term, applied to a state."""

from collections.abc import Callable

import numpy as np

from sldo.operators.operator import Operator
from sldo.operators.terms import REACTION, SOURCE

# From a state and the signals to that share of −du/dt.
Rate = Callable[[np.ndarray, np.ndarray], np.ndarray]


def pointwise_rate(operator: Operator) -> Rate:
    """The function (u, g) → C(u) + F g: the reaction and the source term, for a state u and forcing signals g."""
    fields = operator.grid.fields
    labels = operator.stencils.labels(REACTION)
    reaction = operator.pointwise(REACTION).T.reshape(len(labels), fields, operator.grid.size // fields)
    source = operator.pointwise(SOURCE)

    if not labels:
        return lambda state, signals: source.dot(signals)

    def rate(state: np.ndarray, signals: np.ndarray) -> np.ndarray:
        total = source @ signals
        features = REACTION.features(labels, state.reshape(fields, -1), signals)
        for coefficients, feature in zip(reaction, features, strict=True):
            total += (coefficients * feature).ravel()
        return total

    return rate


def nonlinear_rate(operator: Operator) -> Rate:
    """The function (u, g) → every term of −du/dt but the linear A u, for a state u and forcing signals g."""
    matrices = {kind: operator.stencils.sparse(operator.rows(kind)) for kind in operator.stencils.kinds[1:]}
    pointwise = pointwise_rate(operator)
    if not matrices:
        return pointwise

    def rate(state: np.ndarray, signals: np.ndarray) -> np.ndarray:
        return sum((kind.action(matrix, state) for kind, matrix in matrices.items()), pointwise(state, signals))

    return rate


def stiffness(operator: Operator) -> Callable[[np.ndarray], float]:
    """The function from a state to a bound on the max-norm of the Jacobian of the quadratic and cubic terms there."""
    fields = operator.grid.fields
    kinds = operator.stencils.kinds[1:]
    # The factors 2 and 3 are the terms' degrees, which differentiating brings down.
    quadratic = sum(2 * float(np.abs(operator.rows(kind)).sum(axis=1).max()) for kind in kinds)
    cubic = 3 * np.abs(operator.pointwise(REACTION)).sum(axis=1).reshape(fields, -1).max(axis=0)
    has_cubic = cubic.any()

    def bound(state: np.ndarray) -> float:
        largest = np.abs(state).reshape(fields, -1).max(axis=0) if fields > 1 else np.abs(state)
        by_cubic = (cubic * largest * largest).max() if has_cubic else 0
        return float(quadratic * largest.max() + by_cubic)

    return bound
