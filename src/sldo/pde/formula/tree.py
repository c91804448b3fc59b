"""A formula is a tree of plain data. A quotient is a power of −1, and a difference has a factor of −1."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Orders = tuple[int, ...]  # of a derivative, along each axis of space


class Vocabulary(NamedTuple):
    """What the user calls each field, axis and input. A tree has only their numbers."""

    fields: tuple[str, ...]
    axes: tuple[str, ...]
    inputs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Parameter:
    name: str


@dataclass(frozen=True)
class Coordinate:
    axis: int


@dataclass(frozen=True)
class Time:
    pass


@dataclass(frozen=True)
class Field:
    """A field, or a derivative of it in space or in time."""

    number: int
    orders: Orders
    time_order: int = 0


@dataclass(frozen=True)
class Input:
    """A known quantity that drives the law, or a derivative of it in space."""

    number: int
    orders: Orders


@dataclass(frozen=True)
class Sum:
    terms: tuple["Node", ...]


@dataclass(frozen=True)
class Product:
    factors: tuple["Node", ...]


@dataclass(frozen=True)
class Power:
    base: "Node"
    exponent: "Node"


@dataclass(frozen=True)
class Call:
    function: str
    argument: "Node"


@dataclass(frozen=True)
class Derivative:
    """A derivative in space of a whole formula, as in (u^2)_x."""

    inner: "Node"
    orders: Orders


Node = Number | Parameter | Coordinate | Time | Field | Input | Sum | Product | Power | Call | Derivative

ZERO = Number(0.0)
ONE = Number(1.0)
MINUS_ONE = Number(-1.0)


def power_of(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """base ** exponent, for an exponent that need not be whole. A base that noise has taken below 0 counts as 0."""
    return np.maximum(base, 0.0) ** exponent


def _logarithm(values: np.ndarray) -> np.ndarray:
    """The natural logarithm, kept finite at 0 and below so that u log(u) is."""
    return np.log(np.maximum(values, np.finfo(float).tiny))


FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "exp": np.exp,
    "log": _logarithm,
    "sqrt": lambda values: np.sqrt(np.maximum(values, 0.0)),
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
}


def total(terms: Iterable[Node]) -> Node:
    """The sum of formulas, with inner sums flattened, and the numbers added up and put first."""
    constant = 0.0
    others: list[Node] = []
    for term in terms:
        for part in term.terms if isinstance(term, Sum) else (term,):
            if isinstance(part, Number):
                constant += part.value
            else:
                others.append(part)
    if constant or not others:
        others.insert(0, Number(constant))
    return others[0] if len(others) == 1 else Sum(tuple(others))


def product(factors: Iterable[Node]) -> Node:
    """The product of formulas, with inner products flattened, and the numbers multiplied out and put first."""
    constant = 1.0
    others: list[Node] = []
    for factor in factors:
        for part in factor.factors if isinstance(factor, Product) else (factor,):
            if isinstance(part, Number):
                constant *= part.value
            else:
                others.append(part)
    if constant == 0:
        return ZERO
    if constant != 1 or not others:
        others.insert(0, Number(constant))
    return others[0] if len(others) == 1 else Product(tuple(others))


def power(base: Node, exponent: Node) -> Node:
    """The formula base^exponent, simplified if the exponent is 0 or 1, or if both are numbers."""
    if exponent == ONE:
        return base
    if exponent == ZERO:
        return ONE
    if isinstance(base, Number) and isinstance(exponent, Number):
        with np.errstate(all="ignore"):
            return Number(float(np.float64(base.value) ** exponent.value))
    return Power(base, exponent)


def call(function: str, argument: Node) -> Node:
    """The formula function(argument), or its value if the argument is a number."""
    if isinstance(argument, Number):
        with np.errstate(all="ignore"):
            return Number(float(FUNCTIONS[function](np.array(argument.value))))
    return Call(function, argument)


def negative(node: Node) -> Node:
    """The formula −node. A sum is negated term by term."""
    if isinstance(node, Sum):
        return total(map(negative, node.terms))
    return product([MINUS_ONE, node])


def is_whole(node: Node) -> bool:
    return isinstance(node, Number) and float(node.value).is_integer()


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Sum(parts) | Product(parts):
            return parts
        case Power(base, exponent):
            return base, exponent
        case Call(_, inner) | Derivative(inner, _):
            return (inner,)
    return ()


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, in the order of the text."""
    yield node
    for child in children(node):
        yield from walk(child)


def has(node: Node, *kinds: type) -> bool:
    """Whether the formula has a node of any of these types."""
    return any(isinstance(part, kinds) for part in walk(node))


def fields_in(node: Node) -> list[Field]:
    """The fields and derivatives of fields in a formula, each once, in the order of the text."""
    return list(dict.fromkeys(part for part in walk(node) if isinstance(part, Field)))


def parameters_in(node: Node) -> list[str]:
    """The names of the parameters in a formula, each once, in the order of the text."""
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Parameter)))


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """The node with `change` applied to each of its children, and simplified again. A leaf stays as it is."""
    match node:
        case Sum(terms):
            return total(map(change, terms))
        case Product(factors):
            return product(map(change, factors))
        case Power(base, exponent):
            return power(change(base), change(exponent))
        case Call(function, argument):
            return call(function, change(argument))
        case Derivative(inner, orders):
            changed = change(inner)
            return ZERO if isinstance(changed, Number) else Derivative(changed, orders)
    return node


def substituted(node: Node, replacements: dict[Node, Node]) -> Node:
    """The formula with some of its variables or parameters replaced by other formulas, and simplified again."""
    if not children(node):
        return replacements.get(node, node)
    return rebuilt(node, lambda child: substituted(child, replacements))


def with_values(node: Node, values: dict[str, float]) -> Node:
    """The formula with numbers in place of these parameters."""
    return substituted(node, {Parameter(name): Number(float(value)) for name, value in values.items()})
