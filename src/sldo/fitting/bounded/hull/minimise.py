"""Solve each point's problem, and choose among its optima where the data leave many."""

import numpy as np

from sldo.fitting.bounded.hull.descent import descend
from sldo.fitting.bounded.hull.edges import square
from sldo.fitting.bounded.hull.polytope import EPS, Atoms, Work, combine
from sldo.system.compiler import helper, kernel

# Directions that the data fix to less than this, relative to the point's own values, count as open.
OPEN = 1e-12
_NEARLY_DEPENDENT = 1e-8  # a pivot this small, beside its column, makes us look for other optima
_MOVED = 1e-3  # optima whose unknowns, which have no units, differ by more are different stencils


@kernel()
def minimise(
    triangles: np.ndarray,
    exists: np.ndarray,
    column_slots: np.ndarray,
    atoms: Atoms,
    unknowns: np.ndarray,
    undetermined: np.ndarray,
    failed: np.ndarray,
) -> None:
    """For each R in `triangles`, fill `unknowns` with the θ in the polytope of `atoms` that minimises ‖R [θ; 1]‖.

    Where many θ do so, set `undetermined` and take the shortest, from the near atoms alone if they fit as well.
    """
    size = unknowns.shape[1]
    count = len(atoms.groups)
    most_active = size + 2
    pulled_rows = 2 * size  # of the residual, once there is a pull
    work = Work(
        atoms,
        np.zeros(count, np.bool_),
        np.zeros((size + 1, size)),
        np.zeros(pulled_rows),
        np.zeros(1),
        np.zeros((most_active, 2), np.int64),
        np.zeros(most_active),
        np.zeros(most_active),
        np.zeros((most_active, pulled_rows)),
        np.zeros((most_active, most_active)),
        np.zeros(pulled_rows),
        np.zeros(most_active),
        np.zeros((size, 2)),
    )
    probed = np.zeros(size)
    for p in range(len(triangles)):
        data_size, deficient = _load(work, triangles[p], exists[p], column_slots)
        floor = 4 * EPS * data_size
        among = atoms.near
        active, converged = descend(work, np.int64(1), size, among, floor)
        if among < count:
            near = np.sqrt(square(work.residual, size))
            active, converged = descend(work, active, size, count, floor)
            if not deficient or near - np.sqrt(square(work.residual, size)) > 0.01 * OPEN * data_size:
                among = count
            else:  # the near atoms fit as well alone, so go back to them
                _load(work, triangles[p], exists[p], column_slots)
                active, _ = descend(work, np.int64(1), size, among, floor)
        failed[p] = not converged
        if deficient:  # keep the fitted values, and pull weakly towards zero
            for i in range(size):
                work.offset[i] -= work.residual[i]
                work.offset[size + i] = 0.0
            work.pull[0] = OPEN * data_size
            active, _ = descend(work, active, pulled_rows, among, 0.0)
        combine(work, active, unknowns[p])
        if deficient:
            # To find any other optimum, pull away from zero, and a little in a direction with no pattern.
            length = np.sqrt(square(unknowns[p], size))
            for i in range(size):
                first_axis = 1.0 if i == 0 else 0.0
                outwards = unknowns[p, i] / length if length > _MOVED else first_axis
                patternless = 0.1 * (i * i * 0.618034 % 1 - 0.43)
                work.offset[size + i] = -work.pull[0] * (unknowns[p, i] + outwards + patternless)
            active, _ = descend(work, active, pulled_rows, count, 0.0)
            combine(work, active, probed)
            for i in range(size):
                undetermined[p] |= abs(probed[i] - unknowns[p, i]) > _MOVED


@helper()
def _load(work: Work, triangle: np.ndarray, exists: np.ndarray, column_slots: np.ndarray) -> tuple[float, bool]:
    """Put one R factor into `work`, scaled to a largest entry of 1, and start from the vertex at which θ is zero.

    Return the size of the point's own values, and whether R is nearly singular.
    """
    matrix = work.matrix
    size = matrix.shape[1]
    largest = 0.0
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
    work.weights[0] = 1.0
    work.pull[0] = 0.0
    data_size = np.sqrt(max(matrix[0, 0] ** 2, square(matrix[size], size)))
    data_size = data_size if data_size > 1e-100 else 1.0
    for j in range(size):
        reference = max(data_size, np.sqrt(square(matrix[j], j + 1)))
        if exists[column_slots[j]] and abs(matrix[j, j]) <= _NEARLY_DEPENDENT * reference:
            return data_size, True
    return data_size, False
