"""One forecast with its bound: the part of the `Proof` that is the same on a ring and on a box.

The state is w + z, where the reference w is a constant on a ring, and meets the walls on a box. An inequality bounds
‖z‖ at each time, and a `Guard` holds the computed forecast to it. So ‖u‖ ≤ ‖w‖ + scale · reach · (the bound on ‖z‖).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from sldo.dynamics.certificate import WIDE
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.guard import Guard, Step, Stiffness, guarded_states, whole_steps
from sldo.dynamics.inequality import ROUNDING, Ball, Inequality, norm
from sldo.pde.frames import WHY_NO_BOUND, LawOnAGrid
from sldo.pde.proof.frame import Frame
from sldo.pde.proof.waves import Wave
from sldo.system.limits import require_affordable
from sldo.system.progress import ticking


class GuardedForecast(ABC):
    """The forecast from one snapshot to the times `elapsed`. A subclass supplies the variables and the steps.

    A distance is z as a flat real vector, in the frame's scales, with any rates after the fields. The guard's state is
    that distance; or for a reduced model, the amounts of its `shapes`, which are given as columns.
    """

    _places = 1  # the root mean square of a distance is its 2-norm over the root of this

    def __init__(
        self, dynamics: LawOnAGrid, shapes: np.ndarray | None, snapshot: np.ndarray, elapsed: np.ndarray
    ) -> None:
        """Set up a forecast from `snapshot` to the times `elapsed`. `shapes` has any POD modes, as columns."""
        self._law = dynamics.law
        self._grid = dynamics.layout.grid
        self._dt = dynamics.dt
        self._work = dynamics.work
        self._shapes = shapes
        self._first_snapshot = snapshot
        self._elapsed = np.asarray(elapsed, float)

    @property
    @abstractmethod
    def frame(self) -> Frame:
        """The variables (u − centres) / scales of the energy estimate, with the inequality that is proven in them."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The largest possible ratio of the root mean square over the grid points to the energy estimate's norm."""

    @abstractmethod
    def _reference(self, time: float) -> np.ndarray:
        """The state from which the energy bound measures distance, at this time and in the data's units.

        It is fields × points, or fields × 1 if it is uniform.
        """

    @abstractmethod
    def _first_distance(self) -> np.ndarray:
        """The initial state minus the energy bound's reference state, scaled, as a flat real vector."""

    @abstractmethod
    def _snapshot_at(self, distance: np.ndarray, time: float) -> np.ndarray:
        """The fields on the grid at this time, from their scaled deviation (`distance`) from the reference state."""

    @abstractmethod
    def _energy(self, wave: Wave, distance: np.ndarray) -> float:
        """The wave equation's energy in the state whose scaled deviation from the reference state is `distance`."""

    @abstractmethod
    def _stepping(self) -> tuple[Step, Stiffness]:
        """A new adaptive stepper: `step(state, time, h)`, and a function that gives 1 / the step size that it wants."""

    @property
    def _reference_moves(self) -> bool:
        """Whether the state from which the energy bound measures distance changes with time. By default it does not."""
        return False

    def beyond_the_certificate(self) -> str:
        """A warning if the model's stability certificate does not cover this forecast. By default there is none."""
        return ""

    @property
    def lacking(self) -> str:
        """A message that says why no bound on this forecast is proven; empty if one is."""
        _, inequality = self._inequalities[0]
        return "" if inequality.sound else f"{self.frame.why_none} {WHY_NO_BOUND}".strip()

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each output time, a proven bound on the root mean square of the real fields numbered `parts`, together.

        By the triangle inequality, it is the norm of a reference state plus the bound on the distance from that state.
        """
        furthest = self._distance_bounds(parts)
        times = self._elapsed if self._reference_moves else [0.0]
        of_reference = np.array([self._size(self._reference(time), parts) for time in times])
        with np.errstate(over="ignore"):
            bound = of_reference + self.frame.scales[parts].max() * self.reach * furthest
        return bound * (1 + ROUNDING)

    def wide_from(self, parts: np.ndarray) -> float:
        """The threshold above which a bound on the fields numbered `parts` is too loose to be informative.

        It is the reference state's norm, plus `WIDE` times the distance of the start or the data from that state.
        """
        reference = self._reference(0.0)
        of_start = np.abs(self._by_field(self._first_snapshot) - reference)[parts].max()
        of_data = self.frame.size_of_data(self._law)[parts].max()
        return self._size(reference, parts) + WIDE * float(max(of_start, of_data))

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        """Yield the forecast's snapshots, rescaling any time step that would exceed the proven energy bound.

        Such rescalings are noted in `corrections`. `label` names the progress bar.
        """
        last = float(self._elapsed[-1])
        require_affordable(self._work(last), last / self._dt)
        guard = self._guard(corrections or Corrections())
        return guarded_frames(guard, self._initial_state, self._dt, self._elapsed, label, self._snapshot_of_state)

    def _by_field(self, snapshot: np.ndarray) -> np.ndarray:
        """Reshape a flat snapshot to fields × points."""
        return snapshot.reshape(len(self._law.scales), -1)

    @staticmethod
    def _size(fields: np.ndarray, parts: np.ndarray) -> float:
        """The root mean square over the points of the vector of rows `parts`, of an array that is fields × points."""
        return norm(fields[parts].ravel()) / math.sqrt(fields.shape[1])

    @cached_property
    def _basis(self) -> np.ndarray | None:
        """The matrix from a reduced model's coefficients to the full state; None for a full model.

        Its columns are the POD modes. For u_tt it is block diagonal, as u_t is expanded in the same modes as u.
        """
        return None if self._shapes is None else block_diag(*[self._shapes] * self._law.time_order)

    @cached_property
    def _initial_state(self) -> np.ndarray:
        """The vector that time stepping starts from: the initial fields' scaled deviation from the reference state.

        For a reduced model, it is the coefficients of that deviation in the orthonormal POD basis.
        """
        distance = self._first_distance()
        return distance if self._basis is None else distance @ self._basis

    def _distance_of(self, state: np.ndarray) -> np.ndarray:
        """The full deviation from the reference state: `state` itself, or for a reduced model its sum of POD modes."""
        return state if self._basis is None else self._basis @ state

    def _snapshot_of_state(self, state: np.ndarray, time: float) -> np.ndarray:
        """Convert the time stepper's state vector to fields on the grid. A full model returns its exact start at 0."""
        if self._basis is None and not time:
            return self._first_snapshot
        return self._snapshot_at(self._distance_of(state), time)

    @cached_property
    def _inequalities(self) -> list[tuple[slice, Inequality]]:
        """The differential inequalities that bound the state's norm, each with the slice of the state that it covers.

        Usually one covers the whole state. A wave equation has one for each of its two fields, from the initial energy.
        """
        wave = self.frame.wave
        if not wave:
            return [(slice(None), self.frame.inequality)]
        by_field = wave.inequalities(self._energy(wave, self._distance_of(self._initial_state)))
        half = len(self._initial_state) // 2
        return [(slice(0, half), by_field[0]), (slice(half, 2 * half), by_field[1])]

    def _guard(self, corrections: Corrections) -> Guard:
        """Wrap the adaptive stepper so that each step is projected on the ball that each proven inequality allows.

        There is one `Guard` for each inequality, nested in the next. They note their projections in `corrections`.
        """
        step, stiffness = self._stepping()
        for inner, inequality in self._inequalities:
            guard = Guard(step, inequality, self._places, stiffness, 0.0, inner)
            guard.corrections = corrections
            step = guard.advance
            stiffness = _no_stiffness  # the innermost guard has seen to it
        return guard

    def _distance_bounds(self, parts: np.ndarray) -> np.ndarray:
        """For each output time, a bound on the scaled distance of the fields numbered `parts` from the reference.

        It integrates the proven differential inequalities from the initial distance, in the root-mean-square norm.
        """
        # A time that is just short of a whole step is given the state of that step.
        latest = np.maximum(self._elapsed, self._dt * whole_steps(self._dt, self._elapsed))
        covering = self._inequalities
        if len(covering) > 1:
            covering = [covering[part] for part in parts]
        reaches = []
        for inner, inequality in covering:
            ball = Ball(np.zeros(len(self._initial_state[inner])), inequality, self._places)
            distance = ball.distance(self._initial_state[inner])
            reaches.append([ball.reach(distance, time) for time in latest.tolist()])
        with np.errstate(over="ignore"):
            return np.asarray(np.hypot.reduce(reaches, axis=0))


def _no_stiffness(state: np.ndarray) -> float:
    """A stiffness estimate of 0, which puts no limit on the step size."""
    return 0.0


def guarded_frames(
    guard: Guard,
    state: np.ndarray,
    dt: float,
    elapsed: np.ndarray,
    label: str,
    outward: Callable[[np.ndarray, float], np.ndarray],
) -> Iterator[np.ndarray]:
    """Step `state` in time, and yield a snapshot at each of the times `elapsed`; after an overflow, one of inf.

    `guard` takes the steps of `dt`, and keeps them within a proven bound. `outward(state, time)` converts a state to a
    snapshot. `label` names the progress bar.
    """
    wholes = whole_steps(dt, elapsed)
    fractions = elapsed / dt - wholes
    size = len(outward(state, 0.0))
    taken = 0
    with ticking(label, int(wholes[-1])) as tick:
        for time, whole, fraction in zip(elapsed.tolist(), wholes[:, None], fractions[:, None], strict=True):
            if np.isfinite(state).all():
                (reached,), state = guarded_states(guard, dt, tick, state, taken, whole, fraction)
                taken = int(whole[0])
            yield outward(reached, time) if np.isfinite(state).all() else np.full(size, np.inf)
