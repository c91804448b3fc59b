"""Sentinels: numbers such as -9999, which loggers write in place of a missing value."""

import re

import numpy as np

from sldo.errors import warn

# As printed to six digits: nines, those of common loggers, the ends of the integer types, and vast round numbers.
_SPELLING = re.compile(
    r"-?(9{2,}(\.9+)?|[678]999|7777|8888|888\.8+|3276[78]|6553[45]|(9\.9+|2\.14748|4\.29497)e\+0[6-9])"
    r"|-1e\+0[6-9]|-127|-?(9\.9+|1|3\.40282|9\.96921|1\.79769)e\+[1-9]\d+"
)
_MOST_KINDS = 3  # at each end of the range


def sentinels(values: np.ndarray) -> np.ndarray:
    """Where values are spelt like a sentinel, and are further from all the others than those are from each other."""
    rest = values
    suspects = []
    for extreme in (np.fmin, np.fmax):
        for _ in range(_MOST_KINDS):
            if not rest.size:
                break
            value = extreme.reduce(rest, axis=None)
            if not _SPELLING.fullmatch(f"{value:.6g}"):
                break
            rest = rest[rest != value]
            suspects.append(value)
    if not suspects or not rest.size:
        return np.zeros((), bool)
    low, high = (float(extreme.reduce(rest, axis=None)) for extreme in (np.fmin, np.fmax))
    far_off = [value for value in suspects if max(low - float(value), float(value) - high) > high - low > 0]
    if far_off:
        warn(
            f"The value {' and '.join(f'{value:.6g}' for value in far_off)} is far from all others, and is read as a "
            "gap, as loggers mean it. If it is a true value, give the data in other units."
        )
    return np.isin(values, far_off)
