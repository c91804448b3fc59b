"""How much of a stencil model's rate of change the terms of its description give, on its data.

    share = 1 − Σ (rate − terms)² / Σ rate²

A derivative is that of the polynomial which best fits the stencil's own points, of the highest degree that is printed.
"""

import math
from itertools import product

import numpy as np

from sldo.data.grid import ABSENT
from sldo.data.snapshots import Snapshots
from sldo.dynamics.given import driven_over
from sldo.fitting.equation_text import described_terms, inner_places, to_neighbours
from sldo.fitting.fitted import Fitted
from sldo.operators.equation import Coefficients, Monomial
from sldo.operators.terms import Derivative
from sldo.system.sampling import spread_over

_PLACES = 200
_SNAPSHOTS = (2, 24)  # the fewest and the most
_MOST_VALUES = 1e6  # in those


@np.errstate(all="ignore")
def described_shares(model: Fitted, snapshots: Snapshots) -> np.ndarray:
    """For each real field; NaN if the data cannot tell."""
    grid, inner = model.layout.grid, inner_places(model)
    places = inner[spread_over(len(inner), _PLACES)]
    count = int(np.clip(_MOST_VALUES / grid.size, *_SNAPSHOTS))
    rows = [k for k in spread_over(len(snapshots.values), count).tolist() if snapshots.can_start(k)]
    sides, dynamics, drive = described_terms(model, places), model.dynamics, snapshots.drive(model.settings.forcing)
    weights = _derivative_weights(model, places, sides)
    around = model.stencils.neighbours[places] % grid.space.size
    squares = np.zeros((2, grid.fields))
    for k in rows:
        state, given = dynamics.filled(snapshots.values[k].astype(float)), driven_over(None, drive, k, np.zeros(1))
        rates = dynamics.rate(state, given).reshape(grid.fields, -1)[:, places]
        fields, signals = np.nan_to_num(state).reshape(grid.fields, -1), _signals(model, given.signals_at(0.0))
        derivatives = {orders: (fields[:, around] * weight).sum(axis=2) for orders, weight in weights.items()}
        derivatives[(0,) * len(next(iter(weights)))] = fields[:, places]
        for field, side in enumerate(sides):
            terms = sum(values * _value(monomial, derivatives, signals) for monomial, values in side.items())
            both = np.array([rates[field] - terms, rates[field]]) * model.dt / (snapshots.amplitude or 1.0)
            squares[:, field] += np.square(both[:, ~np.isnan(both[0])]).sum(axis=1)
    return np.clip(1 - squares[0] / squares[1], 0, 1)


def _derivative_weights(model: Fitted, places: np.ndarray, sides: list[Coefficients]) -> dict[Derivative, np.ndarray]:
    """For each derivative, places × slots."""
    steps = np.nan_to_num(to_neighbours(model, places))
    factors = (factor for side in sides for monomial in side if not isinstance(monomial, str) for factor in monomial)
    degree = max((sum(orders) for _, orders in factors), default=0)
    every = [orders for orders in product(range(degree + 1), repeat=steps.shape[2]) if sum(orders) <= degree]
    reach = np.abs(steps).max(axis=(0, 1))
    reach[reach == 0] = 1
    powers = np.stack([((steps / reach) ** np.array(orders)).prod(axis=2) for orders in every], axis=2)
    inverse = np.linalg.pinv(powers * (model.stencils.neighbours[places] != ABSENT)[:, :, None], 1e-9)
    return {
        orders: inverse[:, k] * math.prod(map(math.factorial, orders)) / np.prod(reach ** np.array(orders))
        for k, orders in enumerate(every)
    }


def _signals(model: Fitted, values: np.ndarray) -> dict[str, float]:
    """By name, with each input in its own units."""
    if not (forcing := model.settings.forcing):
        return {}
    signals = dict(zip(forcing.labels, values.tolist(), strict=True))
    return signals | {known.name: known.centre + known.half_range * signals[known.name] for known in forcing.inputs}


def _value(
    monomial: Monomial, derivatives: dict[Derivative, np.ndarray], signals: dict[str, float]
) -> np.ndarray | float:
    if isinstance(monomial, str):
        return signals[monomial]
    return math.prod((derivatives[orders][field] for field, orders in monomial), start=1.0)
