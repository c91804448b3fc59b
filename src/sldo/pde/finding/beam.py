"""The sets of columns that fit best, size by size: a beam search on the sums of products."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

_WIDTH = 40  # sets of each size that are carried on
_INDEPENDENT = 1e-11  # of a column's squared length: with less left, it is a sum of those that are chosen
_ROUNDING = 1e-14  # of the same: it keeps a set of nearly dependent columns invertible
VISIBLE = 0.35  # of what is left of a column: if noise makes up more than the rest, it could seem to explain anything

Chosen = tuple[int, ...]


def best_sets(gram: np.ndarray, share: np.ndarray, prices: np.ndarray, most: int) -> list[list[Chosen]]:
    """For each size from 1 on, some sets, the best first. The last column is the target.

    Noise's `share` is taken out of the sums. Of sets that fit alike, that with the lower `prices` comes first.
    Terms that nearly cancel help only together, so sets are grown, and then the larger ones are cut down again.
    """
    lengths = np.sqrt(gram.diagonal())
    lengths[~(lengths > 0)] = np.inf
    both, unit = np.array([gram - share, gram]) / lengths / lengths[:, None], gram[-1, -1]
    by_size = list(_grown(both, unit, prices, most))
    for size in range(len(by_size), 1, -1):
        ranks = _cut_down(list(by_size[size - 1]), both[0], unit, prices) | by_size[size - 2]
        by_size[size - 2] = {own: ranks[own] for own in sorted(ranks, key=ranks.__getitem__)[:_WIDTH]}
    return [list(ranks) for ranks in by_size]


def _cut_down(sets: list[Chosen], gram: np.ndarray, unit: float, prices: np.ndarray) -> dict[Chosen, float]:
    columns = np.array(sets)
    blocks = gram[columns[:, :, None], columns[:, None]]
    inverses, along = np.linalg.inv(blocks + _ROUNDING * np.eye(columns.shape[1])), gram[columns, -1]
    found = np.einsum("sij,sj->si", inverses, along)
    squares = gram[-1, -1] - (found * along).sum(axis=1)[:, None] + found**2 / inverses.diagonal(axis1=1, axis2=2)
    ranks = unit * squares + prices[columns].sum(axis=1)[:, None] - prices[columns]
    places = (divmod(place, columns.shape[1]) for place in np.argsort(ranks, axis=None, kind="stable").tolist())
    return {sets[k][:j] + sets[k][j + 1 :]: ranks[k, j] for k, j in islice(places, 4 * _WIDTH)}


def _grown(both: np.ndarray, unit: float, prices: np.ndarray, most: int) -> Iterator[dict[Chosen, float]]:
    """Sets, with their sums of squared residuals plus their prices."""
    sets: list[Chosen] = [()]
    factors = np.zeros((2, 1, 0, len(prices) + 1))  # the rows of each set's Cholesky factors
    for _ in range(most):
        left = both.diagonal(axis1=1, axis2=2)[:, None] - np.square(factors).sum(axis=2)
        along = both[0, -1] - np.einsum("bs,bsj->bj", factors[0, :, :, -1], factors[0])
        usable = (left[1] > _INDEPENDENT) & (left[0] > VISIBLE * left[1])
        usable[:, -1] = False
        squares = unit * np.where(usable, left[0, :, -1:] - along**2 / np.where(usable, left[0], 1), np.inf)
        ranks = squares + np.append(prices, 0) + np.array([prices[list(own)].sum() for own in sets])[:, None]
        picked: dict[Chosen, tuple[int, int]] = {}
        for place in np.argsort(ranks, axis=None, kind="stable")[: min(usable.sum(), 8 * _WIDTH)].tolist():
            parent, column = divmod(place, len(prices) + 1)
            if len(picked) < _WIDTH:
                picked.setdefault(tuple(sorted((*sets[parent], column))), (parent, column))
        if not picked:
            return
        sets, (parents, columns) = list(picked), np.array(list(picked.values())).T
        yield dict(zip(sets, ranks[parents, columns].tolist(), strict=True))
        factors = factors[:, parents]
        rows = both[:, columns] - np.einsum("bgs,gbsj->gbj", factors[:, np.arange(len(sets)), :, columns], factors)
        rows /= np.sqrt(left[:, parents, columns])[:, :, None]
        factors = np.concatenate([factors, rows[:, :, None]], axis=2)
