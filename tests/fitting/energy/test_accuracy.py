"""The energy method on nonlinear and coupled equations whose solutions and coefficients are known."""

import numpy as np
import pytest
import xarray as xr
from equations import solved
from samples import labelled, relative_error
from scipy.integrate import solve_ivp

import sldo
from sldo.files.reading.read import read
from sldo.fitting.regression.time_weights import time_weights

TORUS = {"method": "energy", "boundary": "periodic", "shared": True}
EVERY_TERM = {"quadratic": 9, "cubic": True, "growth": True}


def error(model, u, **options):
    return relative_error(model.forecast(u[0], len(u) - 1, **options), u)


def assert_equation(model, expected, rel=1e-3):
    found = model.equation()
    assert {field: set(terms) for field, terms in found.items()} == {
        field: set(terms) for field, terms in expected.items()
    }
    for field, terms in expected.items():
        assert found[field] == pytest.approx(terms, rel=rel)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "bounded"),
    [
        ("burgers", {"u u_x": -1, "u_xx": 0.25}, True),
        ("kdv", {"u u_x": -1, "u_xxx": -0.3}, True),
        ("allen_cahn", {"u": 1, "u^3": -2, "u_xx": 0.4}, True),
        ("unstable", {"u u_x": -1, "u_xx": -0.5, "u_xxxx": -0.2}, False),
    ],
)
def test_offered_every_term_it_finds_the_equation_and_forecasts_an_unseen_state(name, expected, bounded):
    model = sldo.fit(solved(name, steps=20), 9, **EVERY_TERM, **TORUS)
    assert_equation(model, {"u": expected}, rel=3e-3 if name == "unstable" else 1e-3)
    assert error(model, solved(name, 1, steps=20)) < (1e-3 if name == "unstable" else 1e-5)
    found = model.certificate()
    assert found.holds == bounded and found.energy.holds
    assert found.growth_rate == pytest.approx({"allen_cahn": 1, "unstable": 0.2908}.get(name, 0), rel=0.01)
    assert found.radius == (pytest.approx(0.5**0.5, rel=1e-3) if name == "allen_cahn" else None)


def test_the_polish_makes_up_for_snapshots_that_are_far_apart():
    u = solved("burgers", dt=1.0, steps=8)
    assert error(sldo.fit(u, 9, quadratic=9, **TORUS), solved("burgers", 1, dt=1.0, steps=8)) < 1e-5


@pytest.mark.slow
def test_a_complex_field_keeps_its_norm_and_its_file(cli):
    u, unseen = solved("schrodinger"), solved("schrodinger", 1)
    model = sldo.fit(u, 9, cubic=True, **TORUS)
    real = {"u_im_xx": -0.5, "u_re^2 u_im": -0.7, "u_im^3": -0.7}
    assert_equation(model, {"u_re": real, "u_im": {"u_re_xx": 0.5, "u_re^3": 0.7, "u_re u_im^2": 0.7}})
    assert error(model, unseen) < 1e-5 and "never grows" in str(model.certificate())

    model.save("model.nc")
    unseen.to_netcdf("unseen.nc", auto_complex=True)
    assert cli("forecast", "model.nc", "--initial", "unseen.nc", "--start", 0, "--steps", 40, "-o", "out.nc")[0] == 0
    xr.testing.assert_identical(xr.load_dataarray("out.nc", auto_complex=True), model.forecast(unseen[0], 40))
    assert xr.load_dataset("model.nc").attrs["format_version"] == 2


@pytest.mark.slow
def test_two_and_three_dimensions():
    model = sldo.fit(solved("ginzburg_landau", steps=12), 7, cubic=True, growth=True, **TORUS)
    assert error(model, solved("ginzburg_landau", 1, steps=12)) < 1e-4
    assert model.equation()["u_im"]["u_re_yy"] == pytest.approx(0.5, rel=1e-3)
    assert model.certificate().radius == pytest.approx(1, rel=1e-3)
    model = sldo.fit(solved("burgers_3d", steps=10), 5, quadratic=5, **TORUS)
    assert error(model, solved("burgers_3d", 1, steps=10)) < 1e-3
    assert model.equation()["u"]["u u_x"] == pytest.approx(-0.5, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("shared", "most"), [(True, 2e-6), (False, 1e-3)])
def test_a_wave_as_two_fields_of_unlike_size_gets_the_weights_of_its_energy(shared, most):
    model, unseen = sldo.fit(solved("wave"), 7, **TORUS | {"shared": shared}), solved("wave", 1)
    forecast = model.forecast(unseen.isel(time=0), 40)
    assert max(relative_error(forecast[name], unseen[name]) for name in "uv") < most
    assert model.certificate().holds and model.certificate().weights == pytest.approx(
        (1, (900 / 0.002) ** 0.5), rel=1e-3
    )
    assert str(model.equation()).startswith("u_t = -0.002000 v_x\nv_t = -900.0 u_x")


