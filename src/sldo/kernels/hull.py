"""Least squares over a polytope, exactly, as the point of a convex hull that is nearest the origin (Wolfe, 1976).

The polytope is given by atoms. A vertex is either one atom of the group WHOLE, or the sum of one atom of PLUS and one
of MINUS. The second kind makes a product of two simplices without listing its vertices.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

WHOLE, PLUS, MINUS = 0, 1, 2
EPS = np.finfo(float).eps

# Directions that the data fix to less than this, relative to the point's own values, count as open.
OPEN = 1e-12
_NEARLY_DEPENDENT = 1e-8
_MOVED = 1e-3
_SUMS_IN_ANY_ORDER = {"reassoc", "contract"}


class Atoms(NamedTuple):
    """Atom a has `values[a]` in `columns[a]` of the unknowns, and `differenced[a]` there in the R factor's basis.

    It exists at a point that has the neighbour `slots[a]`. `origin` is the vertex at which all unknowns are zero.
    """

    columns: np.ndarray
    values: np.ndarray
    differenced: np.ndarray
    groups: np.ndarray
    slots: np.ndarray
    origin: np.ndarray


class _Work(NamedTuple):
    images: np.ndarray  # each atom's share of the residual
    usable: np.ndarray
    vertices: np.ndarray  # the active ones, as pairs of atoms; −1 is no atom
    weights: np.ndarray
    affine: np.ndarray
    basis: np.ndarray  # basis[1:] and factor[1:, 1:] are Q and R of the edges from the first active vertex
    factor: np.ndarray
    base: np.ndarray
    residual: np.ndarray
    parts: np.ndarray


@njit(cache=True, nogil=True, error_model="numpy")
def minimise(
    triangles: np.ndarray,
    exists: np.ndarray,
    column_slots: np.ndarray,
    atoms: Atoms,
    unknowns: np.ndarray,
    undetermined: np.ndarray,
    failed: np.ndarray,
) -> None:
    """Minimise ‖R [θ; 1]‖ for each R. Where many θ do so, take the shortest and set `undetermined`."""
    size, count = unknowns.shape[1], len(atoms.groups)
    most, long = size + 2, 2 * size
    work = _Work(
        np.zeros((count, long)),
        np.zeros(count, np.bool_),
        np.zeros((most, 2), np.int64),
        np.zeros(most),
        np.zeros(most),
        np.zeros((most, long)),
        np.zeros((most, most)),
        np.zeros(long),
        np.zeros(long),
        np.zeros(most),
    )
    matrix, target, probed = np.zeros((size + 1, size)), np.zeros(size), np.zeros(size)
    probe = np.sin(np.arange(1, size + 1) ** 2.0)  # any direction with no pattern
    for p in range(len(triangles)):
        own, deficient = _load(triangles[p], exists[p], column_slots, matrix)
        _set_images(work, atoms, matrix, exists[p])
        work.vertices[0, 0], work.vertices[0, 1], work.weights[0] = atoms.origin[0], atoms.origin[1], 1.0
        active, converged = _descend(work, atoms.groups, 1, size, EPS * own)
        if deficient:
            # Keep the fitted values, and pull weakly towards zero. Then see whether a pull elsewhere moves the answer.
            for a in range(count):
                share = 1.0 if atoms.groups[a] == WHOLE else 0.5
                for i in range(size):
                    work.images[a, i] -= share * work.residual[i]
            target[:] = 0.0
            _set_pull(work, atoms, target, OPEN * own)
            active, _ = _descend(work, atoms.groups, active, long, 0.0)
        _combine(work, atoms, active, unknowns[p])
        failed[p] = not converged
        for sign in (1.0, -1.0):
            if deficient and not undetermined[p]:
                for i in range(size):
                    target[i] = unknowns[p, i] + sign * probe[i]
                _set_pull(work, atoms, target, OPEN * own)
                active, _ = _descend(work, atoms.groups, active, long, 0.0)
                _combine(work, atoms, active, probed)
                for i in range(size):
                    undetermined[p] |= abs(probed[i] - unknowns[p, i]) > _MOVED


@njit(cache=True, nogil=True, error_model="numpy")
def _load(triangle: np.ndarray, exists: np.ndarray, column_slots: np.ndarray, matrix: np.ndarray) -> tuple[float, bool]:
    """Copy R's columns at unit scale. Return the size of the point's own values, and whether R is nearly singular."""
    size, largest = matrix.shape[1], 0.0
    for i in range(size):
        for j in range(i, size + 1):
            largest = max(largest, abs(triangle[i, j]))
    scale = 1.0 / largest if largest > 0 else 1.0
    for i in range(size):
        for j in range(i, size + 1):
            matrix[j, i] = scale * triangle[i, j]
    own = np.sqrt(max(_dot(matrix, 0, matrix[0], size), _dot(matrix, size, matrix[size], size)))
    own = own if own > 1e-100 else 1.0
    for j in range(size):
        reference = max(own, np.sqrt(_dot(matrix, j, matrix[j], size)))
        if exists[column_slots[j]] and abs(matrix[j, j]) <= _NEARLY_DEPENDENT * reference:
            return own, True
    return own, False


@njit(cache=True, nogil=True)
def _set_images(work: _Work, atoms: Atoms, matrix: np.ndarray, exists: np.ndarray) -> None:
    size, images = matrix.shape[1], work.images
    for a in range(len(atoms.groups)):
        work.usable[a] = exists[atoms.slots[a]]
        share = 1.0 if atoms.groups[a] == WHOLE else 0.5
        for i in range(size):
            images[a, i] = share * matrix[size, i]
        for entry in range(atoms.columns.shape[1]):
            column, value = atoms.columns[a, entry], atoms.differenced[a, entry]
            if value != 0:
                for i in range(column + 1):
                    images[a, i] += value * matrix[column, i]


@njit(cache=True, nogil=True)
def _set_pull(work: _Work, atoms: Atoms, target: np.ndarray, strength: float) -> None:
    """Append the rows strength · (θ − target) to the residual."""
    size, images = np.uint64(len(target)), work.images
    for a in range(len(atoms.groups)):
        share = strength if atoms.groups[a] == WHOLE else 0.5 * strength
        for i in range(size):
            images[a, size + i] = -share * target[i]
        for entry in range(atoms.columns.shape[1]):
            images[a, len(target) + atoms.columns[a, entry]] += strength * atoms.values[a, entry]


@njit(cache=True, nogil=True)
def _combine(work: _Work, atoms: Atoms, active: int, unknowns: np.ndarray) -> None:
    unknowns[:] = 0.0
    for v in range(active):
        for side in range(2):
            a = work.vertices[v, side]
            if a >= 0:
                for entry in range(atoms.columns.shape[1]):
                    unknowns[atoms.columns[a, entry]] += work.weights[v] * atoms.values[a, entry]


@njit(cache=True, nogil=True, error_model="numpy")
def _descend(work: _Work, groups: np.ndarray, active: int, rows: int, floor: float) -> tuple[int, bool]:
    """From the active vertices and their weights to the optimum. Return how many are active, and if it was reached."""
    kept = 1
    for v in range(1, active):
        work.vertices[kept, 0], work.vertices[kept, 1] = work.vertices[v, 0], work.vertices[v, 1]
        if _append(work, kept, rows):
            work.weights[kept] = work.weights[v]
            kept += 1
    active, best, stalls = _settle(work, kept, rows), np.inf, 0
    for _ in range(100 * len(work.weights)):
        distance = 0.0
        for i in range(rows):
            distance += work.residual[i] ** 2
        stalls = stalls + 1 if distance >= best else 0
        best = min(best, distance)
        if distance <= floor**2 or stalls > 8 or active == len(work.weights):
            return active, True
        if not (_find_better(work, groups, active, rows) and _append(work, active, rows)):
            return active, True
        work.weights[active] = 0.0
        active = _settle(work, active + 1, rows)
    return active, False


@njit(cache=True, nogil=True, fastmath=_SUMS_IN_ANY_ORDER)
def _find_better(work: _Work, groups: np.ndarray, active: int, rows: int) -> bool:
    """Put the vertex that lies furthest downhill in place `active`; say whether it is downhill beyond rounding."""
    images, residual = work.images, work.residual
    whole = plus = minus = np.inf
    best_whole = best_plus = best_minus = -1
    for a in range(len(groups)):
        if work.usable[a]:
            score = doubt = 0.0
            for i in range(rows):
                product = images[a, i] * residual[i]
                score += product
                doubt += abs(product)
            score += 4 * EPS * doubt
            if groups[a] == WHOLE and score < whole:
                whole, best_whole = score, a
            elif groups[a] == PLUS and score < plus:
                plus, best_plus = score, a
            elif groups[a] == MINUS and score < minus:
                minus, best_minus = score, a
    level = 0.0
    for i in range(rows):
        product = work.base[i] * residual[i]
        level += product - 4 * EPS * abs(product)
    paired = best_plus >= 0 and (best_whole < 0 or plus + minus < whole)
    work.vertices[active, 0] = best_plus if paired else best_whole
    work.vertices[active, 1] = best_minus if paired else -1
    return (plus + minus if paired else whole) < level


@njit(cache=True, nogil=True, error_model="numpy")
def _append(work: _Work, v: int, rows: int) -> bool:
    """Extend the QR factors by the edge to vertex v, unless it depends on the others."""
    edge = work.basis[v]
    _vertex(work, 0, work.base, rows)
    _vertex(work, v, edge, rows)
    for i in range(rows):
        edge[i] -= work.base[i]
    before = _dot(work.basis, v, edge, rows)
    _project_out(work.basis, v, edge, rows, work.parts)
    after = _dot(work.basis, v, edge, rows)
    if not after > (8 * EPS) ** 2 * before:
        return False
    for u in range(1, v):
        work.factor[u, v] = work.parts[u]
    work.factor[v, v] = np.sqrt(after)
    scale = 1 / work.factor[v, v]
    for i in range(rows):
        edge[i] *= scale
    return True


@njit(cache=True, nogil=True, error_model="numpy")
def _settle(work: _Work, active: int, rows: int) -> int:
    """Move to the nearest point of the active vertices' affine hull, dropping each vertex whose weight runs out."""
    weights, affine = work.weights, work.affine
    while True:
        _vertex(work, 0, work.base, rows)
        _vertex(work, 0, work.residual, rows)
        _project_out(work.basis, active, work.residual, rows, work.parts)
        affine[0] = 1.0
        for v in range(active - 1, 0, -1):
            total = -work.parts[v]
            for u in range(v + 1, active):
                total -= work.factor[v, u] * affine[u]
            affine[v] = total / work.factor[v, v]
            affine[0] -= affine[v]
        fraction, leaving = 1.0, -1
        for v in range(active):
            if affine[v] < 0:
                reach = weights[v] / (weights[v] - affine[v])
                if reach <= fraction:
                    fraction, leaving = reach, v
        for v in range(active):
            weights[v] = affine[v] if leaving < 0 else max(0.0, weights[v] + fraction * (affine[v] - weights[v]))
        if leaving < 0:
            return active
        _remove(work, leaving, active, rows)
        active -= 1


@njit(cache=True, nogil=True, error_model="numpy")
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


@njit(cache=True, nogil=True, inline="always")
def _vertex(work: _Work, v: int, out: np.ndarray, rows: int) -> None:
    first, second = work.vertices[v, 0], work.vertices[v, 1]
    for i in range(rows):
        out[i] = work.images[first, i]
    if second >= 0:
        for i in range(rows):
            out[i] += work.images[second, i]


@njit(cache=True, nogil=True, fastmath=_SUMS_IN_ANY_ORDER)
def _project_out(basis: np.ndarray, stop: int, vector: np.ndarray, rows: int, parts: np.ndarray) -> None:
    """Gram-Schmidt against basis[1:stop], twice: once leaves an error as large as the small residuals we seek."""
    parts[:stop] = 0.0
    for _ in range(2):
        for v in range(1, stop):
            part = 0.0
            for i in range(rows):
                part += basis[v, i] * vector[i]
            for i in range(rows):
                vector[i] -= part * basis[v, i]
            parts[v] += part


@njit(cache=True, nogil=True, fastmath=_SUMS_IN_ANY_ORDER)
def _dot(matrix: np.ndarray, row: int, vector: np.ndarray, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += matrix[row, i] * vector[i]
    return total
