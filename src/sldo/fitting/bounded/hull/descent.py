"""Wolfe's descent: bring in the vertex that lies furthest downhill, and drop those whose weight runs out."""

import numpy as np

from sldo.fitting.bounded.hull.edges import append_edge, project_out, remove_vertex, square
from sldo.fitting.bounded.hull.polytope import EPS, MINUS, PLUS, WHOLE, Work, add_vertex
from sldo.system.compiler import REORDER, helper

_MOST_STALLS = 8  # steps in a row that gain nothing: rounding then decides the direction


@helper()
def descend(work: Work, active: int, rows: int, count: int, floor: float) -> tuple[int, bool]:
    """Descend from the active vertices to the optimum over the first `count` atoms, or to a residual of `floor`.

    The residual has `rows` entries. Return how many vertices are then active, and whether the descent converged.
    """
    kept = np.int64(1)
    for v in range(1, active):
        work.vertices[kept, 0], work.vertices[kept, 1] = work.vertices[v, 0], work.vertices[v, 1]
        if append_edge(work, kept, rows):
            work.weights[kept] = work.weights[v]
            kept += 1
    active = _settle(work, kept, rows)
    best = np.inf
    stalls = 0
    for _ in range(100 * len(work.weights)):
        distance = square(work.residual, rows)
        stalls = stalls + 1 if distance >= best else 0
        best = min(best, distance)
        if distance <= floor * floor or stalls > _MOST_STALLS or active == len(work.weights):
            return active, True
        if not _find_better(work, active, count):
            return active, True
        if not append_edge(work, active, rows):
            return active, True
        work.weights[active] = 0.0
        active = _settle(work, active + 1, rows)
    return active, False


@helper(REORDER)
def _find_better(work: Work, active: int, count: int) -> bool:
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
            score = _score(work, a, 4 * EPS)
            group = work.atoms.groups[a]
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


@helper(REORDER)
def _score(work: Work, a: int, caution: float) -> float:
    """The residual's slope along atom a, plus `caution` times the size of what was summed."""
    score = 0.0
    size = np.uint64(len(work.slopes))
    for place in range(4):
        column = work.atoms.columns[a, place]
        differenced = work.atoms.differenced[a, place]
        pulled = work.pull[0] * work.atoms.values[a, place] * work.residual[size + column]
        score += differenced * work.slopes[column, 0] + pulled
        score += caution * (abs(differenced) * work.slopes[column, 1] + abs(pulled))
    return score


@helper()
def _settle(work: Work, active: int, rows: int) -> int:
    """Move to the nearest point of the active vertices' affine hull, dropping each vertex whose weight runs out.

    Return how many vertices are left.
    """
    weights, affine = work.weights, work.affine
    while True:
        for i in range(rows):
            work.residual[i] = work.offset[i]
        add_vertex(work, np.int64(0), 1.0, work.residual)
        project_out(work.basis, active, work.residual, rows, work.parts)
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
        remove_vertex(work, leaving, active, rows)
        active -= 1
