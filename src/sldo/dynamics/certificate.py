"""What is proven about a model's forecasts, and how that is put in words. See docs/guarantees.md."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sldo.data.forcing import Input
from sldo.system.rounding import printed_above, printed_range

Box = tuple[tuple[float, float], ...]  # for each field, its lowest and its highest value

WIDE = 100.0  # times the size of the data: a wider bound rules out little but overflow
NEVER_GROWS = "the 2-norm never grows"


def growth_in_words(rate: float | None, drift: float | None) -> str:
    """What a size y does if dy/dt ≤ rate · y + drift, as the end of a sentence."""
    added = f"by at most {printed_above(drift or 0.0, 4)} in a unit of time"
    if rate is None or not rate > 0:
        return f"grows {added}"
    growth = f"grows at most at the rate {printed_above(rate, 4)}"
    return f"{growth}, and is fed {added}" if drift else growth


@dataclass(frozen=True)
class Guarantee:
    """A condition on every row: the smallest margin, and the index of the point that has it."""

    statement: str
    holds: bool
    margin: float
    tightest: dict[str, int]

    def __str__(self) -> str:
        where = ", ".join(f"{dim}[{index}]" for dim, index in self.tightest.items())
        margin = f" (margin {self.margin:.2g} at {where})" if where else ""
        return f"{'yes' if self.holds else 'no '}  {self.statement}{margin}"


@dataclass(frozen=True)
class Certificate:
    """What is proven about a model's forecasts. It prints as a few sentences, and is true if it `holds`.

    It speaks of fixed edges and inputs like those of the training data. `Model.bound` speaks of any one forecast.

    Attributes:
        holds: the computed forecast is bounded for all time, in the max-norm or in the 2-norm.
        gershgorin: the paper's condition, with its `holds`, `margin` and `tightest` point.
        max_norm: the same for the bound on every value, or None if that cannot apply.
        energy: the same for the bound on the 2-norm.
        max_step: the largest Euler step that keeps the max-norm bound, and 0 if none does.
        amplitude: for a quadratic model, the largest magnitude of a start and of edges that the bound covers.
        centres: of each field. Sizes are those of the distance from these.
        weights: of several fields, each is first divided by its entry.
        growth_rate: under `energy`, the root mean square grows at most at this rate, γ, and by the `drift`.
        drift: the most that the source and the edges add to the size in a unit of time, s; or None.
        radius: if it is not None, the root mean square stays under this or under its start.
        steady_state: if it is not None, a steady state of the model, with a value for each point.
        steady_radius: the root-mean-square distance from that stays under this or under its start.
        box: under `bounded` with a source or a reaction, the lowest and the highest value that each field can reach.
        starts: the same for the starts and edges that this covers.
        edges: under `energy`, the lowest and the highest value that it covers at each point of a fixed edge.
        inputs: every bound assumes that these keep to their ranges.
        too_wide: it holds, but its bound is over 100 times the size of the data.
        rank: the number of modes of a reduced model, or None.
    """

    method: str
    holds: bool
    gershgorin: Guarantee
    max_norm: Guarantee | None
    energy: Guarantee | None
    constants_steady: bool
    step: float
    max_step: float
    amplitude: float | None
    origin: str = ""  # whose method it is
    growth_rate: float | None = None
    radius: float | None = None
    weights: tuple[float, ...] = (1.0,)
    centres: tuple[float, ...] = (0.0,)
    box: Box | None = None
    starts: Box | None = None
    inputs: tuple[Input, ...] = ()
    rank: int | None = None
    drift: float | None = None
    steady_state: np.ndarray | None = field(default=None, compare=False, repr=False)
    steady_radius: float | None = None
    edges: np.ndarray | None = field(default=None, compare=False, repr=False)
    too_wide: bool = False
    remarks: tuple[str, ...] = ()  # sentences on its conditions and its steps

    def __bool__(self) -> bool:
        return self.holds

    @property
    def proven(self) -> bool:
        """Whether a forecast is bounded over any finite time."""
        return any(guarantee and guarantee.holds for guarantee in (self.max_norm, self.energy))

    def __str__(self) -> str:
        reduced = f", reduced to rank {self.rank}" if self.rank else ""
        heading = f"Certificate {self._verdict()}. Method {self.method} ({self.origin}){reduced}."
        return "\n  ".join([heading, *self._lines()])

    def _verdict(self) -> str:
        if self.too_wide:
            return f"holds, but is too wide to be of use: its bound is over {WIDE:g} times the size of the data"
        if self.holds:
            if self.edges is not None or self.box or self.amplitude is not None or self.inputs:
                return "holds: the forecast cannot blow up under the conditions below"
            return "holds: the forecast cannot blow up"
        if not self.proven:
            return "does not hold: the forecast may blow up"
        how = "cannot blow up in finite time" if (self.growth_rate or 0) > 0 else "at most linearly in time"
        return f"does not hold for all time: the forecast may grow, but {how}"

    def _lines(self) -> Iterator[str]:
        """The lines under the heading: the guarantees, what they assume, and the remarks."""
        # Once the forecast is proven bounded, a further property that it lacks is no fault.
        for guarantee in (self.max_norm, self.energy, self.gershgorin):
            if guarantee and (guarantee.holds or not self.proven):
                yield str(guarantee)
        if self.constants_steady:
            yield "yes  constant states are steady"
        if len(set(self.weights)) > 1 and not self.box:
            yield f"The fields are first divided by {', '.join(f'{weight:.4g}' for weight in self.weights)}."
        for known in self.inputs:
            low, high = printed_range(known.low, known.high, inwards=True)
            yield f"This covers {known.name} from {low} to {high} {known.units}".rstrip() + "."
        yield from self.remarks
