"""Everything that decides a fit, apart from the data."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from sldo.errors import SldoError, require_choice, require_count
from sldo.fitting.methods import METHODS, OPTION_DEFAULTS, method_origin
from sldo.operators.operator import Scheme
from sldo.operators.terms import Term

# Where between two snapshots the state is taken that their difference is regressed on.
PAIRINGS = {"forward": 0.0, "centred": 0.5, "backward": 1.0}
CONSTRAINTS = ("stated", "separate", "summed")
MOST_SUBSTEPS = 10**7  # for a new fit: with more, some thirty snapshots of any grid would pass the limit on work


@dataclass(frozen=True)
class Settings:
    """`sldo.fit` documents most of these. The rest serve the paper's methods; see `solvers.slsqp`."""

    terms: tuple[Term, ...]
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

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("pairing", self.pairing, PAIRINGS)
        require_choice("constraint", self.constraint, CONSTRAINTS)
        require_count("substeps", self.substeps)
        require_count("window", self.window)
        for name, values in (("beta", self.beta), ("noise", [self.noise]), ("amplitude", [self.amplitude or 0])):
            for value in values:
                if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                    raise SldoError(f"{name} is {value!r}. Give a finite number that is not negative.")
        method = METHODS[self.method]
        for name, default in OPTION_DEFAULTS.items():
            if getattr(self, name) != default and name not in method.options:
                takers = " or ".join(other for other in METHODS if name in METHODS[other].options)
                raise SldoError(f"The {self.method} method takes no `{name}`. Drop it, or use {takers}.")
        if len(self.beta) not in (0, 1, len(self.terms)):
            raise SldoError(f"There are {len(self.beta)} betas for {len(self.terms)} terms. Give one, or one a term.")
        if self.substeps > 1 and self.pairing != "centred":
            raise SldoError(f"A {self.pairing} model takes one step a snapshot. Use centred pairing for sub-steps.")
        for kind in {term.kind for term in self.terms} - set(method.kinds):
            raise SldoError(
                f"The {self.method} method covers linear models only. Drop the {kind.name} term, or use bounded."
            )
        if method.implicit and self.pairing != "centred":
            raise SldoError(
                f"The {self.method} method steps with the trapezoidal rule. Use centred pairing, or give none."
            )

    def __str__(self) -> str:
        parts = [f"{self.method} ({method_origin(self.method)})"]
        parts += [f"{term.name} stencil {term.shape_text}" for term in self.terms]
        extras = {
            "shared": self.shared,
            "steady": self.steady,
            f"{self.pairing} pairing": True,
            f"{self.substeps} sub-steps": self.substeps > 1,
            f"window {self.window}": self.window > 1,
            f"noise {self.noise:.2g}": self.noise > 0,
        }
        return ", ".join(parts + [text for text, applies in extras.items() if applies])

    def to_dict(self) -> dict[str, Any]:
        described = {field.name: getattr(self, field.name) for field in fields(self)}
        return described | {"terms": [term.to_dict() for term in self.terms]}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Settings":
        """Undo `to_dict` and a trip through JSON."""
        restored = described.copy()
        restored.update(terms=tuple(map(Term.from_dict, described["terms"])), beta=tuple(described["beta"]))
        return cls(**restored)

    @property
    def width(self) -> int:
        """At least the number of unknowns at a point."""
        return sum(sum(term.sizes) for term in self.terms)

    @property
    def scheme(self) -> Scheme:
        if METHODS[self.method].implicit:
            return "trapezoidal"
        return "ssp3" if self.pairing == "centred" else "euler"
