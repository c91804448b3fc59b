"""An operator behind the interface that every kind of model has."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sldo.data.forcing import Forcing
from sldo.dynamics.given import Given
from sldo.operators.forecast_bound import ForecastBound
from sldo.operators.gaps import fill_gaps
from sldo.operators.operator import Operator
from sldo.operators.rates import nonlinear_rate
from sldo.operators.steps.stepping import first_state, frames, work, worth_compiling


@dataclass(frozen=True)
class StencilDynamics:
    """The `Dynamics` of a stencil model. A forecast starts from one snapshot."""

    operator: Operator
    history = (1, 1)

    @property
    def forcing(self) -> Forcing | None:
        return self.operator.forcing

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot with each missing value (NaN) filled from its neighbours."""
        return fill_gaps(self.operator, snapshot)

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The initial state of a forecast: the last snapshot, with its gaps filled. `steps` is not needed."""
        return self.filled(snapshots[-1])

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """Yield the forecast from `start` at the times `elapsed`, with the boundary values and forcing in `given`.

        `label` names the progress display. `covered` is the total time of all the forecasts that the caller will ask
        for, and decides whether compiling pays.
        """
        return frames(self.operator, start, elapsed, given, label, worth_compiling(self.operator, covered))

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> ForecastBound:
        """The proven bounds on the forecast from `start`, with the boundary values and forcing in `given`."""
        return ForecastBound(self.operator, start, elapsed, given)

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        """du/dt at the state `start`, in the data's units, with the boundary values and forcing in `given`.

        It is NaN at masked points.
        """
        operator = self.operator
        state = first_state(self.operator, start, given)
        minus_rate = operator.stencils.sparse(operator.rows()) @ state + nonlinear_rate(operator)(
            state, given.signals_at(0)
        )
        scales = np.repeat(operator.scales or 1.0, operator.grid.size // max(1, len(operator.scales)))
        return np.where(operator.grid.present(), 0 - scales * minus_rate, np.nan)[operator.grid.originals()]

    def work(self, elapsed: float) -> float:
        """Roughly how many multiplications a forecast over the time `elapsed` takes."""
        return work(self.operator, elapsed)

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot as (u − centre) / scale, and 0 at points with no stencil (masked, or on a Dirichlet edge)."""
        return np.where(self.operator.grid.learned(), self.operator.inward(snapshot), 0)
