"""The values of a formula, on arrays."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sldo.pde.formula.tree import (
    FUNCTIONS,
    Call,
    Derivative,
    Node,
    Number,
    Orders,
    Power,
    Product,
    Sum,
    is_whole,
    power_of,
)

Values = Mapping[Node, Any]  # of leaves
Function = Callable[[Values], Any]
Differentiate = Callable[[Any, Orders], Any]


def as_function(node: Node, known: Values, differentiate: Differentiate | None = None) -> Function:
    """Compile a formula into a function of a mapping from its variables to their values.

    All that depends only on the `known` variables is worked out once, here. `differentiate(values, orders)` is needed
    if the formula has a derivative of a whole expression, such as (u^2)_x.
    """
    result = _prepared(node, known, differentiate)
    return result if callable(result) else lambda _: result


def evaluated(node: Node, values: Values) -> Any:
    """A formula's value, given those of all its variables. Floating-point errors give NaN or inf, with no warning."""
    with np.errstate(all="ignore"):
        return as_function(node, values)({})


def _prepared(node: Node, known: Values, differentiate: Differentiate | None) -> Any:
    """Partially evaluate a formula: its value if all its variables are `known`, or else a function of the others.

    That function takes a mapping from variable to value. `differentiate(values, orders)` takes derivatives in space.
    """

    def prepared(child: Node) -> Any:
        return _prepared(child, known, differentiate)

    match node:
        case Number(value):
            return np.float64(value)
        case Sum(terms):
            return _combined(operator.add, [prepared(term) for term in terms])
        case Product(factors):
            return _combined(operator.mul, [prepared(factor) for factor in factors])
        case Power(base, Number(value)) if is_whole(Number(value)):
            return _applied(lambda values: _whole_power(values, int(value)), prepared(base))
        case Power(base, exponent):
            return _joined(power_of, prepared(base), prepared(exponent))
        case Call(function, argument):
            return _applied(FUNCTIONS[function], prepared(argument))
        case Derivative(inner, orders):
            assert differentiate
            return _applied(lambda values: differentiate(values, orders), prepared(inner))
    return known[node] if node in known else operator.itemgetter(node)


def _whole_power(values: Any, exponent: int) -> Any:
    """values ** exponent by repeated squaring, since NumPy is slow at powers of negative numbers."""
    if exponent < 0:
        return 1 / _whole_power(values, -exponent)
    if exponent < 3:
        return values**exponent
    return _whole_power(values * values, exponent // 2) * values ** (exponent % 2)


def _applied(function: Callable[[Any], Any], argument: Any) -> Any:
    """function(argument) if the argument is a value; or their composition if it is itself a function."""
    return (lambda values: function(argument(values))) if callable(argument) else function(argument)


def _joined(function: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    """function(first, second), deferred if either operand is a function of the variables' values and not a value."""
    if callable(first) and callable(second):
        return lambda values: function(first(values), second(values))
    if callable(first):
        return lambda values: function(first(values), second)
    return _applied(lambda value: function(first, value), second)


def _combined(function: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Reduce `parts` by a commutative and associative operator, such as + or ×.

    Each part is a constant, or a function of the variables' values; the result is such a function if any part is. The
    constants go first, and so are combined only once.
    """
    constants_first = sorted(parts, key=callable)
    return reduce(lambda first, second: _joined(function, first, second), constants_first)
