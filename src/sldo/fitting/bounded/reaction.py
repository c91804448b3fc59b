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
    stencils, points = equations.stencils.merged(), equations.points
    equations, weights = (
        replace(equations, stencils=stencils),
        time_weights(equations.steps, settings.pairing, settings.window),
    )
    groups = stencils.neighbourhoods(points) if settings.shared else np.arange(len(points))
    firsts = points[np.unique(groups, return_index=True)[1]]
    require_work(_WORK_A_ROW * len(firsts), "A reaction for each point", "Share one stencil, or use a coarser grid.")
    spend(_WORK_A_ROW * len(firsts))
    factors, counts = row_factors(
        equations, without_outliers(equations, weights) if settings.shared else weights, groups
    )
    factors[:, :, -1] *= step  # the unknowns are then h θ, and carry no units

    exists, owners = stencils.neighbours[firsts][:, stencils.unknown_slots()] != ABSENT, stencils.field_of(firsts)
    inner = exists.sum(axis=1) == exists.sum(axis=1).max()
    pooled = np.array([r_factor(np.vstack(factors[inner & (owners == field)])) for field in range(stencils.fields)])
    box, usual = _usual_rows(pooled, exists[inner][0], equations, counts.sum())
    rows = [control_rows(stencils, box, field) for field in range(stencils.fields)]
    if settings.shared:
        for field, (own, row) in enumerate(zip(pooled, usual, strict=True)):
            kept = _supported(own, exists[inner][0], row, rows[field], stencils)
            exists[owners == field] &= kept | ~inner[owners == field, None]
            usual[field] = _solve_row(own, kept, 0 * row, _weak_pull(pooled, stencils), rows[field])[0]
    point_size = np.abs(pooled[:, :, :-1]).max() / np.sqrt(np.bincount(groups)[inner].sum())

    unknowns, failed = np.zeros(exists.shape), np.zeros(len(exists), bool)
    for k in progress(range(len(exists)), len(exists), "reaction"):
        if factors[k, :, -1].any():  # a point that never moves keeps a zero row
            prior = _folded(usual[owners[k]], exists[k], stencils)
            misfit = np.linalg.norm(factors[k] @ np.append(prior, 1)) / np.linalg.norm(factors[k, :, -1])
            leeway = np.clip(_LEEWAY * misfit, _OPEN, 1) * _sizes_by_term(usual[owners[k]], stencils)
            pull = _OPEN * point_size + abs(factors[k, -1, -1]) / leeway
            unknowns[k], failed[k] = _solve_row(factors[k], exists[k], prior, pull, rows[owners[k]])
    pivots = np.abs(np.diagonal(factors, axis1=1, axis2=2)[:, :-1])
    undetermined = ((pivots <= _OPEN * point_size) & exists).any(axis=1)
    residuals = sums_of_squares(factors, unknowns) / step**2
    return Solution(
        stencils, unknowns[groups] / step, residuals[groups], counts, undetermined[groups], failed[groups], box=box
    )


def _usual_rows(pooled: np.ndarray, exists: np.ndarray, equations: Equations, count: float) -> tuple[Box, np.ndarray]:
    """The box, and the row of each field that suits its inner points."""
    stencils, by_field = equations.stencils, equations.values.reshape(len(equations.values), len(pooled), -1)
    below, above = (by_field < -SNAP).any(axis=(0, 2)), (by_field > SNAP).any(axis=(0, 2))
    # A field that keeps one sign about a centre of 0 has an end of its box at exactly 0.
    boxes = [
        tuple(
            (-width if low else 0.0, width if high or not low else 0.0) for low, high in zip(below, above, strict=True)
        )
        for width in NONLINEAR_WIDTHS
    ]
    pull = _weak_pull(pooled, stencils)

    def rows_within(box: Box) -> np.ndarray:
        conditions = (control_rows(stencils, box, field) for field in range(len(pooled)))
        return np.array(
            [_solve_row(own, exists, 0 * pull, pull, rows)[0] for own, rows in zip(pooled, conditions, strict=True)]
        )

    found = [rows_within(box) for box in boxes]
    best = first_good_enough([sums_of_squares(pooled, rows).sum() for rows in found], count)
    return boxes[best], found[best]


