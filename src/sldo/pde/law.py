"""An equation u_t (or u_tt) = Σ coefficient · term, on no grid in particular."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sldo.pde import givens
from sldo.pde.box.walls import Ends
from sldo.pde.galerkin import Galerkin
from sldo.pde.givens import AnyGiven, Profile, Typed
from sldo.pde.ring import Ring
from sldo.pde.terms import RATE, Factor, Piece, Term, as_first_order, combined, substituted
from sldo.system.sampling import gaussian_draws


@dataclass(frozen=True, eq=False)
class Law:
    """A PDE. Its terms are written in u / scale for each field u, or in (u − centre) / scale if they are `centred`."""

    terms: tuple[Term, ...]
    centred: tuple[bool, ...]
    coefficients: np.ndarray
    covariance: np.ndarray
    time_order: int
    centres: np.ndarray
    scales: np.ndarray
    tolerance: float  # of the state: the error that one step of a forecast may make
    aliased_at: tuple[float, ...] = ()  # the data's spacings, if their solver plainly formed products on that grid
    held_mean: bool = False  # the right side is less its mean over space
    trimmed: bool = False  # it passed the test only with slight further terms, which a solver's error accounts for
    givens: tuple[AnyGiven, ...] = ()
    walls: tuple[Ends | None, ...] = ()  # for each axis, and None for a periodic one; or empty if all are

    @property
    def is_uniform(self) -> bool:
        """Whether the PDE is the same at every place and time: periodic, with no inputs or varying coefficients."""
        return not (self.walls or self.givens)

    @property
    def has_a_formula(self) -> bool:
        """Whether any factor is a formula that a user typed."""
        factors = (factor for term in self.terms for piece in term for factor in piece.factors)
        return any(factor.is_a_formula for factor in factors) or any(isinstance(given, Typed) for given in self.givens)

    @property
    def reads_a_rate(self) -> bool:
        """Whether the right side has a time derivative."""
        return any(factor.kind == RATE for term in self.terms for piece in term for factor in piece.factors)

    def terms_about(self, centres: np.ndarray, scales: np.ndarray) -> list[Term]:
        """Each term of the right side, rewritten for the variables (u − centres) / scales."""
        return [
            substituted(term, (centres - self.centres if centred else centres) / self.scales, scales / self.scales)
            for term, centred in zip(self.terms, self.centred, strict=True)
        ]

    def unsplit(self, centres: np.ndarray, scales: np.ndarray | None = None) -> Term:
        """The whole right side for (u − centres) / scales, as one term. The scales are by default the law's."""
        return combined(self.terms_about(centres, self.scales if scales is None else scales), self.coefficients)

    def system(self, centres: np.ndarray, axes: int, scales: np.ndarray | None = None) -> Term:
        """The PDE as a first-order system in time, for (u − centres) / scales in `axes` space dimensions.

        For u_tt = f, the time derivatives u_t / scales become further fields, after the others.
        """
        whole = self.unsplit(centres, scales)
        return as_first_order(whole, len(self.scales), axes) if self.time_order == 2 else whole

    def scheme(
        self, ring: Ring, centres: np.ndarray, scales: np.ndarray | None = None, aliased: bool = False
    ) -> Galerkin:
        """The Fourier–Galerkin scheme for (u − centres) / scales on a periodic grid. `aliased` omits dealiasing."""
        system = self.system(centres, len(ring.points), scales)
        return Galerkin(system, ring, self.time_order * len(centres), aliased, self.held_mean)

    def drawn(self, random: np.random.Generator) -> "Law":
        """A random copy of the PDE for an ensemble, drawn from the Gaussian uncertainty of its fitted coefficients."""

        def varied(given: AnyGiven) -> AnyGiven:
            """Perturb a fitted function of space by a draw from its uncertainty, and leave anything else alone."""
            if not isinstance(given, Profile):
                return given
            change = np.tensordot(random.normal(size=len(given.scatter)), given.scatter, 1)
            return given._replace(amounts=given.amounts + change)

        (change,) = gaussian_draws(self.covariance, 1, random)
        return replace(self, coefficients=self.coefficients + change, givens=tuple(map(varied, self.givens)))

    def only(self, kept: np.ndarray) -> "Law":
        """The law with only the terms that have these indices. Their coefficients are not fitted again."""
        return replace(
            self,
            terms=tuple(self.terms[k] for k in kept),
            centred=tuple(self.centred[k] for k in kept),
            coefficients=self.coefficients[kept],
            covariance=self.covariance[np.ix_(kept, kept)],
        )

    def to_dict(self) -> dict[str, Any]:
        """The law as a dictionary that JSON can hold."""
        described = {field.name: getattr(self, field.name) for field in fields(self)}
        described = {
            name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in described.items()
        }
        terms = [list(term.items()) for term in self.terms]
        return described | {"terms": terms, "givens": list(map(givens.described, self.givens))}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Law":
        """Rebuild a `Law` from the dictionary that `to_dict` made, after JSON has turned its tuples into lists."""

        def piece(equation: int, orders: list[int], factors: list[list[Any]]) -> Piece:
            """Rebuild one summand of a term, a derivative of a product of factors, from its JSON lists."""
            product = tuple(Factor(field, tuple(inner), *rest) for field, inner, *rest in factors)
            return Piece(equation, tuple(orders), product)

        terms = tuple({piece(*listed): weight for listed, weight in term} for term in described["terms"])
        return cls(
            terms,
            tuple(described["centred"]),
            np.array(described["coefficients"], float),
            np.array(described["covariance"], float).reshape(len(terms), len(terms)),
            described["time_order"],
            np.array(described["centres"]),
            np.array(described["scales"]),
            described["tolerance"],
            tuple(described["aliased_at"]),
            described["held_mean"],
            described.get("trimmed", False),
            tuple(map(givens.restored, described.get("givens", ()))),
            tuple(Ends.restored(*ends) if ends else None for ends in described.get("walls", ())),
        )
