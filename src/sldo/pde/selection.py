"""Choosing the terms of one field's equation: the set that fits best, after a price for each term."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sldo.pde.beam import Chosen, best_sets
from sldo.pde.regression import TOLERATED, Regression
from sldo.system.progress import Tick

PRICE = 16.0  # of a plain term, in χ²: the best of a hundred needless ones gains about 8
MOST_TERMS = 14
_FINALISTS = 2  # of each size, while the weights are still a guess
_PASSES = 3
_MORE_TERMS = 2
_CLOSE = 0.9  # of the price: a further term that gains more than chance mostly does makes a rival
_CLOSE_WITHOUT_NOISE = 0.35  # of its other part: enough for another term that fits as well
_ROWS_A_TERM = 4  # with fewer, a set could fit by chance


class Catalogue(NamedTuple):
    """Terms to choose among, about one origin. Choosing that origin has a price too."""

    regression: Regression
    prices: np.ndarray
    surcharge: float = 0.0


class Candidate(NamedTuple):
    score: float  # in χ²; lower is better
    catalogue: int
    chosen: Chosen


def ranked(catalogues: Sequence[Catalogue], tick: Tick) -> tuple[list[Candidate], float]:
    """Sets of terms, the best first; and the price of a plain term.

    The weights of the rows depend on the equation. So search again with those of each winner, until it stays.
    """
    best = _first_guess(catalogues)
    for _ in range(_PASSES):
        tick(1)
        regression = catalogues[best.catalogue].regression.only(best.chosen)
        coefficients = regression.solved(TOLERATED)
        level = regression.level(coefficients)
        found, price = _with_weights_of(regression, regression.solved(level, coefficients), level, catalogues)
        best, before = found[0], best
        if best[1:] == before[1:]:
            break
    return found, price


def close_to(candidates: list[Candidate], price: float) -> Iterator[Candidate]:
    """The best, and then those that the data cannot tell from it."""
    most = candidates[0].score + _CLOSE * PRICE + _CLOSE_WITHOUT_NOISE * (price - PRICE)
    return (candidate for candidate in candidates if candidate.score <= most)


def of_other_sizes(candidates: list[Candidate]) -> list[Candidate]:
    """The best with each other number of terms, up to a few more than the winner has."""
    size, by_size = len(candidates[0].chosen), {len(own.chosen): own for own in reversed(candidates)}
    return [own for count, own in sorted(by_size.items()) if count != size and 0 < count <= size + _MORE_TERMS]


def _first_guess(catalogues: Sequence[Catalogue]) -> Candidate:
    """By plain least squares, with each finalist then judged under its own weights."""
    empty = catalogues[0].regression.only(())
    noise, allowance = empty.noise(np.empty(0)), empty.allowance(TOLERATED)
    price, slack = _price(empty, noise, allowance)
    found = [Candidate(_score(empty.misfit(np.empty(0)) + slack, empty), 0, ())]
    for number, (regression, prices, surcharge) in enumerate(catalogues):
        gram = regression.grams(empty.weights(noise + allowance))[0]
        for sets in best_sets(gram, 0 * gram, PRICE * prices, _most_terms(empty)):
            for chosen, _ in sets[:_FINALISTS]:
                own = regression.only(chosen)
                cost = price * (prices[list(chosen)].sum() + surcharge)
                found.append(Candidate(_score(own.misfit(own.solved(TOLERATED)) + slack, own) + cost, number, chosen))
    return min(found)


def _with_weights_of(
    winner: Regression, coefficients: np.ndarray, level: float, catalogues: Sequence[Catalogue]
) -> tuple[list[Candidate], float]:
    noise, allowance = winner.noise(coefficients), winner.allowance(level)
    weights, (price, slack) = winner.weights(noise + allowance), _price(winner, noise, allowance)
    # The sums lack noise's share, which for the winner is this.
    expected, found = float((weights * noise).sum()), []
    for number, (regression, prices, surcharge) in enumerate(catalogues):
        gram, share = regression.grams(weights)
        searched = best_sets(gram, share, PRICE * prices, _most_terms(winner))
        for chosen, squares in [((), gram[-1, -1] - share[-1, -1]), *(one for sets in searched for one in sets)]:
            misfit = max(squares + expected, 0) / winner.freedoms + slack
            cost = price * (prices[list(chosen)].sum() + surcharge)
            found.append(Candidate(_score(misfit, winner) + cost, number, chosen))
    return sorted(found), price


def _price(regression: Regression, noise: np.ndarray, allowance: np.ndarray) -> tuple[float, float]:
    """That of a term, and the misfit below which no gain counts.

    Errors that are not noise do not average out. As far as they make up the residual, a term must halve it.
    """
    systematic = float((allowance / (noise + allowance)).mean())
    return PRICE + math.log(2) * systematic**2 * regression.freedoms, 0.01 * systematic + 1e-9


def _score(misfit: float, regression: Regression) -> float:
    return regression.freedoms * math.log(misfit)


def _most_terms(regression: Regression) -> int:
    return min(MOST_TERMS, int(regression.freedoms / _ROWS_A_TERM))
