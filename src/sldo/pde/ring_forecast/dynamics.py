"""An equation that is the same everywhere on a periodic domain (a ring), as the `Dynamics` that every model has."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sldo.dynamics.given import Given
from sldo.dynamics.guard import Step, Stiffness
from sldo.pde.frames import WORK_A_POINT, LawOnAGrid, at_every_point
from sldo.pde.galerkin import Galerkin
from sldo.pde.proof.frame import Frame
from sldo.pde.proof.guarded import GuardedForecast
from sldo.pde.proof.waves import Wave
from sldo.pde.record import on_axes, ring_of
from sldo.pde.ring import Ring
from sldo.pde.ring_forecast.bound import best_frame
from sldo.pde.ring_forecast.reduced import OnShapes, Shapes
from sldo.pde.ring_forecast.stepping import OnGrid

_LEVELS = 4  # to a scale: forecasts whose means are so alike share their exponentials
_CACHED_LEVELS = 4


@dataclass(frozen=True, eq=False)
class EquationDynamics(LawOnAGrid):
    """The forecaster for a PDE on a periodic grid. An initial state is a flat snapshot, followed for u_tt by u_t."""

    shapes: Shapes | None = None
    forcing = None

    @cached_property
    def ring(self) -> Ring:
        """The periodic grid, with its Fourier modes."""
        return ring_of(self.layout)

    @cached_property
    def frame(self) -> Frame:
        """The variables (u − centres) / scales that give the tightest energy bound, with that bound's inequality."""
        return best_frame(self.law, self.ring, self.layout.part_owners, is_reduced=self.shapes is not None)

    @cached_property
    def in_frame(self) -> Galerkin:
        """The Fourier–Galerkin scheme for the variables (u − centres) / scales in which the energy bound is proven."""
        return self.law.scheme(self.ring, self.frame.centres, self.frame.scales)

    @cached_property
    def on_shapes(self) -> OnShapes | None:
        """The Galerkin projection of the PDE on a reduced model's POD modes; None for a full model."""
        if self.shapes is None:
            return None
        return OnShapes(self.in_frame, self.shapes, self.law.time_order, self.dt, self.law.tolerance)

    def on_grid(self, start: np.ndarray) -> tuple[OnGrid, np.ndarray]:
        """A spectral time stepper whose linear part is taken about a constant state, and that constant for each field.

        The constant is the spatial mean of `start`, rounded so that similar starts share a cached stepper.
        """
        law = self.law
        means = start[: self.layout.grid.size].reshape(len(law.scales), -1).mean(axis=1)
        level = law.centres + law.scales * np.rint(_LEVELS * (means - law.centres) / law.scales) / _LEVELS
        return self._stepper_about(tuple(level.tolist())), level

    @cached_property
    def _stepper_about(self) -> Callable[[tuple[float, ...]], OnGrid]:
        """A cached function from a constant for each field to the time stepper that is linearised about that state."""
        return lru_cache(_CACHED_LEVELS)(lambda level: OnGrid(self.law, self.ring, self.dt, np.array(level)))

    def variables(self, start: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Normalise a flat initial state to (u − centres) / scales, then any u_t / scales: components × space axes."""
        values = on_axes(start.reshape(-1, self.layout.grid.size), self.layout.grid).swapaxes(0, 1)
        by_field = (-1, *[1] * len(self.ring.points))
        values[0] -= centres.reshape(by_field)
        return (values / scales.reshape(by_field)).reshape(-1, *self.ring.points)

    def _rates_in_data_units(self, rates: np.ndarray) -> np.ndarray:
        """Convert time derivatives of the normalised fields (fields × space axes) to a flat snapshot in data units."""
        scales = self.law.scales
        return at_every_point(rates.reshape(len(scales), -1) * scales[:, None], self.layout.grid)

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The initial state of a forecast: the last snapshot with its gaps filled, followed for u_tt = f by u_t.

        That u_t is fitted to the last few snapshots, whose time intervals are `steps`. From one snapshot it is NaN.
        """
        recent = [self.filled(snapshot) for snapshot in snapshots[-self.history[1] :]]
        if self.law.time_order == 1:
            return recent[-1]
        if len(recent) == 1:  # the rates are unknown
            return np.append(recent[0], np.full(len(recent[0]), np.nan))
        stepper, level = self.on_grid(recent[-1])
        states = np.array([self.variables(snapshot, level, self.law.scales) for snapshot in recent])
        rates = stepper.last_rates(states, steps[1 - len(recent) :])
        return np.append(recent[-1], self._rates_in_data_units(rates))

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """Yield the snapshots forecast from `start` at the times `elapsed`. `given` and `covered` are not used."""
        return self.proof(start, elapsed, given).frames(label)

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> "EquationForecast":
        """An object that computes the forecast from `start` at the times `elapsed`, and a proven bound on its norm."""
        return EquationForecast(self, start, elapsed)

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        """The PDE's right side (u_t or u_tt) at the state `start`, as a flat snapshot. `given` is not used."""
        stepper, level = self.on_grid(start)
        self._require_needed_rates(start)
        state = self.variables(np.nan_to_num(start), level, self.law.scales)
        rates = self.ring.values(stepper.scheme.rate(self.ring.modes(state[:, None])))
        return self._rates_in_data_units(rates[-len(level) :])

    @property
    def _work_on_the_grid(self) -> float:
        """The multiplications in one time step that grow with the grid. A reduced model is counted as having none."""
        return 0.0 if self.shapes else WORK_A_POINT * self.layout.grid.size

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        """A snapshot in the variables (u − centres) / scales in which the energy bound is proven, as a flat vector."""
        return self.variables(snapshot[: self.layout.grid.size], self.frame.centres, self.frame.scales).ravel()


class EquationForecast(GuardedForecast):
    """A forecast on a ring. The reference is the frame's centres, and a distance has the values at the points."""

    def __init__(self, dynamics: EquationDynamics, start: np.ndarray, elapsed: np.ndarray) -> None:
        """Set up the forecast on a periodic grid from the initial state `start` to the times `elapsed`."""
        shapes = dynamics.shapes.basis if dynamics.shapes else None
        super().__init__(dynamics, shapes, start[: dynamics.layout.grid.size], elapsed)
        self._dynamics = dynamics
        self._ring = dynamics.ring
        self._places = self._ring.size
        self._start = dynamics.variables(start, self.frame.centres, self.frame.scales)

    @property
    def frame(self) -> Frame:
        """The variables (u − centres) / scales of the energy estimate, with the inequality that is proven in them."""
        return self._dynamics.frame

    @property
    def reach(self) -> float:
        """The largest ratio of a root mean square over all grid points to that over the distinct ones.

        It is 1, unless a periodic axis repeats its first point, which then counts twice.
        """
        space = self._grid.space
        return math.sqrt(2 ** len(space.repeated) * self._ring.size / space.size)

    def _reference(self, time: float) -> np.ndarray:
        """The constant state from which the energy bound measures distance: fields × 1, the same at all times."""
        return self.frame.centres[:, None]

    def _first_distance(self) -> np.ndarray:
        """The initial state as a flat vector of (u − centres) / scales, followed by any time derivatives."""
        return self._start.ravel()

    def _snapshot_at(self, distance: np.ndarray, time: float) -> np.ndarray:
        """The snapshot in the data's units, from a flat vector of (u − centres) / scales. Any u_t in it is dropped."""
        fields = distance.reshape(len(self._start), -1)[: len(self.frame.scales)]
        return at_every_point(fields * self.frame.scales[:, None] + self.frame.centres[:, None], self._grid)

    def _energy(self, wave: Wave, distance: np.ndarray) -> float:
        """A wave equation's energy in the flat state `distance`, with the potential averaged on the dealiasing grid."""
        scheme = self._dynamics.in_frame
        pair = self._ring.modes(distance.reshape(self._start.shape))
        values = scheme.on_fine_grid(pair[wave.displacement, scheme.kept])
        return wave.energy(pair, self._ring.counts, values, 1 / values.size)

    def _stepping(self) -> tuple[Step, Stiffness]:
        """A new adaptive stepper: `step(state, time, h)`, and a function that gives 1 / the step size that it wants.

        A reduced model steps its POD coefficients. A full model's state is in the energy bound's variables, and is
        converted for each step to Fourier coefficients about a constant near the start's mean.
        """
        if on_shapes := self._dynamics.on_shapes:
            control = on_shapes.control()
            return lambda state, time, h: control.step(state, h), control.stiffness
        stepper, level = self._dynamics.on_grid(self._first_snapshot)
        control = stepper.control()
        scales = self._law.scales
        shape = self._start.shape
        # The stepper's variables are the frame's, times the gains, plus the shifts.
        by_field = (-1, *[1] * len(self._ring.points))
        gains = np.resize(self.frame.scales / scales, shape[0]).reshape(by_field)
        shifts = np.pad((self.frame.centres - level) / scales, (0, shape[0] - len(scales))).reshape(by_field)

        def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
            """One error-controlled spectral step of size `h`, on flat grid values in the energy bound's variables."""
            modes = control.step(stepper.modes(state.reshape(shape) * gains + shifts), h)
            return ((self._ring.values(modes)[:, 0] - shifts) / gains).ravel()

        return step, control.stiffness
