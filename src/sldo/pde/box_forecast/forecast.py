"""One forecast of an equation on a bounded domain (a box), and what is proven about it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.given import Given
from sldo.dynamics.guard import Step, Stiffness
from sldo.dynamics.inequality import ROUNDING, Inequality, norm
from sldo.pde.box.walls import MOVING
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.box_forecast.bound import UNPROVEN, Reference, jacobian_of, references
from sldo.pde.box_forecast.scheme import BoxScheme
from sldo.pde.box_forecast.tracks import Tracks, through
from sldo.pde.control import Control
from sldo.pde.frames import LawOnAGrid, at_every_point
from sldo.pde.proof.frame import Frame, keeps_a_waves_energy, looseness, variables_to_try
from sldo.pde.proof.guarded import GuardedForecast
from sldo.pde.proof.waves import Wave
from sldo.pde.record import on_axes
from sldo.pde.ring_forecast.reduced import Shapes
from sldo.pde.ring_forecast.stepping import LEAST_SIZE, Accuracy, last_rates
from sldo.pde.terms import Term

# Of a field's spread:
_SAME_WALL = 1e-4
_STILL = 1e-12  # a wall that moves by less is held
_AT_ZERO = 1e-9

_NOISE_OF_A_WALL = 6  # standard deviations by which a start's wall may differ from the data's
_NUDGE = 1e-4  # of a step, to find the speed of the reference


class Setting(NamedTuple):
    """What all forecasts on one grid share."""

    bases: list[Basis]  # of the fields, and then of any rates
    plain: Basis  # with no conditions
    shapes: Shapes | None
    mean: np.ndarray | None  # the state whose walls the certificate covers


class BoxForecast(GuardedForecast):
    """A forecast on a box. The scheme steps the amounts of (u − level) / scale: fields × batch × the bases' axes.

    A distance has the amounts of the free functions in that state less the reference, in the frame's scales.
    """

    def __init__(
        self, dynamics: LawOnAGrid, setting: Setting, start: np.ndarray, elapsed: np.ndarray, given: Given
    ) -> None:
        """Set up a Galerkin forecast to the times `elapsed`, with the boundary values and the inputs in `given`.

        `start` is the last snapshot; for u_tt, then any earlier ones and the time intervals between them. `setting` has
        the bases. Each field is stepped relative to the middle of its initial range.
        """
        size = dynamics.layout.grid.size
        count = (len(start) + 1) // (size + 1)  # n snapshots come with n − 1 intervals
        self._snapshots = np.roll(start[: count * size].reshape(count, size), -1, 0)  # in the order of time
        self._steps = start[count * size :]
        super().__init__(dynamics, setting.shapes.basis if setting.shapes else None, self._snapshots[-1], elapsed)
        self._owners = dynamics.layout.part_owners
        self._bases = setting.bases
        self._mean = setting.mean
        self._given = given
        self.tracks = Tracks.of(self._law.givens, given, setting.plain, self._grid.space, float(self._elapsed[-1]))
        fields = self._by_field(self._first_snapshot)
        self._level = fields.min(axis=1) / 2 + fields.max(axis=1) / 2

    def _amounts(self, snapshots: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The Galerkin coefficients of (snapshots − centres) / scales: fields × snapshots × the modes of each axis.

        For an equation in u_tt, zeros for u_t follow the fields.
        """
        amounts = np.array(list(map(Basis.of_points, self._bases, on_axes(snapshots, self._grid), centres, scales)))
        return np.concatenate([amounts, 0 * amounts]) if self._law.time_order == 2 else amounts

    def _snapshot(self, state: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Convert Galerkin coefficients to a flat snapshot in the data's units: grid values · scale + `level`."""
        by_field = zip(self._bases, state[:, 0], self._law.scales, level, strict=False)
        values = [basis.at_points(amounts) * scale + offset for basis, amounts, scale, offset in by_field]
        return at_every_point(np.array(values), self._grid)

    def _walls(self, centres: np.ndarray, scales: np.ndarray) -> BSpline | None:
        """The supplied Dirichlet values as a spline in time; None if there are none or they keep the start's values.

        The spline gives the Galerkin coefficients of (u − centres) / scales that the boundaries fix, and 0 for others.
        """
        edges = self._given.edges
        if edges is None or len(edges.elapsed) < 2:
            return None
        snapshots = np.repeat(self._snapshots[-1:], len(edges.elapsed), axis=0)
        snapshots[:, self._grid.held()] = edges.values
        walls = self._amounts(snapshots, centres, scales) * ~np.array([basis.free for basis in self._bases])[:, None]
        at_first = np.where(walls != 0, self._amounts(self._snapshots[-1:], centres, scales), 0)
        if np.abs(walls - at_first).max() < _STILL:
            return None
        return through(edges.elapsed, walls.swapaxes(0, 1)[:, :, None])

    def _system(self, centres: np.ndarray, scales: np.ndarray) -> Term:
        """The PDE as a first-order system in time, for the variables (u − centres) / scales."""
        return self._law.system(centres, len(self._bases[0].lines), scales)

    @cached_property
    def scheme(self) -> BoxScheme:
        """The Galerkin scheme for the fields less their initial mid-range, with the given boundaries and inputs."""
        system = self.tracks.split(self._system(self._level, self._law.scales))
        return BoxScheme(system, self._bases, self.tracks, self._walls(self._level, self._law.scales))

    @cached_property
    def _accuracy(self) -> Accuracy:
        """The error norms and the tolerance of step-size control, over the coefficients that no boundary fixes."""
        fineness = np.array([basis.fineness for basis in self._bases])[:, None]
        return Accuracy(self._law, self._dt, fineness, self.scheme.free.astype(float))

    def _control(self) -> Control:
        """A new adaptive step-size controller, which measures a state less the lifting of its boundary values."""
        scheme = self.scheme
        return self._accuracy.control(scheme.step, self._dt, lambda state: state - scheme.lift(state))

    @cached_property
    def _start(self) -> np.ndarray:
        """The initial Galerkin coefficients. For an equation in u_tt, u_t is fitted to the earlier snapshots."""
        states = self._amounts(self._snapshots, self._level, self._law.scales)
        scheme = self.scheme
        state = scheme.with_walls(states[:, -1:], 0.0)
        if len(self._steps):
            fields = len(self._level)
            targets = np.where(scheme.free, states, state)[:fields].swapaxes(0, 1)
            rates = last_rates(targets, self._steps, scheme.linear, self._control, self._accuracy)
            state[fields:, 0] = rates * scheme.free[fields:, 0]
        return state

    def rate(self) -> np.ndarray:
        """The PDE's right side (u_t or u_tt) at the initial state, as a flat snapshot in the data's units."""
        fields = len(self._level)
        return self._snapshot(self.scheme.rate(self._start, 0.0)[-fields:], np.zeros(fields))

    def growth_rates(self) -> tuple[np.ndarray, bool]:
        """The eigenvalues of the Jacobian at the initial state, and whether they are those of the whole matrix.

        If that is too large to form, they are those of the linear terms' mode-by-mode diagonal blocks.
        """
        if (jacobian := jacobian_of(self.scheme, self._start)) is not None:
            return np.linalg.eigvals(jacobian), True
        blocks = self.scheme.linear[:, :, self.scheme.free[:, 0].any(axis=0)]
        return np.linalg.eigvals(np.moveaxis(blocks, -1, 0)).ravel(), False

    @cached_property
    def proven(self) -> tuple[Frame, Reference]:
        """The scaled variables and the reference state that give the tightest energy bound on this forecast.

        If no choice bounds the norm for all time, one that uses a wave equation's energy is preferred.
        """
        candidates = list(self._candidates())
        frame, reference = min(candidates, key=lambda pair: (*looseness(self._law, pair[0]), pair[0].inequality.source))
        waves = [pair for pair in candidates if pair[0].wave]
        return waves[0] if waves and frame.inequality.radius == math.inf else (frame, reference)

    def _candidates(self) -> Iterator[tuple[Frame, Reference]]:
        """Yield each energy estimate to try: its variables (u − centres) / scales, and its reference state."""
        law = self._law
        is_reduced = self._shapes is not None
        axes = len(self._bases[0].lines)
        coupling = np.abs(self.scheme.linear).reshape(len(self._bases), len(self._bases), -1).max(axis=2)
        for centres, scales in variables_to_try(law, axes, coupling, self._owners, self._at_the_walls()):
            start = self._amounts(self._snapshots[-1:], centres, scales)
            walls = self._walls(centres, scales)
            if walls is not None:
                start = np.where(self.scheme.free, start, walls(0.0))
            for reference in references(self._system(centres, scales), self._bases, self.tracks, start, walls):
                if reference.wave and not keeps_a_waves_energy(law, is_reduced):
                    continue
                if reference.steady and is_reduced:  # POD modes are of the deviation from the boundary lifting
                    continue
                frame = Frame(centres, scales, reference.inequality, wave=reference.wave, why_none=reference.why_none)
                yield frame, reference

    def _at_the_walls(self) -> dict[int, float]:
        """For each field with a Dirichlet boundary, the mean of the smoothest state with the start's boundary data."""
        scales = self._law.scales
        bases = self._bases[: len(scales)]
        lift = self.scheme.lift(self._amounts(self._snapshots[-1:], self._level, scales))
        means = [np.vdot(basis.constant, field).real for basis, field in zip(bases, lift, strict=False)]
        values = self._level + scales * means
        values[np.abs(values) < _AT_ZERO * scales] = 0
        return {field: values[field] for field, basis in enumerate(bases) if basis.is_anchored}

    @property
    def frame(self) -> Frame:
        """The variables (u − centres) / scales of the energy estimate, with the inequality that is proven in them."""
        return self.proven[0]

    @cached_property
    def _origin_and_gains(self) -> tuple[np.ndarray, np.ndarray | float]:
        """The energy bound's reference state in the time stepper's variables, and a conversion factor for each field.

        The factor takes a difference of the stepper's states to the scales in which the bound is proven.
        """
        frame, reference = self.proven
        scales = self._law.scales
        by_field = (-1, *[1] * (reference.state.ndim - 1))
        gains = np.resize(scales / frame.scales, len(self._bases)).reshape(by_field)
        shifts = np.pad((frame.centres - self._level) / scales, (0, len(self._bases) - len(scales)))
        constants = np.array([basis.constant for basis in self._bases])[:, None]
        return reference.state / gains + shifts.reshape(by_field) * constants, gains

    @property
    def _reference_moves(self) -> bool:
        """Whether the energy bound's reference state changes with time, as it does if the boundary values do."""
        return self.scheme.walls is not None

    def _reference_state(self, time: float) -> np.ndarray:
        """The Galerkin coefficients of the energy bound's reference state at this time.

        Any change in the boundary values is added to it as a smooth lifting.
        """
        state, _ = self._origin_and_gains
        if not self._reference_moves:
            return state
        return state + self.scheme.lift(self.scheme.with_walls(state, time) - state)

    def reference_snapshot(self, time: float = 0.0) -> np.ndarray:
        """The state from which the energy bound measures distance at this time, as a flat snapshot in data units."""
        return self._snapshot(self._reference_state(time), self._level)

    def _reference(self, time: float) -> np.ndarray:
        """The state from which the energy bound measures distance at this time, as fields × points in data units."""
        return self._by_field(self.reference_snapshot(time))

    def _distance(self, state: np.ndarray, time: float) -> np.ndarray:
        """Galerkin coefficients less the reference state's at this time, as the flat real vector whose norm is bounded.

        They are converted to the energy bound's scales, and those that boundary conditions fix are 0.
        """
        _, gains = self._origin_and_gains
        distance = (state - self._reference_state(time)) * self.scheme.free * gains
        return np.ascontiguousarray(distance, self.scheme.dtype).ravel().view(float)

    def _state(self, distance: np.ndarray, time: float) -> np.ndarray:
        """The Galerkin coefficients of the state whose scaled, flat deviation from the reference is `distance`.

        Several rows of `distance` give a batch of states.
        """
        _, gains = self._origin_and_gains
        amounts = np.ascontiguousarray(distance).view(self.scheme.dtype)
        batch = amounts.reshape(-1, len(self._bases), *self._start.shape[2:])
        return batch.swapaxes(0, 1) / gains + self._reference_state(time)

    def _first_distance(self) -> np.ndarray:
        """The initial state minus the energy bound's reference state, scaled, as a flat real vector."""
        return self._distance(self._start, 0.0)

    def _snapshot_at(self, distance: np.ndarray, time: float) -> np.ndarray:
        """The fields on the grid at this time, from their scaled deviation (`distance`) from the reference state."""
        return self._snapshot(self._state(distance, time), self._level)

    def inward(self) -> np.ndarray:
        """The initial fields minus the energy bound's reference state, as flat scaled coefficients, without any u_t."""
        return np.split(self._first_distance(), self._law.time_order)[0]

    def _energy(self, wave: Wave, distance: np.ndarray) -> float:
        """A wave equation's energy at the flat Galerkin coefficients `distance`, with its potential by quadrature."""
        basis = self._bases[0]
        pair = distance.view(self.scheme.dtype).reshape(2, *basis.free.shape)
        values = basis.at_nodes(pair[wave.displacement])
        return wave.energy(pair[:, basis.free], np.ones(basis.free.sum()), values, self.scheme.weights)

    def beyond_the_certificate(self) -> str:
        """A warning if the model's stability certificate does not cover this forecast's boundaries; otherwise "".

        That is so if a boundary value that varied in the data is held constant here, or if the start's boundary values
        differ by more than noise from those of the data's mean state.
        """
        if self._given.edges is not None:
            return ""
        walls = [wall for basis in self._bases for pair in basis.walls for wall in pair]
        if any(wall.kind == MOVING for wall in walls) and self._elapsed[-1]:
            return "A wall moved in the data, and this forecast holds it still. Give its values with edges= or --edges."
        if self._mean is None or np.isnan(self._mean).any() or self.lacking:
            return ""
        states = self._amounts(np.array([self._first_snapshot, self._mean]), self._level, self._law.scales)
        apart = self._snapshot(self.scheme.lift(states[:, :1] - states[:, 1:]), 0 * self._level)
        noise = max((wall.noise for wall in walls), default=0.0)
        if (self._by_field(np.abs(apart)).max(axis=1) > _SAME_WALL * self._law.scales + _NOISE_OF_A_WALL * noise).any():
            return (
                "The start's walls are not those that the certificate covers. `model.bound` has this forecast's bound."
            )
        return ""

    @property
    def reach(self) -> float:
        """The largest possible ratio of the root mean square on the grid points to the continuous one on the domain."""
        copies = 2 ** len(self._grid.space.repeated) * self._grid.space.present().mean()  # a repeated end counts twice
        return math.sqrt(copies) * max(math.prod(line.reach for line in basis.lines) for basis in self._bases)

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each output time, a proven bound on the root mean square of the real fields numbered `parts`, together.

        It is at least that of the initial snapshot, which the spline basis only approximates.
        """
        of_start = self._size(self._by_field(self._first_snapshot), parts)
        return np.maximum(super().of_field(parts), of_start * (1 + ROUNDING))

    def _stepping(self) -> tuple[Step, Stiffness]:
        """A new adaptive stepper: `step(state, time, h)`, and a function that gives 1 / the step size that it wants.

        The state is the scaled deviation from the energy bound's reference, or a reduced model's POD coefficients of
        it.
        """
        if self._basis is not None:
            on_shapes = self._control_on(self._basis)
            return lambda amounts, time, h: on_shapes.step(amounts, h, time), on_shapes.stiffness
        control = self._control()

        def step(distance: np.ndarray, time: float, h: float) -> np.ndarray:
            """One error-controlled step of size `h`, on the flat deviation from the reference state."""
            return self._distance(control.step(self._state(distance, time), h, time), time + h)

        return step, control.stiffness

    def _control_on(self, basis: np.ndarray) -> Control:
        """An adaptive ETDRK4 stepper for a reduced model's coefficients in the POD modes `basis` (its columns).

        The projected diagonal linear terms are integrated exactly. The rest is evaluated by the full scheme at each
        stage, and then projected.
        """
        scheme = self.scheme
        time_order = self._law.time_order
        _, gains = self._origin_and_gains

        def projected(rates: np.ndarray) -> np.ndarray:
            """Project a batch of the full scheme's time derivatives on the POD modes: batch × modes."""
            flat = np.ascontiguousarray((rates * gains).swapaxes(0, 1), scheme.dtype).reshape(rates.shape[1], -1)
            return flat.view(float) @ basis

        linear = projected(at_each_mode(scheme.linear, self._state(basis.T, 0.0) - self._reference_state(0.0))).T
        units = np.repeat(self._dt ** np.arange(time_order), len(linear) // time_order)

        def rest(amounts: np.ndarray, time: np.ndarray) -> np.ndarray:
            """The N of da/dt = `linear` a − N(a, t), for the POD coefficients a, allowing for a moving reference."""
            now = float(time)
            rates = scheme.rate(self._state(basis @ amounts, now), now)
            if self._reference_moves:
                nudge = _NUDGE * self._dt
                rates -= (self._reference_state(now + nudge) - self._reference_state(now - nudge)) / (2 * nudge)
            return linear @ amounts - projected(rates)[0]

        def excess(error: np.ndarray, before: np.ndarray, state: np.ndarray) -> float:
            """A step's error divided by what the relative tolerance allows. Above 1, the step is rejected."""
            return norm(error * units) / (self._law.tolerance * max(norm(state * units), LEAST_SIZE))

        return Control(CoxMatthews(-linear, np.dot, rest).steps, excess, self._dt)


class UnguardedForecast(BoxForecast):
    """A full model's forecast with no bound, which saves the work of the proof. The start serves as the reference."""

    @cached_property
    def _origin_and_gains(self) -> tuple[np.ndarray, np.ndarray | float]:
        """The reference state and the scale factor for deviations from it: with no bound, simply the start and 1."""
        return self._start, 1.0

    @cached_property
    def _inequalities(self) -> list[tuple[slice, Inequality]]:
        """One unproven inequality for the whole state, so that no time step is ever rescaled to meet a bound."""
        return [(slice(None), UNPROVEN)]
