"""Choosing the terms of one field's equation: the set that fits best, after a price for each term."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.beam import Chosen, best_sets
from sldo.pde.finding.regression import TOLERATED, Regression
from sldo.pde.judge.verdict import PRICE
from sldo.system.progress import Tick

MOST_TERMS = 14  # for one field: a longer equation is no longer readable
_FINALISTS = (2, 6)  # of each size; and of those next to the winner's
_FARTHEST = 4  # more terms than the winner has
_TRUSTED = 0.9  # of noise's expected share: with all of it taken out, chance would make some sums negative
_PASSES = 4  # only a guard against two sets that take turns to win
_MOSTLY_NOISE = 1.5  # a price within so many times the least shows that the residual is
_CLOSE = 0.9  # of the price: a set that scores within so much of the best is its rival
_BY_CHANCE = 3.0  # in χ²: a further term must gain more than chance mostly does
_CLOSE_WITHOUT_NOISE = 0.35  # of its other part: enough for another term that fits as well
_ROWS_A_TERM = 4  # with fewer, a set could fit by chance


class Catalogue(NamedTuple):
    """Terms to choose among, about one origin. Choosing that origin has a price too."""

    regression: Regression
    prices: np.ndarray
    surcharge: float
    clashes: Callable[[Chosen], bool]  # whether these may not stand together


class TermSet(NamedTuple):
    score: float  # in χ²; lower is better
    catalogue: int
    chosen: Chosen
    cost: float = 0.0  # the prices in that score


def ranked(catalogues: Sequence[Catalogue], tick: Tick) -> tuple[list[TermSet], float]:
    """Sets of terms, the best first; and the price of a plain term.

    The weights of the rows depend on the equation. So search with those of each winner, until it stays.
    """
    best = TermSet(0.0, 0, ())
    for _ in range(_PASSES):
        tick(1)
        found, price = _near(best, catalogues)
        best, before = found[0], best
        if (best.catalogue, best.chosen) == (before.catalogue, before.chosen):
            break
    while price < _MOSTLY_NOISE * PRICE and best.chosen:
        both = sorted([*found, *_each_term_dropped(best, catalogues[best.catalogue], price)], reverse=True)
        found = sorted({(own.catalogue, own.chosen): own for own in both}.values())
        if found[0] == best:
            break
        best = found[0]
    return found, price


def _each_term_dropped(best: TermSet, catalogue: Catalogue, price: float) -> Iterator[TermSet]:
    """Scored by that term's standard error, which unlike a misfit knows that rows share their noise."""
    coefficients, covariance = catalogue.regression.only(best.chosen).estimate()
    for k, loss in enumerate(coefficients**2 / covariance.diagonal().clip(1e-300)):
        saved, rest = price * catalogue.prices[best.chosen[k]], best.chosen[:k] + best.chosen[k + 1 :]
        yield TermSet(best.score + loss - saved, best.catalogue, rest, best.cost - saved)


def close_to(candidates: list[TermSet], price: float) -> Iterator[TermSet]:
    """The best, and then those that the data cannot tell from it."""
    best = candidates[0]
    most = best.score + _CLOSE * PRICE + _CLOSE_WITHOUT_NOISE * (price - PRICE)
    for own in candidates:
        further, gain = len(own.chosen) - len(best.chosen), (best.score - best.cost) - (own.score - own.cost)
        if own.score <= most and (further <= 0 or (further == 1 and gain > _BY_CHANCE)):
            yield own


def of_each_size(candidates: list[TermSet]) -> list[TermSet]:
    """The best with each number of terms."""
    by_size = {len(one.chosen): one for one in reversed(candidates) if one.chosen}
    return [by_size[size] for size in sorted(by_size)]


def _near(best: TermSet, catalogues: Sequence[Catalogue]) -> tuple[list[TermSet], float]:
    """The winner's weights propose sets. But they can flatter a set that is unlike it, so each is judged by its own."""
    winner = catalogues[best.catalogue].regression.only(best.chosen)
    coefficients, level = winner.fitted if best.chosen else (np.empty(0), TOLERATED)
    noise, allowance = winner.noise(coefficients), winner.allowance(level)
    weights, (price, slack) = winner.weights(noise + allowance), term_price(winner, noise, allowance)
    proposed = [(0, ()), (best.catalogue, best.chosen)]
    for number, (regression, prices, _, clashes) in enumerate(catalogues):
        gram, share = regression.grams(weights)
        searched = best_sets(gram, _TRUSTED * share * bool(best.chosen), PRICE * prices, _most_terms(winner))
        for size, sets in enumerate(searched, 1):
            near = best.chosen and -1 <= size - len(best.chosen) <= 1
            if not best.chosen or size <= len(best.chosen) + _FARTHEST:
                proposed += [(number, chosen) for chosen in islice(filterfalse(clashes, sets), _FINALISTS[bool(near)])]

    def judged(number: int, chosen: Chosen) -> TermSet:
        regression, prices, surcharge, _ = catalogues[number]
        own, cost = regression.only(chosen), price * (prices[list(chosen)].sum() + surcharge)
        return TermSet(
            own.freedoms * math.log(own.misfit(own.solved(level), level) + slack) + cost, number, chosen, cost
        )

    return sorted(judged(*one) for one in dict.fromkeys(proposed)), price


def term_price(regression: Regression, noise: np.ndarray, allowance: np.ndarray) -> tuple[float, float]:
    """That of a term, and the misfit below which no gain counts.

    Errors that are not noise do not average out. As far as they make up the residual, a term must halve it.
    """
    systematic = float((allowance / (noise + allowance)).mean())
    return PRICE + math.log(2) * systematic**2 * regression.freedoms, 0.01 * systematic + 1e-9


def _most_terms(regression: Regression) -> int:
    return min(MOST_TERMS, int(regression.freedoms / _ROWS_A_TERM))
