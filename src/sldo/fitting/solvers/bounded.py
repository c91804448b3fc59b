"""Minimise ‖rate + X θ‖₂ so that each row of the Euler step I − h (A + uᵢ N) has 1-norm at most 1 for |uᵢ| ≤ U.

The row is affine in uᵢ, so it is enough that its values g⁺ at +U and g⁻ at −U lie in the unit 1-norm ball, the convex
hull of ±e_j. In the unknowns α = h A and ν = h U N these are g± = e_centre − α ∓ ν. A neighbour that only A reads has
g⁺_j = g⁻_j, and one that only N reads has g⁺_j = −g⁻_j: either spends both budgets at once.
"""

import numpy as np

from sldo.fitting.equations import Equations
from sldo.fitting.kernels.hull.minimise import minimise
from sldo.fitting.kernels.hull.polytope import EPS, MINUS, PLUS, WHOLE, Atoms
from sldo.fitting.reduction import Reduction
from sldo.fitting.settings import Settings
from sldo.fitting.solution import Solution
from sldo.operators.certificate import HEADROOM


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    reduction = Reduction(equations, settings, step, (settings.amplitude or 1.0) * (1 + HEADROOM))
    linear, quadratic = reduction.linear, reduction.quadratic
    atoms = _atoms(list(linear), list(quadratic), settings.steady, equations.stencils.offsets)
    column_slots = np.concatenate([linear, quadratic])

    def solve_rows(triangles: np.ndarray, exists: np.ndarray) -> tuple[np.ndarray, ...]:
        unknowns = np.zeros((len(triangles), len(column_slots)))
        undetermined, failed = np.zeros((2, len(triangles)), bool)
        minimise(triangles, exists, column_slots, atoms, unknowns, undetermined, failed)
        if not settings.steady:
            _leave_room_for_rounding(unknowns, linear, quadratic)
        return unknowns, reduction.residuals(triangles, unknowns), undetermined, failed

    counts, unknowns, residuals, undetermined, failed = reduction.apply(solve_rows)
    unknowns /= step
    unknowns[:, len(linear) :] /= reduction.limit
    return Solution(equations.stencils.merged(), unknowns, residuals, counts, undetermined, failed)


def _atoms(linear: list[int], quadratic: list[int], steady: bool, offsets: np.ndarray) -> Atoms:
    """Each atom puts σ e_j into g⁺, g⁻ or both. Rows that sum to zero leave only σ = +1."""
    n = len(linear)
    rows: list[tuple[int, int, tuple[int, ...], tuple[float, ...]]] = []
    for slot in sorted({*linear, *quadratic}):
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
    origin, near = np.array([0, 1 if quadratic else -1]), int((np.abs(offsets[slots]).sum(axis=1) <= 1).sum())
    return Atoms(columns.astype(np.uint64), values, differenced, groups, slots, origin, near)


def _leave_room_for_rounding(unknowns: np.ndarray, linear: np.ndarray, quadratic: np.ndarray) -> None:
    """Shrink each step row by the most that rounding can add to it, so that the bound holds in floating point too."""
    row, swing = np.zeros((2, len(unknowns), max([*linear, *quadratic]) + 1))
    row[:, linear], swing[:, quadratic] = -unknowns[:, : len(linear)], unknowns[:, len(linear) :]
    row[:, 0] += 1
    norm = np.maximum(np.abs(row + swing).sum(axis=1), np.abs(row - swing).sum(axis=1))
    entries = np.count_nonzero(unknowns, axis=1)
    excess = np.where(entries > 0, np.maximum(norm - 1 + (2 * entries + 8) * EPS, 0), 0)
    unknowns -= excess[:, None] * unknowns
    unknowns[:, 0] += excess
