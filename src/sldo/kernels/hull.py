"""Least squares over a polytope, exactly, as the point of a convex hull that is nearest the origin (Wolfe, 1976).

The polytope is given by atoms. A vertex is either one atom of the group WHOLE, or the sum of one atom of PLUS and one
of MINUS. The second kind makes a product of two simplices without listing its vertices.
"""

from typing import NamedTuple

import numpy as np

from sldo.kernels import entry, exact, inner

WHOLE, PLUS, MINUS = 0, 1, 2
EPS = np.finfo(float).eps

# Directions that the data fix to less than this, relative to the point's own values, count as open.
OPEN = 1e-12
_NEARLY_DEPENDENT = 1e-8
_MOVED = 1e-3


class Atoms(NamedTuple):
    """Atom a has `values[a]` in `columns[a]` of the unknowns, and `differenced[a]` there in the R factor's basis.

    It exists at a point that has the neighbour `slots[a]`. `origin` is the vertex at which all unknowns are zero. The
    search tries the first `near` atoms alone before it tries all, as the answer often needs no others.
    """

    columns: np.ndarray
    values: np.ndarray
    differenced: np.ndarray
    groups: np.ndarray
    slots: np.ndarray
    origin: np.ndarray
    near: int


class _Work(NamedTuple):
    """The residual at θ is offset + [R θ; pull · θ], or just its first half while there is no pull."""

    atoms: Atoms
    usable: np.ndarray
    matrix: np.ndarray  # R's columns, as rows
    offset: np.ndarray
    pull: np.ndarray
    vertices: np.ndarray  # the active ones, as pairs of atoms; −1 is no atom
    weights: np.ndarray
    affine: np.ndarray
    basis: np.ndarray  # basis[1:] and factor[1:, 1:] are Q and R of the edges from the first active vertex
    factor: np.ndarray
    residual: np.ndarray
    parts: np.ndarray
    slopes: np.ndarray  # for each of R's columns, its dot product with the residual, and a bound on that's rounding


@entry
def minimise(
    triangles: np.ndarray,
    exists: np.ndarray,
    column_slots: np.ndarray,
    atoms: Atoms,
    unknowns: np.ndarray,
    undetermined: np.ndarray,
    failed: np.ndarray,
) -> None:
    """Minimise ‖R [θ; 1]‖ for each R.

    Where many θ do so, set `undetermined` and take the shortest, from the near atoms alone if they fit as well.
    """
    size, count = unknowns.shape[1], len(atoms.groups)
    most, long = size + 2, 2 * size
    work = _Work(
        atoms,
        np.zeros(count, np.bool_),
        np.zeros((size + 1, size)),
        np.zeros(long),
        np.zeros(1),
        np.zeros((most, 2), np.int64),
        np.zeros(most),
        np.zeros(most),
        np.zeros((most, long)),
        np.zeros((most, most)),
        np.zeros(long),
        np.zeros(most),
        np.zeros((size, 2)),
    )
    probed = np.zeros(size)
    for p in range(len(triangles)):
        own, deficient = _load(work, triangles[p], exists[p], column_slots)
        floor, among = 4 * EPS * own, atoms.near
        active, converged = _descend(work, np.int64(1), size, among, floor)
        if among < count:
            near = np.sqrt(_square(work.residual, size))
            active, converged = _descend(work, active, size, count, floor)
            if not deficient or near - np.sqrt(_square(work.residual, size)) > 0.01 * OPEN * own:
                among = count
            else:  # the near atoms fit as well alone, so go back to them
                _load(work, triangles[p], exists[p], column_slots)
                active, _ = _descend(work, np.int64(1), size, among, floor)
        failed[p] = not converged
        if deficient:  # keep the fitted values, and pull weakly towards zero
            for i in range(size):
                work.offset[i] -= work.residual[i]
                work.offset[size + i] = 0.0
            work.pull[0] = OPEN * own
            active, _ = _descend(work, active, long, among, 0.0)
        _combine(work, active, unknowns[p])
        if deficient:
            # To find any other optimum, pull away from zero, and a little in a direction with no pattern.
            length = np.sqrt(_square(unknowns[p], size))
            for i in range(size):
                outwards = unknowns[p, i] / length if length > _MOVED else 1.0 * (i == 0)
                work.offset[size + i] = -work.pull[0] * (
                    unknowns[p, i] + outwards + 0.1 * (i * i * 0.618034 % 1 - 0.43)
                )
            active, _ = _descend(work, active, long, count, 0.0)
            _combine(work, active, probed)
            for i in range(size):
                undetermined[p] |= abs(probed[i] - unknowns[p, i]) > _MOVED


