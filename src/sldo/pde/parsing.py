"""Users' terms, such as `u u_x`, `(u^3)_xx` and `T_r/r`: from the notation of a typed law to a `Term`.

A term is multiplied out into products. Each factor is then a field or an input, or a derivative of one; a function of
one field, or of one of its derivatives; or a formula of the coordinates, the time and the inputs.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sldo.errors import SldoError
from sldo.pde.algebra import carried_out as with_no_outer_derivative
from sldo.pde.formula.calculus import carried_out, multiplied_out
from sldo.pde.formula.one_variable import VARIABLE, name_of
from sldo.pde.formula.reading import MOST_ORDER, Unreadable, read
from sldo.pde.formula.statement import refusing
from sldo.pde.formula.tree import (
    Call,
    Coordinate,
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Orders,
    Time,
    Vocabulary,
    fields_in,
    has,
    parameters_in,
    power,
    substituted,
    walk,
)
from sldo.pde.formula.writing import EXACT, term_of, written
from sldo.pde.givens import AnyGiven, Supplied, Typed, factor_of
from sldo.pde.terms import FUNCTIONS, RATE, SIGNAL, VALUE, Factor, Piece, Term, collected

MOST_CHARACTERS = 120
MOST_DEGREE = 7
_MOST_PRODUCTS = 24

_Powers = frozenset[tuple[Node, float]]  # each base, with its exponent


def formulas_in(text: str, words: Vocabulary) -> list[Node]:
    """The factors of a typed term that are formulas of the coordinates, the time and the inputs alone."""
    with _refusing(text, words):
        formulas = (_given_formula(powers, words) for powers in _products(text, words)[1])
        return [formula for formula in formulas if formula]


def parsed(text: str, words: Vocabulary, givens: Sequence[AnyGiven]) -> Term:
    """Parse a term such as `u u_x` into a `Term` of the first field's equation. Raises `SldoError` if it is unusable.

    `words` names the fields, axes and inputs. `givens` must list the inputs, and then every factor of the term that is
    a formula of the coordinates, the time and the inputs alone.
    """
    with _refusing(text, words):
        orders, products = _products(text, words)
        pieces = []
        for powers, weight in products.items():
            factors = _factors(powers, words, givens)
            if any(factor.kind == SIGNAL and any(factor.orders) for factor in factors):
                continue  # an input that is the same everywhere has no slope
            for given in (givens[factor.field] for factor in factors if factor.is_given):
                assert isinstance(given, Supplied | Typed)
                weight *= given.scale  # a factor stands for the quantity over its scale
            pieces.append((Piece(0, orders, tuple(factors)), weight))
        term = collected(pieces)
        _require_usable(term)
    return term


@contextmanager
def _refusing(text: str, words: Vocabulary) -> Iterator[None]:
    """A context for parsing the term `text`: refuse one that is too long, and turn a parse error into `SldoError`."""
    if len(text) > MOST_CHARACTERS:
        raise SldoError(
            f"A term has {len(text)} characters, and the limit is {MOST_CHARACTERS}. Split it into several."
        )
    u = words.fields[0]
    x = words.axes[0]
    with refusing("term", text, f"terms like {u}_{x}{x}, {u} {u}_{x}, ({u}^3)_{x}{x}, {u}_{x}/{x} or sin({u})", words):
        yield


def _products(text: str, words: Vocabulary) -> tuple[Orders, dict[_Powers, float]]:
    """Parse a PDE term into the multi-index of an outer derivative, and the weight of each product inside that.

    A derivative of the whole term stays outside, as in (u²)_x, unless it would act on a formula of the coordinates, the
    time or the inputs. It is then expanded by the product rule.
    """
    node = read(text, words)
    if names := parameters_in(node):
        raise Unreadable(
            f"{names[0]} is no field, coordinate or input. To fit a parameter inside a term, calibrate a law"
        )
    if isinstance(node, Derivative):
        inner = _weights(node.inner)
        if not any(_given_formula(powers, words) for powers in inner):
            return node.orders, inner
    return (0,) * len(words.axes), _weights(node)


def _weights(node: Node) -> dict[_Powers, float]:
    """Expand an expression into products of powers, and return the number that multiplies each."""
    weights = {}
    for powers, weight in multiplied_out(carried_out(node)).items():
        if not isinstance(weight, Number) or not abs(weight.value) < 1e100:
            raise Unreadable("a number in it is too large")
        weights[powers] = weight.value
    return weights


def _is_small_whole(exponent: float) -> bool:
    """Whether the exponent is a whole number from 1 to `MOST_DEGREE`, so that its power is a repeated factor."""
    return exponent in range(1, MOST_DEGREE + 1)


def _given_formula(powers: _Powers, words: Vocabulary) -> Node | None:
    """The known coefficient in a product of (base, exponent) pairs: the factors with no field in them, or None.

    Small whole powers of inputs are left out of it, as they become factors of their own.
    """
    others = frozenset(
        (base, exponent)
        for base, exponent in powers
        if not has(base, Field) and not (isinstance(base, Input) and _is_small_whole(exponent))
    )
    if not others:
        return None
    formula = term_of(others, words)
    if any(isinstance(leaf, Input) and any(leaf.orders) for leaf in walk(formula)):
        raise Unreadable("a derivative of an input can only be multiplied")
    return formula


def _factors(powers: _Powers, words: Vocabulary, givens: Sequence[AnyGiven]) -> list[Factor]:
    """Convert a product of (base, exponent) pairs into the `Factor`s of a PDE term.

    Its formula of the coordinates and the time, if any, and its inputs refer by number to the known functions `givens`.
    """
    axes = len(words.axes)
    factors = []
    if formula := _given_formula(powers, words):
        text = written(formula, words, EXACT)
        number = next(k for k, given in enumerate(givens) if isinstance(given, Typed) and given.text == text)
        factors.append(factor_of(givens, number, axes))
    for base, exponent in powers:
        if isinstance(base, Input) and _is_small_whole(exponent):
            factor = factor_of(givens, base.number, axes)._replace(orders=base.orders)
            factors += [factor] * int(exponent)
        elif has(base, Field):
            factors += _factors_of_a_field(base, exponent)
    return factors


def _factors_of_a_field(base: Node, exponent: float) -> list[Factor]:
    """Convert base^exponent into the `Factor`s of a PDE term, where the expression `base` contains one field.

    A small whole power of the field, of a derivative of it, or of a function such as sin(a u + b) gives repeated
    factors. Anything else becomes a single factor that holds the formula. Raises `Unreadable` if that is not allowed.
    """
    field, *others = fields_in(base)
    if others or has(base, Coordinate, Time, Input):
        raise Unreadable(
            "a quotient's denominator, a power or a function may hold one field, or one derivative of it, and "
            "numbers. For anything more, calibrate a law"
        )
    if field.time_order and (base != field or exponent != 1 or field.time_order > 1):
        raise Unreadable("a time derivative must be the first, and stand by itself")
    if base == field and _is_small_whole(exponent):
        return [Factor(field.number, field.orders, RATE if field.time_order else VALUE)] * int(exponent)
    if isinstance(base, Call) and base.function in FUNCTIONS and _is_small_whole(exponent) and not any(field.orders):
        weights = _weights(base.argument)
        shift = weights.pop(frozenset(), 0.0)
        if list(weights) == [frozenset({(field, 1.0)})]:
            (gain,) = weights.values()
            return [Factor(field.number, field.orders, base.function, gain, shift)] * int(exponent)
    formula = substituted(power(base, Number(exponent)), {field: VARIABLE})
    return [Factor(field.number, field.orders, name_of(formula))]


def _require_usable(term: Term) -> None:
    """Raise `Unreadable` if a term is too large, is zero, or has a time derivative in a product."""
    if len(term) > _MOST_PRODUCTS or any(len(piece.factors) > MOST_DEGREE for piece in term):
        raise Unreadable(f"it may have at most {_MOST_PRODUCTS} products, of at most {MOST_DEGREE} factors")
    if any(sum(piece.orders) + sum(sum(factor.orders) for factor in piece.factors) > MOST_ORDER for piece in term):
        raise Unreadable(f"a product may have at most {MOST_ORDER} derivatives")
    if any(factor.kind == RATE and len(piece.factors) > 1 for piece in term for factor in piece.factors):
        raise Unreadable("a time derivative cannot be part of a product")
    if not with_no_outer_derivative(term):
        raise Unreadable("it is zero")
