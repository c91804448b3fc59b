"""What may drive a model from outside: a constant, a cycle, and known input series. Each gives signals in [−1, 1]."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sldo.data.layout import Layout
from sldo.errors import SldoError

Cycle = str | float | timedelta | np.timedelta64

CONSTANT = "1"
_MOST_HARMONICS = 2  # enough for a lopsided season; more would follow the weather of the few years that most data have
_ROUNDING = 1e-6  # of a cycle: steps this near half a harmonic's period cannot show it either
_YEARS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
_YEAR = 365.2425
_DAYS_IN = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1.0, "month": _YEAR / 12, "year": _YEAR}
_SPELLINGS = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d", "yr": "year"}


class Input(NamedTuple):
    """A known series, with the range that the certificate covers."""

    name: str
    low: float
    high: float
    units: str = ""

    @property
    def centre(self) -> float:
        return self.low / 2 + self.high / 2

    @property
    def half_range(self) -> float:
        return self.high / 2 - self.low / 2


@dataclass(frozen=True)
class Forcing:
    """The constant is always there, so that no result depends on an offset. Times are those of `Clock.absolute`."""

    period: float = 0.0
    harmonics: int = 0
    period_name: str = ""  # "day" or "year", if it was given so
    inputs: tuple[Input, ...] = ()
    maps: tuple[str, ...] = ()  # those of an equation's inputs that vary in space
    reads_the_time: bool = False  # a typed law has t in it

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each signal: the constant, the cycle's cosines and sines, and the inputs."""
        period = self.period_name or f"{self.period:.6g}"
        waves = [f"{f}({2 * k} pi t/{period})" for k in range(1, self.harmonics + 1) for f in ("cos", "sin")]
        return (CONSTANT, *waves, *self.input_names)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(known.name for known in self.inputs)

    def signals(self, times: float | np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """The signals, along a last axis. `inputs` has the shape of `times`, and then an axis of the inputs."""
        phases = 2 * np.pi * (np.asarray(times) / self.period % 1) if self.harmonics else 0
        columns = [wave(k * phases) for k in range(1, self.harmonics + 1) for wave in (np.cos, np.sin)]
        if inputs is not None:
            columns += [(inputs[..., k] - known.centre) / known.half_range for k, known in enumerate(self.inputs)]
        signals = np.ones((*getattr(times, "shape", ()), 1 + len(columns)))  # each stage of a step asks, so no np.stack
        for k, column in enumerate(columns, 1):
            signals[..., k] = column
        return signals

    def ranges(self, inputs: np.ndarray | None = None) -> np.ndarray:
        """The lowest and the highest value of each signal: for these `inputs`, or for any within their own ranges."""
        limits = np.array([[-1.0], [1.0]]).repeat(len(self.labels), axis=1)
        limits[0, 0] = 1
        if inputs is not None and self.inputs:
            signals = self.signals(np.zeros(len(inputs)), inputs)[:, -len(self.inputs) :]
            limits[:, -len(self.inputs) :] = signals.min(axis=0), signals.max(axis=0)
        return limits

    def __str__(self) -> str:
        parts = ["source"]
        if self.harmonics:
            period = f"a {self.period_name}" if self.period_name else f"{self.period:.6g}"
            parts.append(f"cycle of {period}")
        return ", ".join(parts + [f"input {name}" for name in self.input_names])

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("maps", "reads_the_time")}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Forcing":
        inputs = tuple(Input(*known) for known in described["inputs"])
        return cls(described["period"], described["harmonics"], described["period_name"], inputs)


class Drive(NamedTuple):
    """A forcing over a series of snapshots. Between two of them, the inputs go in a straight line."""

    forcing: Forcing
    times: np.ndarray
    inputs: np.ndarray  # snapshots × inputs
    in_full: Sequence[np.ndarray] = ()  # each input as snapshots × points, or × 1

    def at_snapshots(self) -> np.ndarray:
        return self.forcing.signals(self.times, self.inputs)

    def between(self, snapshots: np.ndarray, fraction: float) -> np.ndarray:
        """The signals at a `fraction` of the way from these snapshots to the next."""
        times, inputs = (
            part[snapshots] + fraction * (part[snapshots + 1] - part[snapshots]) for part in (self.times, self.inputs)
        )
        return self.forcing.signals(times, inputs)


def cyclic(cycle: Cycle, layout: Layout, dt: float) -> Forcing:
    """The forcing by a cycle, with as many harmonics as snapshots `dt` apart can show."""
    name = cycle if isinstance(cycle, str) and cycle in ("day", "year") else ""
    period = _period(cycle, layout)
    harmonics = min(_MOST_HARMONICS, math.ceil(period / (2 * dt) - _ROUNDING) - 1)
    if harmonics < 1:
        raise SldoError(
            f"Snapshots {dt:.6g}{layout.clock.unit} apart cannot show a cycle of {period:.6g}{layout.clock.unit}. "
            "Give a cycle of more than two steps, or none."
        )
    return Forcing(period, harmonics, name)


def natural_cycles(layout: Layout, dt: float, longest: float) -> list[str]:
    """Which of "year" and "day" dated snapshots can show, and a run of length `longest` goes round about twice."""
    if layout.clock.kind in ("number", "duration"):
        return []
    return [name for name in ("year", "day") if 2.5 * dt < _period(name, layout) < (longest + dt) / 1.9]


def _period(cycle: Cycle, layout: Layout) -> float:
    """The length of a cycle, in the data's units of time."""
    if isinstance(cycle, timedelta | np.timedelta64):
        period = float(np.timedelta64(cycle, "us") / np.timedelta64(1, "D")) / _days_in_unit(cycle, layout)
    elif isinstance(cycle, str) and cycle in ("day", "year"):
        period = (1.0 if cycle == "day" else _YEARS.get(layout.clock.kind, _YEAR)) / _days_in_unit(cycle, layout)
    elif isinstance(cycle, Real) and not isinstance(cycle, bool):
        period = float(cycle)
    else:
        period = math.nan
    if not 0 < period < math.inf:
        raise SldoError(f"cycle is {cycle!r}. Give day, year, or a positive period in the data's units of time.")
    return period


def _days_in_unit(cycle: Cycle, layout: Layout) -> float:
    """The days in one unit of the data's time. `cycle` is only for the error, if that unit is unknown."""
    if layout.clock.kind != "number":
        return 1.0
    unit = str(layout.time_attrs.get("units", "")).strip().lower().partition(" ")[0]
    for spelling in (unit, unit.removesuffix("s") if len(unit) > 2 else unit):
        if days := _DAYS_IN.get(_SPELLINGS.get(spelling, spelling)):
            return days
    raise SldoError(f"The times are plain numbers, so the length of a {cycle} is unknown. Give the cycle as a number.")
