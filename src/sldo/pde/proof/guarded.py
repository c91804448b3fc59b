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
        """The variables in which the bound holds, and what is proven of them."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The most that a root mean square over the grid's points can be, over the one that the guard measures."""

    @abstractmethod
    def _reference(self, time: float) -> np.ndarray:
        """The reference at this time, in the data's units: fields × points, or fields × 1 if it is uniform."""

    @abstractmethod
    def _first_distance(self) -> np.ndarray:
        """The start's distance from the reference."""

    @abstractmethod
    def _snapshot_at(self, distance: np.ndarray, time: float) -> np.ndarray:
        """The snapshot of the state that is at this distance from the reference at this time."""

    @abstractmethod
    def _energy(self, wave: Wave, distance: np.ndarray) -> float:
        """The wave's energy in the state at this distance."""

    @abstractmethod
    def _stepping(self) -> tuple[Step, Stiffness]:
        """A fresh adaptive step of the guard's state, and the stiffness that tells the guard how long to make it."""

    @property
    def _reference_moves(self) -> bool:
        return False

    def beyond_the_certificate(self) -> str:
        """Why the certificate does not cover this forecast; empty if it does."""
        return ""

    @property
    def lacking(self) -> str:
        """Why no bound is proven; empty if one is."""
        _, inequality = self._inequalities[0]
        return "" if inequality.sound else f"{self.frame.why_none} {WHY_NO_BOUND}".strip()

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each time, a bound on the root mean square over all points of these real fields together."""
        furthest = self._furthest(parts)
        times = self._elapsed if self._reference_moves else [0.0]
        of_reference = np.array([self._size(self._reference(time), parts) for time in times])
        with np.errstate(over="ignore"):
            bound = of_reference + self.frame.scales[parts].max() * self.reach * furthest
        return bound * (1 + ROUNDING)

    def wide_from(self, parts: np.ndarray) -> float:
        """The value beyond which a bound on these real fields says little, being far above the start and the data."""
        reference = self._reference(0.0)
        of_start = np.abs(self._by_field(self._first_snapshot) - reference)[parts].max()
        of_data = self.frame.size_of_data(self._law)[parts].max()
        return self._size(reference, parts) + WIDE * float(max(of_start, of_data))

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        """The forecast's snapshots, held to the bound. What the guard changes is noted in `corrections`."""
        last = float(self._elapsed[-1])
        require_affordable(self._work(last), last / self._dt)
        guard = self._guard(corrections or Corrections())
        return guarded_frames(guard, self._first, self._dt, self._elapsed, label, self._outward)

    def _by_field(self, snapshot: np.ndarray) -> np.ndarray:
        return snapshot.reshape(len(self._law.scales), -1)

    @staticmethod
    def _size(fields: np.ndarray, parts: np.ndarray) -> float:
        """The root mean square over the points of these rows together, of an array that is fields × points."""
        return norm(fields[parts].ravel()) / math.sqrt(fields.shape[1])

    @cached_property
    def _basis(self) -> np.ndarray | None:
        """From the amounts of a reduced model's shapes to a distance. Any rates have the same shapes as the fields."""
        return None if self._shapes is None else block_diag(*[self._shapes] * self._law.time_order)

    @cached_property
    def _first(self) -> np.ndarray:
        """The guard's state at the start."""
        distance = self._first_distance()
        return distance if self._basis is None else distance @ self._basis

    def _distance_of(self, state: np.ndarray) -> np.ndarray:
        """The distance that a state of the guard stands for."""
        return state if self._basis is None else self._basis @ state

    def _outward(self, state: np.ndarray, time: float) -> np.ndarray:
        """The snapshot for a state of the guard. A full model's start is handed back exactly as it was given."""
        if self._basis is None and not time:
            return self._first_snapshot
        return self._snapshot_at(self._distance_of(state), time)

    @cached_property
    def _inequalities(self) -> list[tuple[slice, Inequality]]:
        """The inequalities, each with its part of the guard's state: one for all of it, or one for each of a wave's."""
        wave = self.frame.wave
        if not wave:
            return [(slice(None), self.frame.inequality)]
        by_field = wave.inequalities(self._energy(wave, self._distance_of(self._first)))
        half = len(self._first) // 2
        return [(slice(0, half), by_field[0]), (slice(half, 2 * half), by_field[1])]

    def _guard(self, corrections: Corrections) -> Guard:
        """A guard that keeps all the inequalities: one for each, which takes the one before it as its step."""
        step, stiffness = self._stepping()
        for inner, inequality in self._inequalities:
            guard = Guard(step, inequality, self._places, stiffness, 0.0, inner)
            guard.corrections = corrections
            step = guard.advance
            stiffness = _no_stiffness  # the innermost guard has seen to it
        return guard

    def _furthest(self, parts: np.ndarray) -> np.ndarray:
        """For each time, a bound on the guard's measure of the distance of these real fields from the reference."""
        # A time that is just short of a whole step is given the state of that step.
        latest = np.maximum(self._elapsed, self._dt * whole_steps(self._dt, self._elapsed))
        covering = self._inequalities
        if len(covering) > 1:
            covering = [covering[part] for part in parts]
        reaches = []
        for inner, inequality in covering:
            ball = Ball(np.zeros(len(self._first[inner])), inequality, self._places)
            distance = ball.distance(self._first[inner])
            reaches.append([ball.reach(distance, time) for time in latest.tolist()])
        with np.errstate(over="ignore"):
            return np.asarray(np.hypot.reduce(reaches, axis=0))


def _no_stiffness(state: np.ndarray) -> float:
    return 0.0


def guarded_frames(
    guard: Guard,
    state: np.ndarray,
    dt: float,
    elapsed: np.ndarray,
    label: str,
    outward: Callable[[np.ndarray, float], np.ndarray],
) -> Iterator[np.ndarray]:
    """Step the state under the guard, and yield a snapshot at each of the times `elapsed`; after an overflow, inf.

    `outward` makes a snapshot of a state and its time.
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
