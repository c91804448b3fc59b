"""An equation on a box, behind the interface that every kind of model has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product, zip_longest

import numpy as np

from sldo.data.forcing import Forcing
from sldo.dynamics.given import Given
from sldo.errors import SldoError
from sldo.pde.box.axis import Axis
from sldo.pde.box.walls import FIXED, Ends
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.box_forecast.forecast import BoxForecast, Setting
from sldo.pde.formula.tree import Time, has
from sldo.pde.frames import NEEDS_A_RATE, WORK_A_CALL, WORK_A_POINT, LawOnAGrid, at_every_point, filled
from sldo.pde.givens import Oscillation, Profile, Supplied, Typed
from sldo.pde.record import box_of, on_axes
from sldo.pde.ring_forecast.reduced import Shapes


@dataclass(frozen=True, eq=False)
class BoxDynamics(LawOnAGrid):
    """A start is the last snapshot. For u_tt, the earlier ones follow it, and then the steps between them."""

    shapes: Shapes | None = None
    mean: np.ndarray | None = None  # the data's over time, if this is their grid

    @cached_property
    def axes(self) -> list[Axis]:
        each = zip(box_of(self.layout).axes, self._walls, strict=True)
        axes = [axis.widened(ends.margins) if ends else axis for axis, ends in each]
        profiles = [given for given in self.law.givens if isinstance(given, Profile)]
        elsewhere = (ends and not ends.are_at_the_ends_of(axis) for axis, ends in zip(axes, self._walls, strict=True))
        if profiles and (any(elsewhere) or not profiles[0].goes_round(axes)):
            raise SldoError(
                "The equation varies in space, and is known only where its data were. Give a start on that domain; "
                "its grid may be finer or coarser."
            )
        return axes

    @cached_property
    def _walls(self) -> list[Ends | None]:
        return [ends and ends.on(axis) for axis, ends in zip_longest(box_of(self.layout).axes, self.law.walls)]

    @cached_property
    def setting(self) -> Setting:
        bases = [Basis(self.axes, self._walls, field) for field in range(len(self.law.scales))]
        return Setting(
            self.law,
            self.layout,
            self.dt,
            bases * self.law.time_order,
            Basis(self.axes, self._walls, None),
            self.shapes,
            self.mean,
        )

    @cached_property
    def forcing(self) -> Forcing | None:
        inputs = [given for given in self.law.givens if isinstance(given, Supplied)]
        periods = [2 * math.pi / given.frequency for given in self.law.givens if isinstance(given, Oscillation)]
        maps = tuple(given.known.name for given in inputs if given.in_space)
        known = tuple(given.known for given in inputs)
        reads_the_time = any(isinstance(given, Typed) and has(given.formula, Time) for given in self.law.givens)
        if not (inputs or periods or reads_the_time):
            return None
        return Forcing(max(periods, default=0.0), len(periods[:1]), "", known, maps, reads_the_time)

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """A gap on a fixed wall gets that wall's value."""
        if np.isnan(snapshot).any() and not np.isnan(snapshot).all():
            values = on_axes(snapshot[None], self.layout.grid)[:, 0]
            for (axis, ends), end, (field, own) in product(enumerate(self._walls), (0, 1), enumerate(values)):
                wall = ends.by_field[field][end] if ends and not ends.margins[end] else None
                if wall and wall.kind == FIXED and wall.number is not None:
                    np.nan_to_num(own.swapaxes(axis, -1)[..., -end], copy=False, nan=wall.number)
            snapshot = at_every_point(values, self.layout.grid)
        return filled(snapshot, self.layout.grid)

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        *earlier, last = map(self.filled, snapshots[-self.history[1] :])
        if self.law.time_order == 2 and not earlier:  # the rates are unknown
            return np.append(last, np.nan)
        return np.concatenate([last, *earlier, steps[len(steps) - len(earlier) :]])

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """With no guard, which only a forecast with a stated bound needs."""
        return self.proof(start, elapsed, given).frames(label, guarded=False)

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> BoxForecast:
        return BoxForecast(self.setting, start, elapsed, given, self.work(elapsed[-1]))

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        if np.isnan(start).any() and self.law.reads_a_rate:
            raise SldoError(NEEDS_A_RATE)
        return self.proof(start[~np.isnan(start)], np.zeros(1), given).rate()

    def usual(self, state: np.ndarray | None = None) -> BoxForecast:
        """It stands for all forecasts with the walls of this state, or the data's, and with inputs in their ranges."""
        state = self.mean if state is None else state
        start = np.repeat(self.law.centres, self.layout.grid.space.size) if state is None else state
        return self.proof(self.filled(start), np.zeros(1), Given())

    def work(self, elapsed: float) -> float:
        return float(elapsed) / self.dt * (3 ** len(self.axes) * WORK_A_POINT * self.layout.grid.size + WORK_A_CALL)

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        return self.usual(snapshot[: self.layout.grid.size]).inward()
