"""Everything that decides a fit, apart from the data."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from sldo.data.forcing import Forcing
from sldo.data.grid import Grid
from sldo.dynamics.certificate import Box
from sldo.errors import SldoError, require_choice, require_count
from sldo.fitting.methods import METHODS, OPTION_DEFAULTS, method_origin
from sldo.operators.operator import Scheme
from sldo.operators.terms import LINEAR, REACTION, PointwiseKind, StencilTerm

# Where between two snapshots the state is taken that their difference is regressed on.
PAIRINGS = {"forward": 0.0, "centred": 0.5, "backward": 1.0}
# For `energy` and reactions there is one more: the difference is set against the rates' integral, to sixth order.
INTEGRAL = "integral"
CONSTRAINTS = ("stated", "separate", "summed")
MOST_SUBSTEPS = 10**7  # for a new fit: with more, some thirty snapshots of any grid would pass the limit on work
_SINCE_FORMAT_2 = ("growth", "scales", "centres", "coupled", "box", "forcing")


@dataclass(frozen=True)
class Settings:
    """The settings of one fit. `sldo.fit` documents most. The rest serve the paper's methods; see `fitting.paper`."""

    terms: tuple[StencilTerm, ...]
    method: str = "bounded"
    pairing: str = "forward"
    substeps: int = 1
    shared: bool = False
    steady: bool = False
    window: int = 1
    noise: float = 0.0
    amplitude: float | None = None
    beta: tuple[float, ...] = ()
    normalise: bool = False
    constraint: str = "stated"
    equilibrium: float = 0.0
    first_guess: float = 0.0
    # Format 1 of the model file has none of the rest.
    growth: bool = False
    scales: tuple[float, ...] = ()  # the model is of (u − centre) / scale; the fit sets these where it needs them
    centres: tuple[float, ...] = ()
    coupled: bool = False
    box: Box = ()  # set by the fit too
    forcing: Forcing | None = None  # the signals of the source term

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("pairing", self.pairing, (*PAIRINGS, INTEGRAL))
        require_choice("constraint", self.constraint, CONSTRAINTS)
        require_count("substeps", self.substeps, least=0 if self.scheme == "guarded" else 1)  # 0: the solver's choice
        require_count("window", self.window)
        for name, values in (("beta", self.beta), ("noise", [self.noise]), ("amplitude", [self.amplitude or 0])):
            for value in values:
                if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                    raise SldoError(f"{name} is {value!r}. Give a finite number that is not negative.")
        self._require_compatible()

    def _require_compatible(self) -> None:
        """Refuse settings that the method does not take, or that do not go together."""
        method = METHODS[self.method]
        for name, default in OPTION_DEFAULTS.items():
            if getattr(self, name) != default and name not in method.options:
                takers = " or ".join(other for other in METHODS if name in METHODS[other].options)
                raise SldoError(f"The {self.method} method takes no `{name}`. Drop it, or use {takers}.")
        if len(self.beta) not in (0, 1, len(self.terms)):
            raise SldoError(f"There are {len(self.beta)} betas for {len(self.terms)} terms. Give one, or one a term.")
        if self.substeps > 1 and self.pairing in ("forward", "backward"):
            raise SldoError(f"A {self.pairing} model takes one step a snapshot. Use centred pairing for sub-steps.")
        for kind in {term.kind for term in self.terms} - set(method.kinds):
            takers = " or ".join(other for other in METHODS if kind in METHODS[other].kinds)
            raise SldoError(f"The {self.method} method takes no {kind.name} term. Drop it, or use {takers}.")
        if method.implicit and self.pairing not in ("centred", INTEGRAL):
            raise SldoError(
                f"The {self.method} method steps with the trapezoidal rule or a finer one, and not with Euler's. "
                "Use centred or integral pairing, or give none."
            )
        if self.pairing == INTEGRAL and not (method.implicit or self.reacts):
            raise SldoError(f"Integral pairing is for energy, or for a cubic term. With {self.method}, use centred.")
        if self.steady and (self.reacts or self.forcing):
            raise SldoError("A source or a cubic term moves constant states, so they cannot be steady. Drop `steady`.")

    def __str__(self) -> str:
        parts = [f"{self.method} ({method_origin(self.method)})"]
        parts += self.term_texts(" stencil")
        extras = {
            "shared": self.shared,
            "steady": self.steady,
            "growth allowed": self.growth,
            f"{self.pairing} pairing": True,
            f"{self.substeps} sub-steps": self.substeps > 1,
            f"window {self.window}": self.window > 1,
            f"noise {self.noise:.2g}": self.noise > 0,
        }
        return ", ".join(parts + [text for text, applies in extras.items() if applies])

    def term_texts(self, noun: str = "") -> list[str]:
        """Each term in a few words, as in `linear 3 × 3`. The `noun` follows the name of a stencil."""
        texts = []
        for term in self.terms:
            if term.kind == REACTION:
                texts.append(term.name)
            elif isinstance(term.kind, PointwiseKind):
                texts.append(str(self.forcing))
            else:
                sizes = " × ".join(map(str, self._sizes_in_space(term)))
                texts.append(f"{term.name}{noun} {sizes}")
        return texts

    def _sizes_in_space(self, term: StencilTerm) -> tuple[int, ...]:
        """A stencil's size along each axis of space. With coupled fields, its first size is across those."""
        return term.sizes[1:] if self.coupled else term.sizes

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain data for JSON. Those that format 1 lacks are left out unless they are set."""
        described = {field.name: getattr(self, field.name) for field in fields(self)}
        described = {name: value for name, value in described.items() if value or name not in _SINCE_FORMAT_2}
        if self.forcing:
            described["forcing"] = self.forcing.to_dict()
        return described | {"terms": [term.to_dict() for term in self.terms]}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Settings":
        """Undo `to_dict` and a trip through JSON."""
        restored = described.copy()
        restored.update(terms=tuple(map(StencilTerm.from_dict, described["terms"])), beta=tuple(described["beta"]))
        restored.update({name: tuple(described.get(name, ())) for name in ("scales", "centres")})
        restored.update(box=tuple(map(tuple, described.get("box", ()))))
        restored.update(forcing=Forcing.from_dict(described["forcing"]) if "forcing" in described else None)
        return cls(**restored)

    @property
    def reacts(self) -> bool:
        return any(term.kind == REACTION for term in self.terms)

    @property
    def reaches_neighbours(self) -> bool:
        return any(max(self._sizes_in_space(term)) > 1 for term in self.terms if not term.labels)

    @property
    def boxed(self) -> bool:
        """Whether the guarantee is a box for each field, which the fit finds."""
        return not METHODS[self.method].implicit and (self.reacts or self.forcing is not None)

    def is_one_equation_on(self, grid: Grid) -> bool:
        """Whether the fit is in moments, for one stencil on a torus."""
        return self.scheme == "guarded" and self.shared and grid.is_torus

    @property
    def width(self) -> int:
        """At least the number of unknowns at a point."""
        stencils = [term.sizes for term in self.terms if not term.labels]
        widths = [sizes[0] * sum(sizes[1:]) if self.coupled else sum(sizes) for sizes in stencils]
        return sum(widths) + sum(len(term.labels) for term in self.terms)

    @property
    def scheme(self) -> Scheme:
        """How the model is stepped in time, which follows from its method, its terms and its pairing."""
        if METHODS[self.method].implicit:
            plain = all(term.kind == LINEAR for term in self.terms) and self.pairing == "centred"
            return "trapezoidal" if plain and not (self.growth or self.coupled) else "guarded"
        return "ssp3" if self.pairing in ("centred", INTEGRAL) else "euler"


def guarded(settings: Settings) -> Settings:
    """The settings with a guarded model's default pairing and sub-steps; unchanged for any other scheme."""
    return replace(settings, pairing=INTEGRAL, substeps=0) if settings.scheme == "guarded" else settings
