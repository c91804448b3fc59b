"""Everything that decides a fit, apart from the data."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from sldo.equations import PAIRINGS
from sldo.errors import SldoError
from sldo.stencils import Term

# Each method's module in `solvers`, and whose method it is.
SOLVERS = {"ldo": "ridge", "sldo": "slsqp", "bounded": "bounded", "energy": "energy"}
PAPER_METHODS = ("ldo", "sldo")
CONSTRAINTS = ("stated", "separate", "summed")

_ONLY_FOR = {
    "shared": (False, ("bounded", "energy")),
    "window": (1, ("bounded", "energy")),
    "noise": (0.0, ("bounded", "energy")),
    "steady": (False, ("bounded",)),
    "beta": ((), ("ldo",)),
}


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
        require_choice("method", self.method, SOLVERS)
        require_choice("pairing", self.pairing, PAIRINGS)
        require_choice("constraint", self.constraint, CONSTRAINTS)
        require_count("substeps", self.substeps)
        require_count("window", self.window)
        for name, values in (("beta", self.beta), ("noise", [self.noise]), ("amplitude", [self.amplitude or 0])):
            for value in values:
                if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                    raise SldoError(f"{name} is {value!r}. Give a finite number that is not negative.")
        for name, (default, methods) in _ONLY_FOR.items():
            if getattr(self, name) != default and self.method not in methods:
                raise SldoError(f"The {self.method} method takes no `{name}`. Drop it, or use {' or '.join(methods)}.")
        if len(self.beta) not in (0, 1, len(self.terms)):
            raise SldoError(f"There are {len(self.beta)} betas for {len(self.terms)} terms. Give one, or one a term.")
        if self.substeps > 1 and self.pairing != "centred":
            raise SldoError(f"A {self.pairing} model takes one step a snapshot. Use centred pairing for sub-steps.")
        if self.method == "energy" and any(term.quadratic for term in self.terms):
            raise SldoError("The energy method covers linear models only. Drop the quadratic term, or use bounded.")
        if self.method == "energy" and self.pairing != "centred":
            raise SldoError("The energy method steps with the trapezoidal rule. Use centred pairing, or give none.")

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Settings":
        """Undo `dataclasses.asdict` and a trip through JSON."""
        restored = described.copy()
        restored.update(terms=tuple(map(Term.from_dict, described["terms"])), beta=tuple(described["beta"]))
        return cls(**restored)

    @property
    def scheme(self) -> str:
        if self.method == "energy":
            return "trapezoidal"
        return "ssp3" if self.pairing == "centred" else "euler"


def provenance(method: str) -> str:
    return "the paper's" if method in PAPER_METHODS else "ours"


def require_choice(name: str, value: Any, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SldoError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")


def require_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SldoError(f"{name} is {value!r}. Give a whole number, {least} or more.")
