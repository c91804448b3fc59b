"""All that a calibration leaves behind. `sldo.Model` adds the methods that users call."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.certificate import Certificate
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import NONE, Learned, headed
from sldo.dynamics.starting.history import History
from sldo.dynamics.starting.start import Start
from sldo.errors import warn
from sldo.pde.calibrated.certificate import certificate_of
from sldo.pde.calibrated.dynamics import LawDynamics, with_walls_marked
from sldo.pde.calibrated.equation import equation_of, multiplied_out_lines
from sldo.pde.calibrated.results import HELD, METHOD, UNDETERMINED, CalibrationOutcome, Estimate, Leftovers
from sldo.pde.calibrated.setup import Setup
from sldo.pde.calibrated.start import FittedStart
from sldo.pde.calibrated.text import flaws_in_words, verdict_in_words
from sldo.pde.formula.statement import statement_of
from sldo.pde.settings import CAVEATS, EquationSettings
from sldo.system.sampling import gaussian_draws


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedLaw(Learned):
    """A law with fitted parameters, as a model: how to solve it, the estimates, the verdict and the residuals."""

    storage = "sldo.pde.calibrated.stored"
    reads_its_walls = True

    setup: Setup
    estimates: tuple[Estimate, ...]
    covariance: np.ndarray  # of the estimates
    outcome: CalibrationOutcome
    leftovers: Leftovers
    run: int | None = None  # whose own parameters it forecasts with. By default it takes their means.
    settings: EquationSettings | None = None  # if a search found the law
    rivals: tuple[tuple[str, ...], ...] = ()  # from that search, each with a text for each field

    @property
    def method(self) -> str:
        """The name of the method: that of the search which found the law, or else the one for a calibration."""
        return self.settings.method if self.settings else METHOD

    @property
    def origin(self) -> str:
        """Whose method this is: sldo's own."""
        return "ours"

    @property
    def verdict(self) -> str:
        """Whether the law explains the readings, approximates them, or does neither."""
        return self.outcome.verdict

    @property
    def varies_by_run(self) -> list[str]:
        """The names of the parameters that have a value for each run."""
        return list(dict.fromkeys(estimate.name for estimate in self.estimates if estimate.run is not None))

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter: for the chosen run, or else its mean over the runs."""
        by_name: dict[str, list[float]] = {}
        for estimate in self.estimates:
            if self.run is None or estimate.run in (None, self.run):
                by_name.setdefault(estimate.name, []).append(estimate.value)
        return {name: float(np.mean(values)) for name, values in by_name.items()}

    def label(self, estimate: Estimate) -> str:
        """The name under which an estimate is shown: as in D, or D[2] for one run."""
        return estimate.name if estimate.run is None else f"{estimate.name}[{self.leftovers.run_labels[estimate.run]}]"

    def for_run(self, labels: dict[str, object]) -> Self:
        """The model with the parameters of the run that these coordinates name.

        If they name none, it warns and keeps the means.
        """
        if not self.varies_by_run or self.run is not None:
            return self
        dim = self.leftovers.run_dim or "run"
        if labels.get(dim) in self.leftovers.run_labels:
            return replace(self, run=self.leftovers.run_labels.index(labels[dim]))
        warn(
            f"Each run has its own {' and '.join(self.varies_by_run)}, and these data do not say which they are from, "
            f"so the means are used. To choose a run, give them a coordinate {dim}, "
            f"such as {self.leftovers.run_labels[0]!r}."
        )
        return self

    def for_runs(self, snapshots: Snapshots) -> list[Self]:
        """The model for each run of these snapshots.

        As many runs as it was fitted to, with no labels, are taken to be the same ones.
        """
        dim = self.leftovers.run_dim or "run"
        known = self.leftovers.run_labels
        count = len(snapshots.runs())
        labels = snapshots.labels or ({},) * count
        if count == len(known) and not any(dim in of_run for of_run in labels):
            labels = tuple({dim: label} for label in known)
        return [self.for_run(of_run) for of_run in labels]

    @cached_property
    def dynamics(self) -> LawDynamics:
        """The object that forecasts with this law and its fitted values, on the model's grid."""
        return LawDynamics(self.setup, self.values, self.layout, self.dt)

    def start_from(self, history: History) -> Start:
        """The initial state of a forecast: by 4D-Var on the recent snapshots, if the law explains its readings.

        One solution cannot follow readings that the law only approximates, so then a filter's estimate is used.
        """
        if not (self.explains and self.scatter and self.scatter.noise):
            return super().start_from(history)
        return FittedStart(self.dynamics, history, self.scatter.noise, np.array(self.outcome.growth), self.drawn_values)

    def drawn_values(self, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        """So many Gaussian draws of each parameter that is not fixed.

        With no run chosen, each draw is for a random one of the runs.
        """
        centres = np.array([estimate.value for estimate in self.estimates])
        values = centres + gaussian_draws(self.covariance, count, random)
        runs = random.integers(len(self.leftovers.run_labels) or 1, size=count) if self.run is None else self.run
        drawn: dict[str, np.ndarray] = {}
        for estimate, column in zip(self.estimates, values.T, strict=True):
            if estimate.status == HELD:
                continue
            keeps_its_sign = estimate.low * estimate.high >= 0 and estimate.value != 0  # a diffusivity must
            if keeps_its_sign:
                column = np.where(column * estimate.value < 0, -column, column)
            applies = estimate.run is None or runs == estimate.run
            drawn[estimate.name] = np.where(applies, column, drawn.get(estimate.name, column))
        return drawn

    @property
    def reduction(self) -> None:
        """None: a law has no reduced basis."""
        return None

    @property
    def takes_a_closure(self) -> bool:
        """False: no closure term can be added to a calibrated law."""
        return False

    @property
    def takes_any_grid(self) -> bool:
        """True: a PDE can be solved on other grids than the one it was fitted on."""
        return True

    def on_grid(self, layout: Layout) -> Self:
        """The same law on another grid, without what held only for the sensors that it was fitted to."""
        return replace(
            self,
            layout=with_walls_marked(layout, self.setup),
            climatology=None,
            scatter=self.scatter.for_any_grid() if self.scatter else None,
        )

    def certificate(self) -> Certificate:
        """What is proven about the size of all this law's forecasts."""
        return certificate_of(self.dynamics)

    def description(self) -> str:
        """One line that names the model: the search's settings, or else the law as it was typed."""
        return str(self.settings or f"{METHOD} (ours): {'; '.join(self.setup.statement.texts)}")

    def described_equation(self, with_fields: bool) -> Equation:
        """The law as an `Equation`. One that a search found is expanded, with caveats and other laws that fit too."""
        equation = equation_of(self.setup, self.values, self.estimates, self.covariance)
        if self.settings:
            rivals = tuple(self.equation_for(texts) for texts in self.rivals)
            lines = [*multiplied_out_lines(equation), *equation.lines[len(equation) :], *CAVEATS[self.verdict]]
            return replace(equation, lines=lines, rivals=rivals)
        if self.verdict == NONE:
            return replace(equation, lines=[*equation.lines, "  This law does not describe the data."])
        return equation

    def equation_for(self, texts: tuple[str, ...]) -> Equation:
        """An `Equation` from the text of another law for the same fields, with no parameters or boundary lines."""
        setup = replace(self.setup, statement=statement_of(texts, self.setup.statement.words))
        equation = equation_of(setup, {}, (), np.empty((0, 0)))
        return replace(equation, lines=multiplied_out_lines(equation), standard_errors=None)

    def answer(self) -> list[str]:
        """Lines that give the verdict: on the law that was typed, or on the search that found it."""
        lines = verdict_in_words(self.outcome, self.layout, self.setup)
        if self.explains and any(estimate.status == UNDETERMINED for estimate in self.estimates):
            lines[-1] = "But they do not determine every parameter. Quote only those that have an interval."
        if not self.settings:
            return lines
        if self.explains:
            return ["An equation that explains the data.", lines[0]]
        return self.failure.splitlines()

    def fit_remarks(self, training: Snapshots) -> Iterator[str]:
        """Lines for a report, on the noise and the offsets that the fit found in the sensors."""
        return headed("Sensors", flaws_in_words(self.outcome, self.layout, self.setup))

    def __repr__(self) -> str:
        return f"<sldo.Model {self.description()}; verdict {self.verdict}>"
