"""Continuing evenly spaced times to the last bit, so that xarray can match a forecast's times with the data's.

0.1 * 3, 3 / 10 and 0.1 + 0.1 + 0.1 are not all one number. So look for a recipe that gives the known times exactly.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np

from sldo.data.clock import SAME_TIME

# From a count to that many times.
Recipe = Callable[[int], np.ndarray]

_MOST_TIMES = 10**7  # a start further than this from the data's is not taken to be on their time axis
_DENOMINATORS = (10**2, 10**4, 10**6)  # of steps such as 0.05 and 10 / 199
_SAVED_EVERY = (1, 2, 4, 5, 10, 20, 25, 50, 100, 200, 500, 1000)  # steps of the solver that made the data
_PRINTED_DIGITS = 16
_DRIFT = 1e-10  # of a step: the most that the rounding of a long running sum moves it


def in_step_with(known: np.ndarray, times: np.ndarray, dt: float) -> np.ndarray:
    """`times`, which are `dt` apart, as the data have them or would go on to. Times off the data's axis stay."""
    first = round((times[0] - float(known[0])) / dt)
    if not 0 <= first <= _MOST_TIMES:
        return times
    count = first + len(times)
    if count > len(known):
        known = np.append(known, _recipe_for(known)(count)[len(known) :].astype(known.dtype))
    matched = known[first:count].astype(float)
    slack = SAME_TIME * dt + 4 * np.spacing(np.abs(known[first:count]))
    close = matched[0] == times[0] and (np.abs(matched - times) <= slack).all() and (np.diff(matched) > 0).all()
    return matched if close else times


def _recipe_for(known: np.ndarray) -> Recipe:
    """The first recipe that gives the known times exactly; or else multiples of their mean step."""
    mean_step = (float(known[-1]) - float(known[0])) / (len(known) - 1)
    for recipe in _recipes(known, mean_step):
        # A few times rule out most recipes cheaply.
        if all(np.array_equal(recipe(n).astype(known.dtype), known[:n]) for n in (min(12, len(known)), len(known))):
            return recipe
    return partial(_multiples, float(known[0]), mean_step)


def _recipes(known: np.ndarray, mean_step: float) -> Iterator[Recipe]:
    """The ways in which people make a time axis, the likeliest first."""
    start = float(str(known[0]))
    doubt = max(_DRIFT * mean_step, 4 * float(np.spacing(np.abs(known).max())) / (len(known) - 1))
    fractions = [Fraction(mean_step).limit_denominator(most) for most in _DENOMINATORS]
    typed = [*fractions, *(Fraction(f"{mean_step:.{digits}g}") for digits in (3, 6, 9))]
    typed = [step for step in dict.fromkeys(typed) if step > 0 and abs(step - Fraction(mean_step)) <= doubt]
    measured = [float(known[1]) - float(known[0]), mean_step]
    measured += [mean_step + bits * np.spacing(mean_step) for bits in (1, -1, 2, -2)]
    steps = [*map(float, typed), *measured]
    yield from (partial(_multiples, start, step) for step in steps)
    yield from (partial(_exact, start, step) for step in typed)
    for every, step in product(_SAVED_EVERY, typed or map(Fraction, measured[:1])):
        yield partial(_solver_steps, start, float(step / every), every)
        yield partial(_running_sum, start, float(step / every), every)
    # Printed times are too rough to give their step, but it is then likely to be a simple fraction.
    for rough, digits in product([*map(float, fractions), mean_step], range(_PRINTED_DIGITS)):
        yield from (partial(_printed, start, rough, f".{digits}{style}") for style in "fe")
    if known.dtype != np.float64:
        yield from (partial(_multiples, known[0], known.dtype.type(step)) for step in steps)
        yield from (partial(_running_sum, known[0], known.dtype.type(step), 1) for step in steps)


def _multiples(start: float, step: float, count: int) -> np.ndarray:
    return start + step * np.arange(count, dtype=type(step))


def _exact(start: float, step: Fraction, count: int) -> np.ndarray:
    """Each time is the number nearest to its true value, as from text or from k / 10."""
    first = Fraction(str(start))
    denominator = first.denominator * step.denominator
    return (float(first * denominator) + float(step * denominator) * np.arange(count)) / float(denominator)


def _solver_steps(start: float, step: float, every: int, count: int) -> np.ndarray:
    """The times of a solver that multiplies its step by a counter, and saves one step in `every`."""
    return step * (round(start / step) + every * np.arange(count, dtype=float))


def _running_sum(start: float, step: float, every: int, count: int) -> np.ndarray:
    """The times of a solver that adds its step again and again, and saves one step in `every`."""
    if every * count > _MOST_TIMES:
        return _multiples(start, step * every, count)
    terms = np.full(every * (count - 1) + 1, step)
    terms[0] = start
    return np.cumsum(terms)[::every]


def _printed(start: float, step: float, form: str, count: int) -> np.ndarray:
    """Even times, as they read after printing in the format `form`."""
    return np.array([float(format(time, form)) for time in _multiples(start, step, count)])
