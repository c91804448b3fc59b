"""How much of a stencil model's rate of change the terms of its description give, on its data.

    share = 1 − Σ (rate − terms)² / Σ rate²

A derivative is that of a polynomial fitted to the stencil's own points. A low degree suits rough data, and a high one
smooth data. Both are tried and the larger share is kept, since an error in a derivative is no fault of the terms.
"""

import math

import numpy as np

from sldo.data.grid import ABSENT
from sldo.data.snapshots import Snapshots
from sldo.dynamics.given import driven_over
from sldo.fitting.equation_text import described_terms, inner_places, to_neighbours
from sldo.fitting.fitted import Fitted
from sldo.operators.equation import Coefficients, Monomial, determined_derivatives
from sldo.operators.terms import Derivative
from sldo.system.sampling import spread_over

_MOST_PLACES = 200
_FEWEST_SNAPSHOTS = 2
_MOST_SNAPSHOTS = 24
_MOST_VALUES = 1e6  # in the snapshots that are sampled

Weights = dict[Derivative, np.ndarray]  # on the neighbours, that estimate each derivative: places × slots


@np.errstate(all="ignore")
def described_shares(model: Fitted, snapshots: Snapshots) -> np.ndarray:
    """For each real field, the share of its rate that the printed terms give; NaN if the data cannot tell."""
    grid = model.layout.grid
    inner = inner_places(model)
    places = inner[spread_over(len(inner), _MOST_PLACES)]
    count = int(np.clip(_MOST_VALUES / grid.size, _FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS))
    rows = [k for k in spread_over(len(snapshots.values), count).tolist() if snapshots.can_start(k)]
    sides = described_terms(model, places)
    dynamics = model.dynamics
    drive = snapshots.drive(model.settings.forcing)
    estimators = _derivative_estimators(model, places, sides)
    around = model.stencils.neighbours[places] % grid.space.size
    squares = np.zeros((2, len(estimators), grid.fields))  # of what the terms leave, and of the rate
    for k in rows:
        state = dynamics.filled(snapshots.values[k].astype(float))
        given = driven_over(None, drive, k, np.zeros(1))
        rates = dynamics.rate(state, given).reshape(grid.fields, -1)[:, places]
        fields = np.nan_to_num(state).reshape(grid.fields, -1)
        signals = _signals(model, given.signals_at(0.0))
        at_neighbours = fields[:, around]
        for estimator, weights in enumerate(estimators):
            derivatives = {orders: (at_neighbours * weight).sum(axis=2) for orders, weight in weights.items()}
            for field, side in enumerate(sides):
                terms = sum(values * _value(monomial, derivatives, signals) for monomial, values in side.items())
                both = np.array([rates[field] - terms, rates[field]]) * model.dt / (snapshots.amplitude or 1.0)
                squares[:, estimator, field] += np.square(both[:, ~np.isnan(both[0])]).sum(axis=1)
    return np.clip(1 - squares[0] / squares[1], 0, 1).max(axis=0)


def _derivative_estimators(model: Fitted, places: np.ndarray, sides: list[Coefficients]) -> list[Weights]:
    """Weights from a polynomial of the lowest degree that has the printed derivatives, and from one of the highest."""
    steps = np.nan_to_num(to_neighbours(model, places))
    is_present = model.stencils.neighbours[places] != ABSENT
    determined = determined_derivatives(model.operator, np.arange(model.stencils.width), steps.shape[2])
    products = (monomial for side in sides for monomial in side if not isinstance(monomial, str))
    lowest = max((sum(orders) for factors in products for _, orders in factors), default=0)
    up_to_the_printed = [orders for orders in determined if sum(orders) <= lowest]
    estimators = [_derivative_weights(steps, is_present, up_to_the_printed)]
    if determined != up_to_the_printed:
        estimators.append(_derivative_weights(steps, is_present, determined))
    return estimators


def _derivative_weights(steps: np.ndarray, is_present: np.ndarray, derivatives: list[Derivative]) -> Weights:
    """Weights that give each of these derivatives, from the polynomial that has a term for each and no other.

    `steps` lead from each place to its neighbours: places × slots × axes.
    """
    reach = np.abs(steps).max(axis=(0, 1))
    reach[reach == 0] = 1
    powers = np.stack([((steps / reach) ** np.array(orders)).prod(axis=2) for orders in derivatives], axis=2)
    inverse = np.linalg.pinv(powers * is_present[:, :, None], 1e-9)
    weights = {
        orders: inverse[:, k] * math.prod(map(math.factorial, orders)) / np.prod(reach ** np.array(orders))
        for k, orders in enumerate(derivatives)
    }
    # The value itself needs no fit: it is in the first slot.
    undifferentiated = (0,) * steps.shape[2]
    weights[undifferentiated] = np.zeros(is_present.shape)
    weights[undifferentiated][:, 0] = 1
    return weights


def _signals(model: Fitted, values: np.ndarray) -> dict[str, float]:
    """The `values` of the source's signals by name, with each input in its own units."""
    forcing = model.settings.forcing
    if not forcing:
        return {}
    signals = dict(zip(forcing.labels, values.tolist(), strict=True))
    return signals | {known.name: known.centre + known.half_range * signals[known.name] for known in forcing.inputs}


def _value(
    monomial: Monomial, derivatives: dict[Derivative, np.ndarray], signals: dict[str, float]
) -> np.ndarray | float:
    """A term without its coefficient, at each place. Each of `derivatives` is fields × places."""
    if isinstance(monomial, str):
        return signals[monomial]
    return math.prod((derivatives[orders][field] for field, orders in monomial), start=1.0)
