"""An operator's Galerkin projection on a few modes, as plain arrays. `galerkin` makes one, and `reduced` steps it."""

from typing import NamedTuple

import numpy as np

from sldo.dynamics.modes import lost_of


class Projection(NamedTuple):
    """da/dt + linear a + quadratic(a, a) + cubic(a, a, a) + source g(t) = 0, and the state is `basis` a."""

    basis: np.ndarray  # points × rank: orthonormal, and zero where a point has no stencil
    linear: np.ndarray  # rank × rank
    quadratic: np.ndarray  # rank × rank × rank; the middle axis is empty if there is no such term
    cubic: np.ndarray  # rank × the products of three amplitudes, in the order of `monomials`; or none
    source: np.ndarray  # rank × signals
    largest: float  # ‖a‖ in the data that the basis came from
    left_out: float  # the share of those data that the basis cannot hold, in the Frobenius norm

    @property
    def rank(self) -> int:
        return len(self.linear)

    def lost_of(self, state: np.ndarray) -> float:
        """The relative error, in the 2-norm, of projecting a state on the basis."""
        return lost_of(self.basis, state)

    @property
    def dominance(self) -> np.ndarray:
        """The Gershgorin margin of each row of `linear`: its diagonal entry minus the magnitudes of the others."""
        diagonal = self.linear.diagonal()
        return diagonal + np.abs(diagonal) - np.abs(self.linear).sum(axis=1)
