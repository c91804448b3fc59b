"""The bounded method with a pointwise reaction: least squares under the condition of `operators.box`.

A point may see few states, as an edge does that a front never reaches. So one row is first fitted to all the inner
points of each field, and every other row is pulled towards that: the harder, the better it fits there.
"""

from dataclasses import replace

import numpy as np

from sldo.data.grid import ABSENT
from sldo.dynamics.certificate import Box
from sldo.fitting.bounded.box_widths import NONLINEAR_WIDTHS, first_good_enough
from sldo.fitting.regression.cutting_planes import constrained_least_squares
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.outliers import without_outliers
from sldo.fitting.regression.pruning import SIGNIFICANT, needed, restricted, squared_residual, with_pull
from sldo.fitting.regression.row_factors import row_factors
from sldo.fitting.regression.solution import Solution, sums_of_squares
from sldo.fitting.regression.time_weights import time_weights
from sldo.fitting.settings import Settings
from sldo.operators.box import SNAP, TOLERANCE, ControlRows, control_rows
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR
from sldo.system.limits import require_work
from sldo.system.progress import progress, spend

_OPEN = 1e-8  # of the data's size: directions that they fix less well are settled by the pull
_MET = 1e-13  # a row that exceeds its norm by less is not cut
_NODES_A_ROUND = 8  # the worst few: their neighbours are then mostly met too
_MOST_ROUNDS = 100  # only a guard against cycling
_FIRMNESS = (0.0, 1e-5, 1e-2, 1e2)  # of the problem's size
_LEEWAY = 10.0  # a row may differ from the usual one by this many times the share of its rate that that leaves
_WORK_A_ROW = 2e7  # multiplications that take as long as solving for one row


def solve_with_reaction(equations: Equations, settings: Settings, step: float) -> Solution:
    """Choose the box, and fit a row that keeps it for each group: a point, or the points that share a stencil."""
    stencils = equations.stencils.merged()
    points = equations.points
    equations = replace(equations, stencils=stencils)
    weights = time_weights(equations.steps, settings.pairing, settings.window)
    groups = stencils.neighbourhoods(points) if settings.shared else np.arange(len(points))
    firsts = points[np.unique(groups, return_index=True)[1]]
    require_work(_WORK_A_ROW * len(firsts), "A reaction for each point", "Share one stencil, or use a coarser grid.")
    spend(_WORK_A_ROW * len(firsts))
    if settings.shared:
        weights = without_outliers(equations, weights)
    factors, counts = row_factors(equations, weights, groups)
    factors[:, :, -1] *= step  # the unknowns are then h θ, and carry no units

    # The usual row of each field, from its inner points together.
    exists = stencils.neighbours[firsts][:, stencils.unknown_slots()] != ABSENT
    field_of = stencils.field_of(firsts)
    inner = exists.sum(axis=1) == exists.sum(axis=1).max()
    pooled = np.array([r_factor(np.vstack(factors[inner & (field_of == field)])) for field in range(stencils.fields)])
    box, usual = _usual_rows(pooled, exists[inner][0], equations, counts.sum())
    conditions = [control_rows(stencils, box, field) for field in range(stencils.fields)]
    if settings.shared:
        for field, (factor, row) in enumerate(zip(pooled, usual, strict=True)):
            kept = _supported(factor, exists[inner][0], row, conditions[field], stencils)
            exists[field_of == field] &= kept | ~inner[field_of == field, None]
            usual[field] = _solve_row(factor, kept, 0 * row, _weak_pull(pooled, stencils), conditions[field])[0]
    point_size = np.abs(pooled[:, :, :-1]).max() / np.sqrt(np.bincount(groups)[inner].sum())

    # Each group's row, pulled towards the usual one.
    unknowns = np.zeros(exists.shape)
    failed = np.zeros(len(exists), bool)
    for k in progress(range(len(exists)), len(exists), "reaction"):
        if factors[k, :, -1].any():  # a point that never moves keeps a zero row
            prior = _folded(usual[field_of[k]], exists[k], stencils)
            misfit = np.linalg.norm(factors[k] @ np.append(prior, 1)) / np.linalg.norm(factors[k, :, -1])
            leeway = np.clip(_LEEWAY * misfit, _OPEN, 1) * _sizes_by_term(usual[field_of[k]], stencils)
            pull = _OPEN * point_size + abs(factors[k, -1, -1]) / leeway
            unknowns[k], failed[k] = _solve_row(factors[k], exists[k], prior, pull, conditions[field_of[k]])
    pivots = np.abs(np.diagonal(factors, axis1=1, axis2=2)[:, :-1])
    undetermined = ((pivots <= _OPEN * point_size) & exists).any(axis=1)
    residuals = sums_of_squares(factors, unknowns) / step**2
    return Solution(
        stencils, unknowns[groups] / step, residuals[groups], counts, undetermined[groups], failed[groups], box=box
    )


def _usual_rows(pooled: np.ndarray, exists: np.ndarray, equations: Equations, count: float) -> tuple[Box, np.ndarray]:
    """The narrowest box that fits about as well as any, and each field's best row that keeps it.

    `pooled` has the R factor of each field's inner points, and `count` is the number of equations.
    """
    stencils = equations.stencils
    by_field = equations.values.reshape(len(equations.values), len(pooled), -1)
    below, above = (by_field < -SNAP).any(axis=(0, 2)), (by_field > SNAP).any(axis=(0, 2))
    boxes = [
        tuple(_ends(width, goes_below, goes_above) for goes_below, goes_above in zip(below, above, strict=True))
        for width in NONLINEAR_WIDTHS
    ]
    pull = _weak_pull(pooled, stencils)

    def rows_within(box: Box) -> np.ndarray:
        rows = []
        for field, factor in enumerate(pooled):
            condition = control_rows(stencils, box, field)
            rows.append(_solve_row(factor, exists, 0 * pull, pull, condition)[0])
        return np.array(rows)

    rows_by_box = [rows_within(box) for box in boxes]
    best = first_good_enough([sums_of_squares(pooled, rows).sum() for rows in rows_by_box], count)
    return boxes[best], rows_by_box[best]


