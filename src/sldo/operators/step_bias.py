"""How far the coefficients of one Euler step are from those of the process that it samples.

A step of u_t = F(u) changes u by dt F + dt²/2 F'(u) F + ..., so a fit of the plain change finds F + dt/2 F'(u) F.
"""

from collections import defaultdict

from sldo.operators.equation import Monomial, in_order

Side = dict[Monomial, float]


def second_time_derivative(sides: list[Side], field: int) -> Side:
    """Of one field, by the chain rule, with the coefficients taken as constant. Signals are left out."""
    found: Side = defaultdict(float)
    for monomial, value in sides[field].items():
        for k, (read, derivative) in enumerate(() if isinstance(monomial, str) else monomial):
            inner = sides[read]
            for axis in (axis for axis, order in enumerate(derivative) for _ in range(order)):
                inner = _along(inner, axis)
            for factors, multiple in inner.items():
                if not isinstance(factors, str) and not isinstance(monomial, str):
                    found[in_order((*monomial[:k], *factors, *monomial[k + 1 :]))] += value * multiple
    return found


def _along(side: Side, axis: int) -> Side:
    found: Side = defaultdict(float)
    for factors, value in ((own, value) for own, value in side.items() if not isinstance(own, str)):
        for k, (read, derivative) in enumerate(factors):
            raised = tuple(order + (own == axis) for own, order in enumerate(derivative))
            found[in_order((*factors[:k], (read, raised), *factors[k + 1 :]))] += value
    return found
