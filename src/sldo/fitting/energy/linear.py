"""The energy method for one linear field: minimise Σᵢ ‖rateᵢ + Xᵢ aᵢ‖² so that A + Aᵀ is positive semidefinite.

The regression is that of the trapezoidal rule, with which the model steps. It is one sparse QP, for Clarabel.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse

from sldo.fitting.energy.dominance import dominance_constraints, lacking_dominance, require_room
from sldo.fitting.regression.conic import HASTY_ABOVE, run_clarabel
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.reduction import Reduction
from sldo.fitting.regression.solution import Solution
from sldo.fitting.settings import Settings
from sldo.operators.torus import Torus

# A pull towards zero, relative to the largest data, settles what the data leave open. An interior-point solver cannot
# resolve the far weaker one of the bounded method.
PULL = 1e-7


def solve_linear(equations: Equations, settings: Settings, step: float) -> Solution:
    """Solve the QP: under the exact condition for a shared stencil on a periodic domain, or else under dominance."""
    stencils = equations.stencils.merged()
    points = equations.points
    if not settings.shared:
        require_room(len(points) * stencils.width)
    reduction = Reduction(equations, settings, step, settings.amplitude or 1.0)
    if settings.shared:
        owners, triangles, exists, counts = reduction.pooled()
    else:
        owners = np.arange(len(points))
        counts, triangles, exists = reduction.apply(lambda triangles, exists: (triangles, exists))

    matrices = triangles[:, :, :-1] @ reduction.basis * exists[:, None, :]
    problems = np.dstack([matrices, triangles[:, :, -1]])
    torus = Torus(equations.grid, stencils) if settings.shared and equations.grid.is_torus else None
    system = _on_the_symbol(torus) if torus else _dominant(stencils.among(points), owners)
    unknowns, solved = minimise(problems, system)
    unknowns = unknowns * exists / step

    # The solver meets the condition only to its tolerance. Raise each diagonal by what it lacks.
    if torus:
        lacking = np.maximum(-torus.dissipation(unknowns)[0].min(keepdims=True), 0)
    else:
        lacking = lacking_dominance(stencils, points, owners, unknowns)
    unknowns[:, 0] += lacking + 8 * stencils.width * np.spacing(np.abs(unknowns).sum(axis=1)) * unknowns.any(axis=1)

    diagonals = np.abs(np.diagonal(triangles, axis1=1, axis2=2)[:, :-1])
    undetermined = (exists & (diagonals <= PULL * np.abs(matrices).max())).any(axis=1)
    residuals = reduction.residuals(triangles, unknowns * step)
    failed = np.full(len(points), not solved)
    return Solution(stencils, unknowns[owners], residuals[owners], counts, undetermined[owners], failed)


def _dominant(table: np.ndarray, owners: np.ndarray) -> sparse.csc_array:
    """The matrix G for which G [a; t] ≤ 0 makes (A + Aᵀ) / 2 diagonally dominant. See `dominance`."""
    symmetric, diagonal, bounds = dominance_constraints(table, owners)
    identity = sparse.eye_array(symmetric.shape[0])
    return sparse.block_array([[symmetric, -identity], [-symmetric, -identity], [-diagonal, bounds]], format="csc")


def _on_the_symbol(torus: Torus) -> sparse.csc_array:
    """The exact condition for one stencil on a torus: the real part of its symbol is never negative.

    A cross's symbol is the sum of the row and a part for each axis, so each axis needs only a bound t on its own part.
    """
    offsets = torus.stencils.offsets
    axes = len(torus.periods)
    rows = [np.append(-np.ones(len(offsets)), np.ones(axes))]
    for axis, period in enumerate(torus.periods):
        angles = 2 * np.pi * np.arange(period // 2 + 1) / period
        rows += [np.append(1 - np.cos(angle * offsets[:, axis]), -np.eye(axes)[axis]) for angle in angles]
    return sparse.csc_array(np.array(rows))


def minimise(problems: np.ndarray, system: sparse.csc_array) -> tuple[np.ndarray, bool]:
    """Minimise Σ ‖problem [a; 1]‖² + ‖pull · a‖² so that system [a; t] ≤ 0 for some t; say if the solver converged."""
    count = len(problems)
    width = problems.shape[2] - 1
    pulled = np.broadcast_to(PULL * np.eye(width, width + 1), (count, width, width + 1))
    squares = r_factor(np.hstack([problems / (np.abs(problems).max() or 1), pulled]))
    factors, rates = squares[:, :width, :width], squares[:, :width, width:]
    if not rates.any():
        return np.zeros((count, width)), True

    # Solve for the change from the unconstrained optimum, where that is of a sane size. A near-exact fit then has a
    # small objective, and not a small difference of large ones, which the solver's tolerance would swamp.
    free = -np.linalg.solve(factors, rates)
    start = np.where(np.abs(free).max(axis=1, keepdims=True) < 1e4, free, 0)
    gradient = (factors.swapaxes(1, 2) @ (factors @ start + rates)).ravel()
    hessian = sparse.bsr_array((factors.swapaxes(1, 2) @ factors, np.arange(count), np.arange(count + 1)))

    pairs = system.shape[1] - start.size
    right = -system[:, : start.size] @ start.ravel()
    cones = [clarabel.NonnegativeConeT(system.shape[0])]
    objective = sparse.triu(sparse.block_diag([hessian, sparse.csc_array((pairs, pairs))]), format="csc")
    linear = np.append(gradient, np.zeros(pairs))
    # Clarabel starts from, and sets its tolerances by, quantities of size 1. So scale the objective and the change by
    # their expected sizes: first as for the unconstrained fit, and if that does not converge, as for no fit at all.
    unfitted = np.square(rates).sum()
    hopeful = np.square(squares[:, width, width]).sum() + 1e-6 * unfitted
    for expected, hasty in ((hopeful, start.size > HASTY_ABOVE), (unfitted, False)):
        weight = 100 / expected
        unit = np.sqrt(width * expected / np.square(factors).sum())
        scaled = (weight * unit**2 * objective, weight * unit * linear, system, right / unit)
        change, solved = run_clarabel(*scaled, cones, hasty)
        if solved:
            break
    return start[:, :, 0] + unit * change[: start.size].reshape(count, width), solved
