"""How wide a box, or range of values, the bound is to keep. A narrow one says more, and a wide one may fit better."""

from collections.abc import Sequence

import numpy as np

from sldo.operators.box import NARROWEST, WIDEST

NONLINEAR_WIDTHS = (NARROWEST, 2.0, WIDEST)  # times the data's extent
_CLEARLY_WORSE = 1.1  # times the least squared residual
_ROUNDING = 1e-12  # of the box, in each step


def first_good_enough(squares: Sequence[float], equations: float) -> int:
    """The number of the first fit whose squared residual, in `squares`, is not clearly worse than the least.

    `equations` is the sum of squares that an error of 1 in each step would give.
    """
    costs = np.nan_to_num(np.array(squares), nan=np.inf)
    return int(np.argmax(costs <= _CLEARLY_WORSE * costs.min() + _ROUNDING**2 * equations))
