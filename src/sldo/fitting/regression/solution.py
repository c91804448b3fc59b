"""What a solver is given, and what it must return."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sldo.dynamics.certificate import Box
from sldo.fitting.regression.equations import Equations
from sldo.fitting.settings import Settings
from sldo.operators.stencils import Stencils


class Solution(NamedTuple):
    """A row for each of the equations' points. `stencils` says what the columns of `unknowns` are."""

    stencils: Stencils
    unknowns: np.ndarray
    residuals: np.ndarray  # sums of squares
    equations: np.ndarray  # how many each point kept
    undetermined: np.ndarray
    failed: np.ndarray
    substeps: int = 0  # where the solver was left to choose them
    box: Box = ()


# The last argument is the step that the forecast will take.
Solver = Callable[[Equations, Settings, float], Solution]


def sums_of_squares(triangles: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """‖R [θ; 1]‖² for each R and θ."""
    residual = np.einsum("pij,pj->pi", triangles[:, :, :-1], unknowns) + triangles[:, :, -1]
    return np.einsum("pi,pi->p", residual, residual)
