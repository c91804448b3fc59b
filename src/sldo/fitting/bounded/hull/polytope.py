"""The polytope, given by atoms, and the state of a search on it.

A vertex is either one atom of the group WHOLE, or the sum of one atom of PLUS and one of MINUS. The second kind makes a
product of two simplices without listing its vertices.
"""

from typing import NamedTuple

import numpy as np

from sldo.system.compiler import helper

WHOLE, PLUS, MINUS = range(3)  # the groups of atoms
EPS = np.finfo(float).eps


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


class Work(NamedTuple):
    """The arrays of one search, made once and used for every point.

    The residual at θ is offset + [R θ; pull · θ], or just its first half while there is no pull.
    """

    atoms: Atoms
    usable: np.ndarray  # for each atom, whether this point has its neighbour
    matrix: np.ndarray  # R's columns, as rows
    offset: np.ndarray
    pull: np.ndarray
    vertices: np.ndarray  # the active ones, as pairs of atoms; −1 is no atom
    weights: np.ndarray  # θ, as a convex combination of the active vertices
    affine: np.ndarray  # the weights of the nearest point of their affine hull, which may be negative
    basis: np.ndarray  # basis[1:] and factor[1:, 1:] are Q and R of the edges from the first active vertex
    factor: np.ndarray
    residual: np.ndarray
    parts: np.ndarray  # what the last projection took off along each row of `basis`
    slopes: np.ndarray  # for each of R's columns, its dot product with the residual, and a bound on that's rounding


@helper()
def add_vertex(work: Work, v: int, sign: float, out: np.ndarray) -> None:
    """Add to `out` the residual's share of active vertex v, times `sign`."""
    atoms = work.atoms
    size = np.uint64(len(work.slopes))
    for side in range(2):
        a = work.vertices[v, side]
        for place in range(4 if a >= 0 else 0):
            column = atoms.columns[a, place]
            differenced = sign * atoms.differenced[a, place]
            for i in range(np.int64(column) + 1 if differenced else 0):
                out[i] += differenced * work.matrix[column, i]
            out[size + column] += sign * work.pull[0] * atoms.values[a, place]


@helper()
def combine(work: Work, active: int, unknowns: np.ndarray) -> None:
    """Set `unknowns` to the weighted sum of the active vertices."""
    for i in range(len(unknowns)):
        unknowns[i] = 0.0
    for v in range(active):
        for side in range(2):
            a = work.vertices[v, side]
            for place in range(4 if a >= 0 else 0):
                unknowns[work.atoms.columns[a, place]] += work.weights[v] * work.atoms.values[a, place]
