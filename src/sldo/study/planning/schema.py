"""The one typed definition of config.yaml, which documents each key."""

import difflib
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from sldo.fitting.methods import METHODS
from sldo.fitting.settings import MOST_SUBSTEPS

T = TypeVar("T")


def _odd(size: int) -> int:
    if size < 1 or size % 2 == 0:
        raise ValueError(f"a stencil of {size} points has no centre. Use an odd size, such as 3 or 5")
    return size


def _stride(every: int) -> int:
    if every not in (1, 2, 4, 8, 16):
        raise ValueError(f"{every} will not do. Use 1, 2, 4, 8 or 16")
    return every


def _not_negative(beta: float) -> float:
    if beta < 0:
        raise ValueError(f"beta = {beta:g} is negative. Use 0 or more")
    return beta + 0.0


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value} is not a number. Give one")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _comma_separated(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value or []


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _without_nulls(value: Any) -> Any:
    return (
        {key: item for key, item in value.items() if item not in (None, "null")} if isinstance(value, dict) else value
    )


Many = Annotated[list[T], BeforeValidator(_listed)]
Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_not_yes_or_no), Field(gt=0)]
Size = Annotated[int, BeforeValidator(_not_yes_or_no), AfterValidator(_odd)]
Beta = Annotated[tuple[Annotated[Number, AfterValidator(_not_negative)], ...], BeforeValidator(_listed)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]
Names = Annotated[list[str], BeforeValidator(_comma_separated)]
if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[*METHODS]
Boundary = Literal["periodic", "fixed", "open"]
Difference = Literal["backward", "forward", "centred", "second"]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(str(key), cls.model_fields, n=1)
                remedy = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(cls.model_fields)}"
                raise ValueError(f"there is no key {key!r}. {remedy}")
        return given


class Axis(Strict):
    name: Name
    points: Count
    spacing: Positive


class State(Strict):
    shape: Literal["gaussian", "box", "sine", "random"]
    centre: dict[str, Number] = {}
    width: Positive = 1.0
    height: Number = 1.0
    mean: Number = 0.0
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


class TermSpec(Strict):
    name: str = "linear"
    factor: Number = 1.0
    quadratic: bool = False
    axis: str | None = None
    difference: Difference | None = None


class Sweep(Strict):
    methods: Many[Method] = ["ldo", "sldo", "bounded"]
    s1: Many[Size] = [3, 5, 7]
    s2: Many[Size] = []
    beta: Many[Beta] = [(1e-3,)]


class Case(Sweep):
    title: str = ""
    terms: Annotated[list[TermSpec], Field(min_length=1, max_length=2)] = [TermSpec()]
    extra_sweeps: list[Sweep] = []
    dt: Positive | None = None
    train_steps: Count | None = None
    forecast_steps: Count | None = None
    # Data that the workflow makes.
    grid: list[Axis] = []
    initial: State | None = None
    unseen: State | None = None
    # Data from a file.
    file: str | None = None
    var: Annotated[str | None, BeforeValidator(_joined)] = None
    time_axis: int | str | None = None
    shape: list[Count] | None = None
    boundary: Boundary | list[Boundary] | None = None
    blocks: Count = 1
    # The paper's methods.
    normalise: bool = False
    constraint: Literal["stated", "separate", "summed"] = "stated"
    equilibrium: Number = 0.0
    first_guess: Number = 0.0
    roundings: Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=0, le=1000)] = 0
    # Ours.
    pairing: Literal["forward", "backward", "centred", "integral"] | None = None
    substeps: Annotated[Count, Field(le=MOST_SUBSTEPS)] | None = None
    shared: bool = False
    cubic: bool = False
    growth: bool = False

    @property
    def sweeps(self) -> list[Sweep]:
        return [self, *self.extra_sweeps]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        made = ("grid", "initial", "dt", "train_steps", "forecast_steps")
        foreign = ("grid", "initial", "unseen") if self.file else ("var", "time_axis", "shape", "boundary")
        if extra := [key for key in foreign if getattr(self, key) not in (None, [])]:
            raise ValueError(f"a case {'with' if self.file else 'without'} a `file` takes no `{extra[0]}`. Remove it")
        if not self.file and (missing := [key for key in made if not getattr(self, key)]):
            raise ValueError(f"the case lacks {', '.join(missing)}. Add that, or name a data `file`")
        for term in self.terms:
            if term.factor == 0:
                raise ValueError(f"the term {term.name!r} has the factor 0. Remove the term")
            if not self.file and (term.difference is None or (term.axis is None and len(self.grid) > 1)):
                raise ValueError(f"the term {term.name!r} cannot make data. Give its `difference` and `axis`")
        for sweep in self.sweeps:
            if bool(sweep.s2) != (len(self.terms) == 2):
                raise ValueError("s2 sizes the second term. Give two `terms` and `s2`, or neither")
        return self


