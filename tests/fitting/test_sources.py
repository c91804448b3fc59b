"""Sources, cycles and inputs: against data made by the textbook scheme, and whatever the data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from equations import LENGTH, d, smooth
from samples import HOSTILE, hostile, labelled, relative_error
from scipy.integrate import solve_ivp

import sldo
from sldo import SldoError, SldoWarning

TIMES = 0.1 * np.arange(121)
HEATED = {"boundary": "fixed", "cycle": 4.0}


def heater(seed, times=TIMES):
    return xr.DataArray(np.random.default_rng(seed).uniform(20, 60, len(times)), {"time": times}, name="q")


def rod(q, seed=0):
    """Euler steps of u_t = 0.5 u_xx + x (0.02 q + 0.3 sin(2 pi t / 4) - 0.5) between edges at 290."""
    x, states = 0.5 * np.arange(12), [290 + np.random.default_rng(seed).normal(size=12)]
    states[0][[0, -1]] = 290
    for t, power in zip(q.time.values[:-1], q.values, strict=False):
        rate = 2 * np.diff(states[-1], 2) + x[1:-1] * (0.02 * power + 0.3 * np.sin(np.pi * t / 2) - 0.5)
        states.append(states[-1] + 0.1 * np.pad(rate, 1))
    return labelled(states).assign_coords(time=q.time)


@pytest.fixture(scope="module")
def heated():
    return sldo.fit(rod(heater(0)), inputs=heater(0), **HEATED)


def test_it_finds_the_source_and_follows_new_inputs_from_any_time(heated, tmp_path):
    terms, x = heated.equation()["u"], 0.5 * np.arange(1, 11)
    assert set(terms) == {"1", "u_xx", "q", "sin(2 pi t/4)"}
    for name, true in {"1": -0.5 * x, "u_xx": 0.5, "q": 0.02 * x, "sin(2 pi t/4)": 0.3 * x}.items():
        np.testing.assert_allclose(terms[name][1:-1], true, rtol=1e-6)
    q = heater(1, TIMES + 7.3).clip(25, 55)
    true = rod(q, 1)
    heated.save(tmp_path / "m.nc")
    for model, inputs in ((heated, q), (sldo.load(tmp_path / "m.nc"), q.values), (heated, q.to_pandas().to_frame("q"))):
        np.testing.assert_allclose(model.forecast(true[0], 120, inputs=inputs), true, atol=1e-6)
    for inputs in (pd.Series(q.values), xr.Dataset({"u": true, "q": q})):  # row numbers are no times
        np.testing.assert_allclose(heated.forecast(true[0], 120, inputs=inputs), true, atol=1e-6)
    assert "covers q from 20" in str(heated.certificate())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": 5}, {"method": "energy"}])
def test_nothing_depends_on_units_or_offset(options):
    q, u = heater(0), rod(heater(0)) + 0.01 * np.random.default_rng(1).normal(size=(121, 12))
    plain = sldo.fit(u, inputs=q, **options, **HEATED).forecast(u[60], 50, inputs=q)
    other = sldo.fit(1e-3 * (u - 273), inputs=7 - 1e5 * q, **options, **HEATED)
    np.testing.assert_allclose(
        1e3 * other.forecast(1e-3 * (u[60] - 273), 50, inputs=7 - 1e5 * q) + 273, plain, atol=1e-4
    )


def test_the_bound_on_a_heated_rod_is_close_to_its_steady_state():
    u = rod(xr.full_like(heater(0), 40))
    model = sldo.fit(u[:45], boundary="fixed", cycle=4.0, pairing="forward")
    (low, high), reached = model.certificate().box[0], model.forecast(u[0], 5000)
    assert low < reached.min() and reached.max() < high < 290 + 4 * (reached.max() - 290)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (None, "driven by the input q"),
        (heater(0)[:5], "runs from 0.0 to 0.4"),
        (np.full(5, 30.0), "has 5 values"),
        (heater(0).where(np.arange(121) != 3), "no value at 0.3"),
        (heater(0).rename("p"), "input q, which is missing"),
        (rod(heater(0)).rename("q"), "one real number for each time"),
    ],
)
def test_missing_inputs_are_named(heated, inputs, message):
    with pytest.raises(SldoError, match=message):
        heated.forecast(rod(heater(0))[0], 10, inputs=inputs)


def test_an_input_beyond_its_range_warns_and_is_still_followed(heated):
    q = 3 * heater(1)
    with pytest.warns(SldoWarning, match="beyond the range of 20.* that the certificate covers"):
        np.testing.assert_allclose(heated.forecast(rod(q)[0], 120, inputs=q), rod(q), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle": "year"}, "plain numbers"),
        ({"cycle": 0.2}, "cannot show a cycle"),
        ({"cycle": "week"}, "Give day, year"),
        ({"source": True, "method": "ldo"}, "takes no source"),
        ({"source": True, "steady": True}, "cannot be steady"),
        ({"inputs": np.ones(121)}, "never changes"),
        ({"inputs": np.ones(7)}, "Give 121"),
        ({"inputs": "q"}, "hold no input q"),
    ],
)
def test_a_source_that_cannot_be_is_refused(options, message):
    with pytest.raises(SldoError, match=message):
        sldo.fit(rod(heater(0)), **options)


@pytest.mark.parametrize(("calendar", "year"), [("standard", 365.2425), ("360_day", 360)])
def test_a_yearly_cycle_keeps_its_phase_in_any_calendar(calendar, year):
    dates = xr.date_range("1987-03-01", periods=160, freq="10D", calendar=calendar, use_cftime=calendar != "standard")
    states = [np.linspace(280, 284, 5)]
    for k in range(159):
        states.append(states[-1] + 0.2 * (285 - states[-1]) + np.arange(5) * np.cos(20 * np.pi * k / year + 1))
    u = labelled(states).assign_coords(time=dates)
    np.testing.assert_allclose(sldo.fit(u[:80], 1, cycle="year").forecast(u[117], 42), u[117:], atol=1e-7)


@pytest.mark.parametrize("suffix", ["nc", "csv", "npz"])
def test_the_command_reads_inputs_beside_the_data(cli, suffix):
    for name, q in (("a", heater(0)), ("b", heater(1).clip(25, 55))):
        u = rod(q)
        xr.Dataset({"u": u, "q": q}).to_netcdf(f"{name}.nc")
        np.savez(f"{name}.npz", u=u.values, q=q.values[:, None], t=TIMES)
        table = pd.DataFrame(u.values, q.time.to_index(), [f"x={x}" for x in u.x.values])
        table.assign(q=q.values).to_csv(f"{name}.csv")
    q.to_pandas().to_frame("q").to_csv("plan.csv")
    status, printed = cli("fit", f"a.{suffix}", "-o", "m.nc", "--boundary", "fixed", "--cycle", 4, "--input", "q")
    assert status == 0 and "12 (fixed)" in printed
    for more in ((), ("--inputs", "plan.csv")):
        assert (
            cli("forecast", "m.nc", "--initial", f"b.{suffix}", "--start", 3, "--steps", 50, "-o", "f.nc", *more)[0]
            == 0
        )
        np.testing.assert_allclose(xr.load_dataarray("f.nc"), u[3:54], atol=1e-6)
    status, printed = cli("score", "m.nc", f"b.{suffix}", "--leads", 5)
    assert status == 0 and float(printed.split("\nmodel")[1].split()[0]) < 1e-6
    status, printed = cli("forecast", "m.nc", "--initial", f"b.{suffix}", "--steps", 5, "-o", "f.nc")
    assert status == 2 and "The input q runs from 0.0 to 12" in printed


@pytest.mark.parametrize(("shared", "most"), [(True, 1e-5), (False, 1e-2)])
def test_energy_finds_a_driven_reaction_far_from_zero(shared, most):
    def run(seed):
        def rate(t, u):
            return 0.4 * d(u, 2) + u - 2 * u**3 + 0.3 * np.cos(np.pi * t) + 0.1

        values = solve_ivp(rate, (0, 4), smooth((48,), seed, 2).real, "DOP853", TIMES[:41], rtol=1e-10, atol=1e-11).y
        return xr.DataArray(values.T, {"time": TIMES[:41], "x": LENGTH * np.arange(48) / 48}, name="u")

    options = {"method": "energy", "boundary": "periodic", "cubic": True, "growth": True, "cycle": 2}
    model = sldo.fit(
        [300 + run(seed) for seed in range(1 if shared else 4)], 9 if shared else 3, shared=shared, **options
    )
    assert relative_error(model.forecast(300 + run(9)[0], 40) - 300, run(9)) < 30 * most
    assert model.certificate().holds and 0.7 < model.certificate().radius < 1.5
    assert model.certificate().centres[0] == pytest.approx(300, abs=10 * most + 0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The forecast needs far", "ignore:The guard", "ignore:The data cover only")
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize(
    ("fields", "options"),
    [
        (1, {"pairing": "forward"}),
        (1, {"pairing": "centred", "substeps": 2, "quadratic": 3, "shared": True}),
        (2, {"pairing": "forward", "boundary": "fixed"}),
        (1, {"method": "energy", "boundary": "periodic", "shared": True, "quadratic": 3, "substeps": 1}),
        (2, {"method": "energy", "substeps": 1}),
    ],
)
def test_no_driven_forecast_exceeds_its_certificate(kind, fields, options, monkeypatch):
    monkeypatch.setattr("sldo.dynamics.guard._MOST_PIECES", 24)
    data, random = (
        xr.Dataset({f"u{k}": 10.0 ** (3 * k) * hostile(kind, k) for k in range(fields)}),
        np.random.default_rng(0),
    )
    model = sldo.fit(data, cycle=0.7, inputs=random.normal(size=data.sizes["time"]), **options)
    found, start = model.certificate(), data.isel(time=0)
    assert found.holds or "at most linearly" in str(found)
    worst_inputs = random.choice([found.inputs[0].low, found.inputs[0].high], 61)
    if found.box:
        corners = {name: ("x", random.choice(ends, 13)) for name, ends in zip(data, found.starts, strict=True)}
        forecast = model.forecast(start.assign(corners), 60, inputs=worst_inputs)
        for field, (low, high) in zip(forecast.values(), found.box, strict=True):
            assert low - 1e-12 * (high - low) <= field.min() and field.max() <= high + 1e-12 * (high - low)
    else:
        forecast = model.forecast(100 * start, 8, inputs=worst_inputs)
        parts = zip(forecast.values(), found.centres, found.weights, strict=True)
        scaled = xr.concat([abs(field - centre) / weight for field, centre, weight in parts], "field")
        sizes = np.sqrt((scaled**2).sum("field").mean("x")) if found.energy else scaled.max(["field", "x"])
        assert (sizes <= (sizes[0] + found.drift * sizes.time) * (1 + 1e-12)).all()
        assert found.radius is None or sizes.max() <= max(found.radius, sizes[0]) * (1 + 1e-12)


def test_the_certificate_sees_a_source_that_is_too_strong():
    model = sldo.fit(hostile("noise", 0), source=True, pairing="forward")
    stronger = model.coefficients + np.array([0, 0, 0, 20 / model.dt])
    assert model.certificate().holds and not replace(model, coefficients=stronger).certificate().holds
