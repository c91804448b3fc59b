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
    """The Galerkin projection of each term of the operator on the orthonormal `basis` (points × rank).

    `largest` (the greatest norm of the data's modal coefficients) and `left_out` (their relative projection error) are
    only stored in the result.
    """
    linear = basis.T @ (operator.stencils.sparse(operator.rows()) @ basis)
    # Rounding can leave the small matrix less dissipative than A is proven to be. Shift it by the difference.
    lacking = -energy_bound(operator).inequality.growth_rate - _dissipation(linear)[0]
    linear += max(0.0, lacking) * np.eye(len(linear))
    source = basis.T @ operator.pointwise(SOURCE)
    return Projection(basis, linear, _quadratic(operator, basis), _cubic(operator, basis), source, largest, left_out)


def _quadratic(operator: Operator, basis: np.ndarray) -> np.ndarray:
    """The Galerkin projection of u ∘ (N u) − Nᵀ (u ∘ u), rank × rank × rank; the middle axis is empty with no N.

    The projection of the second term is minus that of the first, with its first and last axes swapped.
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
    """The Galerkin projection of the cubic term: rank × the distinct products of three modal coefficients.

    It has no columns if there is no such term.
    """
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
    # Products of the same three modal coefficients, in any order, share a coefficient.
    triples = tuple(np.array(monomials(rank, 3)).T)
    number = np.zeros((rank,) * 3, int)
    number[triples] = np.arange(len(triples[0]))
    shared = number[tuple(np.sort(np.indices(number.shape), axis=0))].ravel()
    return np.array([np.bincount(shared, row) for row in whole.reshape(rank, -1)])


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The row-wise Kronecker product of two arrays of points × modes: every mode of one times each of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def with_edges(operator: Operator, projection: Projection, edges: np.ndarray) -> tuple[Projection, np.ndarray]:
    """The Galerkin projection under constant Dirichlet values `edges`, a state that is zero off the boundary.

    Returns the projection with what they add to its linear term through the quadratic one, and the constant that they
    add to −da/dt, for the modal coefficients a.
    """
    if not edges.any():
        return projection, np.zeros(projection.rank)
    basis = projection.basis
    matrices = {kind: operator.stencils.sparse(operator.rows(kind)) for kind in STENCIL_KINDS}
    constant = basis.T @ sum(kind.action(matrix, edges) for kind, matrix in matrices.items())
    linear = projection.linear + basis.T @ ((matrices[QUADRATIC] @ edges)[:, None] * basis)
    return projection._replace(linear=linear), constant


def own_bound(operator: Operator) -> EnergyBound:
    """The energy estimate of the system that is stepped: the Galerkin projection if there is one, or the operator."""
    return projected_bound(operator, operator.projection) if operator.projection else energy_bound(operator)


def projected_bound(operator: Operator, projection: Projection) -> EnergyBound:
    """The energy estimate dy/dt ≤ s + γ y − c y³ of a Galerkin projection, for the root mean square y.

    −γ is exactly the least eigenvalue of the symmetric part of its linear term. The result's `tightest` is the mode
    that is largest in the eigenvector.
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
