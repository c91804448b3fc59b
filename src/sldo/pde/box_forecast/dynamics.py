"""An equation on a bounded domain (a box), as the `Dynamics` that every model has."""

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
from sldo.pde.box_forecast.forecast import BoxForecast, Setting, UnguardedForecast
from sldo.pde.formula.tree import Time, has
from sldo.pde.frames import WORK_A_POINT, LawOnAGrid, at_every_point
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
        """The grid's axes, each extended to its boundaries, which may lie beyond the outermost points.

        Raises `SldoError` if the PDE has a coefficient that was fitted in space, and this is not the data's domain.
        """
        of_grid = zip(box_of(self.layout).axes, self._walls, strict=True)
        axes = [axis.widened(ends.margins) if ends else axis for axis, ends in of_grid]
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
        """The PDE's boundary conditions, adapted to each axis of this grid; None for a periodic axis."""
        return [ends.on(axis) if ends else None for axis, ends in zip_longest(box_of(self.layout).axes, self.law.walls)]

    @cached_property
    def setting(self) -> Setting:
        """What all forecasts on this grid share: each field's Galerkin basis, any POD modes, and the mean state."""
        bases = [Basis(self.axes, self._walls, field) for field in range(len(self.law.scales))]
        return Setting(bases * self.law.time_order, Basis(self.axes, self._walls, None), self.shapes, self.mean)

    @cached_property
    def forcing(self) -> Forcing | None:
        """What a forecast must be told beside its start: the inputs and the time. None if it needs neither."""
        inputs = [given for given in self.law.givens if isinstance(given, Supplied)]
        periods = [2 * math.pi / given.frequency for given in self.law.givens if isinstance(given, Oscillation)]
        reads_the_time = any(isinstance(given, Typed) and has(given.formula, Time) for given in self.law.givens)
        if not (inputs or periods or reads_the_time):
            return None
        harmonics = 1 if periods else 0
        known = tuple(given.known for given in inputs)
        maps = tuple(given.known.name for given in inputs if given.in_space)
        return Forcing(max(periods, default=0.0), harmonics, "", known, maps, reads_the_time)

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot with each NaN filled: by the known value on a Dirichlet boundary, or from its neighbours."""
        if np.isnan(snapshot).any() and not np.isnan(snapshot).all():
            fields = on_axes(snapshot[None], self.layout.grid)[:, 0]
            for (axis, ends), end, (field, values) in product(enumerate(self._walls), (0, 1), enumerate(fields)):
                wall = ends.by_field[field][end] if ends and not ends.margins[end] else None
                if wall and wall.kind == FIXED and wall.number is not None:
                    np.nan_to_num(values.swapaxes(axis, -1)[..., -end], copy=False, nan=wall.number)
            snapshot = at_every_point(fields, self.layout.grid)
        return super().filled(snapshot)

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Pack a forecast's initial data into one vector: the last snapshot, with its gaps filled.

        For u_tt = f, a few earlier snapshots and the time intervals (`steps`) between them follow, from which u_t is
        fitted. If there is no earlier snapshot, a single NaN follows.
        """
        *earlier, last = map(self.filled, snapshots[-self.history[1] :])
        if self.law.time_order == 2 and not earlier:  # the rates are unknown
            return np.append(last, np.nan)
        return np.concatenate([last, *earlier, steps[len(steps) - len(earlier) :]])

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """Yield the snapshots forecast from `start` at the times `elapsed`, with the boundary data and inputs `given`.

        Only a reduced model is held to its energy bound here; a full one skips the cost of proving it. `label` names
        the progress bar, and `covered` is not used.
        """
        kind = BoxForecast if self.shapes else UnguardedForecast
        return kind(self, self.setting, start, elapsed, given).frames(label)

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> BoxForecast:
        """An object that computes the forecast from `start` at the times `elapsed`, and the proven bound on its norm.

        `given` has the boundary values and the inputs over time.
        """
        return BoxForecast(self, self.setting, start, elapsed, given)

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        """The PDE's right side (u_t or u_tt) at the state `start`, as a flat snapshot, with the inputs in `given`.

        A NaN in `start` marks u_t as unknown. It is dropped, or refused if the right side contains u_t.
        """
        self._require_needed_rates(start)
        # A forecast of zero length builds the discretisation that evaluates the right side.
        return self.proof(start[~np.isnan(start)], np.zeros(1), given).rate()

    def usual(self, state: np.ndarray | None = None) -> BoxForecast:
        """A forecast of zero length from `state` (by default the data's mean), made for its energy bound.

        That bound holds for all forecasts with this state's boundary values, and inputs within their ranges.
        """
        if state is None:
            state = self.mean
        if state is None:
            state = np.repeat(self.law.centres, self.layout.grid.space.size)
        return self.proof(self.filled(state), np.zeros(1), Given())

    @property
    def _work_on_the_grid(self) -> float:
        """The multiplications in one time step that grow with the grid. Quadrature triples them for each axis."""
        return 3 ** len(self.axes) * WORK_A_POINT * self.layout.grid.size

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        """A snapshot minus its energy bound's reference state, as a flat vector of scaled Galerkin coefficients."""
        return self.usual(snapshot[: self.layout.grid.size]).inward()
