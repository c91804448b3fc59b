"""The library of candidate terms, and the penalty (price) of each for entering an equation.

A new default term is a line of `real_terms` or `complex_terms`.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from sldo.pde.algebra import multiplied_out
from sldo.pde.box.shapes import HIGHEST_AT_WALLS
from sldo.pde.terms import MAP, RATE, SIGNAL, STREAM, Factor, Orders, Piece, Product, Term, collected, times

FAR_FROM_ZERO = 20.0  # spreads: further off, the powers of a field are too alike to be told apart

_HIGHEST_LINEAR = {1: 6, 2: 4, 3: 4}  # order of a linear term, by the number of axes
_HIGHEST_NONLINEAR = 2  # order of a derivative of a product
_HIGHEST_DEGREE = 3
_USUAL = 0.7  # the price of a field's own growth, drift and diffusion: among so few, chance has less to pick from


class Offer(NamedTuple):
    """A candidate term and its sparsity penalty (`price`), about 1 if it is simple. A rare one needs more evidence."""

    term: Term
    price: float


def orders_up_to(highest: int, axes: int) -> list[Orders]:
    """All multi-indices of derivatives in `axes` dimensions with a total order up to `highest`, the lowest first."""
    return sorted((orders for orders in product(range(highest + 1), repeat=axes) if sum(orders) <= highest), key=sum)


def offer(term: Term) -> Offer:
    """Pair a candidate PDE term with its sparsity penalty, which is the largest penalty of any of its summands."""
    return Offer(term, max(map(_price, term), default=1.0))


def _price(piece: Piece) -> float:
    """The sparsity penalty, about 1, for letting one derivative of a product enter an equation.

    Each further factor or derivative adds a little, as does lacking the equation's own field. A function such as sin u
    adds much. The field's own growth, drift and diffusion get a discount.
    """
    inner = sum(sum(factor.orders) for factor in piece.factors)
    functions = len([factor for factor in piece.factors if not factor.is_linear])
    foreign = piece.equation not in {factor.field for factor in piece.factors if not factor.is_given}
    # Of U u_x and (U u)_x, which a flow with no sources cannot tell apart, the first is the shorter to write.
    outer = 1.2 if any(factor.kind == MAP for factor in piece.factors) else 0.5
    steps = max(0, len(piece.factors) - 1) + outer * sum(piece.orders) + inner
    if foreign:
        steps += 0.5
    usual = piece.is_linear and not foreign and sum(piece.orders) <= 2
    return (_USUAL if usual else 1) + 0.1 * steps + 0.6 * functions


def _polynomials(fields: list[int], axes: int) -> Iterator[tuple[Orders, Product]]:
    """Yield the constant and the derivatives of monomials in these fields, as (derivative's multi-index, factors)."""
    none = (0,) * axes
    yield none, ()
    for degree in range(1, _HIGHEST_DEGREE + 1):
        highest = _HIGHEST_LINEAR[axes] if degree == 1 else _HIGHEST_NONLINEAR
        for chosen, orders in product(combinations_with_replacement(fields, degree), orders_up_to(highest, axes)):
            yield orders, tuple(Factor(field, none) for field in chosen)


def real_terms(equation: int, fields: int, axes: int, time_order: int) -> Iterator[Term]:
    """Yield the default candidate terms for the PDE of real field number `equation`, of `fields` in all.

    They are derivatives of monomials, products with gradients, terms in u_t if the left side is u_tt, and in two
    dimensions (`axes`) advection by a stream function.
    """
    none = (0,) * axes
    along = orders_up_to(1, axes)[1:]

    def term(orders: Orders, *factors: Factor) -> Term:
        return collected([(Piece(equation, orders, factors), 1.0)])

    for orders, factors in _polynomials(list(range(fields)), axes):
        yield term(orders, *factors)
    for field, step in product(range(fields), along):
        slope = Factor(field, step)
        yield term(none, slope, slope)  # u_x²
        for other in set(range(fields)) - {field}:
            yield term(none, Factor(other, none), slope)  # u v_x
            yield term(step, Factor(other, none), slope)  # (u v_x)_x
    if time_order == 2:
        for field, orders in product(range(fields), orders_up_to(2, axes)):
            if field == equation or not any(orders):
                yield term(orders, Factor(field, none, RATE))
    if axes == 2:
        y, x = along
        carried = Factor(equation, none)
        for field in range(fields):  # advection by the flow whose vorticity is that field
            flux_x, flux_y = ((carried, Factor(field, step, STREAM)) for step in (y, x))
            yield collected([(Piece(equation, x, flux_x), 1.0), (Piece(equation, y, flux_y), -1.0)])


def complex_terms(real: int, fields: int, axes: int, time_order: int) -> Iterator[Term]:
    """Yield the default candidate terms for a complex field u: 1 and i times derivatives of u^a ū^b, and times u_t.

    Its real and imaginary parts are the fields `real` and `real + 1`, and each term is in the equations of both. Tying
    the two keeps what a complex equation conserves. Other fields enter by their own real terms.
    """
    none = (0,) * axes

    def multiples(orders: Orders, conjugated: list[bool], kind: str = "") -> Iterator[Term]:
        """Yield 1 and i times a derivative of a product of u and ū, written out in the real and imaginary parts.

        `conjugated` says for each factor whether it is ū. With the `kind` `RATE`, a factor is the time derivative.
        """
        for unit in (1, 1j):
            weighted = []
            for parts in product((0, 1), repeat=len(conjugated)):
                weight: complex = unit
                for part, flipped in zip(parts, conjugated, strict=True):
                    imaginary = -1j if flipped else 1j
                    weight *= imaginary if part else 1
                factors = tuple(Factor(real + part, none, kind) for part in parts)
                weighted += [
                    (Piece(real, orders, factors), weight.real),
                    (Piece(real + 1, orders, factors), weight.imag),
                ]
            yield collected(weighted)

    for orders, factors in _polynomials([0, 1], axes):
        yield from multiples(orders, [bool(factor.field) for factor in factors])
    if time_order == 2:
        yield from multiples(none, [False], RATE)
    if fields <= 2:
        return
    for part in (real, real + 1):
        for term in real_terms(part, fields, axes, time_order):
            if any(factor.field not in (real, real + 1) for piece in term for factor in piece.factors):
                yield term


def suits_walls(term: Term) -> bool:
    """Whether the weak form on a non-periodic domain can take this term: no high derivative, no stream function."""
    return all(
        max(piece.orders) <= HIGHEST_AT_WALLS and all(factor.kind != STREAM for factor in piece.factors)
        for piece in term
    )


def multiples(terms: list[Term], given: Factor) -> Iterator[Term]:
    """Yield candidate PDE terms that are products of these terms with a known function g (`given`), such as an input.

    Terms with u_t are skipped. A g of time alone multiplies all the others. A g that varies in space multiplies only
    those of low degree and order, but may stand inside a derivative or outside it.
    """
    steps = orders_up_to(1, len(given.orders))[1:]
    for term in terms:
        piece = next(iter(term))
        degree = len(piece.factors)
        order = sum(piece.orders)
        if any(factor.kind == RATE for factor in piece.factors):
            continue
        if given.kind == SIGNAL:
            yield times(term, given)
        elif all(factor.is_plain for factor in piece.factors) and degree + order <= 3:
            yield times(multiplied_out(term), given)
            if degree == 1 and order:
                yield times(term, given)  # (g u)_x
            if degree == 1 and order == 1:  # (g u_x)_x
                inside = times(multiplied_out(term), given)
                yield {inner._replace(orders=piece.orders): weight for inner, weight in inside.items()}
            if degree <= 1 and not order:  # g_x u
                yield from (times(term, given._replace(orders=step)) for step in steps)
