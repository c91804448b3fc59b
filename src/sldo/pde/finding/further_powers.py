"""A few powers of a field can stand in for a function that is not offered, as u − u³/6 does for sin u.

Then further powers fit better, which a likelihood-ratio test between the two nested regressions shows.
"""

import math

import numpy as np

from sldo.pde.finding.picks import Pick
from sldo.pde.finding.products import Products
from sldo.pde.finding.regression import Regression
from sldo.pde.finding.selection import term_price
from sldo.pde.finding.table import WeakForm
from sldo.pde.terms import Factor, Orders, Piece, Term

_HIGHEST_POWER = 7  # two more terms of an odd series than a cubic has
_LEAST_GAIN = 3.0  # in prices of a plain term: what the further powers must gain together
_LEAST_MOVE = 0.02  # of the rate of change: a solver's error may be a polynomial too, but leaves the terms as they are


def stand_in_for_a_function(pick: Pick) -> bool:
    """Whether the powers of a field among a PDE's chosen terms seem to be the start of some function's Taylor series.

    They do if adding higher powers passes a likelihood-ratio test, and also moves the chosen terms' coefficients.
    """
    powers = _further_powers(pick.terms)
    if not powers:
        return False
    short, long = _without_and_with(pick, powers)
    before, level = short.fitted
    after = long.solved(level, np.pad(before, (0, len(powers))))
    price, slack = term_price(short, short.noise(before), short.allowance(level))
    gain = short.freedoms * math.log((short.misfit(before, level) + slack) / (long.misfit(after, level) + slack))
    sizes = np.linalg.norm(short.columns, axis=(0, 1))
    move = np.abs(after[: len(pick.terms)] - before) @ sizes[:-1]
    return bool(gain > _LEAST_GAIN * price and move > _LEAST_MOVE * sizes[-1])


def _without_and_with(pick: Pick, powers: list[Term]) -> tuple[Regression, Regression]:
    """Two nested regressions on the same new weak-form rows: on the chosen terms, and on those and the `powers`."""
    old = pick.regression.table
    equations = pick.regression.equations
    all_terms = [*pick.columns, *powers]
    products = Products(old.products.record, all_terms)
    table = WeakForm(products, all_terms, old.time_order, old.held_mean, clearance=old.clearance)
    return Regression.of(table, equations, pick.columns), Regression.of(table, equations, all_terms)


def _further_powers(terms: list[Term]) -> list[Term]:
    """The higher powers that would continue each power of a single field among the terms, under the same derivative.

    So (u²)_x gives (u³)_x, (u⁴)_x, and so on up to `_HIGHEST_POWER`.
    """
    degrees: dict[tuple[int, Orders, Factor], int] = {}
    for piece in (piece for term in terms if len(term) == 1 for piece in term):
        is_a_power = len(piece.factors) > 1 and len(set(piece.factors)) == 1
        if is_a_power and piece.factors[0].is_linear and not piece.factors[0].is_given:
            key = (piece.equation, piece.orders, piece.factors[0])
            degrees[key] = max(degrees.get(key, 0), len(piece.factors))
    return [
        {Piece(equation, orders, (factor,) * power): 1.0}
        for (equation, orders, factor), degree in degrees.items()
        for power in range(degree + 1, _HIGHEST_POWER + 1)
    ]
