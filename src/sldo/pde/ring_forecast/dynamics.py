"""An equation that is the same everywhere on a ring, behind the interface that every kind of model has."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sldo.dynamics.certificate import WIDE
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.given import Given
from sldo.dynamics.guard import Step, Stiffness, whole_steps
from sldo.dynamics.inequality import ROUNDING, Inequality, norm
from sldo.errors import SldoError
from sldo.pde.frames import (
    NEEDS_A_RATE,
    NO_BOUND,
    WORK_A_CALL,
    WORK_A_POINT,
    LawOnAGrid,
    at_every_point,
    filled,
    furthest,
    guard_of,
    guarded_frames,
)
from sldo.pde.galerkin import Galerkin
from sldo.pde.record import on_axes, ring_of
from sldo.pde.ring import Ring
from sldo.pde.ring_forecast.bound import Frame, best_frame
from sldo.pde.ring_forecast.reduced import OnShapes, Shapes
from sldo.pde.ring_forecast.stepping import OnGrid
from sldo.pde.ring_forecast.waves import Wave, wave_in
from sldo.system.limits import require_affordable

_LEVELS = 4  # to a scale: forecasts whose means are so alike share their exponentials


@dataclass(frozen=True, eq=False)
class EquationDynamics(LawOnAGrid):
    """A start has the snapshot's values, and for an equation of second order then their rates."""

    shapes: Shapes | None = None
    forcing = None

    @cached_property
    def ring(self) -> Ring:
        return ring_of(self.layout)

    @cached_property
    def _analysis(self) -> tuple[Frame, Wave | None]:
        frame = best_frame(self.law, self.ring, self.layout.part_owners)
        # The shapes of a reduced model mix a pair of fields, and so lose the energy that the pair has.
        if frame.inequality.radius < math.inf or self.law.held_mean or (self.shapes and self.law.time_order == 1):
            return frame, None
        for centres in (0 * self.law.centres, self.law.centres):
            own = frame._replace(centres=centres, scales=self.law.scales)
            if wave := wave_in(self.law.system(centres, len(self.ring.points)), self._in(own).linear):
                return own, wave
        return frame, None

    @property
    def frame(self) -> Frame:
        """The variables in which the bound holds."""
        return self._analysis[0]

    @property
    def wave(self) -> Wave | None:
        return self._analysis[1]

    def _in(self, frame: Frame) -> Galerkin:
        return self.law.scheme(self.ring, frame.centres, frame.scales)

    @cached_property
    def in_frame(self) -> Galerkin:
        return self._in(self.frame)

    @cached_property
    def on_shapes(self) -> OnShapes | None:
        return self.shapes and OnShapes(self.in_frame, self.shapes, self.law.time_order, self.dt, self.law.tolerance)

    def on_grid(self, start: np.ndarray) -> tuple[OnGrid, np.ndarray]:
        """The steps about a level near this start's mean, and that level."""
        law = self.law
        means = start[: self.layout.grid.size].reshape(len(law.scales), -1).mean(axis=1)
        level = law.centres + law.scales * np.rint(_LEVELS * (means - law.centres) / law.scales) / _LEVELS
        return self._about(tuple(level.tolist())), level

    @cached_property
    def _about(self) -> Callable[[tuple[float, ...]], OnGrid]:
        return lru_cache(4)(lambda level: OnGrid(self.law, self.ring, self.dt, np.array(level)))

    def variables(self, start: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """(u − centres) / scales, and then any rates over the scales, each on the ring's axes."""
        values = on_axes(start.reshape(-1, self.layout.grid.size), self.layout.grid).swapaxes(0, 1)
        by_field = (-1, *[1] * len(self.ring.points))
        values[0] -= centres.reshape(by_field)
        return (values / scales.reshape(by_field)).reshape(-1, *self.ring.points)

    def at_every_point(self, fields: np.ndarray) -> np.ndarray:
        return at_every_point(fields, self.layout.grid)

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        return filled(snapshot, self.layout.grid)

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        whole = [self.filled(snapshot) for snapshot in snapshots[-self.history[1] :]]
        if self.law.time_order == 1:
            return whole[-1]
        if len(whole) == 1:  # the rates are unknown
            return np.append(whole[0], np.full(len(whole[0]), np.nan))
        stepper, level = self.on_grid(whole[-1])
        states = np.array([self.variables(snapshot, level, self.law.scales) for snapshot in whole])
        rates = stepper.last_rates(states, steps[1 - len(whole) :]).reshape(len(level), -1)
        return np.append(whole[-1], self.at_every_point(rates * self.law.scales[:, None]))

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        return self.proof(start, elapsed, given).frames(label)

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> "EquationForecast":
        return EquationForecast(self, start, elapsed)

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        law, (stepper, level) = self.law, self.on_grid(start)
        if np.isnan(start).any() and law.reads_a_rate:
            raise SldoError(NEEDS_A_RATE)
        state = self.variables(np.nan_to_num(start), level, law.scales)
        rates = self.ring.values(stepper.scheme.rate(self.ring.modes(state[:, None])))[-len(level) :]
        return self.at_every_point(rates.reshape(len(level), -1) * law.scales[:, None])

    def work(self, elapsed: float) -> float:
        points = 0 if self.shapes else self.layout.grid.size
        return float(elapsed) / self.dt * (WORK_A_POINT * points + WORK_A_CALL)

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        return self.variables(snapshot[: self.layout.grid.size], self.frame.centres, self.frame.scales).ravel()


class EquationForecast:
    """The `Proof` of an equation. The guarded state holds the variables of the bound, or their shapes' amplitudes."""

    def __init__(self, dynamics: EquationDynamics, start: np.ndarray, elapsed: np.ndarray) -> None:
        self._dynamics, self._start, self._frame, self._ring = dynamics, start, dynamics.frame, dynamics.ring
        self._elapsed, self._whole = np.asarray(elapsed, float), whole_steps(dynamics.dt, elapsed)
        self._basis = dynamics.on_shapes.basis if dynamics.on_shapes else None
        state = dynamics.variables(start, self._frame.centres, self._frame.scales)
        self._shape = state.shape
        self._state = state.ravel() if self._basis is None else state.ravel() @ self._basis

    def _on_the_ring(self, state: np.ndarray) -> np.ndarray:
        return (state if self._basis is None else self._basis @ state).reshape(self._shape)

    @cached_property
    def _inequalities(self) -> list[tuple[slice, Inequality]]:
        """Each with the part of the state that it is for."""
        if not (wave := self._dynamics.wave):
            return [(slice(None), self._frame.inequality)]
        scheme, half = self._dynamics.in_frame, len(self._state) // 2
        pair = self._ring.modes(self._on_the_ring(self._state))
        values = scheme.on_fine_grid(pair[wave.displacement, scheme.kept])
        found = wave.inequalities(pair, self._ring.counts, values, 1 / values.size)
        parts = [slice(half * field, half * (field + 1)) for field in (wave.displacement, wave.velocity)]
        return sorted(zip(parts, found, strict=True), key=lambda pair: pair[0].start)

    @property
    def lacking(self) -> str:
        return "" if self._inequalities[0][1].sound else NO_BOUND

    def beyond_the_certificate(self) -> str:
        return ""

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        latest = np.maximum(self._elapsed, self._dynamics.dt * self._whole)
        reach = furthest(self._inequalities, parts, self._state, self._ring.size, latest)
        space = self._dynamics.layout.grid.space
        copies = 2 ** len(space.repeated) * self._ring.size / space.size  # a repeated end counts twice
        with np.errstate(over="ignore"):
            bound = norm(self._frame.centres[parts]) + self._frame.scales[parts].max() * math.sqrt(copies) * reach
        return bound * (1 + ROUNDING)

    def wide_from(self, parts: np.ndarray) -> float:
        law, size = self._dynamics.law, self._dynamics.layout.grid.size
        start = self._start[:size].reshape(len(law.scales), -1)[parts]
        centres = self._frame.centres[parts]
        own = max(
            np.abs(start - centres[:, None]).max(), (np.abs(law.centres[parts] - centres) + law.scales[parts]).max()
        )
        return float(norm(centres) + WIDE * own)

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        dynamics, frame, dt = self._dynamics, self._frame, self._dynamics.dt
        require_affordable(dynamics.work(self._elapsed[-1]), float(self._elapsed[-1]) / dt)

        def outward(state: np.ndarray, time: float) -> np.ndarray:
            if self._basis is None and not time:
                return self._start[: dynamics.layout.grid.size]
            fields = self._on_the_ring(state)[: len(frame.scales)].reshape(len(frame.scales), -1)
            return dynamics.at_every_point(fields * frame.scales[:, None] + frame.centres[:, None])

        guard = guard_of(*self._steps(), self._inequalities, self._ring.size, corrections or Corrections())
        return guarded_frames(guard, self._state, dt, self._elapsed, label, outward)

    def _steps(self) -> tuple[Step, Stiffness]:
        if shapes := self._dynamics.on_shapes:
            control = shapes.control()
            return lambda state, time, h: control.step(state, h), control.stiffness
        (stepper, level), scales = self._dynamics.on_grid(self._start), self._dynamics.law.scales
        control, by_field = stepper.control(), (-1, *[1] * len(self._ring.points))
        gains = np.resize(self._frame.scales / scales, self._shape[0]).reshape(by_field)
        shifts = np.pad((self._frame.centres - level) / scales, (0, self._shape[0] - len(scales))).reshape(by_field)

        def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
            modes = control.step(stepper.modes(state.reshape(self._shape) * gains + shifts), h)
            return ((self._ring.values(modes)[:, 0] - shifts) / gains).ravel()

        return step, control.stiffness