@exact
def _load(work: _Work, triangle: np.ndarray, exists: np.ndarray, column_slots: np.ndarray) -> tuple[float, bool]:
    """Set up at unit scale. Return the size of the point's own values, and whether R is nearly singular."""
    matrix, size, largest = work.matrix, work.matrix.shape[1], 0.0
    for i in range(size):
        for j in range(i, size + 1):
            largest = max(largest, abs(triangle[i, j]))
    scale = 1.0 / largest if largest > 0 else 1.0
    for i in range(size):
        for j in range(np.uint64(i), np.uint64(size + 1)):
            matrix[j, i] = scale * triangle[i, j]
        work.offset[i] = matrix[size, i]
    for a in range(len(work.usable)):
        work.usable[a] = exists[work.atoms.slots[a]]
    work.vertices[0, 0], work.vertices[0, 1] = work.atoms.origin[0], work.atoms.origin[1]
    work.weights[0], work.pull[0] = 1.0, 0.0
    own = np.sqrt(max(matrix[0, 0] ** 2, _square(matrix[size], size)))
    own = own if own > 1e-100 else 1.0
    for j in range(size):
        reference = max(own, np.sqrt(_square(matrix[j], j + 1)))
        if exists[column_slots[j]] and abs(matrix[j, j]) <= _NEARLY_DEPENDENT * reference:
            return own, True
    return own, False


@exact
def _combine(work: _Work, active: int, unknowns: np.ndarray) -> None:
    for i in range(len(unknowns)):
        unknowns[i] = 0.0
    for v in range(active):
        for side in range(2):
            a = work.vertices[v, side]
            for place in range(4 if a >= 0 else 0):
                unknowns[work.atoms.columns[a, place]] += work.weights[v] * work.atoms.values[a, place]


@exact
def _descend(work: _Work, active: int, rows: int, count: int, floor: float) -> tuple[int, bool]:
    """From the active vertices to the optimum over `count` atoms. Return how many are active, and if it was reached."""
    kept = np.int64(1)
    for v in range(1, active):
        work.vertices[kept, 0], work.vertices[kept, 1] = work.vertices[v, 0], work.vertices[v, 1]
        if _append(work, kept, rows):
            work.weights[kept] = work.weights[v]
            kept += 1
    active, best, stalls = _settle(work, kept, rows), np.inf, 0
    for _ in range(100 * len(work.weights)):
        distance = _square(work.residual, rows)
        stalls = stalls + 1 if distance >= best else 0
        best = min(best, distance)
        if distance <= floor * floor or stalls > 8 or active == len(work.weights):
            return active, True
        if not _find_better(work, active, count):
            return active, True
        if not _append(work, active, rows):
            return active, True
        work.weights[active] = 0.0
        active = _settle(work, active + 1, rows)
    return active, False


