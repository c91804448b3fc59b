"""`terms=` takes the notation of laws: quotients, free powers, functions, coordinates and t."""

import warnings

import numpy as np
import pytest
import xarray as xr
from experiments import Line, readings

import sldo
from sldo import SldoError

RING = Line(0, 2 * np.pi, cells=64)
TIMES = np.linspace(0, 2, 81)


def _start(x):
    return 2 + 0.6 * np.sin(x) + 0.3 * np.cos(2 * x + 1)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("u/(0.4 + u)", lambda s, t, u: u / (0.4 + u)),
        ("u^1.5", lambda s, t, u: u**1.5),
        ("u log(u)", lambda s, t, u: u * np.log(u)),
        ("(sqrt(u) u_x)_x", lambda s, t, u: -s.d(np.sqrt(u) * s.d(u))),
        ("sin(x) u_x", lambda s, t, u: np.sin(s.x) * s.d(u)),
        ("t u", lambda s, t, u: t * u),
    ],
)
def test_a_typed_term_is_found_saved_and_forecast(term, values, tmp_path):
    def rate(s, t, u):
        return 0.1 * s.d(u, 2) - 0.3 * values(s, t, np.abs(u))

    data = readings(RING, rate, _start, 1 + TIMES, RING.x, tolerance=1e-10)
    model = sldo.fit(data, method="equation", boundary="periodic", terms=["u_xx", "u_x", "u", term])
    model.save(tmp_path / "model.nc")
    model = sldo.load(tmp_path / "model.nc")
    assert model.explains and model.equation()["u"]["u_xx"] == pytest.approx(0.1, rel=1e-3)
    forecast = model.forecast(data[20], 60)
    assert abs(forecast - data[20:]).max() < 1e-3
    with warnings.catch_warnings(record=True, action="always") as caught:
        bound = model.bound(data[20], 60)
    assert (np.sqrt(np.square(data[20:]).mean("x")) <= bound).all() and np.isinf(bound[-1]) == bool(caught)


@pytest.mark.parametrize("roughness", [1e-12, 1e-8, 1e-5])
def test_a_stiff_term_does_not_blow_up_the_roughness_of_a_start(roughness):
    """The term is four times as stiff as the linear one, which alone is stepped exactly."""
    data = readings(
        RING, lambda s, t, u: s.d((0.1 + 0.3 * np.sqrt(u)) * s.d(u)), _start, TIMES, RING.x, tolerance=1e-10
    )
    model = sldo.fit(data, method="equation", boundary="periodic", terms=["u_xx", "(sqrt(u) u_x)_x"])
    start = data[20] + roughness * np.random.default_rng(0).normal(size=len(RING.x))
    assert abs(model.forecast(start, 60) - data[20:]).max() < 1e-5 + 100 * roughness


@pytest.mark.parametrize("terms", [["T_rr", "g T_r"], ["T_rr + g T_r"], ["T_rr + T_r/r"], ["(r T_r)_r / r"]])
def test_a_sum_keeps_the_ratio_of_its_parts(terms):
    """The closed form of heat from a line."""
    time, r = xr.DataArray(np.linspace(1, 30, 120), dims="time"), xr.DataArray(np.linspace(0.7, 2.7, 33), dims="r")
    data = (np.exp(-(r**2) / (0.36 * time)) / time).T.assign_coords(time=time, r=r).rename("T")
    inputs = {"g": 1 / data.r} if "g" in terms[-1] else None
    model = sldo.fit(data, method="equation", time_order=1, terms=terms, inputs=inputs)
    assert model.explains and list(model.equation()["T"].values()) == pytest.approx([0.09, 0.09], rel=1e-2)


def test_one_field_may_divide_another():
    def rate(s, t, rho, u):
        return [-s.d(rho * u), -u * s.d(u) + (0.1 * s.d(u, 2) - s.d(rho)) / rho]

    gas = readings(RING, rate, [lambda x: _start(x) / 2, lambda x: 0.3 * np.cos(x + 0.5)], TIMES, RING.x, "rho u")
    model = sldo.fit(gas, method="equation", boundary="periodic", terms=["default", "rho_x/rho", "u_xx/rho"])
    assert sorted(model.equation()["u"].values()) == pytest.approx([-1, -1, 0.1], rel=1e-3)


def test_a_term_may_have_no_parameter():
    with pytest.raises(SldoError, match="calibrate"):
        sldo.fit(sldo.example("burgers"), method="equation", terms=["u/(K + u)"])
