"""What floating-point arithmetic may be off by."""

import math
import sys
from decimal import ROUND_CEILING, Context

EPS = sys.float_info.epsilon
_SLIGHT = 1e-13  # so that 1 + 2e-16 still prints as 1


def rounding_of_sum(terms: int) -> float:
    """A bound on the rounding error of a sum of so many products, relative to the sum of their magnitudes."""
    return (2 * terms + 8) * EPS


def printed_above(bound: float, digits: int) -> str:
    """An upper bound as text, rounded up to so many significant digits. Only its own rounding error may be dropped."""
    if not math.isfinite(bound):
        return str(bound)
    rounded = Context(digits, ROUND_CEILING).create_decimal_from_float(float(bound - _SLIGHT * abs(bound)))
    return f"{float(rounded):.{digits}g}"


def printed_below(bound: float, digits: int) -> str:
    """A lower bound as text, rounded down to so many significant digits."""
    return f"{0 - float(printed_above(-bound, digits)):.{digits}g}"


def digits_to_show(value: float, spread: float) -> int:
    """How many digits of `value` to print: six, or as many as show differences of a thousandth of `spread`."""
    ratio = abs(value) / spread if spread > 0 else 0.0
    return min(17, 4 + int(math.log10(ratio))) if 100 < ratio < math.inf else 6


def printed_range(low: float, high: float, inwards: bool) -> tuple[str, str]:
    """The two ends of a range as text. What is promised is rounded outwards, and what is asked for `inwards`."""
    digits = digits_to_show(max(abs(low), abs(high)), high - low)
    if inwards:
        return printed_above(low, digits), printed_below(high, digits)
    return printed_below(low, digits), printed_above(high, digits)
