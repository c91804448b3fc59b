"""The given quantities of one forecast (inputs, profiles, oscillations and formulas), at any time since its start."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from sldo.data.grid import Grid
from sldo.dynamics.given import Given, Interpolated
from sldo.errors import SldoError
from sldo.pde.box.axis import Axis
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.formula.ranges import ANYTHING, Range, range_of
from sldo.pde.formula.tree import Time, has
from sldo.pde.givens import AnyGiven, Oscillation, Profile, Supplied, Typed
from sldo.pde.record import on_axes
from sldo.pde.terms import SIGNAL, Factor, Term, collected

_DEGREE = 5  # in time: more accurate than the steps, which are of fourth order


def through(elapsed: np.ndarray, values: np.ndarray) -> BSpline:
    """Interpolate the rows of `values` at the times `elapsed`: by a spline if they are smooth, and otherwise linearly.

    They count as smooth if a spline through every second row predicts the others with under half the linear error.
    """

    def miss(degree: int) -> np.floating:
        """The error at the odd rows of a spline of this degree that interpolates the even rows."""
        curve = make_interp_spline(elapsed[::2], values[::2], degree)
        return np.linalg.norm(curve(elapsed[1:-1:2]) - values[1:-1:2])

    trial_degree = min(_DEGREE, len(elapsed[::2]) - 1)
    is_smooth = trial_degree > 1 and 2 * miss(trial_degree) < miss(1)
    return make_interp_spline(elapsed, values, min(_DEGREE, len(elapsed) - 1) if is_smooth else 1)


class Track:
    """The course in time of one known function in a PDE, such as an input, divided by its scale."""

    def __init__(self, at: Callable[[float], np.ndarray], low: float, high: float, moves: bool) -> None:
        """`at(time)` gives a number or grid values, which lie from `low` to `high`. `moves` if they vary in time."""
        self.at = at
        self.low = low
        self.high = high
        self.moves = moves
        self.is_bounded = True  # if not, `low` and `high` are only near the first values

    @classmethod
    def of_formula(
        cls, typed: Typed, axes: Sequence[Axis], inputs: Mapping[int, tuple["Track", float]], times: Range
    ) -> "Track":
        """The course in time of a user's formula on the grid of `axes`, with its range by interval arithmetic.

        `inputs` has the course and the scale of each input in it. `times` are the forecast's first and last absolute
        times, or infinite if they are unknown.
        """
        origin = times[0] if np.isfinite(times[0]) else typed.time_zero

        def at(time: float) -> np.ndarray:
            """The formula's normalised values at this time since the forecast's start."""
            return typed.at(axes, origin + time, {k: scale * track.at(time) for k, (track, scale) in inputs.items()})

        first = at(0.0)
        if not np.isfinite(first).all():
            raise SldoError(
                f"The equation has {typed.text}, which is not finite at this start. Give other places or times."
            )
        if not (has(typed.formula, Time) or any(track.moves for track, _ in inputs.values())):
            return cls.steady(first)
        places = [(along, along) for along in np.meshgrid(*(axis.coordinates for axis in axes), indexing="ij")]
        ranges = {k: (scale * track.low, scale * track.high) for k, (track, scale) in inputs.items()}
        low, high = range_of(typed.formula, typed.leaves(places, np.subtract(times, typed.time_zero), ranges))
        track = cls(at, float(low.min()) / typed.scale, float(high.max()) / typed.scale, True)
        if not np.isfinite([track.low, track.high]).all():
            track.low = float(first.min()) - 1
            track.high = float(first.max()) + 1
            track.is_bounded = False
        return track

    @classmethod
    def steady(cls, values: np.ndarray) -> "Track":
        """A `Track`, a known function of time, that always has these values."""
        return cls(lambda time: values, float(values.min()), float(values.max()), False)

    @classmethod
    def of_series(cls, series: Interpolated, scale: float, grid: Grid, in_space: bool) -> "Track":
        """The course in time of a sampled input, divided by `scale`: interpolated, and constant beyond its ends.

        With `in_space` it has a value at each point of `grid`. Its range is that of the spline's coefficients, which
        bound the spline.
        """
        values = series.values / scale
        values = on_axes(np.broadcast_to(values, (len(values), grid.size)), grid)[0] if in_space else values[:, 0]
        if (values == values[0]).all():
            return cls.steady(values[0])
        curve = through(series.elapsed, values)
        ends = series.elapsed[[0, -1]]
        return cls(lambda time: curve(np.clip(time, *ends)), float(curve.c.min()), float(curve.c.max()), True)

    @classmethod
    def of_oscillation(cls, oscillation: Oscillation, origin: float) -> "Track":
        """A sinusoidal forcing as a function of the time since a forecast's start, which is at the time `origin`."""
        return cls(lambda time: oscillation.at(origin + time), -1.0, 1.0, True)

    @classmethod
    def of_range(cls, supplied: Supplied, axes: Sequence[Axis]) -> "Track":
        """A stand-in for an input whose values are not supplied: it evaluates to its centre, but has its whole range.

        A bound that is proven with it so holds for any course of the input within that range.
        """
        known = supplied.known
        shape = [len(axis.places) for axis in axes] if supplied.in_space else []
        centre = np.full(shape, known.centre / supplied.scale)
        return cls(lambda time: centre, known.low / supplied.scale, known.high / supplied.scale, True)

    @property
    def level(self) -> float:
        """The middle of this function's range, about which it is split into a constant and a deviation.

        For a positive coefficient the deviation is at most the constant, so most of a stiff term is stepped exactly.
        """
        return self.low / 2 + self.high / 2


