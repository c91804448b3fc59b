"""The bounded method with a pointwise reaction."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from samples import HOSTILE, hostile, relative_error
from scipy.integrate import solve_ivp

import sldo
from sldo.operators.steps.stepping import frame_slabs

X, TIMES = 0.5 * np.arange(80), 0.25 * np.arange(41)


def insulated(u):
    return np.diff(np.pad(u, 1, "edge"), 2) / 0.25


@cache
def front(position, width):
    start = 1 / (1 + np.exp((X - position) / width))
    found = solve_ivp(lambda _, u: insulated(u) + u * (1 - u), (0, 10), start, "DOP853", TIMES, rtol=1e-11, atol=1e-20)
    return xr.DataArray(found.y.T, {"time": TIMES, "x": X}, name="u")


@cache
def mixture(seed):
    def rate(_, state):
        a, b = state.reshape(2, -1)
        return np.append(0.5 * insulated(a) - 1e-6 * a * b**2, 0.2 * insulated(b) - 2e-3 * a * b**2)

    phases = np.random.default_rng(seed).uniform(0, 6, (2, 1))
    start = (1 + np.sin([[0.3], [0.5]] * X + phases)) * [[0.5], [500]]
    values = solve_ivp(rate, (0, 10), start.ravel(), "DOP853", TIMES, rtol=1e-10, atol=1e-12).y.T.reshape(-1, 2, 80)
    return xr.Dataset({name: (("time", "x"), values[:, k]) for k, name in enumerate("ab")}, {"time": TIMES, "x": X})


@pytest.mark.parametrize(("shared", "most"), [(True, 1e-4), (False, 2e-3)])
def test_a_fisher_front_is_forecast_from_another_start(shared, most):
    model = sldo.fit(front(6, 1.0), cubic=True, shared=shared, substeps=8)
    unseen = front(15, 2.0)
    assert relative_error(model.forecast(unseen[0], 40), unseen) < most
    assert model.certificate().holds and model.certificate().box[0][0] == 0
    assert not model.forecast(0 * unseen[0], 400).values.any()
    if shared:
        assert model.equation()["u"] == pytest.approx({"u": 1, "u^2": -1, "u_xx": 1}, rel=1e-3)


def test_a_rate_law_of_two_fields_of_unlike_size(tmp_path):
    sldo.fit(mixture(0), cubic=True, shared=True).save(tmp_path / "m.nc")
    model, unseen = sldo.load(tmp_path / "m.nc"), mixture(1)
    assert model.equation()["a"] == pytest.approx({"a b^2": -1e-6, "a_xx": 0.5}, rel=2e-3)
    assert model.equation()["b"] == pytest.approx({"a b^2": -2e-3, "b_xx": 0.2}, rel=2e-3)
    forecast = model.forecast(unseen.isel(time=0), 40)
    assert max(relative_error(forecast[name], unseen[name]) for name in "ab") < 3e-3


def test_a_start_outside_the_box_warns():
    model = sldo.fit(front(6, 1.0), cubic=True, shared=True, substeps=8)
    with pytest.warns(sldo.SldoWarning, match="-0.01 lies outside the model's box"):
        model.forecast(0 * front(6, 1.0)[0] - 0.01, 1)
    wider = sldo.fit(front(6, 1.0), cubic=True, shared=True, substeps=8, amplitude=3)
    assert wider.certificate().box[0][1] >= 3


def test_the_certificate_sees_a_reaction_that_leaves_the_box():
    model = sldo.fit(front(6, 1.0), cubic=True, shared=True, substeps=8)
    # u − 0.75 u² settles at 4/3, beyond the box's 1.25. And a step 8 times as long is unstable.
    weaker = replace(model, coefficients=model.coefficients * [1, 1, 1, 0.75, 1])
    assert weaker.forecast(front(6, 1.0)[0], 80).max() > model.certificate().box[0][1]
    assert not weaker.certificate().holds and not replace(model, dt=8 * model.dt).certificate().holds


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize(
    ("fields", "positive", "options"),
    [
        (1, True, {"stencil": 5, "pairing": "forward"}),
        (1, False, {"quadratic": 3, "source": True, "substeps": 2, "boundary": "fixed"}),
        (2, True, {"shared": True, "substeps": 2}),
        (3, False, {"shared": True, "boundary": "periodic", "pairing": "forward"}),
    ],
)
def test_no_forecast_leaves_the_box(kind, fields, positive, options):
    data = xr.Dataset({f"u{k}": 10.0 ** (3 * k) * hostile(kind, k) for k in range(fields)})
    model, random = sldo.fit(abs(data) if positive else data, cubic=True, **options), np.random.default_rng(0)
    box = model.certificate().box
    assert model.certificate().holds and not model.failed.any() and model.coefficients.any()
    assert not positive or all(low == 0 for low, _ in box)
    for draw in (lambda ends: random.choice(ends, 13), lambda ends: random.uniform(*ends, 13)):
        start = data.isel(time=0).assign({name: ("x", draw(ends)) for name, ends in zip(data, box, strict=True)})
        forecast = model.forecast(start, 50)
        for field, (low, high) in zip(forecast.values(), box, strict=True):
            assert low - 1e-15 * abs(low) <= field.min() and field.max() <= high + 1e-15 * abs(high)


def test_compiled_steps_agree_with_plain_ones():
    model = sldo.fit(mixture(0), cubic=True, shared=True, substeps=4)
    start = mixture(1).isel(time=0).to_dataarray().values.ravel()
    plain, compiled = (next(frame_slabs(model.operator, start, TIMES, compiled=flag)) for flag in (False, True))
    np.testing.assert_allclose(compiled, plain, rtol=1e-11)