def _ends(width: float, goes_below: bool, goes_above: bool) -> tuple[float, float]:
    """The ends of one field's box. A field that keeps one sign about a centre of 0 has an end at exactly 0."""
    if not goes_below:
        return 0.0, width
    if not goes_above:
        return -width, 0.0
    return -width, width


def _weak_pull(factors: np.ndarray, stencils: Stencils) -> np.ndarray:
    """A ridge weight for each unknown, just enough to settle what the data leave open. Far neighbours get more."""
    reach = np.abs(stencils.space_offsets[stencils.unknown_slots()]).sum(axis=1)
    return _OPEN * (np.abs(factors[..., :-1]).max() or 1.0) * (1 + reach**2)


def _supported(
    factor: np.ndarray, exists: np.ndarray, row: np.ndarray, condition: ControlRows, stencils: Stencils
) -> np.ndarray:
    """Which unknowns to keep: the field's own stencil, and the fewest others that fit about as well as `row` does."""
    pull = _weak_pull(factor, stencils)
    present = np.flatnonzero(exists)
    triangle = restricted(with_pull(factor, pull), present)
    linear = stencils.unknowns_of(LINEAR)
    always_kept = np.zeros(len(exists), bool)
    always_kept[linear] = stencils.field_shifts[stencils.unknown_slots()[linear]] == 0

    def cost(unknowns: np.ndarray) -> float:
        return squared_residual(triangle, unknowns[present])

    reluctance = np.where(always_kept, np.inf, 1)[present]
    survivors = present[needed(triangle, SIGNIFICANT * cost(row), reluctance)]
    kept = np.isin(np.arange(len(exists)), survivors)
    # The pruning ignored the condition, so see that the fit is still good under it.
    allowed = (1 + SIGNIFICANT) ** (exists & ~kept).sum() * cost(row)
    pruned_row = _solve_row(factor, kept, 0 * row, pull, condition)[0]
    return kept if cost(pruned_row) <= allowed else exists


def _folded(row: np.ndarray, exists: np.ndarray, stencils: Stencils) -> np.ndarray:
    """The row as at an insulated (Neumann) edge: the weight of an absent neighbour goes to the point's own place."""
    linear = stencils.unknowns_of(LINEAR)
    folded = row * exists
    slots = stencils.unknown_slots()[linear]
    shifts = stencils.field_shifts[slots]
    in_place = ~stencils.space_offsets[slots].any(axis=1)
    folded[linear[in_place]] += np.bincount(shifts, (row * ~exists)[linear])[shifts[in_place]]
    return folded


def _sizes_by_term(row: np.ndarray, stencils: Stencils) -> np.ndarray:
    """For each unknown, the largest magnitude in its term of `row`, with a small floor so that none is 0."""
    sizes = np.array([np.abs(part).max() for part in stencils.split(row)])
    return stencils.for_each_unknown(np.maximum(sizes, SNAP * (sizes.max() or 1.0)))


def _solve_row(
    factor: np.ndarray, exists: np.ndarray, prior: np.ndarray, pull: np.ndarray, condition: ControlRows
) -> tuple[np.ndarray, bool]:
    """Minimise ‖R [θ; 1]‖² + ‖pull ∘ (θ − prior)‖² so that each control row of `condition` has 1-norm at most 1.

    Return θ, and whether the solver failed. It then gives the zero row, which keeps any box.
    """
    triangle = restricted(with_pull(factor, pull, prior), np.flatnonzero(exists))
    on_present = ControlRows(condition.offset, condition.weights[:, :, exists])

    def broken(answer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        entries = on_present.at(answer)
        excess = np.abs(entries).sum(axis=1) - 1
        nodes = [node for node in np.argsort(-excess)[:_NODES_A_ROUND] if excess[node] > _MET]
        cuts = [(node, signs) for node in nodes for signs in _sign_patterns(entries[node])]
        normals = np.array([-signs @ on_present.weights[node] for node, signs in cuts]).reshape(len(cuts), len(answer))
        return normals, np.array([signs @ on_present.offset[node] - 1 for node, signs in cuts])

    answer = np.zeros(len(exists))
    # Where the data leave much open, rounding can keep the cuts from being met. Then hold on to the answer so far.
    for firmness in _FIRMNESS:
        held = with_pull(triangle, np.full(exists.sum(), firmness * np.abs(triangle).max()), answer[exists])
        answer[exists] = constrained_least_squares(held, broken, _MOST_ROUNDS)
        if np.abs(condition.at(answer)).sum(axis=1).max() <= 1 + TOLERANCE / 2:
            return answer, False
    return 0 * prior, True


def _sign_patterns(entries: np.ndarray) -> list[np.ndarray]:
    """Signs s for the cuts s · entries ≤ 1, which stand for ‖entries‖₁ ≤ 1. The first are the entries' own.

    Any signs give a valid cut. Those with one negative neighbour settle at once a corner that forbids them all.
    """
    signs = np.where(entries < 0, -1.0, 1.0)
    lone = np.ones((len(signs), len(signs))) - 2 * np.eye(len(signs))
    lone[:, 0] = signs[0]
    return [signs, *lone[np.flatnonzero(signs[1:] < 0) + 1]]
