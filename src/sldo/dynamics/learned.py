"""What every kind of model has. Forecasting, scoring, plots and files need no more than this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.certificate import Certificate
from sldo.dynamics.climatology import Climatology
from sldo.dynamics.protocols import Dynamics
from sldo.dynamics.scatter import Scatter
from sldo.dynamics.starting.history import History
from sldo.dynamics.starting.start import FilteredStart, Start

if TYPE_CHECKING:
    from sldo.dynamics.equation import Equation, Rung


EXPLAINS = "explains"
APPROXIMATES = "approximates"
NONE = "none"


def headed(heading: str, lines: Iterable[str]) -> Iterator[str]:
    """A part of a report, with its heading beside the first line."""
    return (f"{heading if number == 0 else '':10}{line}" for number, line in enumerate(lines))


class Score(NamedTuple):
    """Relative errors over a span of snapshots: of a model's forecast, and of keeping the span's first snapshot."""

    model: float
    persistence: float


class Reduction(Protocol):
    """The modes of a reduced model."""

    @property
    def basis(self) -> np.ndarray:
        """Points × modes."""

    @property
    def rank(self) -> int: ...

    @property
    def left_out(self) -> float:
        """The share of the data that the modes cannot hold."""

    def lost_of(self, state: np.ndarray) -> float:
        """The share of one state that the modes cannot hold."""


class Weights(NamedTuple):
    """A model's stencils, to be drawn."""

    offsets: list[str]
    across: str  # what the offsets are
    by_term: dict[str, np.ndarray]  # points × offsets


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Learned(ABC):
    # The module whose `stored` and `restored` write and read it. By name, so that a job loads only its own.
    storage: ClassVar[str]
    reads_its_walls: ClassVar[bool] = False  # from the data, so that a user cannot know if it needs `edges`
    equation_caveat: ClassVar[str] = ""  # for a report, under the equation

    layout: Layout
    dt: float
    reading: dict[str, Any] = field(default_factory=dict)  # the flags with which `sldo fit` read the data
    held_out: Score | None = None  # on snapshots that were left out of this fit, or of a trial with its settings
    climatology: Climatology | None = None  # of the training data, as a baseline
    uncertainty: float | None = None  # of the equation's terms, relative to their size
    misfit: float | None = None  # of the best equation that was found in the data, if one was looked for
    explains: bool = False  # this model is that equation, and it passed the test
    failure: str = ""  # or it is that equation, and this says why it did not pass
    ladder: tuple["Rung", ...] = ()  # if an equation was looked for
    scatter: Scatter | None = None  # for bands

    def __getstate__(self) -> dict[str, Any]:
        """For pickles and copies: without what a forecast has cached, which may be large, or hold local functions."""
        return {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}

    @property
    @abstractmethod
    def method(self) -> str: ...

    @property
    @abstractmethod
    def origin(self) -> str:
        """Whose method that is."""

    @property
    @abstractmethod
    def dynamics(self) -> Dynamics: ...

    @property
    @abstractmethod
    def reduction(self) -> Reduction | None: ...

    @property
    def verdict(self) -> str:
        """One of "explains", "approximates" and "none". A stencil model has the last."""
        return EXPLAINS if self.explains else NONE

    @property
    def solver_error(self) -> float:
        """The error that one step of a forecast may make, as a share of the fields' spread."""
        return 0.0

    def start_from(self, history: History) -> Start:
        """Where a forecast begins after these snapshots: at the last, or at a filter's estimate if they are noisy."""
        noise = self.scatter.noise if self.scatter else None
        follows_edges = not self.reduction
        return FilteredStart(self.dynamics, self.layout.grid, self.dt, history, noise, follows_edges, self.varied)

    def varied(self, random: np.random.Generator) -> Dynamics:
        """The dynamics with parameters that are drawn from their covariance, if they have one."""
        return self.dynamics

    @abstractmethod
    def certificate(self) -> Certificate: ...

    @abstractmethod
    def description(self) -> str:
        """The method and its options, in a line."""

    @abstractmethod
    def described_equation(self, with_fields: bool) -> "Equation":
        """Without `with_fields`, a coefficient that varies is its median."""

    @abstractmethod
    def answer(self) -> list[str]:
        """Lines that say which kind of answer this is."""

    def fit_remarks(self, training: Snapshots) -> Iterator[str]:
        """Lines for a report, on how well the data determined it."""
        return iter(())

    def growth_rates(self) -> tuple[np.ndarray, str]:
        """The eigenvalues of small disturbances, and a title that says of what: for a sheet that shows them."""
        raise NotImplementedError

    def drawn_weights(self) -> Weights | None:
        """The stencils, for a sheet to draw. None if the model's terms say more of it than stencils do."""
        return None

    @property
    @abstractmethod
    def takes_a_closure(self) -> bool:
        """Whether a reduced model has the quadratic term that one needs."""

    @property
    def takes_any_grid(self) -> bool:
        return False

    def for_run(self, labels: dict[str, object]) -> Self:
        """The model for data with these scalar coordinates, if it differs from run to run."""
        return self

    def for_runs(self, snapshots: Snapshots) -> list[Self]:
        """The model for each run of these snapshots."""
        return [self] * len(snapshots.runs())

    def on_grid(self, layout: Layout) -> Self:
        """The same model on another grid, if it `takes_any_grid`."""
        raise NotImplementedError
