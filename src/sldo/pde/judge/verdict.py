"""The verdict on a law, and its cost beside others. This is the only code that gives either.

Every law is solved through the readings, and the evidence is what that leaves. A few sensors give it by a fit of every
unknown (`findings`), and a full grid by a filter (`full_grid`).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sldo.dynamics.learned import APPROXIMATES, EXPLAINS, NONE

TOLERATED = 1e-3  # of the fields' change: simulations are seldom more accurate
CLEARLY_BETTER = 0.8  # of an error
PRICE = 16.0  # of a plain term, in χ²: the best of a hundred needless ones gains about 8
PRICE_OF_A_RATE = 2.0  # in plain terms: every start of a law for u_tt has a second unknown field

# A law's error does not average out as noise does. It counts as so many readings that a term pays by cutting it
# clearly.
WORTH_OF_AN_ERROR = PRICE / (-2 * math.log(CLEARLY_BETTER))


class Evidence(NamedTuple):
    """What a law leaves of the readings, from which its verdict and its cost follow.

    Sizes are for each field, over its spread.
    """

    discrepancy: np.ndarray  # what is left beyond the noise; 0 unless that is significant
    allowed: np.ndarray  # as much of it as a solver or rounding may cause
    noise: np.ndarray  # of the mean of all the readings
    shows_a_law: bool  # False if the readings are as likely with no law at all
    has_memory: bool = False  # whether the noise is correlated in time

    @property
    def leaves_only_noise(self) -> bool:
        """Whether each field's error beyond the noise is within what a solver or rounding may cause."""
        return bool((self.discrepancy <= self.allowed).all())


def verdict_of(evidence: Evidence, held_out: Callable[[], np.ndarray]) -> str:
    """Whether the law explains the readings, approximates them, or does neither.

    `held_out` gives the errors of the law, of persistence and of climatology on readings that the fit did not see. It
    is called only if it is needed.
    """
    passes = evidence.leaves_only_noise and evidence.shows_a_law
    if passes and not evidence.has_memory:
        return EXPLAINS
    # Noise with memory can hold any motion that a law misses. So then the law must also forecast.
    law, *baselines = held_out()
    if not law < CLEARLY_BETTER * min(baselines):
        return NONE
    return EXPLAINS if passes else APPROXIMATES


def cost_of(evidence: Evidence, price: float) -> float:
    """A law's model-selection score in χ²: a term for its error beyond the noise, plus a penalty for its size.

    `price` is that size, in units of one ordinary term.

    Of laws for the same readings, the lowest wins.
    """
    unseen = WORTH_OF_AN_ERROR * evidence.noise**2 + evidence.allowed**2
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.log1p(evidence.discrepancy**2 / unseen), nan=np.inf, posinf=np.inf)
    return WORTH_OF_AN_ERROR * float(errors.sum()) + PRICE * price
