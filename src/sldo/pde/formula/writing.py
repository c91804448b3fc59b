"""A formula as text that reads back as the same formula, and for SymPy."""

from collections.abc import Callable
from typing import Any

from sldo.dynamics.equation import TIME, axis_letter
from sldo.pde.formula.calculus import Factors
from sldo.pde.formula.tree import (
    ONE,
    Call,
    Coordinate,
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Orders,
    Parameter,
    Power,
    Product,
    Sum,
    Time,
    Vocabulary,
    negative,
    power,
    product,
    walk,
)

EXACT = 17  # digits that give a float back


def written(node: Node, words: Vocabulary, digits: int = 4) -> str:
    """A formula as text in the user's names, with so many significant digits in its numbers."""

    def text(child: Node) -> str:
        return written(child, words, digits)

    def bracketed(child: Node, *kinds: type) -> str:
        """The child's text, in brackets if it is negative or is of one of these types."""
        return f"({text(child)})" if isinstance(child, kinds) or _is_negative(child) else text(child)

    match node:
        case Number(value):
            if digits >= EXACT:
                return repr(float(value)).removesuffix(".0")
            return f"{value:.{digits}g}"
        case Parameter(name):
            return name
        case Coordinate(axis):
            return axis_letter(words.axes[axis])
        case Time():
            return TIME
        case Field(number, orders, time_order):
            return words.fields[number] + _subscript(orders, words, time_order)
        case Input(number, orders):
            return words.inputs[number] + _subscript(orders, words)
        case Call(function, argument):
            return f"{function}({text(argument)})"
        case Derivative(inner, orders):
            return f"({text(inner)}){_subscript(orders, words)}"
        case Sum(terms):
            others = (f"- {text(negative(term))}" if _is_negative(term) else f"+ {text(term)}" for term in terms[1:])
            return " ".join([text(terms[0]), *others])
        case Power(base, exponent) if not _is_divisor(node):
            return f"{bracketed(base, Sum, Product, Power)}^{bracketed(exponent, Sum, Product, Power)}"
    if _is_negative(node):
        return "-" + bracketed(negative(node), Sum)
    factors = node.factors if isinstance(node, Product) else (node,)
    above = [factor for factor in factors if not _is_divisor(factor)] or [ONE]
    divisors = [factor for factor in factors if isinstance(factor, Power) and _is_divisor(factor)]
    below = [power(divisor.base, negative(divisor.exponent)) for divisor in divisors]
    numerator = " ".join(bracketed(factor, Sum) for factor in above)
    return "/".join([numerator, *(bracketed(factor, Sum, Product) for factor in below)])


def _is_negative(node: Node) -> bool:
    """Whether a formula is a negative number, or a product that begins with one."""
    first = node.factors[0] if isinstance(node, Product) else node
    return isinstance(first, Number) and first.value < 0


def _is_divisor(node: Node) -> bool:
    """Whether a formula is a power with a negative number as its exponent, and so is written after a slash."""
    return isinstance(node, Power) and isinstance(node.exponent, Number) and node.exponent.value < 0


def _subscript(orders: Orders, words: Vocabulary, time_order: int = 0) -> str:
    """The subscript of a derivative, such as `_xxt`; empty if all the orders are 0."""
    letters = "".join(axis_letter(axis) * order for axis, order in zip(words.axes, orders, strict=True))
    letters += TIME * time_order
    return f"_{letters}" if letters else ""


def term_of(factors: Factors, words: Vocabulary) -> Node:
    """The product of these (base, exponent) pairs, in the usual order for print, as in `q u^2 u_x`.

    Factors with no field come first, and the others by rising order of derivative.
    """

    def rank(pair: tuple[Node, float]) -> tuple[bool, int, str]:
        fields = [part for part in walk(pair[0]) if isinstance(part, Field)]
        return bool(fields), sum(sum(field.orders) + field.time_order for field in fields), written(pair[0], words)

    return product(power(base, Number(exponent)) for base, exponent in sorted(factors, key=rank))


def for_sympy(node: Node, of_leaf: Callable[[Node], Any]) -> Any:
    """A formula as a SymPy expression, with `of_leaf` to convert its variables. Its derivatives must be expanded."""
    import sympy

    def converted(child: Node) -> Any:
        return for_sympy(child, of_leaf)

    match node:
        case Number(value):
            return sympy.Integer(int(value)) if float(value).is_integer() and abs(value) < 1e6 else sympy.Float(value)
        case Sum(terms):
            return sympy.Add(*map(converted, terms))
        case Product(factors):
            return sympy.Mul(*map(converted, factors))
        case Power(base, exponent):
            return converted(base) ** converted(exponent)
        case Call(function, argument):
            return getattr(sympy, "Abs" if function == "abs" else function)(converted(argument))
    return of_leaf(node)
