"""Derivatives of formulas, by the chain rule; and formulas expanded (multiplied out) into terms."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product as combinations

from sldo.pde.formula.tree import (
    MINUS_ONE,
    ONE,
    ZERO,
    Call,
    Coordinate,
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Power,
    Product,
    Sum,
    Time,
    call,
    has,
    is_whole,
    negative,
    power,
    product,
    rebuilt,
    total,
    walk,
)

_MOST_NODES = 4000  # of a formula with its derivatives carried out
_MOST_TERMS = 200

# For each function f, its derivative f'(a).
_SLOPES: dict[str, Callable[[Node], Node]] = {
    "sin": lambda a: call("cos", a),
    "cos": lambda a: negative(call("sin", a)),
    "tan": lambda a: power(call("cos", a), Number(-2.0)),
    "exp": lambda a: call("exp", a),
    "log": lambda a: power(a, MINUS_ONE),
    "sqrt": lambda a: product([Number(0.5), power(call("sqrt", a), MINUS_ONE)]),
    "sinh": lambda a: call("cosh", a),
    "cosh": lambda a: call("sinh", a),
    "tanh": lambda a: total([ONE, negative(power(call("tanh", a), Number(2.0)))]),
    "abs": lambda a: call("sign", a),
    "sign": lambda a: ZERO,
}


class TooLarge(Exception):
    """A formula has grown beyond what is worth writing out."""


def _by_chain_rule(node: Node, of_leaf: Callable[[Node], Node]) -> Node:
    """The symbolic derivative of a formula, where `of_leaf` gives that of each variable, parameter or number."""

    def change(child: Node) -> Node:
        return _by_chain_rule(child, of_leaf)

    match node:
        case Sum(terms):
            return total(map(change, terms))
        case Product(factors):
            return total(product([*factors[:k], change(factor), *factors[k + 1 :]]) for k, factor in enumerate(factors))
        case Power(base, exponent):
            through_base = product([exponent, power(base, total([exponent, MINUS_ONE])), change(base)])
            through_exponent = product([node, Call("log", base), change(exponent)])
            return total([through_base, through_exponent])
        case Call(function, argument):
            return product([_SLOPES[function](argument), change(argument)])
        case Derivative():
            return change(carried_out(node))
    return of_leaf(node)


def partial_derivative(node: Node, leaf: Node) -> Node:
    """The partial derivative of a formula by the variable `leaf`, with all others fixed: u and u_x are independent."""
    return _by_chain_rule(node, lambda other: ONE if other == leaf else ZERO)


def slope(node: Node, axis: int) -> Node:
    """The total derivative of a formula along an axis of space."""

    def of_leaf(leaf: Node) -> Node:
        if isinstance(leaf, Field | Input):
            return replace(leaf, orders=tuple(order + (k == axis) for k, order in enumerate(leaf.orders)))
        return ONE if leaf == Coordinate(axis) else ZERO

    return _by_chain_rule(node, of_leaf)


def carried_out(node: Node) -> Node:
    """The formula with its derivatives expanded until they act only on fields and inputs, as in 2 u u_x for (u^2)_x."""
    if not isinstance(node, Derivative):
        return rebuilt(node, carried_out)
    result = carried_out(node.inner)
    for axis, order in enumerate(node.orders):
        for _ in range(order):
            result = slope(result, axis)
            if sum(1 for _ in walk(result)) > _MOST_NODES:
                raise TooLarge
    return result


def varies(node: Node) -> bool:
    """Whether a formula can change in space or in time, as one of only numbers and parameters cannot."""
    return has(node, Field, Input, Coordinate, Time)


Factors = frozenset[tuple[Node, float]]  # each base that varies, with its exponent


def multiplied_out(node: Node) -> dict[Factors, Node]:
    """Expand a formula into a sum of terms, as a mapping from each term to its coefficient.

    A term is a set of (base, exponent) pairs whose bases vary in space or time. A coefficient is a formula in the
    parameters alone.
    """
    if not varies(node):
        return {frozenset(): node}
    match node:
        case Sum(terms):
            return _collected([pair for term in terms for pair in multiplied_out(term).items()])
        case Product(factors):
            result = multiplied_out(ONE)
            for factor in factors:
                result = _times(result, multiplied_out(factor))
            return result
        case Power(base, Number(exponent)):
            return _power_of_terms(base, exponent)
    return {frozenset({(node, 1.0)}): ONE}


def _power_of_terms(base: Node, exponent: float) -> dict[Factors, Node]:
    """base^exponent, expanded into terms. A fractional power, or a negative one of a sum, stays as a single factor."""
    terms = multiplied_out(base)
    whole = is_whole(Number(exponent))
    if whole and len(terms) == 1:
        ((factors, coefficient),) = terms.items()
        return {frozenset((factor, n * exponent) for factor, n in factors): power(coefficient, Number(exponent))}
    if not whole or exponent < 0:
        return {frozenset({(base, exponent)}): ONE}
    if exponent > _MOST_TERMS:
        raise TooLarge
    result = terms
    for _ in range(int(exponent) - 1):
        result = _times(result, terms)
    return result


def _times(first: dict[Factors, Node], second: dict[Factors, Node]) -> dict[Factors, Node]:
    """The product of two sums of terms. Each maps a term, a set of (base, exponent) pairs, to its coefficient.

    Raises `TooLarge` if the result has too many terms or nodes.
    """
    if len(first) * len(second) > _MOST_TERMS:
        raise TooLarge
    pairs = []
    for (left, left_coefficient), (right, right_coefficient) in combinations(first.items(), second.items()):
        exponents = dict(left)
        for base, exponent in right:
            exponents[base] = exponents.get(base, 0.0) + exponent
        factors = frozenset((base, exponent) for base, exponent in exponents.items() if exponent)
        pairs.append((factors, product([left_coefficient, right_coefficient])))
    result = _collected(pairs)
    if sum(1 for coefficient in result.values() for _ in walk(coefficient)) > _MOST_NODES:
        raise TooLarge
    return result


def _collected(pairs: list[tuple[Factors, Node]]) -> dict[Factors, Node]:
    """Add up the coefficients of like terms, and drop those that come to 0."""
    result: dict[Factors, Node] = {}
    for factors, coefficient in pairs:
        result[factors] = total([result.get(factors, ZERO), coefficient])
    return {factors: coefficient for factors, coefficient in result.items() if coefficient != ZERO}
