"""The sets of columns that fit best, size by size: best-subset regression by a beam search on the Gram matrix.

With G the Gram matrix (the sums of products of the columns) and y its last column, a set S is ranked by its residual
sum of squares plus a penalty, or price, for each column: G_yy − G_yS G_SS⁻¹ G_Sy + Σ prices[S].
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

_WIDTH = 40  # sets of each size that are carried on
_INDEPENDENT = 1e-11  # of a column's squared length: with less left, it is a sum of those that are chosen
_ROUNDING = 1e-14  # of the same: it keeps a set of nearly dependent columns invertible
VISIBLE = 0.35  # of what is left of a column: if noise makes up more than the rest, it could seem to explain anything

Chosen = tuple[int, ...]  # the indices of some columns, in ascending order


def best_sets(gram: np.ndarray, share: np.ndarray, prices: np.ndarray, most: int) -> list[list[Chosen]]:
    """Best-subset regression by beam search: for each size up to `most`, the best sets of columns, the best first.

    The Gram matrix's last column is the target. `share` is its expected part from noise, and is subtracted. Sets are
    ranked by the residual sum of squares plus `prices`, a penalty for each column. Columns that nearly cancel help only
    together, so forward selection is followed by backward elimination.
    """
    lengths = np.sqrt(gram.diagonal())
    lengths[~(lengths > 0)] = np.inf
    grams = np.array([gram - share, gram]) / lengths / lengths[:, None]
    target_squares = gram[-1, -1]
    by_size = list(_grown(grams, target_squares, prices, most))
    for size in range(len(by_size), 1, -1):
        ranks = _cut_down(list(by_size[size - 1]), grams[0], target_squares, prices) | by_size[size - 2]
        by_size[size - 2] = {chosen: ranks[chosen] for chosen in sorted(ranks, key=ranks.__getitem__)[:_WIDTH]}
    return [list(ranks) for ranks in by_size]


def _cut_down(sets: list[Chosen], gram: np.ndarray, target_squares: float, prices: np.ndarray) -> dict[Chosen, float]:
    """Backward elimination: the best sets that are left when one column is dropped from one of `sets`.

    Each maps to its residual sum of squares plus its columns' penalties, `prices`. `gram` is for columns scaled to
    length 1, with the target last, and `target_squares` is the target's unscaled sum of squares.
    """
    columns = np.array(sets)
    size = columns.shape[1]
    blocks = gram[columns[:, :, None], columns[:, None]]
    inverses = np.linalg.inv(blocks + _ROUNDING * np.eye(size))
    with_target = gram[columns, -1]
    coefficients = np.einsum("sij,sj->si", inverses, with_target)
    losses = coefficients**2 / inverses.diagonal(axis1=1, axis2=2)
    squares = gram[-1, -1] - (coefficients * with_target).sum(axis=1)[:, None] + losses
    ranks = target_squares * squares + prices[columns].sum(axis=1)[:, None] - prices[columns]
    places = (divmod(place, size) for place in np.argsort(ranks, axis=None, kind="stable").tolist())
    return {sets[k][:j] + sets[k][j + 1 :]: ranks[k, j] for k, j in islice(places, 4 * _WIDTH)}


def _grown(grams: np.ndarray, target_squares: float, prices: np.ndarray, most: int) -> Iterator[dict[Chosen, float]]:
    """Forward selection by beam search: for each size up to `most`, yield the best sets of columns.

    Each maps to its residual sum of squares plus its columns' penalties, `prices`. `grams` has two Gram matrices of
    columns scaled to length 1, with the target last: one corrected for noise, and one not. `target_squares` is the
    target's unscaled sum of squares. Each set's Cholesky factor is extended by a row at a time.
    """
    sets: list[Chosen] = [()]
    cholesky = np.zeros((2, 1, 0, len(prices) + 1))  # grams × sets × rows of the set's Cholesky factor × columns
    for _ in range(most):
        # Each column's squared length and its product with the target, once a set's columns are projected out.
        left = grams.diagonal(axis1=1, axis2=2)[:, None] - np.square(cholesky).sum(axis=2)
        with_target = grams[0, -1] - np.einsum("bs,bsj->bj", cholesky[0, :, :, -1], cholesky[0])
        usable = (left[1] > _INDEPENDENT) & (left[0] > VISIBLE * left[1])
        usable[:, -1] = False
        gains = with_target**2 / np.where(usable, left[0], 1)
        squares = np.where(usable, target_squares * (left[0, :, -1:] - gains), np.inf)
        ranks = squares + np.append(prices, 0) + np.array([prices[list(chosen)].sum() for chosen in sets])[:, None]
        picked: dict[Chosen, tuple[int, int]] = {}
        for place in np.argsort(ranks, axis=None, kind="stable")[: min(usable.sum(), 8 * _WIDTH)].tolist():
            parent, column = divmod(place, len(prices) + 1)
            if len(picked) < _WIDTH:
                picked.setdefault(tuple(sorted((*sets[parent], column))), (parent, column))
        if not picked:
            return
        sets = list(picked)
        parents, columns = np.array(list(picked.values())).T
        yield dict(zip(sets, ranks[parents, columns].tolist(), strict=True))
        cholesky = cholesky[:, parents]
        rows = grams[:, columns] - np.einsum("bgs,gbsj->gbj", cholesky[:, np.arange(len(sets)), :, columns], cholesky)
        rows /= np.sqrt(left[:, parents, columns])[:, :, None]
        cholesky = np.concatenate([cholesky, rows[:, :, None]], axis=2)
