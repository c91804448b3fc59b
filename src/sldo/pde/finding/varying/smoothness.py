"""A prior that a profile's finer functions have less of it, as far as the data bear that out.

The tests vanish at a wall. Without this, noise could give a polynomial any value there.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

_REACHES = (0.5, 1.0, 2.0, 4.0, 8.0)  # functions, over which the variance of an amount falls by e
_SIZES = 10.0 ** np.arange(-4, 3)  # of that variance at the first function, over the profile's mean square
_ROUNDS = 2  # over the profiles, as each one's choice depends on the others'


def precisions(
    rows: np.ndarray, left: np.ndarray, plain: np.ndarray, profiles: Sequence[tuple[slice, np.ndarray]]
) -> np.ndarray:
    """For each column, the inverse variance of the prior that makes the rows likeliest. Their own variance is 1.

    Each profile has its columns, and the fineness of its functions. The other columns get no prior.
    `plain` is the solution with none.
    """
    found = np.zeros(rows.shape[1])

    def unlikeliness(own: slice, prior: np.ndarray) -> float:
        trial = found.copy()
        trial[own] = prior
        stacked = np.block([[rows, left[:, None]], [np.diag(np.sqrt(trial)), np.zeros((len(trial), 1))]])
        diagonal = np.abs(np.diagonal(np.linalg.qr(stacked, mode="r"))).clip(1e-300)
        return float(diagonal[-1] ** 2 + 2 * np.log(diagonal[:-1]).sum() - np.log(prior[prior > 0]).sum())

    for own, fineness in [*profiles] * min(_ROUNDS, len(profiles)):
        square = np.square(rows[:, own] @ plain[own]).sum() / np.square(rows[:, own]).sum(axis=0).mean() + 1e-200
        priors = (
            np.exp(fineness / reach) / (size * square) * (fineness > 0) for reach, size in product(_REACHES, _SIZES)
        )
        found[own] = min(priors, key=lambda prior, own=own: unlikeliness(own, prior))  # type: ignore[misc]
    return found