def _weak_pull(factors: np.ndarray, stencils: Stencils) -> np.ndarray:
    reach = np.abs(stencils.space_offsets[stencils.unknown_slots()]).sum(axis=1)
    return _OPEN * (np.abs(factors[..., :-1]).max() or 1.0) * (1 + reach**2)


def _supported(
    factor: np.ndarray, exists: np.ndarray, row: np.ndarray, rows: ControlRows, stencils: Stencils
) -> np.ndarray:
    """Which unknowns to keep: the field's own stencil, and the fewest others that fit about as well as `row` does."""
    pull, present = _weak_pull(factor, stencils), np.flatnonzero(exists)
    triangle, own = restricted(with_pull(factor, pull), present), np.zeros(len(exists), bool)
    linear = stencils.unknowns_of(LINEAR)
    own[linear] = stencils.field_shifts[stencils.unknown_slots()[linear]] == 0

    def cost(unknowns: np.ndarray) -> float:
        return squared_residual(triangle, unknowns[present])

    kept = np.isin(
        np.arange(len(exists)), present[needed(triangle, SIGNIFICANT * cost(row), np.where(own, np.inf, 1)[present])]
    )
    allowed = (1 + SIGNIFICANT) ** (exists & ~kept).sum() * cost(row)
    return kept if cost(_solve_row(factor, kept, 0 * row, pull, rows)[0]) <= allowed else exists


def _folded(row: np.ndarray, exists: np.ndarray, stencils: Stencils) -> np.ndarray:
    """The row as at an insulated edge: the weight of an absent neighbour goes to the point's own place."""
    linear, folded = stencils.unknowns_of(LINEAR), row * exists
    slots = stencils.unknown_slots()[linear]
    shifts, in_place = stencils.field_shifts[slots], ~stencils.space_offsets[slots].any(axis=1)
    folded[linear[in_place]] += np.bincount(shifts, (row * ~exists)[linear])[shifts[in_place]]
    return folded


def _sizes_by_term(row: np.ndarray, stencils: Stencils) -> np.ndarray:
    """For each unknown, the largest of its term."""
    sizes = np.array([np.abs(part).max() for part in stencils.split(row)])
    return stencils.for_each_unknown(np.maximum(sizes, SNAP * (sizes.max() or 1.0)))


def _solve_row(
    factor: np.ndarray, exists: np.ndarray, prior: np.ndarray, pull: np.ndarray, rows: ControlRows
) -> tuple[np.ndarray, bool]:
    """The unknowns, and whether the solver failed. It then gives the zero row, which keeps any box."""
    triangle = restricted(with_pull(factor, pull, prior), np.flatnonzero(exists))
    own = ControlRows(rows.offset, rows.weights[:, :, exists])

    def broken(answer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        entries = own.at(answer)
        excess = np.abs(entries).sum(axis=1) - 1
        nodes = [node for node in np.argsort(-excess)[:_NODES_A_ROUND] if excess[node] > _MET]
        cuts = [(node, signs) for node in nodes for signs in _sign_patterns(entries[node])]
        normals = np.array([-signs @ own.weights[node] for node, signs in cuts]).reshape(len(cuts), len(answer))
        return normals, np.array([signs @ own.offset[node] - 1 for node, signs in cuts])

    answer = np.zeros(len(exists))
    # Where the data leave much open, rounding can keep the cuts from being met. Then hold on to the answer so far.
    for firmness in _FIRMNESS:
        held = with_pull(triangle, np.full(exists.sum(), firmness * np.abs(triangle).max()), answer[exists])
        answer[exists] = constrained_least_squares(held, broken, _MOST_ROUNDS)
        if np.abs(rows.at(answer)).sum(axis=1).max() <= 1 + TOLERANCE / 2:
            return answer, False
    return 0 * prior, True


def _sign_patterns(entries: np.ndarray) -> list[np.ndarray]:
    """Any signs give a valid cut. Those with one negative neighbour settle at once a corner that forbids them all."""
    signs = np.where(entries < 0, -1.0, 1.0)
    lone = np.ones((len(signs), len(signs))) - 2 * np.eye(len(signs))
    lone[:, 0] = signs[0]
    return [signs, *lone[np.flatnonzero(signs[1:] < 0) + 1]]
