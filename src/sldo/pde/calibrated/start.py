"""The start of a forecast by a law that explains its readings: the end of the solution that fits the history."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sldo.dynamics.given import Given
from sldo.dynamics.scatter import Noise
from sldo.dynamics.starting.history import History
from sldo.dynamics.starting.start import with_other_noise
from sldo.pde.calibrated.dynamics import LawDynamics
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.last_state import drawn_states, last_state, with_known_flaws
from sldo.pde.judge.measured.readings import FAINTEST_NOISE
from sldo.pde.solver.stepping import Diverged

_MEMBERS = {1: 48, 2: 12}  # by the number of axes; they are solved in one batch
_STRAYS = 1.5  # times the noise: a solution that leaves more has lost the readings, as in chaos it may


@dataclass(frozen=True, eq=False)
class FittedStart:
    """The `Start` of a forecast, estimated by fitting one solution of the law to the history (4D-Var)."""

    plain: LawDynamics
    history: History
    known_noise: Noise
    growth: np.ndarray  # for each field, the share of the noise's variance that goes with the square of the signal
    drawn_values: Callable[[int, np.random.Generator], dict[str, np.ndarray]]

    @cached_property
    def noise(self) -> Noise:
        """The calibration's noise, with the sizes that the fit to the history found."""
        flaws = self._fit.flaws
        return self.known_noise._replace(sizes=np.sqrt(flaws.variance * flaws.ratios) * self.plain.setup.units.spreads)

    @cached_property
    def _fit(self) -> Fit:
        """The fit of one solution of the law to the recent snapshots (4D-Var).

        While its residuals are well above the noise, the earlier half of the snapshots is dropped.
        """
        history = self.history
        known = self.known_noise
        spreads = self.plain.setup.units.spreads
        needed = self.plain.history[0]
        noise = np.maximum(known.sizes / spreads, FAINTEST_NOISE)
        rough = np.maximum(noise, history.noise(self.plain.layout.grid, known).sizes / spreads)
        while True:
            fit = self.plain.stage.rough_fit(history, noise)
            if fit.has_derivatives:
                fit = with_known_flaws(fit, float(known.memory[0]), known.offsets / spreads, self.growth)
            follows = (fit.mean_squares < (_STRAYS * rough) ** 2 + self.plain.setup.tolerance**2).all()
            if follows or len(history.snapshots) <= needed:
                return fit
            history = history.last(max(needed, len(history.snapshots) // 2))

    @cached_property
    def is_estimated(self) -> bool:
        """Whether the state comes from a fit to several snapshots, and not from the last one alone."""
        return len(self.history.snapshots) > 1 and len(self._fit.problem.stretches[0].knots) > 1

    @cached_property
    def dynamics(self) -> LawDynamics:
        """The forecaster, set to start from the end of the fitted solution if there is one."""
        return replace(self.plain, estimate=last_state(self._fit)) if self.is_estimated else self.plain

    @cached_property
    def state(self) -> np.ndarray:
        """The initial state for the forecast: the fitted solution's end as a snapshot, or else the raw snapshots."""
        if self.dynamics.estimate is None:
            return self.plain.start_from(self.history.snapshots, self.history.steps)
        return np.nan_to_num(self.plain.stage.snapshot_of(self.dynamics.estimate, self._fit.problem.lines))

    def ensemble(self, elapsed: np.ndarray, given: Given, random: np.random.Generator) -> Iterator[np.ndarray]:
        """An ensemble forecast, members × points at each time; all inf if it blows up.

        Each member draws its own parameters, initial state, and noise on the boundary values in `given`.
        """
        count = _MEMBERS[len(self.plain.setup.spans)]
        grid = self.plain.layout.grid
        values = self.drawn_values(count, random)
        try:
            states = drawn_states(self._fit, values, count, random)
        except Diverged:
            return (np.full((count, grid.size), np.inf) for _ in elapsed)
        edges = [with_other_noise(given, grid, self.noise, random).edges for _ in range(count)]
        forecast = replace(self.plain, estimate=states[0]).proof(self.state, elapsed, given)
        return forecast.ensemble(states, values, edges)
