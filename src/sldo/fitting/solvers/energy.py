"""Minimise Σᵢ ‖rateᵢ + Xᵢ aᵢ‖² so that (A + Aᵀ) / 2 is diagonally dominant, as one sparse QP for Clarabel.

With a bound t ≥ |a_ij + a_ji| / 2 for each coupled pair, the condition is a_ii ≥ Σ t over the pairs of point i. The
skew part of A is free. Fixed edges are no part of the state, so their columns are free too.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse

from sldo.data.grid import ABSENT
from sldo.errors import SldoError
from sldo.fitting.conic import SOLVED, run_clarabel
from sldo.fitting.equations import Equations, r_factor
from sldo.fitting.reduction import Reduction
from sldo.fitting.settings import Settings
from sldo.fitting.solution import Solution
from sldo.operators.stencils import symmetric_dominance
from sldo.system.memory import require_memory

# A pull towards zero, relative to the largest data, settles what the data leave open. An interior-point solver cannot
# resolve the far weaker one of the bounded method.
PULL = 1e-7
MOST_UNKNOWNS = 1e6  # the QP then takes some 20 minutes and 7 GB
_HASTY_ABOVE = 2e4  # unknowns: smaller problems take a few seconds at full accuracy
_BYTES_AN_UNKNOWN = 7e3  # measured on 2-D grids, where the factorisation fills in most


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    stencils, points = equations.stencils.merged(), equations.points
    if not settings.shared:
        _require_room(len(points) * stencils.width)
    reduction = Reduction(equations, settings, step, settings.amplitude or 1.0)
    if settings.shared:
        owners, triangles, exists, counts = reduction.pooled()
    else:
        owners = np.arange(len(points))
        counts, triangles, exists = reduction.apply(lambda triangles, exists: (triangles, exists))

    matrices = triangles[:, :, :-1] @ reduction.basis * exists[:, None, :]
    problems = np.dstack([matrices, triangles[:, :, -1]])
    unknowns, solved = minimise(problems, *_constraints(stencils.among(points), owners))
    unknowns = unknowns * exists / step

    # The solver meets the condition only to its tolerance. Raise each diagonal by what it lacks.
    rows = np.zeros(stencils.neighbours.shape)
    rows[points] = unknowns[owners]
    lacking = -symmetric_dominance(stencils.sparse(rows)[points][:, points])
    raised = np.zeros(len(unknowns))
    np.maximum.at(raised, owners, lacking)
    unknowns[:, 0] += raised + 8 * stencils.width * np.spacing(np.abs(unknowns).sum(axis=1)) * unknowns.any(axis=1)

    diagonals = np.abs(np.diagonal(triangles, axis1=1, axis2=2)[:, :-1])
    undetermined = (exists & (diagonals <= PULL * np.abs(matrices).max())).any(axis=1)
    residuals = reduction.residuals(triangles, unknowns * step)
    failed = np.full(len(points), not solved)
    return Solution(stencils, unknowns[owners], residuals[owners], counts, undetermined[owners], failed)


def _require_room(unknowns: int) -> None:
    remedy = "Share one stencil, use a smaller stencil or grid, or use the bounded method."
    if unknowns > MOST_UNKNOWNS:
        raise SldoError(f"The energy method takes at most {MOST_UNKNOWNS:.0f} coefficients, not {unknowns}. {remedy}")
    require_memory(_BYTES_AN_UNKNOWN * unknowns, "The energy method's QP", remedy)


def _constraints(table: np.ndarray, owners: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """Sparse S, D and B that write the condition as |S a| ≤ t and D a ≥ B t. Shared stencils give each row once."""
    count, width = table.shape
    size = (owners.max() + 1) * width
    point, slot = np.nonzero((table != ABSENT) & (np.arange(width) > 0))
    other, unknown = table[point, slot].astype(np.int64), owners[point] * width + slot
    # Each entry's partner is the entry of the transpose, which scattered points may lack.
    numbered = sparse.csr_array((unknown + 1, (point, other)), shape=(count, count))
    partner = (numbered[other, point] if len(point) else unknown) - 1
    pairs, pair = np.unique(
        np.maximum(unknown, partner) * (size + 1) + np.minimum(unknown, partner) + 1, return_inverse=True
    )
    first, second = pairs // (size + 1), pairs % (size + 1) - 1
    each, both = np.arange(len(pairs)), second >= 0
    symmetric = _ones(each, first, (len(pairs), size)) + _ones(each[both], second[both], (len(pairs), size))

    lone = partner < 0
    bounds = _ones(np.append(point, other[lone]), np.append(pair, pair[lone]), (count, len(pairs)))
    distinct = np.arange(count)
    if not lone.any():
        signatures = np.full(table.shape, -1)
        signatures[:, 0], signatures[point, slot] = owners, pair
        distinct = np.unique(signatures, axis=0, return_index=True)[1]
    diagonal = _ones(np.arange(count), owners * width, (count, size))
    return symmetric / 2, diagonal[distinct], bounds[distinct]


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def minimise(
    problems: np.ndarray, symmetric: sparse.csr_array, diagonal: sparse.csr_array, bounds: sparse.csr_array
) -> tuple[np.ndarray, bool]:
    """Minimise Σ ‖problem [a; 1]‖² + ‖pull · a‖² under the constraints; say whether the solver converged."""
    count, width = len(problems), problems.shape[2] - 1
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

    identity, pairs = sparse.eye_array(symmetric.shape[0]), symmetric.shape[0]
    system = sparse.block_array([[symmetric, -identity], [-symmetric, -identity], [-diagonal, bounds]], format="csc")
    right, cones = -system[:, : start.size] @ start.ravel(), [clarabel.NonnegativeConeT(system.shape[0])]
    objective = sparse.triu(sparse.block_diag([hessian, sparse.csc_array((pairs, pairs))]), format="csc")
    # Clarabel starts from, and sets its tolerances by, quantities of size 1. So scale the objective and the change by
    # their expected sizes: first as for the unconstrained fit, and if that does not converge, as for no fit at all.
    unfitted, linear = np.square(rates).sum(), np.append(gradient, np.zeros(pairs))
    hopeful = np.square(squares[:, width, width]).sum() + 1e-6 * unfitted
    for expected, hasty in ((hopeful, start.size > _HASTY_ABOVE), (unfitted, False)):
        weight, unit = 100 / expected, np.sqrt(width * expected / np.square(factors).sum())
        found = run_clarabel(weight * unit**2 * objective, weight * unit * linear, system, right / unit, cones, hasty)
        if solved := str(found.status) in SOLVED:
            break
    change = unit * np.nan_to_num(np.array(found.x[: start.size]), nan=0, posinf=0, neginf=0)
    return start[:, :, 0] + change.reshape(count, width), solved
