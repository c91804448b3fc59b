"""A term is data: a sum of derivatives of products of factors. Its column, its action and its name follow from that."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sldo.pde.formula.one_variable import function_of

Orders = tuple[int, ...]  # of a derivative, along each axis of space

# What a factor takes of its field.
VALUE = ""
RATE = "rate"  # its rate of change
STREAM = "stream"  # its stream function: the solution ψ of −Δψ = field
# A factor of one of these kinds is no field, but the given quantity of that number.
MAP = "map"  # it varies in space
SIGNAL = "signal"  # it is the same everywhere

FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "tanh": np.tanh}
_CANCELLED = 1e-13  # of the weights that were added: a smaller sum is 0 but for rounding


class Factor(NamedTuple):
    """A derivative of what `kind` takes of a field; or a function of gain · that derivative + shift.

    A function is one of `FUNCTIONS`, or is named by its formula, as in `formula.one_variable`.
    """

    field: int
    orders: Orders
    kind: str = VALUE
    gain: float = 1.0
    shift: float = 0.0

    @property
    def is_linear(self) -> bool:
        """Whether the factor is a field, a known function or a derivative of one, not wrapped in sin or the like."""
        return self.kind in (VALUE, RATE, STREAM, MAP, SIGNAL)

    @property
    def is_a_formula(self) -> bool:
        """Whether it is a function that a user typed, and not one of `FUNCTIONS`."""
        return not self.is_linear and self.kind not in FUNCTIONS

    @property
    def function(self) -> Callable[[np.ndarray], np.ndarray]:
        """The NumPy function that a nonlinear factor applies to its argument: sin, say, or a user's formula."""
        return function_of(self.kind) if self.is_a_formula else FUNCTIONS[self.kind]

    @property
    def is_given(self) -> bool:
        """Whether the factor is a known function of space or time, such as an input, and not an unknown field."""
        return self.kind in (MAP, SIGNAL)

    @property
    def is_plain(self) -> bool:
        """Whether it is a field itself, with no derivative or function."""
        return self.kind == VALUE and not any(self.orders)


Product = tuple[Factor, ...]


class Piece(NamedTuple):
    """A derivative of a product, on the right side of one field's equation."""

    equation: int
    orders: Orders
    factors: Product

    @property
    def is_linear(self) -> bool:
        """Whether it is linear in the fields, with a constant coefficient."""
        return len(self.factors) == 1 and self.factors[0].is_linear and not self.factors[0].is_given


# The weight of each piece. Most terms have one. A whole equation is such a sum too.
Term = dict[Piece, float]


def plus(first: Orders, second: Orders) -> Orders:
    """The multi-index of one derivative taken after another: the sum of their orders along each axis."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


def collected(weighted: Iterable[tuple[Piece, float]]) -> Term:
    """Collect like summands of a PDE term, given as (derivative of a product, weight), and drop those that cancel.

    Factors are sorted, and a linear summand's derivatives all move outside, so that equal summands have equal keys.
    """
    totals: Term = defaultdict(float)
    sizes: Term = defaultdict(float)
    for piece, weight in weighted:
        if piece.is_linear:
            (factor,) = piece.factors
            bare = factor._replace(orders=(0,) * len(piece.orders))
            piece = Piece(piece.equation, plus(piece.orders, factor.orders), (bare,))
        if piece.factors or not any(piece.orders):
            piece = piece._replace(factors=tuple(sorted(piece.factors)))
            totals[piece] += weight
            sizes[piece] += abs(weight)
    return {piece: float(total) for piece, total in totals.items() if not abs(total) <= _CANCELLED * sizes[piece]}


def combined(terms: Sequence[Term], coefficients: Iterable[float]) -> Term:
    """The sum of the terms, each times its coefficient."""
    pairs = zip(terms, coefficients, strict=True)
    return collected((piece, amount * weight) for term, amount in pairs for piece, weight in term.items())


def substituted(term: Term, centres: Sequence[float] | np.ndarray, scales: Sequence[float] | np.ndarray) -> Term:
    """Rewrite a PDE's right side for v, where each field is u = centre + scale · v, and multiply out the products.

    Each equation is also divided by its field's scale, so that the result is the right side for v.
    """

    def choices(factor: Factor) -> list[tuple[Product, float]]:
        """One factor with u = centre + scale · v put in, as a list of summands: (factors, coefficient)."""
        if factor.is_given:
            return [((factor,), 1.0)]
        centre = float(centres[factor.field])
        scale = float(scales[factor.field])
        if not factor.is_linear:
            shift = factor.shift if any(factor.orders) else factor.shift + factor.gain * centre
            return [((factor._replace(gain=factor.gain * scale, shift=shift),), 1.0)]
        if factor.is_plain and centre:
            return [((factor,), scale), ((), centre)]
        return [((factor,), scale)]

    return collected(
        (
            piece._replace(factors=tuple(factor for factors, _ in chosen for factor in factors)),
            weight / scales[piece.equation] * math.prod(multiple for _, multiple in chosen),
        )
        for piece, weight in term.items()
        for chosen in product(*map(choices, piece.factors))
    )


def times(term: Term, *factors: Factor) -> Term:
    """Multiply each of a term's products by these factors, inside its derivative: (u)_x becomes (g u)_x."""
    return collected((piece._replace(factors=(*piece.factors, *factors)), weight) for piece, weight in term.items())


def as_first_order(equation: Term, fields: int, axes: int) -> Term:
    """Rewrite u_tt = f as the system u_t = v, v_t = f. The v of field k becomes field k + `fields`."""

    def renamed(factor: Factor) -> Factor:
        """Replace a factor u_t by the new field v that stands for it, and leave any other alone."""
        return factor._replace(field=factor.field + fields, kind=VALUE) if factor.kind == RATE else factor

    none = (0,) * axes
    of_fields = {Piece(field, none, (Factor(field + fields, none),)): 1.0 for field in range(fields)}
    of_rates = {
        Piece(piece.equation + fields, piece.orders, tuple(map(renamed, piece.factors))): weight
        for piece, weight in equation.items()
    }
    return of_fields | of_rates
