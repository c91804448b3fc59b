"""The given quantities of one forecast, at any time since its start."""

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
    """A smooth curve, if that foretells every second value better than straight lines do; and otherwise those."""
    degree = min(_DEGREE, len(elapsed[::2]) - 1)
    misses = [
        np.linalg.norm(make_interp_spline(elapsed[::2], values[::2], k)(elapsed[1:-1:2]) - values[1:-1:2])
        for k in (1, degree)
        if degree > 1
    ]
    return make_interp_spline(
        elapsed, values, min(_DEGREE, len(elapsed) - 1) if misses and 2 * misses[1] < misses[0] else 1
    )


class Track:
    """`at` gives a number, or the values on the grid. They lie between `low` and `high`."""

    def __init__(self, at: Callable[[float], np.ndarray], low: float, high: float, moves: bool) -> None:
        self.at, self.low, self.high, self.moves = at, low, high, moves
        self.is_bounded = True  # if not, `low` and `high` are only near the first values

    @classmethod
    def of_formula(
        cls, typed: Typed, axes: Sequence[Axis], inputs: Mapping[int, tuple["Track", float]], times: Range
    ) -> "Track":
        """`inputs` have their scales. `times` are the first and the last, by `Clock.absolute`; or else infinite."""
        origin = times[0] if np.isfinite(times[0]) else typed.time_zero

        def at(time: float) -> np.ndarray:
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
            track.low, track.high, track.is_bounded = float(first.min()) - 1, float(first.max()) + 1, False
        return track

    @classmethod
    def steady(cls, values: np.ndarray) -> "Track":
        return cls(lambda time: values, float(values.min()), float(values.max()), False)

    @classmethod
    def of_series(cls, series: Interpolated, scale: float, grid: Grid, in_space: bool) -> "Track":
        values = series.values / scale
        values = on_axes(np.broadcast_to(values, (len(values), grid.size)), grid)[0] if in_space else values[:, 0]
        if (values == values[0]).all():
            return cls.steady(values[0])
        curve, ends = through(series.elapsed, values), series.elapsed[[0, -1]]
        return cls(lambda time: curve(np.clip(time, *ends)), float(curve.c.min()), float(curve.c.max()), True)

    @property
    def level(self) -> float:
        """At least half of any value that is positive, so that the rest of a stiff term is the smaller part."""
        return self.low / 2 + self.high / 2


class Tracks:
    def __init__(self, tracks: Sequence[Track], plain: Basis) -> None:
        self.tracks, self._plain = tracks, plain
        self._at_nodes = lru_cache(maxsize=4 * 4 * max(1, len(tracks)))(self._deviation)

    @classmethod
    def of(cls, givens: Sequence[AnyGiven], given: Given, plain: Basis, grid: Grid, until: float) -> "Tracks":
        """Inputs that are not given may be anywhere in their ranges, and with no given time it may be any."""
        tracks: list[Track] = []
        for number, own in enumerate(givens):
            if isinstance(own, Profile):
                tracks.append(Track.steady(own.on([line.axis for line in plain.lines])))
            elif isinstance(own, Oscillation):
                tracks.append(Track(lambda time, own=own: own.at(given.origin + time), -1.0, 1.0, True))  # type: ignore[misc]
            elif isinstance(own, Typed):
                scales = {k: one.scale for k, one in enumerate(givens) if isinstance(one, Supplied)}
                times = (given.origin, given.origin + until) if given.signals else ANYTHING
                inputs = {k: (tracks[k], scales[k]) for k in own.inputs}
                tracks.append(Track.of_formula(own, [line.axis for line in plain.lines], inputs, times))
            elif given.inputs:
                tracks.append(Track.of_series(given.inputs[number], own.scale, grid, own.in_space))
            else:
                middle = np.full(
                    [len(line.axis.places) for line in plain.lines if own.in_space], own.known.centre / own.scale
                )
                tracks.append(
                    Track(Track.steady(middle).at, own.known.low / own.scale, own.known.high / own.scale, True)
                )
        return cls(tracks, plain)

    def split(self, system: Term, signals: dict[int, float] | None = None) -> Term:
        """With each given factor as its level plus what `deviation` gives. The `signals` are simply these numbers."""

        def choices(factor: Factor) -> list[tuple[tuple[Factor, ...], float]]:
            if not factor.is_given or any(factor.orders):
                return [((factor,), 1.0)]
            track = self.tracks[factor.field]
            if signals and factor.field in signals:
                return [((), signals[factor.field])]
            return [((), track.level), *[((factor,), 1.0)] * (track.low < track.high)]

        return collected(
            (
                piece._replace(factors=tuple(factor for factors, _ in chosen for factor in factors)),
                weight * float(np.prod([multiple for _, multiple in chosen])),
            )
            for piece, weight in system.items()
            for chosen in product(*map(choices, piece.factors))
        )

    def deviation(self, factor: Factor, time: float) -> np.ndarray:
        """At the nodes."""
        track = self.tracks[factor.field]
        return track.at(time) - track.level if factor.kind == SIGNAL else self._at_nodes(factor, time * track.moves)

    def _deviation(self, factor: Factor, time: float) -> np.ndarray:
        track = self.tracks[factor.field]
        return self._plain.at_nodes(self._plain.of_points(track.at(time), track.level), factor)
