"""A Gaussian prior that a profile's finer functions have less of it, as far as the data bear that out.

A function's coefficient has the variance size × exp(−fineness / reach). The size and the reach are those with the
greatest marginal likelihood (empirical Bayes). The tests vanish at a wall, so without this prior noise could give a
polynomial any value there.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

_REACHES = (0.5, 1.0, 2.0, 4.0, 8.0)  # functions, over which the variance of a coefficient falls by e
_SIZES = 10.0 ** np.arange(-4, 3)  # of that variance at the first function, over the profile's mean square
_ROUNDS = 2  # over the profiles, as each one's choice depends on the others'


def precisions(
    rows: np.ndarray, target: np.ndarray, plain: np.ndarray, profiles: Sequence[tuple[slice, np.ndarray]]
) -> np.ndarray:
    """The diagonal precision of a Gaussian smoothness prior for the regression of `target` on `rows` (empirical Bayes).

    `profiles` has, for each unknown function, its slice of columns and the degrees of its basis functions. Their prior
    variance decays exponentially with the degree, at the size and rate on a grid that maximise the marginal likelihood.
    Other columns, and degree 0, get no prior. The noise has variance 1, and `plain` is the ordinary least-squares
    solution.
    """
    chosen = np.zeros(rows.shape[1])

    def cost(columns: slice, prior: np.ndarray) -> float:
        """−2 log of the marginal likelihood, with the precisions `prior` on these columns and the rest unchanged."""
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
