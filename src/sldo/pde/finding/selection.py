"""Choosing the terms of one field's equation: the set that fits best, after a penalty (its price) for each term.

The score is an information criterion, N log(misfit) + Σ prices, for N rows and the reduced χ² as the misfit.
"""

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
_FINALISTS = 2  # sets of each size that are scored
_FINALISTS_NEARBY = 6  # the same, for sizes within one of the winner's
_MOST_FURTHER_TERMS = 4  # beyond the winner's
_TRUSTED = 0.9  # of noise's expected share: with all of it taken out, chance would make some sums negative
_MOST_PASSES = 4  # only a guard against two sets that take turns to win
_MOSTLY_NOISE = 1.5  # a price within so many times the least shows that the residual is mostly noise
_CLOSE = 0.9  # of the least price: a set that scores within so much of the best is its rival
_CLOSE_WITHOUT_NOISE = 0.35  # of the rest of the price: enough for another term that fits as well
_BY_CHANCE = 3.0  # in χ²: a further term must gain more than chance mostly does
_ROWS_A_TERM = 4  # with fewer, a set could fit by chance


class Catalogue(NamedTuple):
    """Terms to choose among, about one origin. Choosing that origin has a price too, the surcharge."""

    regression: Regression
    prices: np.ndarray
    surcharge: float
    clashes: Callable[[Chosen], bool]  # whether these may not stand together


class TermSet(NamedTuple):
    """Some terms of one catalogue, with their score."""

    score: float  # in χ²; lower is better
    catalogue: int
    chosen: Chosen
    cost: float = 0.0  # the prices in that score


def ranked(catalogues: Sequence[Catalogue], tick: Tick) -> tuple[list[TermSet], float]:
    """Best-subset selection of PDE terms: the scored sets, best first, and the penalty in χ² for an ordinary term.

    Each catalogue is one library of terms. The rows' weights depend on the equation, so the search is repeated with
    those of each winner until it wins again. Then, if the residual is mostly noise, backward elimination drops terms
    while that improves the score.
    """
    best = TermSet(0.0, 0, ())
    for _ in range(_MOST_PASSES):
        tick(1)
        before = best
        candidates, price = _search_pass(before, catalogues)
        best = candidates[0]
        if (best.catalogue, best.chosen) == (before.catalogue, before.chosen):
            break
    while price < _MOSTLY_NOISE * PRICE and best.chosen:
        # A set that is scored twice keeps its better score, which comes last.
        worst_first = sorted([*candidates, *_each_term_dropped(best, catalogues[best.catalogue], price)], reverse=True)
        candidates = sorted({(candidate.catalogue, candidate.chosen): candidate for candidate in worst_first}.values())
        if candidates[0] == best:
            break
        best = candidates[0]
    return candidates, price


def _each_term_dropped(best: TermSet, catalogue: Catalogue, price: float) -> Iterator[TermSet]:
    """Yield the set `best` without each of its terms in turn, with its new score in χ².

    The score rises by the term's Wald statistic, (coefficient / standard error)², and falls by its penalty, which is
    `price` for an ordinary term. Unlike the residual, the standard error allows for noise that rows share.
    """
    coefficients, covariance = catalogue.regression.only(best.chosen).estimate()
    for k, loss in enumerate(coefficients**2 / covariance.diagonal().clip(1e-300)):
        saved = price * catalogue.prices[best.chosen[k]]
        rest = best.chosen[:k] + best.chosen[k + 1 :]
        yield TermSet(best.score + loss - saved, best.catalogue, rest, best.cost - saved)


def close_to(candidates: list[TermSet], price: float) -> Iterator[TermSet]:
    """Yield the first of the ranked term sets, and then those whose score is so near that the data cannot decide.

    `price` is the penalty in χ² for an ordinary term. A longer set counts only if it has just one more term, and fits
    better by more than chance would make it.
    """
    best = candidates[0]
    worst_score = best.score + _CLOSE * PRICE + _CLOSE_WITHOUT_NOISE * (price - PRICE)
    for candidate in candidates:
        further_terms = len(candidate.chosen) - len(best.chosen)
        gain = (best.score - best.cost) - (candidate.score - candidate.cost)
        if candidate.score <= worst_score and (further_terms <= 0 or (further_terms == 1 and gain > _BY_CHANCE)):
            yield candidate


def of_each_size(candidates: list[TermSet]) -> list[TermSet]:
    """The best of the ranked candidates with each number of terms from 1 on, the shortest first."""
    by_size = {len(candidate.chosen): candidate for candidate in reversed(candidates) if candidate.chosen}
    return [by_size[size] for size in sorted(by_size)]


def _search_pass(best: TermSet, catalogues: Sequence[Catalogue]) -> tuple[list[TermSet], float]:
    """One pass of best-subset selection: the scored term sets, best first, and the penalty in χ² for an ordinary term.

    A beam search of each library (catalogue) proposes sets, with the row weights of the `best` set so far. Those
    weights can flatter a set that is unlike it, so each is then refitted and scored with its own.
    """
    winner = catalogues[best.catalogue].regression.only(best.chosen)
    coefficients, level = winner.fitted if best.chosen else (np.empty(0), TOLERATED)
    noise = winner.noise(coefficients)
    allowance = winner.allowance(level)
    weights = winner.weights(noise + allowance)
    price, slack = term_price(winner, noise, allowance)
    most_terms = min(MOST_TERMS, int(winner.freedoms / _ROWS_A_TERM))
    proposed = [(0, ()), (best.catalogue, best.chosen)]
    for number, (regression, prices, _, clashes) in enumerate(catalogues):
        gram, share = regression.grams(weights)
        trusted_share = _TRUSTED * share if best.chosen else np.zeros_like(share)
        for size, sets in enumerate(best_sets(gram, trusted_share, PRICE * prices, most_terms), 1):
            finalists = islice(filterfalse(clashes, sets), _number_of_finalists(size, len(best.chosen)))
            proposed += [(number, chosen) for chosen in finalists]

    def scored(number: int, chosen: Chosen) -> TermSet:
        """Fit the `chosen` terms of library `number`, and score them by N log(reduced χ²) plus their penalties."""
        catalogue = catalogues[number]
        regression = catalogue.regression.only(chosen)
        cost = price * (catalogue.prices[list(chosen)].sum() + catalogue.surcharge)
        misfit = regression.misfit(regression.solved(level), level)
        return TermSet(regression.freedoms * math.log(misfit + slack) + cost, number, chosen, cost)

    return sorted(scored(number, chosen) for number, chosen in dict.fromkeys(proposed)), price


def _number_of_finalists(size: int, winners_size: int) -> int:
    """How many term sets of this size to score: most near the current winner's size, and none far above it."""
    if not winners_size:
        return _FINALISTS
    if size > winners_size + _MOST_FURTHER_TERMS:
        return 0
    return _FINALISTS_NEARBY if abs(size - winners_size) <= 1 else _FINALISTS


def term_price(regression: Regression, noise: np.ndarray, allowance: np.ndarray) -> tuple[float, float]:
    """The model-selection penalty for an ordinary term, in χ²; and a slack, the reduced χ² below which no gain counts.

    Each row's variance is `noise` plus an `allowance` for systematic error. Such error does not average out, so the
    penalty grows with its share: where it is the whole residual, a term must halve the sum of squares.
    """
    systematic = float((allowance / (noise + allowance)).mean())
    return PRICE + math.log(2) * systematic**2 * regression.freedoms, 0.01 * systematic + 1e-9
