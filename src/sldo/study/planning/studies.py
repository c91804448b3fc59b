"""The part of config.yaml that sets the studies."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sldo.study.planning.values import Count, Many, Named, Number, Positive, Size, Strict, Whole, without_nulls
from sldo.study.results.compared_methods import FOR_EQUATIONS, FOR_SENSORS
from sldo.study.simulation.typed_law import TypedLaw
from sldo.study.simulation.written_terms import rates_of


def _stride(every: int) -> int:
    if every not in (1, 2, 4, 8, 16):
        raise ValueError(f"{every} will not do. Use 1, 2, 4, 8 or 16")
    return every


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


def _terms_as_text(given: Any) -> Any:
    """The rates with every term as text and none that is null. YAML reads the constant term, 1, as a number."""
    if not isinstance(given, dict) or not all(isinstance(terms, dict) for terms in given.values()):
        raise ValueError("give each field its terms and their coefficients, as in {u: {u u_x: -1, u_xx: 0.1}}")
    return {field: {str(term): value for term, value in without_nulls(terms).items()} for field, terms in given.items()}


WrittenRates = Annotated[
    dict[Annotated[str, Field(pattern="^[a-z]+$")], dict[str, Number]],
    Field(min_length=1, max_length=4),
    BeforeValidator(_terms_as_text),
]


class StudiedEquation(Strict):
    title: str = ""
    rates: WrittenRates
    hidden: Many[str] = []
    length: Positive
    duration: Positive
    points: Annotated[Count, Field(ge=16, le=4096, multiple_of=2)] = 128
    snapshots: Annotated[Count, Field(ge=16, le=10_000)] = 101
    waves: Count = 4
    mean: Number = 0.0
    height: Positive = 0.9

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        rates_of(self.rates)
        if not set(self.hidden) < set(self.rates):
            raise ValueError(f"`hidden` must name some of {', '.join(self.rates)}, and not all. Change it")
        if taken := {"x", "t", "time", "field"} & set(self.rates):
            raise ValueError(f"a field cannot be named {taken.pop()}. Rename it")
        if 2 * self.waves >= self.points:
            raise ValueError(f"{self.points} points cannot hold {self.waves} waves. Raise `points`")
        return self


class StudiedLaw(Strict):
    title: str = ""
    law: str
    parameters: Annotated[dict[str, Number], Field(min_length=1)]
    boundary: Literal["periodic", "fixed", "insulated"] = "periodic"
    length: Positive
    duration: Positive
    snapshots: Annotated[Count, Field(ge=12, le=1000)] = 25
    waves: Annotated[Count, Field(le=8)] = 3
    mean: Number = 0.0
    height: Positive = 1.0

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        law = TypedLaw(self.law)
        if set(law.parameters) != set(self.parameters):
            raise ValueError(f"the law's parameters are {', '.join(law.parameters) or 'none'}. Give a value for each")
        if not all(self.parameters.values()):
            raise ValueError("a parameter of 0 has no relative error. Leave its term out")
        if self.boundary != "periodic" and law.order != 2:
            raise ValueError("between walls the highest derivative must be u_xx. Change the law, or the `boundary`")
        return self


class _ComparisonOfMethods(Strict):
    known_methods: ClassVar[dict[str, str]]

    noise: Annotated[Many[Annotated[Number, Field(ge=0)]], Field(min_length=1)]
    seeds: Annotated[Many[Whole], Field(min_length=1)]
    methods: Annotated[Many[str], Field(min_length=1)]

    @field_validator("methods")
    @classmethod
    def _known(cls, methods: list[str]) -> list[str]:
        for name in methods:
            if name not in cls.known_methods:
                raise ValueError(f"there is no method {name!r}. Choose from {', '.join(cls.known_methods)}")
        return methods


class EquationStudy(_ComparisonOfMethods):
    known_methods = FOR_EQUATIONS

    cases: Annotated[Named[StudiedEquation], Field(min_length=1)]


class SensorStudy(_ComparisonOfMethods):
    known_methods = FOR_SENSORS

    sensors: Annotated[Many[Annotated[Count, Field(ge=3, le=256)]], Field(min_length=1)]
    offsets: Annotated[Number, Field(ge=0)] = 0.0
    cases: Annotated[Named[StudiedLaw], Field(min_length=1)]


class Studies(Strict):
    order: OrderStudy | None = None
    noise: NoiseStudy | None = None
    alternatives: AlternativesStudy | None = None
    coarse: CoarseStudy | None = None
    reduced: ReducedStudy | None = None
    equations: EquationStudy | None = None
    sensors: SensorStudy | None = None
