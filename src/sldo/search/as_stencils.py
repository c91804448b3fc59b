"""An equation's linear terms and its terms u ∂u as differences, for users who want its matrices."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product

import numpy as np

from sldo.data.grid import ABSENT, Grid
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, StencilTerm
from sldo.pde.box.axis import Axis
from sldo.pde.found import FoundEquation
from sldo.pde.frames import at_every_point
from sldo.pde.record import box_of
from sldo.pde.terms import VALUE, Orders
from sldo.pde.text import coefficients_of

_REACH = 4  # points on each side, for a derivative up to the fourth; each two orders more take one more
Offset = tuple[int, ...]


def operator_of(model: FoundEquation) -> Operator:
    """Discretise an equation by finite differences, as the stencils A and N of du/dt + A u + u ∘ (N u) = 0.

    Terms of any other form are left out.
    """
    grid = model.layout.grid
    weights = _weights_by_offset(model)
    order = sorted(weights, key=lambda offset: (np.abs(offset).sum(), offset))
    rows = np.array([at_every_point(weights[offset][kind], grid) for kind in (0, 1) for offset in order]).T
    offsets = np.zeros((len(order), 1 + len(grid.space.dims)), int)
    offsets[:, np.array([True, *(n > 1 for n in grid.space.periods)])] = order
    if not grid.coupled:  # then the grid has no axis of fields
        offsets = offsets[:, 1:]
    slots = np.arange(len(order))
    terms = tuple(StencilTerm(kind.name, tuple(np.ptp(offsets, axis=0) + 1), kind=kind) for kind in (LINEAR, QUADRATIC))
    stencils = Stencils(terms, (slots, slots), offsets, _neighbours(grid, offsets), grid.fields)
    return Operator(grid, stencils, rows * grid.learned()[:, None], model.dt)


def _weights_by_offset(model: FoundEquation) -> dict[Offset, np.ndarray]:
    """The finite-difference weights of an equation in A and N of du/dt + A u + u ∘ (N u) = 0, by stencil offset.

    An offset is a shift across the fields, and then one along each axis. Its array is 2 (A and N) × fields × space.
    """
    fields = model.layout.grid.fields
    box = box_of(model.layout)
    weights: dict[Offset, np.ndarray] = defaultdict(lambda: np.zeros((2, fields, *box.points)))
    centre = (0,) * (len(box.axes) + 1)
    weights[centre] = np.zeros((2, fields, *box.points))  # every stencil has it, even if no term reads it
    for (equation, factors), (coefficient, _) in coefficients_of(model.law, model.layout).items():
        if not factors or any(factor.kind != VALUE for factor in factors):
            continue
        *others, read = factors
        if not others or (len(others) == 1 and others[0].is_plain and others[0].field == equation):
            kind = len(others)  # 0 for A, and 1 for N
            field_shift = (read.field - equation) % fields
            for offset, weight in _differences(read.orders, box.axes):
                weights[field_shift, *offset][kind, equation] -= weight * coefficient
    return weights


def _differences(orders: Orders, axes: Sequence[Axis]) -> Iterator[tuple[Offset, np.ndarray]]:
    """Yield each offset in the stencil of a mixed derivative, with its weight at each point.

    The stencil is the tensor product of those along each axis, for the derivative's order along it.
    """
    for chosen in product(*map(_differences_along, orders, axes)):
        yield tuple(node for node, _ in chosen), reduce(np.multiply.outer, (weights for _, weights in chosen))


def _differences_along(order: int, axis: Axis) -> list[tuple[int, np.ndarray]]:
    """Finite differences for the derivative of this order along one axis: each offset, and its weight at each point.

    They are centred, and of sixth order or more where the axis has room. Near a boundary they are cut short.
    """
    count = len(axis.places)
    spacing = axis.length * float(np.diff(axis.places).mean())
    reach = 0
    if order:
        wanted = max(_REACH, (order + 5) // 2)
        allowed = max((count - 1) // 2, (order + 1) // 2)
        reach = min(wanted, allowed)
    nodes = np.arange(-reach, reach + 1)
    rows = np.zeros((count, 2 * reach + 1))

    def weights(distances: np.ndarray) -> np.ndarray:
        """Solve the Vandermonde system that makes the difference exact for polynomials. Distances are in spacings."""
        moments = math.factorial(order) * (np.arange(len(distances)) == order)
        return np.linalg.solve(np.vander(distances, increasing=True).T, moments) / spacing**order

    if axis.periodic:
        central = weights(nodes.astype(float))
        rows[:] = (central + (-1) ** order * central[::-1]) / 2  # exactly even or odd, despite rounding
    else:
        for point in range(count):
            there = (point + nodes >= 0) & (point + nodes < count)
            distances = np.take(axis.places, point + nodes[there]) - axis.places[point]
            rows[point, there] = weights(distances * axis.length / spacing)
    return list(zip(nodes.tolist(), rows.T, strict=True))


def _neighbours(grid: Grid, offsets: np.ndarray) -> np.ndarray:
    """The index of the point at each offset from each point, as points × offsets; or `ABSENT` beyond a boundary.

    Periodic axes wrap round, and a masked point has no neighbours. An offset may be diagonal.
    """
    index = np.indices(grid.shape).reshape(len(grid.shape), -1)
    periods = np.array(grid.periods)[:, None]
    joined = np.array([kind == "periodic" for kind in grid.boundary])[:, None]
    table = np.empty((grid.size, len(offsets)), np.int32)
    for column, offset in zip(table.T, offsets, strict=True):
        reached = index + offset[:, None]
        there = (joined | ((reached >= 0) & (reached < periods))).all(axis=0) & grid.present()
        column[:] = np.where(there, np.ravel_multi_index(tuple(reached % periods), grid.shape), ABSENT)
    return table
