"""Smooth functions along one axis of space or of time, from the smoothest to the roughest.

On a ring they are sines and cosines. Otherwise they are splines through the eigenvectors of a penalty on third
differences (Demmler and Reinsch 1975): a constant, a line, a parabola, and then waves that are finer where the knots
are closer. Over the knots they are orthogonal, with a mean square of 1.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline

from sldo.data.noise import differenced
from sldo.pde.box.axis import waves
from sldo.pde.solver.lines import Line, Span

IN_TIME = 3  # the degree of the splines
IN_SPACE = 5  # so that a start has the derivatives of any law
_PENALISED = 3  # the order of the differences
_EVEN = 1e-3  # of a spacing


@dataclass(frozen=True, eq=False)
class Modes:
    """A basis of smooth functions along one axis, with as many as there are knots. `ring` is set if it is periodic."""

    knots: np.ndarray
    degree: int
    ring: Span | None = None

    @property
    def count(self) -> int:
        return len(self.knots)

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each mode, as a share of the highest that the knots can show."""
        ranks = np.arange(self.count)
        if self.ring:
            ranks += ranks % 2  # a cosine and its sine have the same
        return ranks / self.count

    @cached_property
    def vectors(self) -> np.ndarray:
        """The value of each mode at each knot: knots × modes."""
        if self.ring:
            return self.at(self.knots)
        shares = (self.knots - self.knots[0]) / (np.ptp(self.knots) or 1.0)
        return _vectors(tuple(np.round(shares, 12).tolist()))

    @cached_property
    def _splines(self) -> BSpline:
        """The interpolating splines through all the modes' values at the knots."""
        return through(self.knots, self.vectors, self.degree)

    def at(self, places: np.ndarray, order: int = 0) -> np.ndarray:
        """The basis functions, or their derivatives of this order, at these places: places × modes."""
        if self.ring:
            return waves((places - self.ring.low) / self.ring.length, self.count, order) / self.ring.length**order
        return self._splines(places, order)

    def on(self, line: Line) -> np.ndarray:
        """The modes' values at the nodes of the solver's grid along one axis: nodes × modes.

        Those too fine for the grid are 0, since it would take them for coarse ones.
        """
        return self.at(line.nodes) * (np.arange(self.count) < line.count)

    def of_values(self, places: np.ndarray) -> np.ndarray:
        """Modes × places: the matrix from values at these places to the modal coefficients of their interpolant."""
        identity = np.eye(len(places))
        if not self.ring:
            return self.vectors.T @ through(places, identity, IN_TIME)(self.knots) / self.count
        closed = np.append(places, places[0] + self.ring.length)
        if np.ptp(np.diff(closed)) > _EVEN * self.ring.length / len(places):
            curves = CubicSpline(closed, np.vstack([identity, identity[:1]]), bc_type="periodic")
            return self.vectors.T @ curves(self.knots) / self.count
        seen = min(self.count, len(places) + 1 - len(places) % 2)
        return np.pad(np.linalg.pinv(self.at(places)[:, :seen], 1e-6), ((0, self.count - seen), (0, 0)))


def through(knots: np.ndarray, values: np.ndarray, degree: int) -> BSpline:
    """The interpolating spline along the first axis of the values. Few knots give a polynomial of lower degree."""
    return make_interp_spline(knots, values, min(degree, len(knots) - 1), check_finite=False)


@lru_cache(maxsize=32)
def _vectors(shares: tuple[float, ...]) -> np.ndarray:
    """The Demmler-Reinsch basis at knots that run from 0 to 1: knots × modes, the smoothest first."""
    knots = np.array(shares)
    vectors = np.vander(2 * knots - 1, min(_PENALISED, len(knots)), increasing=True)
    if len(knots) > _PENALISED:
        rough = np.linalg.svd(differenced(np.eye(len(knots)), knots, _PENALISED, 0), full_matrices=False)[2]
        vectors = np.hstack([vectors, rough[::-1].T])
    vectors = np.linalg.qr(vectors)[0]
    return vectors * np.where(vectors[0] < 0, -1, 1) * np.sqrt(len(knots))


def modes_between(places: np.ndarray, span: Span, parts: int = 1) -> Modes:
    """A smooth basis along one axis of space, for sensors at these places: Fourier if periodic, else splines.

    It has about `parts` functions for each gap between sensors.
    """
    if span.periodic:
        count = len(places) * parts // 2 * 2 + 1
        return Modes(span.low + span.length * np.arange(count) / count, IN_SPACE, span)
    indices = np.arange((len(places) - 1) * parts + 1) / parts
    return Modes(np.interp(indices, np.arange(len(places)), places), IN_SPACE)
