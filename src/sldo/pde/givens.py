"""What an equation's terms may have beside its fields: inputs, typed formulas, oscillations and profiles."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sldo.data.forcing import Input
from sldo.pde.box.axis import Axis, along_each, waves
from sldo.pde.formula import tree
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.reading import read
from sldo.pde.formula.tree import Coordinate, Node, Time, Vocabulary, has, walk
from sldo.pde.terms import FUNCTIONS, MAP, SIGNAL, Factor, Orders


class Supplied(NamedTuple):
    """An external input that the user supplies. In a PDE's terms it stands divided by its `scale`."""

    known: Input
    in_space: bool

    @property
    def scale(self) -> float:
        """The largest magnitude in the input's known range, by which it is normalised."""
        return max(abs(self.known.low), abs(self.known.high))


class Typed(NamedTuple):
    """A user's formula of the coordinates, the time and the inputs. In a PDE's terms it is divided by `scale`."""

    text: str
    words: Vocabulary
    maps: tuple[str, ...]  # the inputs that vary in space
    time_zero: float  # its t is the time by `Clock.absolute`, less this
    scale: float = 1.0

    @property
    def formula(self) -> Node:
        """The expression tree that the text parses to."""
        return _read(self.text, self.words)

    @property
    def inputs(self) -> list[int]:
        """The numbers of the inputs that the formula reads."""
        return sorted({leaf.number for leaf in walk(self.formula) if isinstance(leaf, tree.Input)})

    @property
    def in_space(self) -> bool:
        """Whether it varies in space, through a coordinate or through an input that does."""
        return has(self.formula, Coordinate) or any(self.words.inputs[number] in self.maps for number in self.inputs)

    def leaves(self, places: Sequence[Any], times: Any, inputs: Mapping[int, Any]) -> dict[Node, Any]:
        """Map each variable of the formula (a leaf of its expression tree) to its values, or to its interval.

        `places` has the coordinates along each axis, and `inputs` is keyed by the input's number.
        """
        leaves: dict[Node, Any] = {Coordinate(axis): along for axis, along in enumerate(places)}
        leaves |= {tree.Input(number, (0,) * len(places)): values for number, values in inputs.items()}
        return leaves | {Time(): times}

    def at(self, axes: Sequence[Axis], times: Any, inputs: Mapping[int, Any]) -> np.ndarray:
        """The formula's values on the grid, divided by its `scale`. `times` and `inputs` must broadcast to the grid."""
        places = np.meshgrid(*(axis.coordinates for axis in axes), indexing="ij", sparse=True)
        values = evaluated(self.formula, self.leaves(places, times - self.time_zero, inputs)) / self.scale
        return values * np.ones([len(axis.places) for axis in axes]) if self.in_space else np.asarray(values)


_read = cache(read)


class Oscillation(NamedTuple):
    """A sine or cosine of the time since the `origin`, as `Clock.absolute` counts it."""

    function: str
    frequency: float
    origin: float = 0.0

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """The sine or cosine of frequency · (time − origin), at these times."""
        return FUNCTIONS[self.function](self.frequency * (np.asarray(times) - self.origin))

    def by_frequency(self, times: np.ndarray) -> np.ndarray:
        """The derivative of this sine or cosine with respect to its angular frequency, at these times."""
        return (times - self.origin) * self.at(times + np.pi / 2 / self.frequency)


class Extent(NamedTuple):
    """The interval that the data cover along an axis, from the first point on."""

    origin: float
    length: float
    periodic: bool

    def functions(self, coordinates: np.ndarray, count: int, order: int = 0) -> np.ndarray:
        """The first `count` orthonormal basis functions of this interval, as coordinates × functions.

        They are sines and cosines if it is periodic, and otherwise Legendre polynomials, each with a mean square of 1.
        With an `order`, the result is that derivative of them.
        """
        places = (coordinates - self.origin) / self.length
        if self.periodic:
            return waves(places, count, order) / self.length**order
        amounts = np.polynomial.legendre.legder(np.diag(np.sqrt(2 * np.arange(count) + 1)), order, 2 / self.length)
        return np.polynomial.legendre.legvander(2 * places - 1, len(amounts) - 1) @ amounts


class Profile(NamedTuple):
    """A fitted function of space. `amounts` are its coefficients in a tensor-product Fourier or Legendre basis."""

    extents: tuple[Extent, ...]
    amounts: np.ndarray
    scatter: np.ndarray  # any number × the shape of `amounts`: changes of them, whose squares sum to their covariance

    def on(self, axes: Sequence[Axis], orders: Orders | None = None, of_scatter: bool = False) -> np.ndarray:
        """Evaluate this fitted function of space, or its derivative of these `orders`, on the grid of `axes`.

        With `of_scatter`, evaluate instead each of the perturbations whose outer products sum to its covariance.
        """
        by_axis = zip(self.extents, axes, self.amounts.shape, orders or [0] * len(axes), strict=True)
        matrices = [extent.functions(axis.coordinates, count, order) for extent, axis, count, order in by_axis]
        return along_each(matrices, self.scatter if of_scatter else self.amounts)

    def goes_round(self, axes: Sequence[Axis]) -> bool:
        """Whether each periodic one of these axes is a whole number of the profile's periods long."""
        by_axis = zip(self.extents, axes, strict=True)
        ratios = (abs(axis.length / extent.length) for extent, axis in by_axis if axis.periodic)
        return all(math.isclose(ratio, round(ratio), rel_tol=1e-5) for ratio in ratios)


AnyGiven = Supplied | Typed | Oscillation | Profile


def factor_of(givens: Sequence[AnyGiven], number: int, axes: int) -> Factor:
    """The `Factor` by which a PDE term refers to `givens[number]`, a known function such as an input or a forcing.

    Its kind is `MAP` if the function varies in space, and `SIGNAL` if not. `axes` is the number of space dimensions.
    """
    given = givens[number]
    in_space = isinstance(given, Profile) or (isinstance(given, Supplied | Typed) and given.in_space)
    return Factor(number, (0,) * axes, MAP if in_space else SIGNAL)


def described(given: AnyGiven) -> dict[str, Any]:
    """A known function in a PDE (an input, formula, sinusoid or fitted profile) as a dictionary that JSON can hold."""
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in given._asdict().items()}


def restored(entries: dict[str, Any]) -> AnyGiven:
    """Rebuild an input, formula, sinusoid or fitted profile from its JSON dictionary, whose keys show which it is."""
    if "known" in entries:
        return Supplied(Input(*entries["known"]), entries["in_space"])
    if "text" in entries:
        words = Vocabulary(*map(tuple, entries["words"]))
        return Typed(entries["text"], words, tuple(entries["maps"]), entries["time_zero"], entries["scale"])
    if "frequency" in entries:
        return Oscillation(**entries)
    extents = tuple(Extent(*extent) for extent in entries["extents"])
    return Profile(extents, np.array(entries["amounts"]), np.array(entries["scatter"]))
