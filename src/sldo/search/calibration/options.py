"""What the user asks of a calibration, beside the data and the law; and the checks of it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sldo.data.labelled.outline import Boundary, per_dimension
from sldo.errors import SldoError
from sldo.pde.formula.statement import MOST_PARAMETERS
from sldo.pde.judge.starts import Wishes

Limits = Mapping[str, tuple[float | None, float | None]]
ForEach = float | Sequence[float] | Mapping[str, float]  # one number for all, one for each, or some by name


@dataclass(frozen=True)
class CalibrationOptions:
    """As for `sldo.calibrate`."""

    fixed: Mapping[str, float] | None = None
    start: Mapping[str, float] | None = None
    limits: Limits | None = None
    each_run: str | Sequence[str] | None = None
    boundary: Boundary | None = None
    period: ForEach | None = None
    noise: ForEach | None = None


def wishes_of(options: CalibrationOptions, parameters: Sequence[str]) -> Wishes:
    """Check the user's fixed values, starting values and limits against the law's `parameters`, and gather them."""
    if len(parameters) > MOST_PARAMETERS:
        raise SldoError(
            f"The law has {len(parameters)} parameters, and the limit is {MOST_PARAMETERS}. Write some as numbers."
        )
    fixed = _numbers("fixed", options.fixed, parameters)
    start = _numbers("start", options.start, parameters)
    limits = {name: _range(name, pair) for name, pair in _by_name("limits", options.limits, parameters).items()}
    for name, value in (start | fixed).items():
        low, high = limits.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            raise SldoError(f"{name} is given as {value:g}, outside its limits of {low:g} to {high:g}. Change one.")
    return Wishes(fixed, start, limits)


def names_for_each_run(options: CalibrationOptions, parameters: Sequence[str], runs: int) -> list[str]:
    """The names of the parameters that the user wants fitted separately for each run. With one run there are none.

    Raises unless each is among the law's `parameters`, and is not fixed.
    """
    given = options.each_run or []
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")]
    if not isinstance(given, Collection):
        raise SldoError(f"each_run is {given!r}. Give a list of the parameters that differ from run to run.")
    _require_parameters("each_run", given, parameters)
    if both := [name for name in given if name in (options.fixed or {})]:
        raise SldoError(f"{both[0]} is both fixed and to be fitted for each run. Choose one.")
    return list(given) if runs > 1 else []


def positive_numbers(option: str, given: ForEach | None, names: tuple[str, ...]) -> dict[str, float]:
    """Read an option that has one positive number, or one for each of these fields or axes, into a dict by name.

    A name that is given none is left out.
    """
    if given is None:
        return {}
    try:
        values = per_dimension(option, given, names, default=None)
    except ValueError:
        values = (math.nan,) * len(names)
    by_name = {name: value for name, value in zip(names, values, strict=True) if value is not None}
    if not all(_is_a_number(value) and 0 < value < math.inf for value in by_name.values()):
        raise SldoError(f"{option} is {given!r}. Give a positive number, or one for each of {', '.join(names)}.")
    return {name: float(value) for name, value in by_name.items()}


def stated_noise(options: CalibrationOptions, fields: tuple[str, ...]) -> np.ndarray | None:
    """The noise's standard deviation in each field as the user gave it, or None. It must be given for all or none."""
    sizes = positive_numbers("noise", options.noise, fields)
    if sizes and len(sizes) < len(fields):
        raise SldoError(f"The noise is given for only some fields. Give it for each of {', '.join(fields)}.")
    return np.array(list(sizes.values())) if sizes else None


def _is_a_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _require_parameters(option: str, names: Collection[str], parameters: Sequence[str]) -> None:
    """Raise unless all the `names` in this option are parameters of the law."""
    for name in names:
        if name not in parameters:
            has = f"Its parameters are {', '.join(parameters)}" if parameters else "It has none"
            raise SldoError(f"{option} names {name!r}, which is no parameter of the law. {has}.")


def _by_name(option: str, given: Any, parameters: Sequence[str]) -> dict[str, Any]:
    """Check that the value `given` for this option is a dict whose keys are the law's `parameters`. None gives {}."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise SldoError(f"{option} is {given!r}. Give a dict by the parameters' names.")
    by_name = dict(given.items())
    _require_parameters(option, by_name, parameters)
    return by_name


def _numbers(option: str, given: Any, parameters: Sequence[str]) -> dict[str, float]:
    """Check that the value `given` for this option maps some of the law's `parameters` to finite numbers, as floats."""
    by_name = _by_name(option, given, parameters)
    for name, value in by_name.items():
        if not _is_a_number(value) or not math.isfinite(value):
            raise SldoError(f"In {option}, {name} is {value!r}. Give a finite number.")
    return {name: float(value) for name, value in by_name.items()}


def _range(name: str, pair: Any) -> tuple[float, float]:
    """A parameter's limits as two floats, the lower first. None stands for no limit, and becomes infinite."""
    if isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2:
        low = -math.inf if pair[0] is None else pair[0]
        high = math.inf if pair[1] is None else pair[1]
        if _is_a_number(low) and _is_a_number(high) and low < high:
            return float(low), float(high)
    raise SldoError(f"The limits of {name} are {pair!r}. Give a lower and a higher number; either may be None.")
