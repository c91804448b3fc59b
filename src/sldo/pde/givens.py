"""What an equation's terms may have beside its fields: inputs, oscillations in time, and profiles in space."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sldo.data.forcing import Input
from sldo.pde.box.axis import Axis, along_each, waves
from sldo.pde.terms import FUNCTIONS, MAP, SIGNAL, Factor, Orders


class Supplied(NamedTuple):
    """An input, which terms have over its `scale`."""

    known: Input
    in_space: bool

    @property
    def scale(self) -> float:
        return max(abs(self.known.low), abs(self.known.high))


class Oscillation(NamedTuple):
    """Of the time since the `origin`, as `Clock.absolute` counts it."""

    function: str
    frequency: float
    origin: float = 0.0

    def at(self, times: np.ndarray | float) -> np.ndarray:
        return FUNCTIONS[self.function](self.frequency * (np.asarray(times) - self.origin))

    def by_frequency(self, times: np.ndarray) -> np.ndarray:
        return (times - self.origin) * self.at(times + np.pi / 2 / self.frequency)


class Extent(NamedTuple):
    """Of the data along an axis, from the first point on."""

    origin: float
    length: float
    periodic: bool

    def functions(self, coordinates: np.ndarray, count: int, order: int = 0) -> np.ndarray:
        """Coordinates × functions with a mean square of 1: sines and cosines, or Legendre's polynomials."""
        places = (coordinates - self.origin) / self.length
        if self.periodic:
            return waves(places, count, order) / self.length**order
        amounts = np.polynomial.legendre.legder(np.diag(np.sqrt(2 * np.arange(count) + 1)), order, 2 / self.length)
        return np.polynomial.legendre.legvander(2 * places - 1, len(amounts) - 1) @ amounts


class Profile(NamedTuple):
    """A function of space that was fitted. `amounts` has an axis of functions for each axis of space."""

    extents: tuple[Extent, ...]
    amounts: np.ndarray
    scatter: np.ndarray  # any number × the shape of `amounts`: changes of them, whose squares sum to their covariance

    def on(self, axes: Sequence[Axis], orders: Orders | None = None, of_scatter: bool = False) -> np.ndarray:
        each = zip(self.extents, axes, self.amounts.shape, orders or [0] * len(axes), strict=True)
        matrices = [extent.functions(axis.coordinates, count, order) for extent, axis, count, order in each]
        return along_each(matrices, self.scatter if of_scatter else self.amounts)

    def goes_round(self, axes: Sequence[Axis]) -> bool:
        """Whether each periodic one is a whole number of its rings."""
        turns = (abs(axis.length / own.length) for own, axis in zip(self.extents, axes, strict=True) if axis.periodic)
        return all(math.isclose(own, round(own), rel_tol=1e-5) for own in turns)


AnyGiven = Supplied | Oscillation | Profile


def factor_of(givens: Sequence[AnyGiven], number: int, axes: int) -> Factor:
    given = givens[number]
    in_space = isinstance(given, Profile) or (isinstance(given, Supplied) and given.in_space)
    return Factor(number, (0,) * axes, MAP if in_space else SIGNAL)


def described(given: AnyGiven) -> dict[str, Any]:
    """For JSON."""
    return {name: own.tolist() if isinstance(own, np.ndarray) else own for name, own in given._asdict().items()}


def restored(found: dict[str, Any]) -> AnyGiven:
    if "known" in found:
        return Supplied(Input(*found["known"]), found["in_space"])
    if "frequency" in found:
        return Oscillation(**found)
    return Profile(
        tuple(Extent(*own) for own in found["extents"]), *map(np.array, (found["amounts"], found["scatter"]))
    )
