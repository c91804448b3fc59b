"""The energy method on any grid, with any terms: one sparse quadratic program (QP), under diagonal dominance.

Minimise Σᵢ ‖rateᵢ + Xᵢ θᵢ‖² so that (A + Aᵀ) / 2 is diagonally dominant, the cubic term has u · C(u) ≥ 0, and M = −Nᵀ,
where N and M are the matrices of the quadratic term and of the term of squares.

That last tie makes neighbouring rows share unknowns. Rows that use the very same unknowns pool their equations.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse

from sldo.data.clock import typical_step
from sldo.data.grid import ABSENT
from sldo.dynamics.given import driven_over, interpolated
from sldo.fitting.energy.dominance import dominance_constraints, lacking_dominance, ones_at, require_room
from sldo.fitting.energy.mending import damp_cubic, directions, quartic_rows, raise_centres
from sldo.fitting.regression.conic import HASTY_ABOVE, run_clarabel
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.row_factors import row_factors
from sldo.fitting.regression.solution import Solution, sums_of_squares
from sldo.fitting.regression.substeps import substeps_on_probes, usual_intervals
from sldo.fitting.regression.time_weights import TimeWeights
from sldo.fitting.settings import Settings
from sldo.operators.steps.guard import unguarded_step
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SQUARES

_OPEN = 1e-7  # of a row's largest data: directions that they fix less well are settled by a pull towards zero
_LEAST_RESIDUAL = 1e-6  # of the rate of change: an interior-point solver resolves no less
_DIRECTIONS_A_FIELD = 8  # at each point, for the cubic term of several fields; `damp_cubic` sees to those between
_COST_OF_GROWTH = 1e-3  # of the squared residual, for growth at the rate at which the data change
_PROBES = 3  # intervals on which the sub-steps are chosen


def solve_anywhere(equations: Equations, settings: Settings, weights: TimeWeights, whole: np.ndarray) -> Solution:
    """Set up the QP, solve it, and mend what the solver's tolerance leaves. `whole` marks snapshots with no gap."""
    stencils, points = equations.stencils, equations.points
    dt = typical_step(equations.steps)
    owners = stencils.neighbourhoods(points) if settings.shared else np.arange(len(points))
    size = len(stencils.unknown_slots())
    require_room(3 * (owners.max() + 1) * size)
    sources, signs = _ties(equations, owners, settings.shared)
    # An edge alone sees too few states to fix a cubic term, so a shared one is the same at the edges too.
    cubic_owners = owners
    if settings.shared:
        cubic_owners = owners.reshape(stencils.fields, -1)[:, :1].repeat(len(points) // stencils.fields)
    sources[:, stencils.unknowns_of(REACTION)] += size * (cubic_owners - owners)[:, None]

    # A class is the points that use the same variables with the same signs.
    _, firsts, classes = np.unique(sources * signs + signs, axis=0, return_index=True, return_inverse=True)
    classes = classes.ravel()
    factors, counts = row_factors(equations, weights, classes)
    factors[:, :, -1] *= dt  # the unknowns are then those of a whole interval, and carry no units

    exists = signs[firsts] != 0
    columns_kept = np.append(exists, np.ones((len(exists), 1)), axis=1)
    pulled, left_open = _pulled(factors * columns_kept[:, None], equations)
    selection = sparse.csr_array(
        (signs[firsts].ravel(), (np.arange(exists.size), sources[firsts].ravel())),
        shape=(exists.size, (owners.max() + 1) * size),
    )
    answer, solved = _minimise(pulled, selection, equations, owners, cubic_owners, settings.growth)

    by_stencil = (answer[sources] * signs)[np.unique(owners, return_index=True)[1]]
    if not settings.growth:
        raise_centres(by_stencil, stencils, lacking_dominance(stencils, points, owners, by_stencil / dt) * dt)
    unknowns = answer[sources] * signs
    linear = stencils.unknowns_of(LINEAR)
    unknowns[:, linear] = by_stencil[owners][:, linear]
    unknowns /= dt
    damp_cubic(unknowns, stencils)

    mean_squares = sums_of_squares(factors, dt * unknowns[firsts]) / dt**2 / np.bincount(classes)
    residuals = mean_squares[classes]
    if settings.shared:
        residuals = residuals * np.bincount(owners)[owners]
    substeps = settings.substeps or _substeps(equations, unknowns, whole, dt)
    undetermined = (left_open & exists).any(axis=1)[classes]
    failed = np.full(len(points), not solved)
    return Solution(stencils, unknowns, residuals, counts, undetermined, failed, substeps)


def _ties(equations: Equations, owners: np.ndarray, shared: bool) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays of points × unknowns: which of the QP's variables each unknown is, and with what sign.

    This is what makes M = −Nᵀ. The sign 0 leaves an unknown out. `owners` numbers the stencil that each point has.
    """
    stencils, points = equations.stencils, equations.points
    slots = stencils.unknown_slots()
    sources = owners[:, None] * len(slots) + np.arange(len(slots))
    signs = (stencils.neighbours[points][:, slots] != ABSENT).astype(int)
    quadratic = stencils.unknowns_of(QUADRATIC)
    squares = stencils.unknowns_of(SQUARES)
    table = stencils.among(points)
    for in_n, in_m in zip(quadratic, squares, strict=True):
        other = table[:, slots[in_n]]
        inside = other != ABSENT
        # Points × entries of N: which one, in the neighbour's row, reads this point.
        back = table[other][:, slots[quadratic]] == np.arange(len(points))[:, None]
        sources[inside, in_m] = (owners[other] * len(slots) + quadratic[back.argmax(axis=1)])[inside]
        signs[inside, in_m] = -1
        if shared:  # a fixed (Dirichlet) edge has no N to mirror, so take the point's own
            opposite = (stencils.offsets[slots[quadratic]] == -stencils.offsets[slots[in_n]]).all(axis=1)
            sources[~inside, in_m] = sources[~inside, quadratic[opposite][0]]
            signs[~inside, in_m] *= -signs[~inside, quadratic[opposite][0]].clip(1)
        one_way = inside & ~back.any(axis=1)  # of scattered points; and the centres would cancel
        signs[np.ix_(one_way | (slots[in_n] == 0), [in_n, in_m])] = 0
    return sources, signs


def _pulled(factors: np.ndarray, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
    """The R factors with a ridge that pulls far neighbours towards zero; and which unknowns the data leave open.

    A far coefficient as large as the near ones costs as much as all that the fit leaves.
    """
    stencils = equations.stencils
    size = factors.shape[1] - 1
    reach = np.abs(stencils.space_offsets[stencils.unknown_slots()]).sum(axis=1)
    is_scattered = equations.grid.positions is not None
    far = np.zeros_like(reach) if is_scattered else np.maximum(reach - 1, 0)
    largest = np.abs(factors[:, :, :-1]).max(axis=(1, 2))
    least = _OPEN * np.where(largest > 0, largest, largest.max() or 1)[:, None]

    def with_pull(weights: np.ndarray) -> np.ndarray:
        return r_factor(np.concatenate([factors, weights[:, :, None] * np.eye(size, size + 1)], axis=1))

    narrow = with_pull(least * np.where(far > 0, _OPEN**-2, 1))
    typical = np.median(np.abs(np.linalg.solve(narrow[:, :-1, :-1], narrow[:, :-1, -1:])).max(axis=(1, 2)))
    pulled = with_pull(least * (1 + 10 * far) + np.abs(factors[:, -1, -1:]) * far / (typical or 1))
    return pulled, np.abs(np.diagonal(factors, axis1=1, axis2=2)[:, :-1]) <= least * _OPEN


def _minimise(
    factors: np.ndarray,
    selection: sparse.csr_array,
    equations: Equations,
    owners: np.ndarray,
    cubic_owners: np.ndarray,
    growth: bool,
) -> tuple[np.ndarray, bool]:
    """Solve the QP. Return the coefficients, which `selection` maps to each class's unknowns, and whether it converged.

    Its variables are the coefficients, the bounds of `dominance`, the rate of growth, and the residuals. With the
    residuals as variables, a near-exact fit has a small objective and not a small difference of large ones.
    `owners` says whose stencil each point has, and `cubic_owners` whose cubic term.
    """
    count = selection.shape[1]
    size = factors.shape[1] - 1
    rates = factors[:, :-1, -1].ravel()
    if not rates.any():
        return np.zeros(count), True
    used = np.unique(selection.indices[selection.data != 0])
    compact = ones_at(used, np.arange(len(used)), (count, len(used)))
    blocks = sparse.bsr_array((factors[:, :-1, :-1], np.arange(len(factors)), np.arange(len(factors) + 1)))
    fitted = sparse.csr_array(blocks) @ selection @ compact
    fitted.eliminate_zeros()
    scale = np.linalg.norm(factors[:, -1, -1]) + _LEAST_RESIDUAL * np.linalg.norm(rates)

    symmetric, diagonal, bounds = dominance_constraints(equations.stencils.among(equations.points), owners)
    by_slot = _linear_by_slot(equations, owners.max() + 1, size) @ compact
    pairs = sparse.eye_array(symmetric.shape[0])
    slack = sparse.csr_array(np.full((diagonal.shape[0], 1), -float(growth)))
    system = sparse.block_array(
        [
            [fitted / scale, None, None, -sparse.eye_array(len(rates))],  # defines the residuals
            [symmetric @ by_slot, -pairs, None, None],  # S a ≤ t
            [-symmetric @ by_slot, -pairs, None, None],  # −S a ≤ t
            [-diagonal @ by_slot, bounds, slack, None],  # D a ≥ B t, less any growth
            [None, None, -sparse.eye_array(1), None],  # growth ≥ 0
            [-_quartics(equations, cubic_owners, size, count) @ compact, None, None, None],  # u · C(u) ≥ 0
        ],
        format="csc",
    )
    before_residuals = system.shape[1] - len(rates)
    objective = sparse.diags_array(np.repeat([0.0, 1.0], [before_residuals, len(rates)]), format="csc")
    usual_rate = np.abs(factors[:, :-1, -1]).max(axis=1).sum() / np.abs(factors[:, :-1, :-1]).max(axis=(1, 2)).sum()
    linear = np.zeros(system.shape[1])
    linear[before_residuals - 1] = _COST_OF_GROWTH / usual_rate
    right = np.append(-rates / scale, np.zeros(system.shape[0] - len(rates)))
    cones = [clarabel.ZeroConeT(len(rates)), clarabel.NonnegativeConeT(system.shape[0] - len(rates))]
    hasty = len(used) > HASTY_ABOVE
    # Data that break the constraint leave far more than `scale`. Only the all-zero model's objective is sure, but to
    # scale by that at once would cost a near-exact fit its digits.
    most = (np.linalg.norm(rates) / scale) ** 2
    for expected in (1.0, np.sqrt(most), most):
        variables, solved = run_clarabel(objective / expected, linear / expected, system, right, cones, hasty)
        if solved:
            break
    return compact @ variables[: len(used)], solved


def _linear_by_slot(equations: Equations, count: int, size: int) -> sparse.csr_array:
    """The matrix from the QP's coefficients to the row of A of each of `count` stencils, slot by slot."""
    stencils = equations.stencils
    linear = stencils.unknowns_of(LINEAR)
    numbers = np.arange(count)[:, None]
    rows = numbers * stencils.width + stencils.unknown_slots()[linear]
    return ones_at(rows.ravel(), (numbers * size + linear).ravel(), (count * stencils.width, count * size))


def _quartics(equations: Equations, owners: np.ndarray, size: int, count: int) -> sparse.csr_array:
    """The matrix from the QP's coefficients to u · C(u) in some directions u, for each distinct cubic term."""
    stencils = equations.stencils
    if not stencils.labels(REACTION):
        return sparse.csr_array((0, count))
    along = directions(stencils.fields)
    places = np.unique(owners.reshape(stencils.fields, -1).T, axis=0)
    stride = along.shape[1] // (_DIRECTIONS_A_FIELD * stencils.fields**2) if len(places) > 1 else 1
    weights = quartic_rows(stencils, along[:, :: max(1, stride)])
    columns = places[:, None, :, None] * size + stencils.unknowns_of(REACTION)
    rows = np.arange(len(places) * len(weights)).reshape(len(places), -1, 1, 1)
    entries, *where = (part.ravel() for part in np.broadcast_arrays(weights, rows, columns))
    return sparse.csr_array((entries, tuple(where)), shape=(len(places) * len(weights), count))


def _substeps(equations: Equations, unknowns: np.ndarray, whole: np.ndarray, dt: float) -> int:
    """How many sub-steps the fitted model needs in `dt`, judged by its forecasts over a few of the data's intervals."""
    grid = equations.grid
    held = grid.held()
    operator = equations.operator(unknowns, dt)
    span = np.array([0, dt])
    probes, later = [], []
    for start in usual_intervals(equations.steps, whole, dt, _PROBES):
        pair = np.where(grid.present(), equations.values[start : start + 2], 0)
        given = driven_over(interpolated(span, pair[:, held], pair[0, held]), equations.drive, start, span)
        probes.append((unguarded_step(operator, given), pair[0]))
        later.append(pair[1])
    return substeps_on_probes(probes, np.array(later), dt, 10 * grid.size + 2000)
