"""The algebra of terms, by SymPy. Each factor is a symbol, so every expression is a polynomial.

SymPy is imported where it is used, so that stencil models and the workflow's jobs do not wait for it.
"""

from collections import defaultdict
from functools import cache
from typing import Any

from sldo.pde.formula.one_variable import slope_of
from sldo.pde.terms import SIGNAL, Factor, Orders, Piece, Product, Term, plus

Expression = Any

_FACTORS: dict[Expression, Factor] = {}
_CANCELLED = 1e-12  # of the largest weight that went into a sum


@cache
def symbol(factor: Factor) -> Expression:
    import sympy

    _FACTORS[made := sympy.Symbol(repr(tuple(factor)))] = factor
    return made


def _slope(factor: Factor, step: Orders) -> Expression:
    if factor.kind == SIGNAL:
        return 0
    if factor.is_linear:
        return symbol(factor._replace(orders=plus(factor.orders, step)))
    inner = factor.gain * symbol(Factor(factor.field, plus(factor.orders, step)))
    if factor.is_a_formula:
        parts = slope_of(factor.kind).items()
        return inner * sum(weight * (symbol(factor._replace(kind=name)) if name else 1) for name, weight in parts)
    sine, cosine = (symbol(factor._replace(kind=kind)) for kind in ("sin", "cos"))
    return inner * {"sin": cosine, "cos": -sine, "exp": symbol(factor), "tanh": 1 - symbol(factor) ** 2}[factor.kind]


def derivative(expression: Expression, orders: Orders) -> Expression:
    import sympy

    for axis, order in enumerate(orders):
        step = tuple(int(k == axis) for k in range(len(orders)))
        for _ in range(order):
            parts = (expression.diff(own) * _slope(_FACTORS[own], step) for own in expression.free_symbols)
            expression = sympy.expand(sympy.Add(*parts))
    return expression


def product_of(factors: Product) -> Expression:
    import sympy

    return sympy.Mul(*map(symbol, factors))


def products(expression: Expression) -> dict[Product, float]:
    import sympy

    found = {}
    for monomial, weight in sympy.expand(expression).as_coefficients_dict().items():
        powers = monomial.as_powers_dict().items() if monomial.free_symbols else ()
        found[tuple(sorted(_FACTORS[own] for own, power in powers for _ in range(int(power))))] = float(weight)
    return {factors: weight for factors, weight in found.items() if weight}


@cache
def _carried_out(orders: Orders, factors: Product) -> dict[Product, float]:
    return products(derivative(product_of(factors), orders))


def carried_out(term: Term) -> dict[tuple[int, Product], float]:
    """By equation and product, with no derivative left outside a product."""
    totals: dict[tuple[int, Product], float] = defaultdict(float)
    sizes: dict[tuple[int, Product], float] = defaultdict(float)
    for piece, weight in term.items():
        for factors, multiple in _carried_out(piece.orders, piece.factors).items():
            totals[piece.equation, factors] += weight * multiple
            sizes[piece.equation, factors] += abs(weight * multiple)
    return {key: total for key, total in totals.items() if abs(total) > _CANCELLED * sizes[key]}


def multiplied_out(term: Term) -> Term:
    """`carried_out`, as a term."""
    none = next((tuple(0 for _ in piece.orders) for piece in term), ())
    return {Piece(equation, none, factors): weight for (equation, factors), weight in carried_out(term).items()}


def integrates_to_zero(density: dict[Product, float], size: float) -> bool:
    """Over a periodic box, for any fields: its variational derivatives vanish. `size` is that of the weights."""
    import sympy

    expression = sympy.Add(*(weight * product_of(factors) for factors, weight in density.items()))
    variations: dict[tuple[int, str], Expression] = defaultdict(int)
    for own in expression.free_symbols:
        factor = _FACTORS[own]
        variations[factor.field, factor.kind] += (-1) ** sum(factor.orders) * derivative(
            expression.diff(own), factor.orders
        )
    return all(abs(left) <= _CANCELLED * size for own in variations.values() for left in products(own).values())
