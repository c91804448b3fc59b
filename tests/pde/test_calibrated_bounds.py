"""The bound of a calibrated law, against a second solver: the product's own forecast is held to the bound."""

import os

import numpy as np
import pytest
import xarray as xr
from experiments import INSULATED, Line, readings, value

import sldo
from sldo import SldoWarning

pytestmark = pytest.mark.filterwarnings("ignore::sldo.SldoWarning")

SEEDS = range(int(os.environ.get("SLDO_SEEDS", 12)))
TIMES = np.linspace(0, 2, 21)
LOW, HIGH = 1.0, 4.0


# Each takes a, b and the field's size c.
REACTIONS = {
    "a u (1 - u/(b c))": lambda x, t, u, a, b, c: a * u * (1 - u / (b * c)),
    "a c sin(3 t) x - b u": lambda x, t, u, a, b, c: a * c * np.sin(3 * t) * x - b * u,
    "a u - b c u/(c + u)": lambda x, t, u, a, b, c: a * u - b * c * u / (c + u),
    "a c exp(-u/c) + b c": lambda x, t, u, a, b, c: a * c * np.exp(-u / c) + b * c,
}


def _with_known_values(data, law, values, **options):
    return sldo.calibrate(data[:6], law, fixed=values, quiet=True, **options)


def _root_mean_square(field):
    return np.sqrt(np.square(field).mean("x"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_maximum_principle_holds_for_any_reaction_wall_and_start(seed):
    rng = np.random.default_rng(seed)
    text, reaction = list(REACTIONS.items())[seed % len(REACTIONS)]
    a, b, c = *rng.uniform(0.3, 2, 2), 10 ** rng.uniform(-4, 4)
    cooling = ("slope", lambda t, u: -2 * (u - 3 * c))
    ends, boundary = [
        ((INSULATED, INSULATED), "slope"),
        ((value(lambda t: c * (1 + t)), INSULATED), ("moving", "slope")),
        ((INSULATED, cooling), ("slope", "u_x = -2 (u - 3 c)")),
    ][seed % 3]

    def rate(s, t, u):
        return 0.1 * s.d(u, 2) + 0.3 * s.d(u) + reaction(s.x, t, u, a, b, c)

    def run(height, waves):
        def start(x):
            return c * (1 + height * np.sin(waves * np.pi * (x - LOW) / (HIGH - LOW)) ** 2)

        return readings(Line(LOW, HIGH, ends, 120), rate, start, TIMES, np.linspace(LOW, HIGH, 25))

    law = f"u_t = 0.1 u_xx + 0.3 u_x + {text}"
    model = _with_known_values(run(0.5, 1), law, {"a": a, "b": b, "c": c}, boundary=boundary)
    other = run(rng.uniform(-0.9, 3), 2)
    edges = other if seed % 3 == 1 else None
    bound = model.bound(other[0], 20, edges=edges)
    largest = abs(other).max("x")
    assert (largest <= 1.001 * bound).all() and bound[-1] < 60 * largest.max()
    assert abs(model.forecast(other[0], 20, edges=edges) - other).max() < 0.02 * largest.max()


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_energy_bound_holds_round_a_ring(seed):
    rng = np.random.default_rng(seed)
    size, growth = 10 ** rng.uniform(-3, 3), rng.uniform(-0.3, 0.5)

    def run(level, height):
        def rate(s, t, u):
            return -u * s.d(u) / size - 0.05 * s.d(u, 3) + 0.1 * s.d(u, 2) + growth * u

        def start(x):
            return size * (level + height * np.sin(x + seed))

        return readings(Line(0, 2 * np.pi, cells=48), rate, start, TIMES, 2 * np.pi * np.arange(24) / 24)

    law = "u_t = -u u_x/c - 0.05 u_xxx + 0.1 u_xx + g u"
    model = _with_known_values(run(1, 0.5), law, {"c": size, "g": growth}, boundary="periodic")
    other = run(rng.uniform(-1, 1), 0.7)
    bound = model.bound(other[0], 20)
    assert (_root_mean_square(other) <= bound).all() and bound[-1] < 10 * _root_mean_square(other).max()
    assert model.certificate().holds == (growth < 0)


def test_a_law_with_no_bound_says_so_and_its_forecast_stops_where_it_blows_up():
    def rate(s, t, u):
        return 0.1 * s.d(u, 2) + u**2

    ring = 2 * np.pi * np.arange(12) / 12
    data = readings(Line(0, 2 * np.pi), rate, lambda x: 0.2 + 0.1 * np.sin(x), TIMES, ring)
    model = _with_known_values(data, "u_t = 0.1 u_xx + u^2", {}, boundary="periodic")
    assert not model.certificate().holds and "No bound follows" in str(model.certificate())
    flat = xr.ones_like(data[0])  # which becomes 1 / (1 - t)
    with pytest.warns(SldoWarning):
        forecast = model.forecast(flat, 20)
    assert forecast[5].values == pytest.approx(2, rel=1e-3) and forecast.diverged_at == pytest.approx(1.05, abs=0.06)
    assert model.bound(flat, 5)[-1] == pytest.approx(2, rel=0.1) and np.isinf(model.bound(flat, 20)[-1])
