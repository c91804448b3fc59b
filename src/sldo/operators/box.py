"""The condition that an Euler step with pointwise terms keeps every field within a box. See docs/guarantees.md.

A point's new value is a polynomial in the fields at its own place, plus multiples of its neighbours and of the signals.
A polynomial is an average of its Bernstein coefficients. So it is enough that, with each of those in the polynomial's
place, the step's row has a 1-norm of at most 1, in units in which the box is [−1, 1].
"""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from sldo.data.forcing import CONSTANT
from sldo.dynamics.certificate import Box
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import QUADRATIC, REACTION, SOURCE
from sldo.system.slabs import slabs

NARROWEST = 1.25  # times the data's extent: the first box that a fit tries
WIDEST = 4.0  # and the last
TOLERANCE = 1e-9  # of the box: a step may leave it by this much through rounding, and is then put back
SNAP = 1e-6  # of the box: a value that lies outside by less is put back. Data printed to six digits pass too
# A quadratic model meets its condition this far beyond U or its box, or rounding could carry a state over the edge.
HEADROOM = 1e-6


class ControlRows(NamedTuple):
    """The rows (nodes × entries) are `offset + weights @ (h θ)`, for a point's unknowns θ."""

    offset: np.ndarray
    weights: np.ndarray

    def at(self, scaled: np.ndarray) -> np.ndarray:
        """The rows of the Euler step, as … × Bernstein nodes × entries.

        `scaled` (… × unknowns) is a point's coefficients θ, already multiplied by the time step h.
        """
        return self.offset + np.tensordot(scaled, self.weights, (-1, -1))


def control_rows(stencils: Stencils, box: Box, field: int) -> ControlRows:
    """The rows of an Euler step at a point of `field`, in Bernstein form, as affine functions of its coefficients.

    The step maps `box` (an interval for each field) into itself if every row has a 1-norm of at most 1. There is a row
    for each Bernstein coefficient (node) of the step's polynomial in the fields at the point itself. Entry 0 is that
    coefficient; the others weigh each neighbour and each signal of the source. Each interval is scaled to [−1, 1].
    """
    variables: Sequence[int]
    if stencils.labels(REACTION):
        variables = range(stencils.fields)
        degree = 3
    else:
        variables = [field]
        degree = 2 if QUADRATIC in stencils.kinds else 1
    nodes = [dict(zip(variables, node, strict=True)) for node in product(range(degree + 1), repeat=len(variables))]
    middles = np.mean(box, axis=1)
    radii = np.diff(box)[:, 0] / 2

    def bernstein(*factors: int) -> np.ndarray:
        """At each node, the Bernstein coefficient of the product of these fields."""
        return np.array(
            [math.prod(_power(factors.count(k), degree, at, box[k]) for k, at in node.items()) for node in nodes]
        )

    read = (field + stencils.field_shifts) % stencils.fields
    in_place = ~stencils.space_offsets.any(axis=1) & np.isin(read, variables)
    signals = stencils.labels(SOURCE)
    weights = np.zeros((len(nodes), stencils.width + len(signals), len(stencils.unknown_slots())))
    for kind in stencils.kinds:
        centre_factors = (field,) * (kind.degree - 1)  # a quadratic stencil is multiplied by the point's value
        multiplier = bernstein(*centre_factors)
        unknowns = stencils.unknowns_of(kind)
        for unknown, slot in zip(unknowns, stencils.unknown_slots()[unknowns], strict=True):
            if in_place[slot]:
                weights[:, 0, unknown] = bernstein(*centre_factors, read[slot])
            else:
                weights[:, 0, unknown] = multiplier * middles[read[slot]]
                weights[:, slot, unknown] = multiplier * radii[read[slot]]
    for unknown, label in zip(stencils.unknowns_of(REACTION), stencils.labels(REACTION), strict=True):
        weights[:, 0, unknown] = bernstein(*label)
    for k, (unknown, name) in enumerate(zip(stencils.unknowns_of(SOURCE), signals, strict=True)):
        entry = 0 if name == CONSTANT else stencils.width + k
        weights[:, entry, unknown] = 1
    offset = np.zeros(weights.shape[:2])
    offset[:, 0] = bernstein(field) - middles[field]
    return ControlRows(offset / radii[field], -weights / radii[field])


def _power(power: int, degree: int, node: int, ends: tuple[float, float]) -> float:
    """Bernstein coefficient number `node` of x^power, in the basis of this `degree` on the interval `ends`.

    It is the blossom of x^power: the mean product of `power` of the arguments, which are copies of the two ends.
    """
    arguments = [ends[0]] * (degree - node) + [ends[1]] * node
    return sum(map(math.prod, combinations(arguments, power))) / math.comb(degree, power)


def margins(operator: Operator, points: np.ndarray) -> np.ndarray:
    """For each point, 1 minus the largest 1-norm of the rows of its Euler step in Bernstein form.

    If none is negative, a step keeps every field within its interval in `operator.box`.
    """
    by_point = np.empty(len(points))
    for field in range(operator.grid.fields):
        rows = control_rows(operator.stencils, operator.box, field)
        of_field = np.flatnonzero(operator.stencils.field_of(points) == field)
        for slab in slabs(len(of_field), rows.offset.size):
            norms = np.abs(rows.at(operator.step * operator.coefficients[points[of_field[slab]]])).sum(axis=2)
            by_point[of_field[slab]] = 1 - norms.max(axis=1)
    return by_point


def widened(operator: Operator) -> Box:
    """The operator's box (an interval for each field), enlarged by the factor 1 + `HEADROOM` to allow for rounding."""
    return tuple((low * (1 + HEADROOM), high * (1 + HEADROOM)) for low, high in operator.box)


def ends_by_point(operator: Operator) -> np.ndarray:
    """The lowest and the highest value allowed at each point (2 × points), from its field's interval in the box."""
    return np.repeat(np.array(operator.box).T, operator.grid.size // operator.grid.fields, axis=1)


def limits(operator: Operator) -> np.ndarray:
    """The bounds (2 × points) to which a step clips values that rounding has left just outside their interval.

    They are empty for a model with no reaction term, whose stability condition leaves room for rounding.
    """
    return ends_by_point(operator) if operator.box and operator.stencils.labels(REACTION) else np.empty((2, 0))


def snap(state: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, float]:
    """Clip the values that lie outside their bounds `ends` (2 × points) by at most `SNAP` of the interval's width.

    Returns the state, and the largest move as a share of that width. A concentration that rounding left just below 0
    could otherwise run away.
    """
    if not ends.size:
        return state, 0.0
    inside = np.clip(state, *ends)
    moves = np.abs(state - inside) / (ends[1] - ends[0])
    return np.where(moves <= SNAP, inside, state), float(moves.max(initial=0, where=moves <= SNAP))
