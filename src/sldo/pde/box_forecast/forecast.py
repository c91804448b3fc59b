"""One forecast of an equation on a box, and what is proven about it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from sldo.data.layout import Layout
from sldo.dynamics.certificate import WIDE
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.given import Given
from sldo.dynamics.guard import whole_steps
from sldo.dynamics.inequality import ROUNDING, Inequality, norm
from sldo.pde.box.walls import MOVING
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.box_forecast.bound import Reference, jacobian_of, references
from sldo.pde.box_forecast.scheme import BoxScheme
from sldo.pde.box_forecast.tracks import Tracks, through
from sldo.pde.control import Control
from sldo.pde.frames import NO_BOUND, at_every_point, furthest, guard_of, guarded_frames
from sldo.pde.law import Law
from sldo.pde.record import on_axes
from sldo.pde.ring_forecast.bound import Frame, centres_to_try, looseness, scales_to_try
from sldo.pde.ring_forecast.reduced import Shapes
from sldo.pde.ring_forecast.stepping import Accuracy, last_rates
from sldo.system.limits import require_affordable

_SAME_WALL = 1e-4  # of a field's spread


class Setting(NamedTuple):
    """What all forecasts on one grid share."""

    law: Law
    layout: Layout
    dt: float
    bases: list[Basis]  # of the fields, and then of any rates
    plain: Basis  # with no conditions
    shapes: Shapes | None
    mean: np.ndarray | None  # the state whose walls the certificate covers


class BoxForecast:
    """The scheme steps (u − level) / scale. The guard sees the distance from the reference, in the bound's scales."""

    def __init__(self, setting: Setting, start: np.ndarray, elapsed: np.ndarray, given: Given, work: float) -> None:
        self._law, self._layout, self._dt, self._bases, plain, self._shapes, self._mean = setting
        self._grid, self._given, self._work = self._layout.grid, given, work
        self._elapsed, size = np.asarray(elapsed, float), self._layout.grid.size
        count = (len(start) + 1) // (size + 1)
        self._snapshots, self._steps = np.roll(start[: count * size].reshape(count, size), -1, 0), start[count * size :]
        self.tracks = Tracks.of(self._law.givens, given, plain, self._grid.space, float(self._elapsed[-1]))
        by_field = self._snapshots[-1].reshape(len(self._law.scales), -1)
        self._level = by_field.min(axis=1) / 2 + by_field.max(axis=1) / 2

    def _amounts(self, snapshots: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Fields × snapshots × the bases' axes, with zeros for any rates."""
        found = np.array(list(map(Basis.of_points, self._bases, on_axes(snapshots, self._grid), centres, scales)))
        return np.concatenate([found, 0 * found][: self._law.time_order])

    def _walls(self, centres: np.ndarray, scales: np.ndarray) -> BSpline | None:
        """States with the walls at each time, if they move."""
        if (edges := self._given.edges) is None or len(edges.elapsed) < 2:
            return None
        snapshots = np.repeat(self._snapshots[-1:], len(edges.elapsed), axis=0)
        snapshots[:, self._grid.held()] = edges.values
        walls = self._amounts(snapshots, centres, scales) * ~np.array([own.free for own in self._bases])[:, None]
        held = np.abs(walls - self._amounts(self._snapshots[-1:], centres, scales) * (walls != 0)).max() < 1e-12
        return None if held else through(edges.elapsed, walls.swapaxes(0, 1)[:, :, None])

    def _system(self, centres: np.ndarray, scales: np.ndarray) -> dict:
        return self._law.system(centres, len(self._bases[0].lines), scales)

    @cached_property
    def scheme(self) -> BoxScheme:
        system = self.tracks.split(self._system(self._level, self._law.scales))
        return BoxScheme(system, self._bases, self.tracks, self._walls(self._level, self._law.scales))

    @cached_property
    def _accuracy(self) -> Accuracy:
        fineness = np.array([basis.fineness for basis in self._bases])[:, None]
        return Accuracy(self._law, self._dt, fineness, self.scheme.free * 1.0)

    def _control(self) -> Control:
        scheme, accuracy = self.scheme, self._accuracy
        return accuracy.control(scheme.step, self._dt, lambda state: state - scheme.lift(state))

    @cached_property
    def _start(self) -> np.ndarray:
        states = self._amounts(self._snapshots, self._level, self._law.scales)
        state, fields, scheme = self.scheme.with_walls(states[:, -1:], 0.0), len(self._level), self.scheme
        if len(self._steps):
            targets = np.where(scheme.free, states, state)[:fields].swapaxes(0, 1)
            rates = last_rates(targets, self._steps, scheme.linear, self._control, self._accuracy)
            state[fields:, 0] = rates * scheme.free[fields:, 0]
        return state

    def rate(self) -> np.ndarray:
        fields = len(self._level)
        return self._snapshot(self.scheme.rate(self._start, 0.0)[-fields:], np.zeros(fields))

    def growth_rates(self) -> tuple[np.ndarray, bool]:
        """Of small changes to the start; and whether the box is small enough to allow for how its functions mix."""
        if (jacobian := jacobian_of(self.scheme, self._start)) is not None:
            return np.linalg.eigvals(jacobian), True
        blocks = self.scheme.linear[:, :, self.scheme.free[:, 0].any(axis=0)]
        return np.linalg.eigvals(np.moveaxis(blocks, -1, 0)).ravel(), False

    def _snapshot(self, state: np.ndarray, level: np.ndarray) -> np.ndarray:
        each = zip(self._bases, state[:, 0], self._law.scales, level, strict=False)
        return at_every_point(
            np.array([basis.at_points(own) * scale + at for basis, own, scale, at in each]), self._grid
        )

    @cached_property
    def proven(self) -> tuple[Frame, Reference]:
        """Of a few variables and references, those that give the closest bound."""
        law, found = self._law, []
        anchored = np.array([basis.is_anchored for basis in self._bases[: len(self._level)]])
        lift = self.scheme.lift(self._amounts(self._snapshots[-1:], self._level, law.scales))
        means = [
            np.vdot(basis.constant, own).real for basis, own in zip(self._bases, lift[: len(anchored)], strict=False)
        ]
        at_the_walls = self._level + law.scales * means
        at_the_walls[np.abs(at_the_walls) < 1e-9 * law.scales] = 0
        tried = {
            tuple(np.where(anchored, at_the_walls, own)): None for own in centres_to_try(law, len(self._bases[0].lines))
        }
        coupling = np.abs(self.scheme.linear).reshape(len(self._bases), len(self._bases), -1).max(axis=2)
        for centres in map(np.array, tried):
            for scales in scales_to_try(law, coupling, self._layout.part_owners):
                start, walls = self._amounts(self._snapshots[-1:], centres, scales), self._walls(centres, scales)
                start = start if walls is None else np.where(self.scheme.free, start, walls(0.0))
                every = list(references(self._system(centres, scales), self._bases, self.tracks, start, walls))
                # Shapes are of the distance from the lift; and those of a pair of fields lose its energy.
                usable = [own for own in every if not (own.wave and self._shapes and law.time_order == 1)]
                usable = [own for own in usable if own.state is every[0].state or not self._shapes]
                found += [(Frame(centres, scales, own.inequality, 0), own) for own in usable]
        frame, best = min(found, key=lambda pair: (*looseness(law, pair[0]), pair[0].inequality.source))
        waves = [pair for pair in found if pair[1].wave]
        return waves[0] if waves and frame.inequality.radius == math.inf else (frame, best)

    @cached_property
    def _variables(self) -> tuple[np.ndarray, np.ndarray]:
        """The reference in the scheme's variables, and what the guard multiplies a distance from it by."""
        (frame, reference), law = self.proven, self._law
        by_field = (-1, *[1] * (reference.state.ndim - 1))
        gains = np.resize(law.scales / frame.scales, len(self._bases)).reshape(by_field)
        shifts = np.pad((frame.centres - self._level) / law.scales, (0, len(self._bases) - len(law.scales)))
        constants = np.array([basis.constant for basis in self._bases])[:, None]
        return reference.state / gains + shifts.reshape(by_field) * constants, gains

    def reference_at(self, time: float, guarded: bool = True) -> np.ndarray:
        """It moves with the walls. With no guard, any state with the right walls will do."""
        state = self._variables[0] if guarded else self._start
        return state + self.scheme.lift(self.scheme.with_walls(state, time) - state) if self.scheme.walls else state

    def reference_snapshot(self, time: float = 0.0) -> np.ndarray:
        return self._snapshot(self.reference_at(time), self._level)

    def inward(self) -> np.ndarray:
        """The fields' distance from the reference, as the guard sees it."""
        return np.split(self._distance(self._start, 0.0), self._law.time_order)[0]

    def _distance(self, state: np.ndarray, time: float, guarded: bool = True) -> np.ndarray:
        distance = (
            (state - self.reference_at(time, guarded)) * self.scheme.free * (self._variables[1] if guarded else 1)
        )
        return np.ascontiguousarray(distance, self.scheme.dtype).ravel().view(float)

    def _state(self, distance: np.ndarray, time: float, guarded: bool = True) -> np.ndarray:
        """Of one distance, or of a row for each of a batch."""
        batch = (
            np.ascontiguousarray(distance).view(self.scheme.dtype).reshape(-1, len(self._bases), *self._start.shape[2:])
        )
        return batch.swapaxes(0, 1) / (self._variables[1] if guarded else 1) + self.reference_at(time, guarded)

    @cached_property
    def _basis(self) -> np.ndarray | None:
        return block_diag(*[self._shapes.basis] * self._law.time_order) if self._shapes else None

    @cached_property
    def _first(self) -> np.ndarray:
        """The guard's state at the start."""
        distance = self._distance(self._start, 0.0)
        return distance if self._basis is None else distance @ self._basis

    @cached_property
    def _inequalities(self) -> list[tuple[slice, Inequality]]:
        """Each with the part of the guard's state that it is for."""
        if not (wave := self.proven[1].wave):
            return [(slice(None), self.proven[1].inequality)]
        basis, half = self._bases[0], len(self._first) // 2
        whole = self._first if self._basis is None else self._basis @ self._first
        pair = whole.view(self.scheme.dtype).reshape(2, *basis.free.shape)
        values = basis.at_nodes(pair[wave.displacement])
        found = wave.inequalities(pair[:, basis.free], np.ones(basis.free.sum()), values, self.scheme.weights)
        parts = [slice(half * field, half * (field + 1)) for field in (wave.displacement, wave.velocity)]
        return sorted(zip(parts, found, strict=True), key=lambda pair: pair[0].start)

    @property
    def lacking(self) -> str:
        return "" if self._inequalities[0][1].sound else f"{self.proven[1].why_none} {NO_BOUND}".strip()

    def beyond_the_certificate(self) -> str:
        moving = any(wall.kind == MOVING for basis in self._bases for pair in basis.walls for wall in pair)
        if moving and self._given.edges is None and self._elapsed[-1]:
            return "A wall moved in the data, and this forecast holds it still. Give its values with edges= or --edges."
        if self._mean is None or self._given.edges is not None or np.isnan(self._mean).any() or self.lacking:
            return ""
        states = self._amounts(np.array([self._snapshots[-1], self._mean]), self._level, self._law.scales)
        apart = self._snapshot(self.scheme.lift(states[:, :1] - states[:, 1:]), 0 * self._level)
        noise = max((wall.noise for basis in self._bases for pair in basis.walls for wall in pair), default=0.0)
        if (np.abs(apart).reshape(len(self._level), -1).max(axis=1) > _SAME_WALL * self._law.scales + 6 * noise).any():
            return (
                "The start's walls are not those that the certificate covers. `model.bound` has this forecast's bound."
            )
        return ""

    @property
    def reach(self) -> float:
        """The most that a root mean square over the points can be, over that over the box."""
        copies = 2 ** len(self._grid.space.repeated) * self._grid.space.present().mean()  # a repeated end counts twice
        return math.sqrt(copies) * max(math.prod(line.reach for line in basis.lines) for basis in self._bases)

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        times = self._elapsed
        latest = np.maximum(times, self._dt * whole_steps(self._dt, times))
        reach = furthest(self._inequalities, parts, self._first, 1, latest)
        sizes = [self._size(self.reference_snapshot(time), parts) for time in (times if self.scheme.walls else [0.0])]
        with np.errstate(over="ignore"):
            bound = np.array(sizes) + self.proven[0].scales[parts].max() * self.reach * reach
        return np.maximum(bound, self._size(self._snapshots[-1], parts)) * (1 + ROUNDING)

    def _size(self, snapshot: np.ndarray, parts: np.ndarray) -> float:
        return norm(snapshot.reshape(len(self._level), -1)[parts].ravel()) / math.sqrt(self._grid.space.size)

    def wide_from(self, parts: np.ndarray) -> float:
        law, reference = self._law, self.reference_snapshot()
        apart = np.abs(self._snapshots[-1] - reference).reshape(len(law.scales), -1)[parts].max()
        usual = (np.abs(law.centres - self.proven[0].centres) + law.scales)[parts].max()
        return self._size(reference, parts) + WIDE * float(max(apart, usual))

    def frames(self, label: str, corrections: Corrections | None = None, guarded: bool = True) -> Iterator[np.ndarray]:
        require_affordable(self._work, float(self._elapsed[-1]) / self._dt)
        basis, guarded = self._basis, guarded or self._basis is not None
        control = self._control() if basis is None else self._control_on(basis)

        def step(distance: np.ndarray, time: float, h: float) -> np.ndarray:
            if basis is not None:
                return control.step(distance, h, time)
            return self._distance(control.step(self._state(distance, time, guarded), h, time), time + h, guarded)

        def outward(distance: np.ndarray, time: float) -> np.ndarray:
            if basis is None and not time:
                return self._snapshots[-1]
            return self._snapshot(
                self._state(distance if basis is None else basis @ distance, time, guarded), self._level
            )

        kept = self._inequalities if guarded else [(slice(None), Inequality(0.0, sound=False))]
        guard = guard_of(step, control.stiffness, kept, 1, corrections or Corrections())
        first = self._first if guarded else self._distance(self._start, 0.0, guarded)
        return guarded_frames(guard, first, self._dt, self._elapsed, label, outward)

    def _control_on(self, basis: np.ndarray) -> Control:
        """For the amounts of a reduced model's shapes. Their rates are still formed on the grid."""
        scheme, gains = self.scheme, self._variables[1]

        def projected(rates: np.ndarray) -> np.ndarray:
            flat = np.ascontiguousarray((rates * gains).swapaxes(0, 1), scheme.dtype).reshape(rates.shape[1], -1)
            return flat.view(float) @ basis

        def rest(amounts: np.ndarray, time: np.ndarray) -> np.ndarray:
            now, nudge = float(time), 1e-4 * self._dt
            rates = scheme.rate(self._state(basis @ amounts, now), now)
            if scheme.walls:
                rates -= (self.reference_at(now + nudge) - self.reference_at(now - nudge)) / (2 * nudge)
            return linear @ amounts - projected(rates)[0]

        linear = projected(at_each_mode(scheme.linear, self._state(basis.T, 0.0) - self.reference_at(0.0))).T
        exponential, units = (
            CoxMatthews(-linear, np.dot, rest),
            np.repeat(self._dt ** np.arange(self._law.time_order), len(linear) // self._law.time_order),
        )

        def excess(error: np.ndarray, before: np.ndarray, state: np.ndarray) -> float:
            return norm(error * units) / (self._law.tolerance * max(norm(state * units), 1e-3))

        return Control(exponential.steps, excess, self._dt)
