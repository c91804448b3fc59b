"""The right-hand side of an equation and the way it is stepped, with no labels, dates or history of its fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from sldo.data.grid import Grid
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, Kind

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Scheme = Literal["euler", "ssp3", "trapezoidal"]


@dataclass(frozen=True, eq=False)
class Operator:
    grid: Grid
    stencils: Stencils
    coefficients: np.ndarray  # points × every term's unknowns, side by side
    step: float
    scheme: Scheme = "euler"
    amplitude: float = 0.0  # U: a nonlinear operator is certified for |u| ≤ U
    equilibrium: float = 0.0  # the constant state that a nonlinear operator is linearised about

    def rows(self, kind: Kind = LINEAR) -> np.ndarray:
        """Points × slots, laid out like the neighbour table."""
        return self.stencils.rows(self.coefficients, kind)

    def jacobian_rows(self) -> np.ndarray:
        """The rows of the operator linearised about `equilibrium`."""
        jacobian = np.zeros(self.stencils.neighbours.shape)
        for kind in self.stencils.kinds:
            kind.add_derivative(jacobian, self.rows(kind), self.equilibrium)
        return jacobian

    def matrix(self, kind: Kind = LINEAR) -> "csr_array":
        """Points × points. Masked points and fixed edges have empty rows."""
        matrix = self.stencils.sparse(self.rows(kind))
        if self.grid.repeated:
            matrix = matrix[self.grid.originals()]
        matrix.sort_indices()
        return matrix
