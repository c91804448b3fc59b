"""Stencils written in moments: basis stencil p is the most accurate difference for the p-th derivative.

The low moments are then the equation, and smooth data leave only the high ones open.
"""

import math
from typing import NamedTuple

import numpy as np

from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, SQUARES, Kind


class Moment(NamedTuple):
    """What one basis stencil stands for: the derivative of this `order`, in a term of this `kind`."""

    kind: Kind
    shift: int  # how many fields on from its own it reads; for a pointwise term, the number of its label
    order: int


class Basis(NamedTuple):
    """Each field's unknowns are `matrix` times its moments. A quadratic moment sets both N and M = −Nᵀ."""

    matrix: np.ndarray
    moments: tuple[Moment, ...]
    quadratic: np.ndarray  # the unknowns of N, and of M in the opposite order
    squares: np.ndarray

    def unknowns(self, amounts: np.ndarray) -> np.ndarray:
        """Fields × unknowns, from all the fields' moments end to end."""
        rows = amounts.reshape(-1, len(self.moments)) @ self.matrix.T
        rows[:, self.squares] = -rows[:, self.quadratic]  # to the last bit
        return rows


def moment_basis(stencils: Stencils) -> Basis:
    """The basis with a moment for each derivative that the stencils can hold on each axis, and each pointwise term."""
    slots = stencils.unknown_slots()
    offsets = stencils.space_offsets[slots]
    shifts = stencils.field_shifts[slots]
    identity = np.eye(len(slots))
    columns, moments = [], []
    for kind in (LINEAR, QUADRATIC):
        for shift in np.unique(shifts[stencils.unknowns_of(kind)]).tolist():
            cross = np.intersect1d(stencils.unknowns_of(kind), np.flatnonzero(shifts == shift))
            centre = cross[~offsets[cross].any(axis=1)]
            if kind == LINEAR:
                columns.append(identity[centre[0]])
                moments.append(Moment(kind, shift, 0))
            for axis in range(offsets.shape[1]):
                arm = cross[~np.delete(offsets[cross], axis, axis=1).any(axis=1)]
                for order, weights in enumerate(differences(offsets[arm, axis])[1:], 1):
                    columns.append(weights @ identity[arm])
                    moments.append(Moment(kind, shift, order))
                    if kind != LINEAR:
                        columns[-1][centre] *= 0  # the centres of N and M would cancel
    for pointwise in (REACTION, SOURCE):
        columns += list(identity[stencils.unknowns_of(pointwise)])
        moments += [Moment(pointwise, k, 0) for k in range(len(stencils.labels(pointwise)))]
    quadratic, squares = (stencils.unknowns_of(kind) for kind in (QUADRATIC, SQUARES))
    quadratic = quadratic[np.lexsort(offsets[quadratic].T)]
    squares = squares[np.lexsort(-offsets[squares].T)]
    matrix = np.array(columns).T
    matrix[squares] = -matrix[quadratic]
    return Basis(matrix, tuple(moments), quadratic, squares)


def differences(nodes: np.ndarray) -> np.ndarray:
    """Orders × nodes: the finite-difference weights for each derivative at 0, from the Lagrange polynomials."""
    others = [np.delete(nodes, k).astype(float) for k in range(len(nodes))]
    polynomials = [
        np.atleast_1d(np.poly(rest))[::-1] / np.prod(node - rest) for node, rest in zip(nodes, others, strict=True)
    ]
    return np.array(polynomials).T * np.array([float(math.factorial(order)) for order in range(len(nodes))])[:, None]
