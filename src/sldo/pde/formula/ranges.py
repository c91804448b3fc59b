"""The lowest and the highest value that a formula can take, by interval arithmetic. The range may be too wide."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from sldo.pde.formula.tree import FUNCTIONS, Call, Node, Number, Power, Product, Sum, is_whole

Range = tuple[Any, Any]  # numbers, or arrays that broadcast

ANYTHING: Range = (-np.inf, np.inf)


@np.errstate(all="ignore")
def range_of(node: Node, leaves: Mapping[Node, Range]) -> Range:
    """Bounds on a formula's value by interval arithmetic, from the range of each variable in `leaves`.

    A variable that is not there may be anything.
    """
    low, high = _range(node, leaves)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _range(node: Node, leaves: Mapping[Node, Range]) -> Range:
    """One step of interval arithmetic: a node's range from those of its children. An end that is not defined is NaN.

    `leaves` has the ranges of the variables. A power that is not whole is taken over the part of its base from 0 up.
    """
    match node:
        case Number(value):
            return np.float64(value), np.float64(value)
        case Sum(terms):
            ranges = [range_of(term, leaves) for term in terms]
            return sum(low for low, _ in ranges), sum(high for _, high in ranges)
        case Product(factors):
            return reduce(_times, (range_of(factor, leaves) for factor in factors))
        case Power(base, Number(exponent)) if is_whole(Number(exponent)):
            return _whole_power(range_of(base, leaves), int(exponent))
        case Power(base, exponent):
            low, high = (np.maximum(end, 0.0) for end in range_of(base, leaves))
            return _extremes([end**power for end in (low, high) for power in range_of(exponent, leaves)])
        case Call(function, argument):
            return _of_function(function, *range_of(argument, leaves))
    return leaves.get(node, ANYTHING)


def _extremes(values: list[Any]) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _times(first: Range, second: Range) -> Range:
    """The range of a product of two ranges, in which 0 times infinity counts as 0."""
    return _extremes([np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second])


def _magnitude(low: Any, high: Any) -> Range:
    """The range of |x|, for x between low and high."""
    return np.maximum(0.0, np.maximum(low, -high)), np.maximum(-low, high)


def _whole_power(base: Range, exponent: int) -> Range:
    """The range of x^exponent for x in the interval `base`. A negative power is unbounded if x can be 0."""
    low, high = base if exponent % 2 else _magnitude(*base)
    low, high = low ** abs(exponent), high ** abs(exponent)
    if exponent > 0:
        return low, high
    has_a_pole = (low <= 0) & (high >= 0)
    return np.where(has_a_pole, -np.inf, 1 / high), np.where(has_a_pole, np.inf, 1 / low)


def _of_function(name: str, low: Any, high: Any) -> Range:
    """The range of one of `FUNCTIONS`, for an argument between low and high."""
    function = FUNCTIONS[name]
    if name in ("sin", "cos"):
        crest = np.pi / 2 if name == "sin" else 0.0
        least, most = _extremes([function(low), function(high)])
        return np.where(_passes(crest + np.pi, low, high), -1.0, least), np.where(_passes(crest, low, high), 1.0, most)
    if name == "tan":
        has_a_pole = _passes(np.pi, 2 * low, 2 * high)
        return np.where(has_a_pole, -np.inf, function(low)), np.where(has_a_pole, np.inf, function(high))
    if name in ("abs", "cosh"):
        low, high = _magnitude(low, high)
    return function(low), function(high)  # all others increase


def _passes(angle: float, low: Any, high: Any) -> Any:
    """Whether the interval from low to high holds angle + 2πk for some integer k. It is true if an end is NaN."""
    return ~(np.floor((high - angle) / (2 * np.pi)) < np.ceil((low - angle) / (2 * np.pi)))
