"""A few powers of a field can stand in for a function that is not offered. Then further powers fit better."""

import math

import numpy as np

from sldo.pde.finding.picks import Pick
from sldo.pde.finding.products import Products
from sldo.pde.finding.regression import Regression
from sldo.pde.finding.selection import term_price
from sldo.pde.finding.table import WeakForm
from sldo.pde.terms import Factor, Piece, Term

_HIGHEST_POWER = 7  # two more terms of an odd series than a cubic has
_PRICES = 3.0  # of a plain term: what they must gain together
_MOVED = 0.02  # of the rate of change: a solver's error may be a polynomial too, but it leaves the terms as they are


def stand_in_for_a_function(pick: Pick) -> bool:
    """Whether they fit clearly better, and change the picked terms."""
    if not (powers := _further_powers(pick.terms)):
        return False
    short, long = _without_and_with(pick, powers)
    (before, level), count = short.fitted, len(pick.terms)
    after = long.solved(level, np.pad(before, (0, len(powers))))
    price, slack = term_price(short, short.noise(before), short.allowance(level))
    gain = short.freedoms * math.log((short.misfit(before, level) + slack) / (long.misfit(after, level) + slack))
    sizes = np.linalg.norm(short.columns, axis=(0, 1))
    return bool(gain > _PRICES * price and np.abs(after[:count] - before) @ sizes[:-1] > _MOVED * sizes[-1])


def _without_and_with(pick: Pick, powers: list[Term]) -> tuple[Regression, Regression]:
    table, equations, everything = pick.regression.table, pick.regression.equations, [*pick.columns, *powers]
    products = Products(table.products.record, everything)
    table = WeakForm(products, everything, table.time_order, table.held_mean, clearance=table.clearance)
    return Regression.of(table, equations, pick.columns), Regression.of(table, equations, everything)


def _further_powers(terms: list[Term]) -> list[Term]:
    """For each power of one field among the terms: those above the highest, under the same derivative."""
    degrees: dict[tuple[int, tuple[int, ...], Factor], int] = {}
    for piece in (piece for term in terms if len(term) == 1 for piece in term):
        if (
            len(piece.factors) > 1
            and len(set(piece.factors)) == 1
            and piece.factors[0].is_linear
            and not piece.factors[0].is_given
        ):
            key = (piece.equation, piece.orders, piece.factors[0])
            degrees[key] = max(degrees.get(key, 0), len(piece.factors))
    return [
        {Piece(equation, orders, (factor,) * power): 1.0}
        for (equation, orders, factor), degree in degrees.items()
        for power in range(degree + 1, _HIGHEST_POWER + 1)
    ]
