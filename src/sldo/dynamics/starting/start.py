"""Where a forecast begins; and an ensemble of other forecasts, which the same readings allow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sldo.data.grid import Grid
from sldo.dynamics.given import Given
from sldo.dynamics.protocols import Dynamics
from sldo.dynamics.scatter import Noise
from sldo.dynamics.starting.filter import Filter, behind_the_noise
from sldo.dynamics.starting.history import History

_NOTICEABLE = 0.01  # of the mean change in a step: the filter's own errors could outweigh less noise
_FEWEST_MEMBERS = 8
_MOST_MEMBERS = 24
_CLEAN = 1e-5  # of the spread
_WITHOUT_NOISE = 3  # members: each must then be solved to many digits, for a band that is hardly seen
_WORK_A_STEP = 2e8  # multiplications, for all of them


class Start(Protocol):
    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def state(self) -> np.ndarray:
        """The state to forecast from, as `Dynamics.start_from` gives it."""

    @property
    def history(self) -> History: ...

    @property
    def noise(self) -> Noise:
        """The noise in the history's snapshots."""

    @property
    def is_estimated(self) -> bool:
        """Whether the state is an estimate. If not, it is the last snapshot as it was read."""

    def ensemble(self, elapsed: np.ndarray, given: Given, random: np.random.Generator) -> Iterator[np.ndarray]:
        """Members × points at each time. They differ by the doubt in the start, the parameters and the edges."""


def with_other_noise(given: Given, grid: Grid, noise: Noise, random: np.random.Generator) -> Given:
    """`given`, with a draw of noise added to its edges, since those were read by sensors too."""
    if given.edges is None:
        return given
    held = grid.held()
    snapshots = np.zeros((len(given.edges.elapsed), len(held)))
    snapshots[:, held] = given.edges.values
    values = given.edges.values + noise.drawn(snapshots, random)[:, held]
    return given._replace(edges=given.edges._replace(values=values))


@dataclass(frozen=True, eq=False)
class FilteredStart:
    """The `Start` of any model. Each member starts afresh from the readings with more noise: a parametric bootstrap."""

    dynamics: Dynamics
    grid: Grid
    dt: float
    history: History
    known_noise: Noise | None
    follows_edges: bool
    varied: Callable[[np.random.Generator], Dynamics]  # with parameters that are drawn

    @cached_property
    def noise(self) -> Noise:
        return self.history.noise(self.grid, self.known_noise)

    @cached_property
    def _filter(self) -> Filter | None:
        """The Kalman filter; or None if the snapshots are too few, or their noise too slight to be worth it."""
        snapshots = self.history.snapshots
        if len(snapshots) <= self.dynamics.history[0]:
            return None
        changes = np.ma.masked_invalid(np.abs(np.diff(snapshots, axis=0)))
        by_field = changes.reshape(len(changes), self.grid.fields, -1).mean(axis=(0, 2)).filled(0)
        if not (self.noise.sizes > _NOTICEABLE * by_field).any():
            return None
        return Filter(self.dynamics, self.grid, self.history, self.noise, self.follows_edges)

    @property
    def is_estimated(self) -> bool:
        return self._filter is not None

    def _state_from(self, dynamics: Dynamics, snapshots: np.ndarray) -> np.ndarray:
        """The start that `dynamics` makes of the last of these snapshots, as many as it uses."""
        count = min(len(snapshots), dynamics.history[1])
        steps = self.history.steps
        return dynamics.start_from(snapshots[-count:], steps[len(steps) + 1 - count :])

    @cached_property
    def state(self) -> np.ndarray:
        return self._state_from(self.dynamics, self._filter.estimate if self._filter else self.history.snapshots)

    def _other_snapshots(self, dynamics: Dynamics, random: np.random.Generator) -> np.ndarray:
        """The snapshots that one member of the ensemble starts from, for a new draw of the noise."""
        snapshots = self.history.snapshots
        errors = self.noise.drawn(snapshots, random)
        if self._filter:
            return self._filter.estimate_by(dynamics, snapshots + errors)
        if dynamics.history[0] > 1:
            return snapshots + errors
        # Other parameters would move the ripples of the noise too, and so the members must not share those.
        return behind_the_noise(dynamics.filled(snapshots[-1]), errors[-1], self.grid, self.noise)[None]

    def _member_count(self) -> int:
        if self.known_noise is not None and (self.noise.sizes < _CLEAN * self.known_noise.spreads).all():
            return _WITHOUT_NOISE
        return int(np.clip(_WORK_A_STEP / self.dynamics.work(self.dt), _FEWEST_MEMBERS, _MOST_MEMBERS))

    def ensemble(self, elapsed: np.ndarray, given: Given, random: np.random.Generator) -> Iterator[np.ndarray]:
        members = []
        for _ in range(self._member_count()):
            dynamics = self.varied(random)
            state = self._state_from(dynamics, self._other_snapshots(dynamics, random))
            members.append(dynamics.frames(state, elapsed, with_other_noise(given, self.grid, self.noise, random)))
        return map(np.array, zip(*members, strict=True))