class Panel(Strict):
    show: Literal["difference", "spectrum", "disc", "training_error", "profile", "error", "matrix", "field", "causes"]
    case: str | None = None
    method: Many[Method] | None = None
    s1: Many[Size] | None = None
    s2: Many[Size] | None = None
    beta: Many[Beta] | None = None
    each: Many[Literal["method", "s1", "s2", "beta"]] = []
    time: Positive | None = None
    unseen: bool = False
    held_out: bool = False
    reference: bool = False
    log: bool = False
    rows: Literal["s1", "beta1"] = "s1"
    limits: tuple[Positive, Positive] | None = None
    difference: Difference = "backward"
    starts_row: bool = False


class Figure(Strict):
    caption: str
    case: str | None = None
    columns: Count = 3
    panels: list[Panel]


class Table(Strict):
    case: str
    s1: Many[Size]
    beta: Beta


class OrderStudy(Strict):
    stencils: Many[Size]
    points: Annotated[list[Count], Field(min_length=2)]


class NoiseStudy(Strict):
    stencil: Size
    levels: Many[Annotated[Number, Field(ge=0)]]
    seeds: Many[Annotated[int, Field(ge=0)]]


class AlternativesStudy(Strict):
    stencil: Size
    points: Many[Count]


class CoarseStudy(Strict):
    equations: Many[Literal["burgers", "kdv", "kuramoto_sivashinsky"]]
    stencils: Many[Annotated[Size, Field(ge=5, le=15)]]  # fewer points cannot hold a third or fourth derivative
    every: Many[Annotated[Count, AfterValidator(_stride)]]


class ReducedStudy(Strict):
    equations: Many[Literal["burgers", "kdv", "kuramoto_sivashinsky", "burgers_2d"]]
    ranks: Many[Count]
    runs: Count


class Studies(Strict):
    order: OrderStudy | None = None
    noise: NoiseStudy | None = None
    alternatives: AlternativesStudy | None = None
    coarse: CoarseStudy | None = None
    reduced: ReducedStudy | None = None


class Config(Strict):
    results: Annotated[str, Field(pattern=r"^[^{}]+$")] = "results"
    case: Names = []
    method: Names = []
    configuration: Names = []
    cases: Annotated[dict[Name, Case], BeforeValidator(_without_nulls), Field(min_length=1)]
    causes: Annotated[dict[str, Many[Size]], BeforeValidator(_without_nulls)] = {}
    first_rounding: Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=0, lt=2**31)] = 0
    dropped_cases: list[str] = []
    table1: Table | None = None
    figures: Annotated[dict[Name, Figure], BeforeValidator(_without_nulls)] = {}
    case_figures: Annotated[dict[Name, Figure], BeforeValidator(_without_nulls)] = {}
    record: list[str] = []
    studies: Studies = Studies()

    @model_validator(mode="before")
    @classmethod
    def _note_dropped_cases(cls, given: Any) -> Any:
        """Figures may go on naming a case that is set to null."""
        if isinstance(given, dict) and isinstance(cases := given.get("cases"), dict):
            return {"dropped_cases": sorted(map(str, set(cases) - set(_without_nulls(cases))))} | given
        return given
