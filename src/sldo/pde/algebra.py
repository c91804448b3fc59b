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
    """The SymPy symbol that stands for one factor of a PDE term, such as u_x. `_FACTORS` maps it back."""
    import sympy

    made = sympy.Symbol(repr(tuple(factor)))
    _FACTORS[made] = factor
    return made


def _slope(factor: Factor, step: Orders) -> Expression:
    """The first derivative in space of one factor of a PDE term, by the chain rule, as a SymPy expression.

    `step` has a 1 for the axis that it is taken along. A `SIGNAL` depends on time alone, and so gives 0.
    """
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
    """Differentiate a SymPy polynomial in fields and their derivatives, `orders[k]` times along axis k of space."""
    import sympy

    for axis, order in enumerate(orders):
        step = tuple(1 if k == axis else 0 for k in range(len(orders)))
        for _ in range(order):
            parts = (
                expression.diff(variable) * _slope(_FACTORS[variable], step) for variable in expression.free_symbols
            )
            expression = sympy.expand(sympy.Add(*parts))
    return expression


def product_of(factors: Product) -> Expression:
    """The product of these factors' symbols."""
    import sympy

    return sympy.Mul(*map(symbol, factors))


def products(expression: Expression) -> dict[Product, float]:
    """Expand a SymPy polynomial, and return the coefficient of each monomial, keyed by its sorted tuple of factors."""
    import sympy

    weights = {}
    for monomial, weight in sympy.expand(expression).as_coefficients_dict().items():
        powers = monomial.as_powers_dict().items() if monomial.free_symbols else ()
        weights[tuple(sorted(_FACTORS[variable] for variable, power in powers for _ in range(int(power))))] = float(
            weight
        )
    return {factors: weight for factors, weight in weights.items() if weight}


@cache
def _carried_out(orders: Orders, factors: Product) -> dict[Product, float]:
    """Differentiate a product `orders[k]` times along axis k, and return the coefficient of each resulting product."""
    return products(derivative(product_of(factors), orders))


def carried_out(term: Term) -> dict[tuple[int, Product], float]:
    """Expand a term by the product rule, as (u²)_x to 2 u u_x. Returns the weight for each equation and product."""
    totals: dict[tuple[int, Product], float] = defaultdict(float)
    sizes: dict[tuple[int, Product], float] = defaultdict(float)
    for piece, weight in term.items():
        for factors, multiple in _carried_out(piece.orders, piece.factors).items():
            totals[piece.equation, factors] += weight * multiple
            sizes[piece.equation, factors] += abs(weight * multiple)
    return {key: total for key, total in totals.items() if abs(total) > _CANCELLED * sizes[key]}


def multiplied_out(term: Term) -> Term:
    """The same term expanded by the product rule, as (u²)_x to 2 u u_x, so that no derivative acts on a product."""
    none = next((tuple(0 for _ in piece.orders) for piece in term), ())
    return {Piece(equation, none, factors): weight for (equation, factors), weight in carried_out(term).items()}


def integrates_to_zero(density: dict[Product, float], size: float) -> bool:
    """Whether a weighted sum of products of fields and their derivatives always integrates to 0 on a periodic domain.

    That is so if its variational (Euler–Lagrange) derivatives vanish. `size` is the magnitude of the weights, against
    which rounding is judged.
    """
    import sympy

    expression = sympy.Add(*(weight * product_of(factors) for factors, weight in density.items()))
    variations: dict[tuple[int, str], Expression] = defaultdict(int)
    for variable in expression.free_symbols:
        factor = _FACTORS[variable]
        by_parts = (-1) ** sum(factor.orders) * derivative(expression.diff(variable), factor.orders)
        variations[factor.field, factor.kind] += by_parts
    leftovers = (weight for variation in variations.values() for weight in products(variation).values())
    return all(abs(weight) <= _CANCELLED * size for weight in leftovers)
