"""The right-hand side of an equation and the way it is stepped, with no labels, dates or history of its fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from sldo.data.forcing import Forcing
from sldo.data.grid import Grid
from sldo.dynamics.certificate import Box
from sldo.operators.projection import Projection
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, REACTION, SOURCE, Kind, PointwiseKind, StencilKind

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Scheme = Literal["euler", "ssp3", "trapezoidal", "guarded"]


@dataclass(frozen=True, eq=False)
class Operator:
    """The stencils and coefficients of du/dt + A u + u ∘ (N u) + M (u ∘ u) + C(u) + F g(t) = 0, and how to step it.

    It acts on (u − centre) / scale, with a centre and a scale for each field. Mostly those are 0 and 1.
    """

    grid: Grid
    stencils: Stencils
    coefficients: np.ndarray  # points × every term's unknowns, side by side
    step: float
    scheme: Scheme = "euler"
    amplitude: float = 0.0  # U: a nonlinear operator is certified for |u| ≤ U
    equilibrium: float = 0.0  # the constant state that a nonlinear operator is linearised about
    scales: tuple[float, ...] = ()
    centres: tuple[float, ...] = ()
    box: Box = ()  # the values, for each field, that explicit steps with a pointwise term never leave
    forcing: Forcing | None = None
    projection: Projection | None = None  # if there is one, it is what gets stepped and certified
    edges: np.ndarray | None = None  # 2 × held points, in the data's units: the range that is certified; by default 0

    @property
    def bounds_energy(self) -> bool:
        """Whether the time-stepping scheme has a bound on the 2-norm. The others have one on the max-norm."""
        return self.scheme in ("trapezoidal", "guarded")

    def rows(self, kind: Kind = LINEAR) -> np.ndarray:
        """The stencil weights of one kind of term: points × neighbours, with the point itself in column 0."""
        return self.stencils.rows(self.coefficients, kind)

    def pointwise(self, kind: PointwiseKind) -> np.ndarray:
        """The coefficients of the reaction (points × monomials) or of the source (points × forcing signals)."""
        return self.coefficients[:, self.stencils.unknowns_of(kind)]

    @property
    def has_pointwise(self) -> bool:
        return bool(self.stencils.labels(REACTION) or self.stencils.labels(SOURCE))

    def inward(self, values: np.ndarray, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From the data's units to the operator's, (u − centre) / scale. The last axis runs over `points`."""
        if not self.scales:
            return values
        return (values - self._by_point(self.centres, 0)[points]) / self._by_point(self.scales, 1)[points]

    def outward(self, values: np.ndarray, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From the operator's units back to the data's. The last axis runs over `points`."""
        if not self.scales:
            return values
        return values * self._by_point(self.scales, 1)[points] + self._by_point(self.centres, 0)[points]

    def _by_point(self, by_field: tuple[float, ...], default: float) -> np.ndarray:
        """Repeat each field's value for each of its points. With no values, every field has the `default`."""
        return np.repeat(by_field or (default,) * self.grid.fields, self.grid.size // self.grid.fields)

    def jacobian_rows(self) -> np.ndarray:
        """The Jacobian of −du/dt at the constant state `equilibrium`, as stencil weights: points × neighbours.

        A model with a reaction term has the equilibrium 0, where a cubic term adds nothing.
        """
        jacobian = np.zeros(self.stencils.neighbours.shape)
        for kind in self.stencils.kinds:
            kind.add_derivative(jacobian, self.rows(kind), self.equilibrium)
        return jacobian

    def matrix(self, kind: StencilKind = LINEAR) -> "csr_array":
        """The sparse matrix of one kind of term, in the data's units about the centres: points × points.

        Masked points and fixed edges have empty rows.
        """
        rows = self.rows(kind)
        if self.scales:
            scales = self._by_point(self.scales, 1)
            rows *= scales[:, None] / scales[self.stencils.neighbours] ** kind.degree
        matrix = self.stencils.sparse(rows)
        if self.grid.repeated:
            matrix = matrix[self.grid.originals()]
        matrix.sort_indices()
        return matrix
