"""The sets of columns that fit best, size by size: a beam search on the sums of products."""

from collections.abc import Iterator

import numpy as np

_WIDTH = 40  # sets of each size that are carried on
_INDEPENDENT = 1e-11  # of a column's squared length: with less left, it is a sum of those that are chosen
VISIBLE = 0.35  # of what is left of a column: if noise makes up more than the rest, it could seem to explain anything

Chosen = tuple[int, ...]


def best_sets(
    gram: np.ndarray, share: np.ndarray, prices: np.ndarray, most: int
) -> Iterator[list[tuple[Chosen, float]]]:
    """For each size, some sets and their sums of squared residuals, the best first. The last column is the target.

    Noise's `share` is taken out of the sums. Of sets that fit alike, that with the lower `prices` comes first.
    """
    lengths = np.sqrt(gram.diagonal())
    lengths[~(lengths > 0)] = np.inf
    both = np.array([gram - share, gram]) / lengths / lengths[:, None]
    sets: list[Chosen] = [()]
    factors, unit = np.zeros((2, 1, 0, len(gram))), gram[-1, -1]  # the rows of each set's Cholesky factors
    for _ in range(most):
        left = both.diagonal(axis1=1, axis2=2)[:, None] - np.square(factors).sum(axis=2)
        along = both[0, -1] - np.einsum("bs,bsj->bj", factors[0, :, :, -1], factors[0])
        usable = (left[1] > _INDEPENDENT) & (left[0] > VISIBLE * left[1])
        usable[:, -1] = False
        squares = unit * np.where(usable, left[0, :, -1:] - along**2 / np.where(usable, left[0], 1), np.inf)
        ranks = squares + np.append(prices, 0) + np.array([prices[list(own)].sum() for own in sets])[:, None]
        picked: dict[Chosen, tuple[int, int]] = {}
        for place in np.argsort(ranks, axis=None, kind="stable")[: min(usable.sum(), 8 * _WIDTH)].tolist():
            parent, column = divmod(place, len(gram))
            if len(picked) < _WIDTH:
                picked.setdefault(tuple(sorted((*sets[parent], column))), (parent, column))
        if not picked:
            return
        sets, (parents, columns) = list(picked), np.array(list(picked.values())).T
        yield list(zip(sets, squares[parents, columns].tolist(), strict=True))
        factors = factors[:, parents]
        rows = both[:, columns] - np.einsum("bgs,gbsj->gbj", factors[:, np.arange(len(sets)), :, columns], factors)
        rows /= np.sqrt(left[:, parents, columns])[:, :, None]
        factors = np.concatenate([factors, rows[:, :, None]], axis=2)