@inner
def _find_better(work: _Work, active: int, count: int) -> bool:
    """Put the vertex that lies furthest downhill in place `active`; say whether it is downhill beyond rounding."""
    for j in range(len(work.slopes)):
        slope = doubt = 0.0
        for i in range(min(len(work.slopes), (j + 16) // 16 * 16)):  # whole vectors; the rest of the column is zero
            product = work.matrix[j, i] * work.residual[i]
            slope += product
            doubt += abs(product)
        work.slopes[j, 0], work.slopes[j, 1] = slope, doubt
    whole = plus = minus = np.inf
    best_whole = best_plus = best_minus = -1
    for a in range(count):
        if work.usable[a]:
            score, group = _score(work, a, 4 * EPS), work.atoms.groups[a]
            if group == WHOLE and score < whole:
                whole, best_whole = score, a
            elif group == PLUS and score < plus:
                plus, best_plus = score, a
            elif group == MINUS and score < minus:
                minus, best_minus = score, a
    level = _score(work, work.vertices[0, 0], -4 * EPS)
    if work.vertices[0, 1] >= 0:
        level += _score(work, work.vertices[0, 1], -4 * EPS)
    paired = best_plus >= 0 and (best_whole < 0 or plus + minus < whole)
    work.vertices[active, 0] = best_plus if paired else best_whole
    work.vertices[active, 1] = best_minus if paired else -1
    return (plus + minus if paired else whole) < level


@inner
def _score(work: _Work, a: int, caution: float) -> float:
    """The residual's slope along atom a, plus `caution` times the size of what was summed."""
    score, size = 0.0, np.uint64(len(work.slopes))
    for place in range(4):
        column, differenced = work.atoms.columns[a, place], work.atoms.differenced[a, place]
        pulled = work.pull[0] * work.atoms.values[a, place] * work.residual[size + column]
        score += differenced * work.slopes[column, 0] + pulled
        score += caution * (abs(differenced) * work.slopes[column, 1] + abs(pulled))
    return score


@exact
def _append(work: _Work, v: int, rows: int) -> bool:
    """Extend the QR factors by the edge to vertex v, unless it depends on the others."""
    edge = work.basis[v]
    for i in range(rows):
        edge[i] = 0.0
    _add_vertex(work, v, 1.0, edge)
    _add_vertex(work, np.int64(0), -1.0, edge)
    before = _square(edge, rows)
    _project_out(work.basis, v, edge, rows, work.parts)
    after = _square(edge, rows)
    if not after > (8 * EPS) ** 2 * before:
        return False
    for u in range(1, v):
        work.factor[u, v] = work.parts[u]
    work.factor[v, v] = np.sqrt(after)
    scale = 1 / work.factor[v, v]
    for i in range(rows):
        edge[i] *= scale
    return True


@exact
def _settle(work: _Work, active: int, rows: int) -> int:
    """Move to the nearest point of the active vertices' affine hull, dropping each vertex whose weight runs out."""
    weights, affine = work.weights, work.affine
    while True:
        for i in range(rows):
            work.residual[i] = work.offset[i]
        _add_vertex(work, np.int64(0), 1.0, work.residual)
        _project_out(work.basis, active, work.residual, rows, work.parts)
        affine[0] = 1.0
        for v in range(active - 1, 0, -1):
            total = -work.parts[v]
            for u in range(v + 1, active):
                total -= work.factor[v, u] * affine[u]
            affine[v] = total / work.factor[v, v]
            affine[0] -= affine[v]
        fraction, leaving = 1.0, np.int64(-1)
        for v in range(active):
            if affine[v] < 0:
                reach = weights[v] / (weights[v] - affine[v])
                if reach <= fraction:
                    fraction, leaving = reach, np.int64(v)
        for v in range(active):
            weights[v] = affine[v] if leaving < 0 else max(0.0, weights[v] + fraction * (affine[v] - weights[v]))
        if leaving < 0:
            return active
        _remove(work, leaving, active, rows)
        active -= 1


@exact
def _remove(work: _Work, leaving: int, active: int, rows: int) -> None:
    factor, basis = work.factor, work.basis
    for v in range(leaving, active - 1):
        work.vertices[v, 0], work.vertices[v, 1] = work.vertices[v + 1, 0], work.vertices[v + 1, 1]
        work.weights[v] = work.weights[v + 1]
    if leaving == 0:  # the edges now start from vertex 1
        for v in range(2, active):
            factor[1, v] -= factor[1, 1]
    first = max(leaving, 1)
    for v in range(first, active - 1):
        for u in range(1, v + 2):
            factor[u, v] = factor[u, v + 1]
    for v in range(first, active - 1):  # Givens rotations make the factor triangular again
        length = np.hypot(factor[v, v], factor[v + 1, v])
        c, s = factor[v, v] / length, factor[v + 1, v] / length
        for u in range(v, active - 1):
            x, y = factor[v, u], factor[v + 1, u]
            factor[v, u], factor[v + 1, u] = c * x + s * y, c * y - s * x
        for i in range(rows):
            x, y = basis[v, i], basis[v + 1, i]
            basis[v, i], basis[v + 1, i] = c * x + s * y, c * y - s * x


@exact
def _add_vertex(work: _Work, v: int, sign: float, out: np.ndarray) -> None:
    atoms, size = work.atoms, np.uint64(len(work.slopes))
    for side in range(2):
        a = work.vertices[v, side]
        for place in range(4 if a >= 0 else 0):
            column, differenced = atoms.columns[a, place], sign * atoms.differenced[a, place]
            for i in range(np.int64(column) + 1 if differenced else 0):
                out[i] += differenced * work.matrix[column, i]
            out[size + column] += sign * work.pull[0] * atoms.values[a, place]


@inner
def _project_out(basis: np.ndarray, stop: int, vector: np.ndarray, rows: int, parts: np.ndarray) -> None:
    """Gram-Schmidt against basis[1:stop], twice: once leaves an error as large as the small residuals we seek."""
    for v in range(stop):
        parts[v] = 0.0
    for _ in range(2):
        for v in range(1, stop):
            part = 0.0
            for i in range(rows):
                part += basis[v, i] * vector[i]
            for i in range(rows):
                vector[i] -= part * basis[v, i]
            parts[v] += part


@inner
def _square(vector: np.ndarray, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += vector[i] * vector[i]
    return total