class Tracks:
    """A `Track` for each of a law's given quantities. `plain` is a basis with no boundary conditions."""

    def __init__(self, tracks: Sequence[Track], plain: Basis) -> None:
        """Hold a PDE's known functions of time. `plain`, a basis with no boundary conditions, interpolates in space."""
        self.tracks = tracks
        self._plain = plain
        self._at_nodes = lru_cache(maxsize=4 * 4 * max(1, len(tracks)))(self._deviation)

    @classmethod
    def of(cls, givens: Sequence[AnyGiven], given: Given, plain: Basis, grid: Grid, until: float) -> "Tracks":
        """The course in time, from 0 to `until`, of each known function in a PDE (`givens`), for one forecast.

        `given` has the forecast's start time and input series. Without them, the time may be any, and the inputs
        anywhere in their ranges. `plain` is a basis with no boundary conditions, for interpolation in space.
        """
        axes = [line.axis for line in plain.lines]
        scales = {k: quantity.scale for k, quantity in enumerate(givens) if isinstance(quantity, Supplied)}
        tracks: list[Track] = []
        for number, quantity in enumerate(givens):
            if isinstance(quantity, Profile):
                tracks.append(Track.steady(quantity.on(axes)))
            elif isinstance(quantity, Oscillation):
                tracks.append(Track.of_oscillation(quantity, given.origin))
            elif isinstance(quantity, Typed):
                times = (given.origin, given.origin + until) if given.signals else ANYTHING
                inputs = {k: (tracks[k], scales[k]) for k in quantity.inputs}
                tracks.append(Track.of_formula(quantity, axes, inputs, times))
            elif given.inputs:
                tracks.append(Track.of_series(given.inputs[number], quantity.scale, grid, quantity.in_space))
            else:
                tracks.append(Track.of_range(quantity, axes))
        return cls(tracks, plain)

    def split(self, system: Term, signals: dict[int, float] | None = None) -> Term:
        """Rewrite a PDE with each known function g, such as an input, as its mid-range constant plus a deviation.

        In the result, g's factor stands for that deviation. A function whose number is in `signals` is instead replaced
        by the value there.
        """

        def choices(factor: Factor) -> list[tuple[tuple[Factor, ...], float]]:
            """One factor as a list of summands (factors, coefficient): a known function gives constant + deviation."""
            if not factor.is_given or any(factor.orders):
                return [((factor,), 1.0)]
            track = self.tracks[factor.field]
            if signals and factor.field in signals:
                return [((), signals[factor.field])]
            if track.low < track.high:
                return [((), track.level), ((factor,), 1.0)]
            return [((), track.level)]

        return collected(
            (
                piece._replace(factors=tuple(factor for factors, _ in chosen for factor in factors)),
                weight * float(np.prod([multiple for _, multiple in chosen])),
            )
            for piece, weight in system.items()
            for chosen in product(*map(choices, piece.factors))
        )

    def deviation(self, factor: Factor, time: float) -> np.ndarray:
        """A known function, such as an input, less its mid-range at this time: a number, or at the quadrature nodes."""
        track = self.tracks[factor.field]
        if factor.kind == SIGNAL:
            return track.at(time) - track.level
        return self._at_nodes(factor, time if track.moves else 0.0)

    def _deviation(self, factor: Factor, time: float) -> np.ndarray:
        """A known function of space less its mid-range, interpolated from the grid to the quadrature nodes.

        Any derivative that `factor` has is applied.
        """
        track = self.tracks[factor.field]
        return self._plain.at_nodes(self._plain.of_points(track.at(time), track.level), factor)
