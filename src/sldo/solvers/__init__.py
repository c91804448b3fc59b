"""One module a method. Each has `solve(equations, settings, step) -> Solution`, where `step` is the model's."""

from typing import NamedTuple

import numpy as np

from sldo.stencils import Stencils


class Solution(NamedTuple):
    """A row for each of the equations' points. `stencils` says what the columns of `unknowns` are."""

    stencils: Stencils
    unknowns: np.ndarray
    residuals: np.ndarray  # sums of squares
    equations: np.ndarray  # how many each point kept
    undetermined: np.ndarray
    failed: np.ndarray


def sums_of_squares(triangles: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """‖R [θ; 1]‖² for each R and θ."""
    residual = np.einsum("pij,pj->pi", triangles[:, :, :-1], unknowns) + triangles[:, :, -1]
    return np.einsum("pi,pi->p", residual, residual)
