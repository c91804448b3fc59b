"""How far the coefficients of one Euler step are from those of the process that it samples.

A step of u_t = F(u) changes u by dt F + dt²/2 F'(u) F + ..., so a fit of the plain change finds F + dt/2 F'(u) F.
"""

from collections import defaultdict

from sldo.operators.equation import Monomial, in_order
from sldo.operators.terms import Product

Side = dict[Monomial, float]


def second_time_derivative(sides: list[Side], field: int) -> Side:
    """Of one field, by the chain rule, with the coefficients taken as constant. Signals are left out."""
    found: Side = defaultdict(float)
    for factors, value in _products(sides[field]).items():
        for k, (read, derivative) in enumerate(factors):
            inner = _products(sides[read])
            for axis in (axis for axis, order in enumerate(derivative) for _ in range(order)):
                inner = _along(inner, axis)
            for others, multiple in inner.items():
                found[in_order((*factors[:k], *others, *factors[k + 1 :]))] += value * multiple
    return found


def _products(side: Side) -> dict[Product, float]:
    return {factors: value for factors, value in side.items() if not isinstance(factors, str)}


def _along(side: dict[Product, float], axis: int) -> dict[Product, float]:
    found: dict[Product, float] = defaultdict(float)
    for factors, value in side.items():
        for k, (read, derivative) in enumerate(factors):
            raised = tuple(order + (own == axis) for own, order in enumerate(derivative))
            found[in_order((*factors[:k], (read, raised), *factors[k + 1 :]))] += value
    return found
