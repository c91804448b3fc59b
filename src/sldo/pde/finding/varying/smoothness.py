"""A Gaussian prior that a profile's finer functions have less of it, as far as the data bear that out.

The amount of a function has the variance size × exp(−fineness / reach). The size and the reach are those with the
greatest marginal likelihood (empirical Bayes). The tests vanish at a wall, so without this prior noise could give a
polynomial any value there.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

_REACHES = (0.5, 1.0, 2.0, 4.0, 8.0)  # functions, over which the variance of an amount falls by e
_SIZES = 10.0 ** np.arange(-4, 3)  # of that variance at the first function, over the profile's mean square
_ROUNDS = 2  # over the profiles, as each one's choice depends on the others'


def precisions(
    rows: np.ndarray, target: np.ndarray, plain: np.ndarray, profiles: Sequence[tuple[slice, np.ndarray]]
) -> np.ndarray:
    """For each column of `rows`, the inverse variance of the prior that makes `target` likeliest. Its noise is 1.

    Each profile has its columns, and the fineness of its functions. The other columns get no prior, and nor does a
    profile's constant part. `plain` is the least-squares solution with none.
    """
    chosen = np.zeros(rows.shape[1])

    def cost(columns: slice, prior: np.ndarray) -> float:
        """−2 log of the marginal likelihood, with this prior for one profile and the chosen ones for the others."""
        trial = chosen.copy()
        trial[columns] = prior
        stacked = np.block([[rows, target[:, None]], [np.diag(np.sqrt(trial)), np.zeros((len(trial), 1))]])
        diagonal = np.abs(np.diagonal(np.linalg.qr(stacked, mode="r"))).clip(1e-300)
        return float(diagonal[-1] ** 2 + 2 * np.log(diagonal[:-1]).sum() - np.log(prior[prior > 0]).sum())

    for _ in range(min(_ROUNDS, len(profiles))):
        for columns, fineness in profiles:
            block = rows[:, columns]
            mean_square = np.square(block @ plain[columns]).sum() / np.square(block).sum(axis=0).mean() + 1e-200
            priors = (
                np.where(fineness > 0, np.exp(fineness / reach) / (size * mean_square), 0.0)
                for reach, size in product(_REACHES, _SIZES)
            )
            chosen[columns] = min(priors, key=partial(cost, columns))
    return chosen
