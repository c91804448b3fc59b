"""The condition that (A + Aᵀ) / 2 is diagonally dominant, as the inequalities of a sparse QP.

With a bound t ≥ |a_ij + a_ji| / 2 for each coupled pair, the condition is a_ii ≥ Σ t over the pairs of point i. The
skew part of A is free. Fixed edges are no part of the state, so their columns are free too.
"""

import numpy as np
import scipy.sparse as sparse

from sldo.data.grid import ABSENT
from sldo.errors import SldoError
from sldo.operators.stencils import Stencils, symmetric_dominance
from sldo.system.memory import require_memory

MOST_UNKNOWNS = 1e6  # the QP then takes some 15 minutes and 7 GB
_BYTES_AN_UNKNOWN = 7e3  # measured on 2-D grids, where the factorisation fills in most


def require_room(unknowns: int) -> None:
    """Refuse a QP with so many unknowns that it would take too long, or more memory than is free."""
    remedy = "Share one stencil, use a smaller stencil or grid, or use the bounded method."
    if unknowns > MOST_UNKNOWNS:
        raise SldoError(f"The energy method takes at most {MOST_UNKNOWNS:.0f} coefficients, not {unknowns}. {remedy}")
    require_memory(_BYTES_AN_UNKNOWN * unknowns, "The energy method's QP", remedy)


def dominance_constraints(
    table: np.ndarray, owners: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """Sparse S, D and B that write the condition as |S a| ≤ t and D a ≥ B t. Shared stencils give each row once.

    `table` is the neighbour table, `owners` numbers each point's stencil, and a has the stencils end to end.
    """
    count, width = table.shape
    size = (owners.max() + 1) * width
    point, slot = np.nonzero((table != ABSENT) & (np.arange(width) > 0))
    other = table[point, slot].astype(np.int64)
    unknown = owners[point] * width + slot
    # Each entry's partner is the entry of the transpose, which scattered points may lack.
    numbered = sparse.csr_array((unknown + 1, (point, other)), shape=(count, count))
    partner = (numbered[other, point] if len(point) else unknown) - 1
    pair_codes = np.maximum(unknown, partner) * (size + 1) + np.minimum(unknown, partner) + 1
    pairs, pair = np.unique(pair_codes, return_inverse=True)
    first, second = pairs // (size + 1), pairs % (size + 1) - 1
    rows = np.arange(len(pairs))
    both = second >= 0
    symmetric = ones_at(rows, first, (len(pairs), size)) + ones_at(rows[both], second[both], (len(pairs), size))

    lone = partner < 0
    bounds = ones_at(np.append(point, other[lone]), np.append(pair, pair[lone]), (count, len(pairs)))
    distinct = np.arange(count)
    if not lone.any():
        signatures = np.full(table.shape, -1)
        signatures[:, 0] = owners
        signatures[point, slot] = pair
        distinct = np.unique(signatures, axis=0, return_index=True)[1]
    diagonal = ones_at(np.arange(count), owners * width, (count, size))
    return symmetric / 2, diagonal[distinct], bounds[distinct]


def ones_at(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def lacking_dominance(stencils: Stencils, points: np.ndarray, owners: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """How far each stencil's centre must rise for (A + Aᵀ) / 2 to be diagonally dominant at every point that has it."""
    rows = np.zeros(stencils.neighbours.shape)
    rows[points] = stencils.rows(unknowns)[owners]
    lacking = np.zeros(len(unknowns))
    np.maximum.at(lacking, owners, -symmetric_dominance(stencils.sparse(rows)[points][:, points]))
    return lacking
