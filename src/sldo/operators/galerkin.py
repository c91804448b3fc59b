"""Projecting an operator on an orthonormal basis Φ, and the energy inequality that this keeps. See docs/guarantees.md.

For u = Φ a, the dot product of the projected equation with a is that of the full one with u, and ‖a‖ = ‖u‖.
"""

import math
from itertools import product

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.errors import SldoError
from sldo.operators.energy_bound import EnergyBound, cubic_damping, energy_bound, growth_rate, source_size
from sldo.operators.operator import Operator
from sldo.operators.projection import Projection
from sldo.operators.terms import QUADRATIC, REACTION, SOURCE, STENCIL_KINDS, monomials
from sldo.system.limits import require_work
from sldo.system.memory import require_memory
from sldo.system.rounding import rounding_of_sum
from sldo.system.slabs import slabs

_COPIES = 4  # of the largest tensor, while it is being made


def require_projectable(operator: Operator, rank: int) -> None:
    """Refuse an operator that has no bound on the 2-norm to keep, or a rank that takes too much memory or work.

    A term of degree d becomes a tensor with d + 1 axes of length `rank`.
    """
    if not operator.bounds_energy:
        raise SldoError('Projection keeps a bound on the 2-norm, and no other. Fit with method="energy" to reduce.')
    if not energy_bound(operator).inequality.sound:
        raise SldoError("This model's nonlinear terms can add energy, so there is no bound to keep. Fit it again.")
    if operator.stencils.labels(REACTION):
        degree = 3
    elif QUADRATIC in operator.stencils.kinds:
        degree = 2
    else:
        degree = 1
    entries = float(rank) ** (degree + 1)
    what = f"A term of degree {degree} at rank {rank}"
    require_memory(8 * _COPIES * entries, what, "Use a lower rank.")
    require_work(entries * operator.grid.size * operator.grid.fields, what, "Use a lower rank.")


def project(operator: Operator, basis: np.ndarray, largest: float, left_out: float) -> Projection:
    """The Galerkin projection of each term on `basis` (points × rank). `largest` and `left_out` are only passed on."""
    linear = basis.T @ (operator.stencils.sparse(operator.rows()) @ basis)
    # A large A rounds by more than the small one may be off by. Give back the dissipation that this has cost.
    lacking = -energy_bound(operator).inequality.growth_rate - _dissipation(linear)[0]
    linear += max(0.0, lacking) * np.eye(len(linear))
    source = basis.T @ operator.pointwise(SOURCE)
    return Projection(basis, linear, _quadratic(operator, basis), _cubic(operator, basis), source, largest, left_out)


def _quadratic(operator: Operator, basis: np.ndarray) -> np.ndarray:
    """The projected quadratic terms, rank × rank × rank; the middle axis is empty if there are none.

    The projection of −Nᵀ (u ∘ u) is minus that of u ∘ (N u), with its first and last axes swapped.
    """
    rank = basis.shape[1]
    if QUADRATIC not in operator.stencils.kinds:
        return np.empty((rank, 0, rank))
    carried = operator.stencils.sparse(operator.rows(QUADRATIC)) @ basis
    half = np.zeros((rank * rank, rank))
    for slab in slabs(len(basis), rank * rank, "projecting"):
        half += _products(basis[slab], basis[slab]).T @ carried[slab]
    cube = half.reshape(rank, rank, rank)
    return cube - cube.transpose(2, 1, 0)


def _cubic(operator: Operator, basis: np.ndarray) -> np.ndarray:
    """The projected reaction: rank × the distinct products of three amplitudes, of which there may be none."""
    fields = operator.grid.fields
    rank = basis.shape[1]
    labels = operator.stencils.labels(REACTION)
    if not labels:
        return np.empty((rank, 0))
    modes = basis.reshape(fields, -1, rank)
    whole = np.zeros((rank * rank, rank * rank))
    coefficients = operator.pointwise(REACTION).reshape(fields, -1, len(labels))
    for slab in slabs(modes.shape[1], rank * rank, "projecting"):
        for field, first in product(range(fields), repeat=2):
            others = sum(
                coefficients[field, slab, k, None] * _products(modes[second, slab], modes[third, slab])
                for k, (leading, second, third) in enumerate(labels)
                if leading == first
            )
            whole += _products(modes[field, slab], modes[first, slab]).T @ others
    # Products of the same three amplitudes, in any order, share a coefficient.
    triples = tuple(np.array(monomials(rank, 3)).T)
    number = np.zeros((rank,) * 3, int)
    number[triples] = np.arange(len(triples[0]))
    shared = number[tuple(np.sort(np.indices(number.shape), axis=0))].ravel()
    return np.array([np.bincount(shared, row) for row in whole.reshape(rank, -1)])


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """At each point, every mode of one times every mode of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def with_edges(operator: Operator, projection: Projection, edges: np.ndarray) -> tuple[Projection, np.ndarray]:
    """The projection with what held edges add to its linear term, and the constant that they add to −da/dt.

    `edges` is a state that is zero off the edges.
    """
    if not edges.any():
        return projection, np.zeros(projection.rank)
    basis = projection.basis
    matrices = {kind: operator.stencils.sparse(operator.rows(kind)) for kind in STENCIL_KINDS}
    constant = basis.T @ sum(kind.action(matrix, edges) for kind, matrix in matrices.items())
    linear = projection.linear + basis.T @ ((matrices[QUADRATIC] @ edges)[:, None] * basis)
    return projection._replace(linear=linear), constant


def own_bound(operator: Operator) -> EnergyBound:
    """The energy bound of what is stepped: of the projection if there is one, and otherwise of the operator."""
    return projected_bound(operator, operator.projection) if operator.projection else energy_bound(operator)


def projected_bound(operator: Operator, projection: Projection) -> EnergyBound:
    """The energy bound of a projection. Its γ is exact, as an eigenvalue of the small matrix.

    Its `tightest` is the mode with the largest share in the least dissipation.
    """
    arrays = (projection.linear, projection.quadratic, projection.cubic, projection.source)
    if not all(np.isfinite(array).all() for array in arrays):
        return EnergyBound(Inequality(math.nan, sound=False), math.nan, 0)
    margin, mode = _dissipation(projection.linear)
    rounding = rounding_of_sum(projection.rank) * float(np.abs(projection.linear).sum(axis=1).max())
    damping, damps = cubic_damping(operator)
    conserves = not (projection.quadratic + projection.quadratic.transpose(2, 1, 0)).any()
    projected_source = float(np.linalg.norm(np.abs(projection.source).sum(axis=1))) / math.sqrt(operator.grid.places)
    source = min(projected_source, source_size(operator))
    rate = growth_rate(margin, margin >= -rounding, rounding)
    return EnergyBound(Inequality(rate, damping, source, damps and conserves), margin, mode)


def _dissipation(linear: np.ndarray) -> tuple[float, int]:
    """The least eigenvalue of the symmetric part of `linear`, and the mode that is largest in its eigenvector."""
    values, vectors = np.linalg.eigh(linear / 2 + linear.T / 2)
    return float(values[0]), int(np.abs(vectors[:, 0]).argmax())
