"""How wide a box to take. A narrow one says more, and a wide one may let the model fit better."""

from collections.abc import Sequence

import numpy as np

from sldo.operators.box import NARROWEST, WIDEST

NONLINEAR_WIDTHS = (NARROWEST, 2.0, WIDEST)  # times the data's extent
_CLEARLY_WORSE = 1.1  # times the least squared residual
_ROUNDING = 1e-12  # of the box, in each step


def first_good_enough(squares: Sequence[float], equations: float) -> int:
    """Of fits in order of preference. `equations` is the sum of squares that an error of 1 in each step would give."""
    found = np.nan_to_num(np.array(squares), nan=np.inf)
    return int(np.argmax(found <= _CLEARLY_WORSE * found.min() + _ROUNDING**2 * equations))
