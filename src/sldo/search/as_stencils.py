"""An equation's linear terms and its terms u ∂u as central differences, for users who want its matrices."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from sldo.data.grid import ABSENT, Grid
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, Term
from sldo.pde.found import FoundEquation
from sldo.pde.terms import VALUE, Orders
from sldo.pde.text import in_data_units

_REACH = 4  # points on each side, for a derivative up to the fourth; each two orders more take one more
Offset = tuple[int, ...]


def operator_of(model: FoundEquation) -> Operator:
    grid, ring, law = model.layout.grid, model.dynamics.ring, model.law
    weights: dict[Offset, np.ndarray] = defaultdict(lambda: np.zeros((2, grid.fields)))
    weights[(0,) * (len(ring.points) + 1)] += 0
    for (equation, factors), shares in in_data_units(law).items():
        if not factors or any(factor.kind != VALUE for factor in factors):
            continue
        *others, read = factors
        if not others or (len(others) == 1 and others[0].is_plain and others[0].field == equation):
            for offset, weight in _differences(read.orders, ring.points, ring.spacings):
                place = ((read.field - equation) % grid.fields, *offset)
                weights[place][len(others), equation] -= weight * (shares @ law.coefficients)
    order = sorted(weights, key=lambda offset: (np.abs(offset).sum(), offset))
    rows = np.array([weights[offset] for offset in order]).transpose(2, 1, 0).reshape(grid.fields, -1)
    offsets = np.zeros((len(order), 1 + len(grid.space.dims)), int)
    offsets[:, np.array([True, *(n > 1 for n in grid.space.periods)])] = order
    offsets, slots = offsets[:, 1 - grid.coupled :], np.arange(len(order))
    terms = tuple(Term(kind.name, tuple(np.ptp(offsets, axis=0) + 1), kind=kind) for kind in (LINEAR, QUADRATIC))
    stencils = Stencils(terms, (slots, slots), offsets, _neighbours(grid, offsets), grid.fields)
    return Operator(grid, stencils, rows.repeat(grid.space.size, axis=0) * grid.present()[:, None], model.dt)


def _differences(
    orders: Orders, points: tuple[int, ...], spacings: tuple[float, ...]
) -> Iterator[tuple[Offset, float]]:
    along = []
    for order, count, spacing in zip(orders, points, spacings, strict=True):
        reach = min(max(_REACH, (order + 5) // 2), max((count - 1) // 2, (order + 1) // 2)) * bool(order)
        nodes = np.arange(-reach, reach + 1)
        moments = math.factorial(order) * (np.arange(len(nodes)) == order)
        weights = np.linalg.solve(np.vander(nodes.astype(float), increasing=True).T, moments)
        weights = (weights + (-1) ** order * weights[::-1]) / 2 / spacing**order
        along.append(list(zip(nodes.tolist(), weights.tolist(), strict=True)))
    for chosen in product(*along):
        yield tuple(node for node, _ in chosen), math.prod(weight for _, weight in chosen)


def _neighbours(grid: Grid, offsets: np.ndarray) -> np.ndarray:
    """Unlike a cross, these stencils reach diagonally."""
    index = np.indices(grid.shape).reshape(len(grid.shape), -1)
    reached = ((index + offset[:, None]) % np.array(grid.periods)[:, None] for offset in offsets)
    table = np.array([np.ravel_multi_index(tuple(own), grid.shape) for own in reached], np.int32).T
    return np.where(grid.present()[:, None], table, ABSENT)
