"""How far the coefficients of one Euler step are from those of the process that it samples.

A step of u_t = F(u) changes u by dt F + dt²/2 F'(u) F + ..., so a fit of the plain change finds F + dt/2 F'(u) F.
"""

from collections import defaultdict

from sldo.operators.equation import Monomial, in_order
from sldo.operators.terms import Product

Side = dict[Monomial, float]


def second_time_derivative(sides: list[Side], field: int) -> Side:
    """One field's u_tt by the chain rule, from the right-hand side of every field's equation u_t = … in `sides`.

    A side maps each product of derivatives to its coefficient. Coefficients count as constant, and forcing as 0.
    """
    second: Side = defaultdict(float)
    for factors, value in _products(sides[field]).items():
        for k, (read, derivative) in enumerate(factors):
            inner = _products(sides[read])
            for axis in (axis for axis, order in enumerate(derivative) for _ in range(order)):
                inner = _differentiated(inner, axis)
            for others, multiple in inner.items():
                second[in_order((*factors[:k], *others, *factors[k + 1 :]))] += value * multiple
    return second


def _products(side: Side) -> dict[Product, float]:
    """The terms of a right-hand side that are products of fields: all but the forcing signals, whose keys are names."""
    return {factors: value for factors, value in side.items() if not isinstance(factors, str)}


def _differentiated(side: dict[Product, float], axis: int) -> dict[Product, float]:
    """The derivative of a sum of products along one axis, by the product rule."""
    differentiated: dict[Product, float] = defaultdict(float)
    for factors, value in side.items():
        for k, (read, derivative) in enumerate(factors):
            raised = (*derivative[:axis], derivative[axis] + 1, *derivative[axis + 1 :])
            differentiated[in_order((*factors[:k], (read, raised), *factors[k + 1 :]))] += value
    return differentiated
