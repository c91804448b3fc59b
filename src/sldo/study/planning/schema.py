"""The one typed definition of config.yaml, which documents each key."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sldo.fitting.methods import METHODS
from sldo.fitting.settings import MOST_SUBSTEPS
from sldo.pde.formula.statement import equations_in
from sldo.search.described_options import READING
from sldo.study.planning.option_keys import OF_ANY_SWEEP, OF_THE_FILE, OPTION_KEYS, OptionKeys, beyond_a_sweep
from sldo.study.planning.studies import Studies, WrittenRates
from sldo.study.planning.values import (
    Beta,
    Count,
    Many,
    Name,
    Named,
    Names,
    Number,
    Positive,
    Size,
    Strict,
    Whole,
    without_nulls,
)
from sldo.study.simulation.written_terms import rates_of

DISCOVER = "discover"
CALIBRATE = "calibrate"
CASE_METHODS = (*METHODS, "equation", "auto", DISCOVER, CALIBRATE)
OF_A_LAW = ("law", "fixed", "start", "limits", "each_run", "period")  # the keys that only `sldo calibrate` has
SHARED_WITH_A_LAW = (*(option.name for option in READING), "boundary", "inputs", "noise")
_READING_ONLY = {*OF_THE_FILE, "file", "title", "dt", "train_steps"}
_ONLY_FOR_SWEEPS = ("terms", "extra_sweeps", "blocks", "normalise", "constraint", "first_guess", "roundings")
_TAKEN_BY = {"equation_terms": {DISCOVER, "equation"}, "time_order": {DISCOVER, "equation"}, "budget": {DISCOVER}}

if TYPE_CHECKING:
    Method = str
    CaseMethod = str
else:
    Method = Literal[*METHODS]
    CaseMethod = Literal[*CASE_METHODS]
Difference = Literal["backward", "forward", "centred", "second"]


class AxisSpec(Strict):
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


def _are_terms_of_an_equation(terms: Any) -> bool:
    """Whether `terms` is text or a list of texts, as `sldo.fit` takes it, and not a list of stencil terms."""
    if isinstance(terms, list):
        return bool(terms) and all(isinstance(term, str) for term in terms)
    return isinstance(terms, str)


class Case(OptionKeys, Sweep):
    """Beside these keys, it has one for each option of `sldo fit` and `sldo discover`."""

    title: str = ""
    methods: Many[CaseMethod] = ["ldo", "sldo", "bounded"]
    terms: Annotated[list[TermSpec], Field(min_length=1, max_length=2)] = [TermSpec()]
    extra_sweeps: list[Sweep] = []
    dt: Positive | None = None
    substeps: Annotated[Count, Field(le=MOST_SUBSTEPS)] | None = None
    train_steps: Count | None = None
    forecast_steps: Count | None = None
    # Data that the workflow makes.
    grid: list[AxisSpec] = []
    initial: State | None = None
    unseen: State | None = None
    rates: WrittenRates | None = None
    # Data from a file.
    file: str | None = None
    blocks: Count = 1
    # A law to calibrate.
    law: Many[str] | None = None
    fixed: dict[str, Number] | None = None
    start: dict[str, Number] | None = None
    limits: dict[str, tuple[Number | None, Number | None]] | None = None
    each_run: Many[str] | None = None
    period: Many[Positive] | dict[str, Positive] | None = None
    # The paper's methods.
    normalise: bool = False
    constraint: Literal["stated", "separate", "summed"] = "stated"
    equilibrium: Number = 0.0
    first_guess: Number = 0.0
    roundings: Annotated[Whole, Field(le=1000)] = 0

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Also take `method` and `terms` as `sldo.fit` does, and fill in the methods that suit the other keys."""
        if not isinstance(given, dict):
            return given
        given = dict(given)
        if "method" in given:
            if "methods" in given:
                raise ValueError("there are both `method` and `methods`. Keep one")
            given["methods"] = given.pop("method")
        if _are_terms_of_an_equation(given.get("terms")):
            given["equation_terms"] = given.pop("terms")
        if given.get("law") is not None:
            given.setdefault("methods", [CALIBRATE])
        if beyond_a_sweep({name: given.get(key) for name, key in OPTION_KEYS.items()}):
            given = {"methods": ["bounded"] if "s1" in given else [DISCOVER], "s1": []} | given
        if set(_TAKEN_BY) & set(given):
            given.setdefault("methods", [DISCOVER])
        if given.get("file") and set(given) <= _READING_ONLY:
            given["methods"] = [*Sweep().methods, DISCOVER]
        return cls.refuse_unknown_keys(given)

    @property
    def options(self) -> dict[str, Any]:
        """The options of `sldo fit` that the case gives, by their names there."""
        values = {name: getattr(self, key) for name, key in OPTION_KEYS.items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def is_swept(self) -> bool:
        """Whether its stencil methods go through the paper's stages. Otherwise each is one run of `sldo fit`."""
        return not beyond_a_sweep(self.options)

    @property
    def sweeps(self) -> list[Sweep]:
        return [self, *self.extra_sweeps]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Refuse keys that are each valid, but do not go together."""
        self._check_source_of_data()
        self._check_law()
        self._check_methods_and_options()
        self._check_rates()
        self._check_terms()
        return self

    def _check_source_of_data(self) -> None:
        """A case either names a file or says how to make its data, and has no key of the other kind."""
        needed_to_make = ("grid", "initial", "dt", "train_steps", "forecast_steps")
        for_files = [key for key in OPTION_KEYS.values() if key not in OF_ANY_SWEEP]
        foreign = ("grid", "initial", "unseen", "rates") if self.file else for_files
        if extra := [key for key in foreign if getattr(self, key) not in (None, [])]:
            raise ValueError(f"a case {'with' if self.file else 'without'} a `file` takes no `{extra[0]}`. Remove it")
        missing = [key for key in needed_to_make if not getattr(self, key)]
        if missing and not self.file:
            raise ValueError(f"the case lacks {', '.join(missing)}. Add that, or name a data `file`")

    def _check_terms(self) -> None:
        terms_make_the_data = not (self.file or self.rates)
        for term in self.terms:
            if term.factor == 0:
                raise ValueError(f"the term {term.name!r} has the factor 0. Remove the term")
            lacks_an_axis = term.axis is None and len(self.grid) > 1
            if terms_make_the_data and (term.difference is None or lacks_an_axis):
                raise ValueError(f"the term {term.name!r} cannot make data. Give its `difference` and `axis`")
        for sweep in self.sweeps:
            if bool(sweep.s2) != (len(self.terms) == 2):
                raise ValueError("s2 sizes the second term. Give two `terms` and `s2`, or neither")

    def _check_law(self) -> None:
        """The keys of a law need the method `calibrate`, which needs a law and takes few other options."""
        by_name = [key for key in ("boundary", "noise") if isinstance(getattr(self, key), dict)]
        if by_name and set(self.methods) != {CALIBRATE}:
            raise ValueError(f"only {CALIBRATE} takes `{by_name[0]}` by name. Give it as a list, or make two cases")
        if CALIBRATE not in self.methods:
            if given := [key for key in OF_A_LAW if getattr(self, key) is not None]:
                raise ValueError(f"none of the `methods` takes `{given[0]}`. Add {CALIBRATE}, with a `law`")
            return
        if self.law is None:
            raise ValueError(f"the method {CALIBRATE} needs a `law`. Give one, as in T_t = k T_zz")
        equations_in(self.law)
        unused = [name for name in self.options if name not in SHARED_WITH_A_LAW]
        if self.train_steps:
            unused.append("train_steps")
        if unused and set(self.methods) == {CALIBRATE}:
            raise ValueError(f"{CALIBRATE} takes no `{unused[0]}`. Remove it, or add a method that does")

    def _check_rates(self) -> None:
        """`rates` must be an equation in u along one axis, with smooth starts."""
        if self.rates is None:
            return
        if list(self.rates) != ["u"] or len(self.grid) != 1:
            raise ValueError(
                "`rates` are for one field, u, on a `grid` of one axis. Change them, or name a data `file`"
            )
        if not rates_of(self.rates)["u"]:
            raise ValueError("`rates` has no term. Give one, as in {u: {u_xx: 0.1}}")
        for state in (self.initial, self.unseen):
            if state and state.shape in ("box", "random"):
                raise ValueError(f"a {state.shape} start is too sharp to solve `rates` from. Use a gaussian or a sine")

    def _check_methods_and_options(self) -> None:
        """Each method must suit the case's data, and each option its methods and the other options."""
        for_files = [method for method in self.methods if method not in METHODS]
        if for_files and not self.file:
            raise ValueError(f"the method {for_files[0]} is for a case with a `file`. Name one, or remove the method")
        for key, takers in _TAKEN_BY.items():
            if getattr(self, key) is not None and not takers & set(self.methods):
                raise ValueError(f"none of the `methods` takes `{key.removeprefix('equation_')}`. Add {DISCOVER}")
        if beyond := beyond_a_sweep(self.options):
            for key in _ONLY_FOR_SWEEPS:
                if getattr(self, key) != Case.model_fields[key].default:
                    raise ValueError(f"`{key}` does not go with `{beyond[0]}`. Remove one, or make two cases")
        if self.s1 and self.stencil:
            raise ValueError("there are both `s1` and `stencil`. Keep one")


class Panel(Strict):
    show: Literal["difference", "spectrum", "disc", "training_error", "profile", "error", "matrix", "field", "causes"]
    case: str | None = None
    method: Many[Method] | None = None
    s1: Many[Size] | None = None
    s2: Many[Size] | None = None
    beta: Many[Beta] | None = None
    other_betas: bool = False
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


class Table1Spec(Strict):
    case: str
    s1: Many[Size]
    beta: Beta


def _written_like(pattern: str, example: str) -> AfterValidator:
    """A validator that refuses text unless it matches the pattern, and then shows the example."""

    def checked(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} will not do. Write it like {example}")
        return text

    return AfterValidator(checked)


Orcid = Annotated[str, _written_like(r"(https://orcid\.org/)?(\d{4}-){3}\d{3}[\dX]", "0000-0000-0000-000X")]
Licence = Annotated[str, _written_like(r"[A-Za-z0-9.+-]+|https?://\S+", "CC-BY-4.0, or give its address")]


class Author(Strict):
    name: Annotated[str, Field(min_length=1)]
    orcid: Orcid | None = None
    affiliation: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else cls.refuse_unknown_keys(given)


class Bundle(Strict):
    title: str = ""
    authors: Many[Author] = []
    licence: Licence | None = None


class Config(Strict):
    results: Annotated[str, Field(pattern=r"^[^{}]+$")] = "results"
    case: Names = []
    method: Names = []
    configuration: Names = []
    cases: Annotated[Named[Case], Field(min_length=1)]
    causes: Annotated[dict[str, Many[Size]], BeforeValidator(without_nulls)] = {}
    first_rounding: Annotated[Whole, Field(lt=2**31)] = 0
    dropped_cases: list[str] = []
    table1: Table1Spec | None = None
    figures: Named[Figure] = {}
    case_figures: Named[Figure] = {}
    record: list[str] = []
    studies: Studies = Studies()
    bundle: Annotated[Bundle, BeforeValidator(lambda given: given or {})] = Bundle()

    @model_validator(mode="before")
    @classmethod
    def _note_dropped_cases(cls, given: Any) -> Any:
        """Figures may go on naming a case that is set to null."""
        cases = given.get("cases") if isinstance(given, dict) else None
        if isinstance(cases, dict):
            return {"dropped_cases": sorted(map(str, set(cases) - set(without_nulls(cases))))} | given
        return given
