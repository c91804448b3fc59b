"""The QR factors of the edges between the active vertices, updated as a vertex enters or leaves."""

import numpy as np

from sldo.fitting.bounded.hull.polytope import EPS, Work, add_vertex
from sldo.system.compiler import REORDER, helper


@helper()
def append_edge(work: Work, v: int, rows: int) -> bool:
    """Extend the QR factors by the edge to vertex v, unless it depends on the others. Say whether it was added."""
    edge = work.basis[v]
    for i in range(rows):
        edge[i] = 0.0
    add_vertex(work, v, 1.0, edge)
    add_vertex(work, np.int64(0), -1.0, edge)
    before = square(edge, rows)
    project_out(work.basis, v, edge, rows, work.parts)
    after = square(edge, rows)
    if not after > (8 * EPS) ** 2 * before:
        return False
    for u in range(1, v):
        work.factor[u, v] = work.parts[u]
    work.factor[v, v] = np.sqrt(after)
    scale = 1 / work.factor[v, v]
    for i in range(rows):
        edge[i] *= scale
    return True


@helper()
def remove_vertex(work: Work, leaving: int, active: int, rows: int) -> None:
    """Take vertex `leaving` out of the active ones, and update the QR factors of the edges between the rest."""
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


@helper(REORDER)
def project_out(basis: np.ndarray, stop: int, vector: np.ndarray, rows: int, parts: np.ndarray) -> None:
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


@helper(REORDER)
def square(vector: np.ndarray, length: int) -> float:
    """The sum of the squares of the first `length` entries."""
    total = 0.0
    for i in range(length):
        total += vector[i] * vector[i]
    return total