def between_walls(seed):
    """Burgers' equation by second-order differences, with one end that moves."""
    x, times = np.linspace(0, 1, 101), np.linspace(0, 0.5, 51)
    start = np.sin(np.pi * np.outer(x, [1, 2, 3])) @ (np.random.default_rng(seed).normal(size=3) / [2, 4, 6]) + 0.3 * x

    def rate(time, u):
        inside = 0.05 * np.diff(u, 2) * 100**2 - u[1:-1] * (u[2:] - u[:-2]) * 50
        return np.concatenate([[0], inside, [0.4 * time]])

    return xr.DataArray(
        solve_ivp(rate, (0, 0.5), start, "LSODA", times, rtol=1e-9, atol=1e-11).y.T, {"time": times, "x": x}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("shared", "runs"), [(True, 1), (False, 4)])
def test_fixed_edges_that_follow_a_series(shared, runs):
    options = {"method": "energy", "boundary": "fixed", "shared": shared}
    model, unseen = (
        sldo.fit([between_walls(seed) for seed in range(1, runs + 1)], 3, quadratic=3, **options),
        between_walls(0),
    )
    assert error(model, unseen, edges=unseen) < 1e-3 and model.certificate().holds
    assert np.nanmedian(model.equation()["u"]["u_xx"]) == pytest.approx(0.05, rel=0.01)


def test_units_gaps_uneven_steps_and_a_repeated_end_change_nothing():
    u = solved("burgers", dt=0.05, steps=60)
    closed = xr.concat([u, u[:, :1].assign_coords(x=[20.0])], "x").drop_isel(time=[20, 33])
    closed[45, 7] = np.nan
    scaled = (1e-30 * closed).assign_coords(time=1e6 * closed.time, x=-3 * closed.x)
    model = sldo.fit(scaled, 9, quadratic=9, **TORUS)
    assert_equation(model, {"u": {"u u_x": 3e30 / 1e6, "u_xx": 0.25 * 9 / 1e6}})
    assert relative_error(model.forecast(scaled[0], times=scaled.time[:30]), scaled[:30]) < 1e-6


def test_times_between_steps_are_as_accurate_as_the_steps():
    model, fine = (
        sldo.fit(solved("kdv", steps=20), 9, quadratic=9, substeps=3, **TORUS),
        solved("kdv", dt=0.07, steps=10),
    )
    assert model.substeps == 3 and relative_error(model.forecast(fine[0], times=fine.time), fine) < 1e-5


def test_the_rule_in_time_is_of_sixth_order_on_uneven_steps():
    errors = []
    for count in (20, 40):
        times = np.linspace(0, 1, count) ** 1.1
        change, mean = time_weights(np.diff(times), "integral", 1)
        errors.append(np.abs(change @ np.exp(3 * times) - mean @ (3 * np.exp(3 * times))).max())
    assert np.log(errors[0] / errors[1]) / np.log(39 / 19) > 5.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "most", "expected"),
    [
        ("burgers", {"quadratic": 9}, 1e-6, {"u u_x": -1, "u_xx": 0.1}),
        ("allen_cahn", {"cubic": True, "growth": True}, 2e-4, {"u": 5, "u^3": -5, "u_xx": 1e-4}),
        ("nls", {"cubic": True}, 1e-3, {"u_im_xx": -0.5, "u_re^2 u_im": -1, "u_im^3": -1}),
    ],
)
def test_the_fields_standard_files(public, name, options, most, expected):
    u = read(public / f"{name}.mat").data.transpose("time", "x").rename("u")
    model = sldo.fit(u[: len(u) // 2 + 1], 9, **options, **TORUS)
    assert error(model, u[len(u) // 2 :]) < most
    assert next(iter(model.equation().values())) == pytest.approx(expected, rel=1e-3)


def test_bounded_takes_coupled_fields_of_unlike_size(cli):
    """Two species diffuse, and turn into one another. Neither the sizes nor equal weights would admit these rates."""
    random, runs = np.random.default_rng(0), []
    for _ in range(2):
        states = [random.uniform(0, 1, (2, 20)) * [[1], [1e4]]]
        for _ in range(25):
            (u, v), spread = states[-1], np.roll(states[-1], 1, 1) - 2 * states[-1] + np.roll(states[-1], -1, 1)
            states.append(states[-1] + [[0.2], [0.1]] * spread + np.array([-0.1 * u + 3e-6 * v, 500 * u - 0.015 * v]))
        runs.append(xr.Dataset({name: labelled(np.array(states)[:, k]) for k, name in enumerate("AB")}))
    runs[0].to_netcdf("one.nc")
    runs[1].to_netcdf("other.nc")
    status, printed = cli("fit", "one.nc", "--var", "A,B", "--boundary", "periodic", "-o", "m.nc", "--plot")
    assert status == 0 and "Certificate holds" in printed and "A_t = -1.000 A + 3.000e-05 B + 0.5000 A_xx" in printed
    assert cli("forecast", "m.nc", "--initial", "other.nc", "--start", 0, "--steps", 25, "-o", "out.nc")[0] == 0
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), runs[1], rtol=1e-6)
    assert sldo.load("m.nc").matrix()[20, 0] == pytest.approx(-5000)
