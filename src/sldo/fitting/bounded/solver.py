"""Minimise ‖rate + X θ‖₂ so that each row of the Euler step I − h (A + uᵢ N) has 1-norm at most 1 for |uᵢ| ≤ U.

The row is affine in uᵢ, so it is enough that its values g⁺ at +U and g⁻ at −U lie in the unit 1-norm ball, the convex
hull of ±e_j. In the unknowns α = h A and ν = h U N these are g± = e_centre − α ∓ ν. A neighbour that only A reads has
g⁺_j = g⁻_j, and one that only N reads has g⁺_j = −g⁻_j: either spends both budgets at once.
"""

import math

import numpy as np

from sldo.fitting.bounded.box_widths import NONLINEAR_WIDTHS, first_good_enough
from sldo.fitting.bounded.hull.minimise import minimise
from sldo.fitting.bounded.hull.polytope import EPS, MINUS, PLUS, WHOLE, Atoms
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.reduction import Reduction
from sldo.fitting.regression.solution import Solution
from sldo.fitting.settings import Settings
from sldo.operators.box import HEADROOM, NARROWEST, WIDEST

# Times the data's extent. Rows that conserve the mean keep no box if there is a source, so the last leaves that free.
_LINEAR_WIDTHS = (NARROWEST, WIDEST, math.inf)
_SLIGHT = 1e-6  # of a point's own values: a pull that only settles what the data leave open


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    """Fit under the bound on the max-norm. With a source, take the narrowest box that fits about as well as any."""
    if settings.reacts:
        from sldo.fitting.bounded.reaction import solve_with_reaction

        return solve_with_reaction(equations, settings, step)
    if settings.forcing is None:
        return _solve_within(equations, settings, step, settings.amplitude or 1.0)
    widths = _LINEAR_WIDTHS if equations.stencils.is_linear else NONLINEAR_WIDTHS
    solutions = [_solve_within(equations, settings, step, width) for width in widths]
    squares = [solution.residuals.sum() for solution in solutions]
    best = first_good_enough(squares, solutions[0].equations.sum() / step**2)
    box = ((-widths[best], widths[best]),) * equations.grid.fields if widths[best] < math.inf else ()
    return solutions[best]._replace(box=box)


def _solve_within(equations: Equations, settings: Settings, step: float, width: float) -> Solution:
    """The best rows that keep |u| ≤ U, which is `width`. A signal is one more neighbour, whose values reach that far.

    An infinite width leaves the source out of the constraint.
    """
    limit = 1.0 if settings.forcing and equations.stencils.is_linear else width
    signals = equations.signals.shape[1]
    free = signals if width == math.inf else 0  # so many of them are no part of the row
    reduction = Reduction(equations, settings, step, limit * (1 + HEADROOM), 1.0 if free else width)
    linear = reduction.linear[: len(reduction.linear) - free]
    quadratic = reduction.quadratic
    atoms = _atoms(list(linear), list(quadratic), settings.steady, reduction.offsets)
    column_slots = np.concatenate([linear, quadratic])

    def solve_rows(whole: np.ndarray, exists: np.ndarray) -> tuple[np.ndarray, ...]:
        ordered = _signals_first(whole, free) if free else whole
        triangles = np.ascontiguousarray(ordered[:, free:, free:])
        unknowns = np.zeros((len(triangles), len(column_slots)))
        undetermined, failed = np.zeros((2, len(triangles)), bool)
        minimise(triangles, exists, column_slots, atoms, unknowns, undetermined, failed)
        if settings.forcing:
            loose = undetermined | _nearly_singular(triangles, exists[:, column_slots])
            if loose.any():
                again = unknowns[loose]
                unused_flags = np.zeros((2, loose.sum()), bool)
                pulled = _favouring_zero_sums(triangles[loose], slice(len(linear) - signals + free, len(linear)))
                minimise(pulled, exists[loose], column_slots, atoms, again, *unused_flags)
                unknowns[loose] = again
        if not settings.steady:
            _leave_room_for_rounding(unknowns, linear, quadratic)
        if free:
            unknowns = np.hstack([unknowns, _best_source(ordered[:, :free], unknowns)])
        return unknowns, reduction.residuals(whole, unknowns), undetermined, failed

    counts, unknowns, residuals, undetermined, failed = reduction.apply(solve_rows)
    unknowns /= step
    unknowns[:, len(reduction.linear) :] /= reduction.limit
    if signals:
        cuts = [len(reduction.linear) - signals, len(reduction.linear)]
        of_linear, of_source, of_quadratic = np.split(unknowns, cuts, axis=1)
        unknowns = np.hstack([of_linear, of_quadratic, of_source * reduction.strength])
    return Solution(equations.stencils.merged(), unknowns, residuals, counts, undetermined, failed)


def _signals_first(triangles: np.ndarray, count: int) -> np.ndarray:
    """The R factors with the columns of the `count` signals moved to the front.

    Past the first `count` rows and columns lies the problem that is left once the source has done its best.
    """
    stencil, signals, rate = np.split(triangles, [-count - 1, -1], axis=2)
    signals = signals + stencil[:, :, :1]  # each was the difference from the point's own value
    sizes = np.abs(signals).max(axis=(1, 2), keepdims=True)
    pull = _SLIGHT**2 * np.where(sizes > 0, sizes, 1) * np.eye(count, triangles.shape[2])
    return r_factor(np.concatenate([np.concatenate([signals, stencil, rate], axis=2), pull], axis=1))


def _best_source(first_rows: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """The source that best suits each stencil in `unknowns`, by back substitution in the top of `_signals_first`."""
    count = first_rows.shape[1]
    in_basis = np.column_stack([unknowns.sum(axis=1), unknowns[:, 1:], np.ones(len(unknowns))])
    return -np.linalg.solve(first_rows[:, :, :count], first_rows[:, :, count:] @ in_basis[:, :, None])[:, :, 0]


def _nearly_singular(triangles: np.ndarray, exists: np.ndarray) -> np.ndarray:
    """For each R factor, whether the column of a neighbour that exists nearly depends on those before it."""
    columns = triangles[:, :, :-1]
    pivots = np.abs(np.diagonal(columns, axis1=1, axis2=2))
    return ((pivots <= _SLIGHT**2 * np.linalg.norm(columns, axis=1)) & exists).any(axis=1)


def _favouring_zero_sums(triangles: np.ndarray, signals: slice) -> np.ndarray:
    """The R factors, with a slight penalty on the sum of the linear stencil, without its signals.

    A neighbour that never moves, as on a fixed (Dirichlet) edge, acts just like a constant source. The penalty makes
    the fit take it for a neighbour.
    """
    row_sum = np.zeros(triangles.shape[2])
    row_sum[0] = 1
    row_sum[signals] = -1
    return r_factor(np.concatenate([triangles, _SLIGHT * triangles[:, :1, :1] * row_sum], axis=1))


def _atoms(linear: list[int], quadratic: list[int], steady: bool, offsets: np.ndarray) -> Atoms:
    """The atoms of the polytope of allowed unknowns, for terms that read the slots `linear` and `quadratic`.

    Each atom puts σ e_j into g⁺, g⁻ or both. `steady` rows, which sum to zero, leave only σ = +1.
    """
    n = len(linear)
    rows: list[tuple[int, int, tuple[int, ...], tuple[float, ...]]] = []  # group, slot, columns and values
    is_near = np.abs(offsets).sum(axis=1) <= 1
    for slot in sorted({*linear, *quadratic}, key=lambda slot: (not is_near[slot], slot)):
        # The neighbour's columns in α and in ν, whose centres are the columns 0 and n.
        a = linear.index(slot) if slot in linear else 0
        q = n + quadratic.index(slot) if slot in quadratic else 0
        for sign in (1.0,) if steady else (1.0, -1.0):
            if slot not in quadratic:
                rows.append((WHOLE, slot, (0, a, 0, 0), (1, -sign, 0, 0)))
            elif slot in linear:
                # The ±e_centre / 2 in ν cancels in every vertex. It keeps each atom a difference, and so accurate.
                rows.append((PLUS, slot, (0, a, n, q), (0.5, -sign / 2, 0.5, -sign / 2)))
                rows.append((MINUS, slot, (0, a, n, q), (0.5, -sign / 2, -0.5, sign / 2)))
            elif not steady:
                rows.append((WHOLE, slot, (0, 0, n, q), (1, 0, 0, -sign)))
    groups, slots, columns, values = (np.array(part) for part in zip(*rows, strict=True))
    values = values.astype(float)
    differenced = values.copy()
    differenced[:, ::2] += values[:, 1::2]
    differenced[slots == 0, 1::2] = 0
    values[slots == 0] = differenced[slots == 0]
    origin = np.array([0, 1 if quadratic else -1])
    near = int(is_near[slots].sum())
    return Atoms(columns.astype(np.uint64), values, differenced, groups, slots, origin, near)


def _leave_room_for_rounding(unknowns: np.ndarray, linear: np.ndarray, quadratic: np.ndarray) -> None:
    """Shrink each step row by the most that rounding can add to it, so that the bound holds in floating point too."""
    row, swing = np.zeros((2, len(unknowns), max([*linear, *quadratic]) + 1))
    row[:, linear] = -unknowns[:, : len(linear)]
    swing[:, quadratic] = unknowns[:, len(linear) :]
    row[:, 0] += 1
    norm = np.maximum(np.abs(row + swing).sum(axis=1), np.abs(row - swing).sum(axis=1))
    entries = np.count_nonzero(unknowns, axis=1)
    excess = np.where(entries > 0, np.maximum(norm - 1 + (2 * entries + 8) * EPS, 0), 0)
    unknowns -= excess[:, None] * unknowns
    unknowns[:, 0] += excess
