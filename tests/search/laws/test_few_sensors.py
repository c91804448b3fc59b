"""`discover` and the method equation take what `calibrate` takes."""

import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from experiments import EXPERIMENTS, TERMS, Line, measured, soil, truth_of

import sldo
from sldo.errors import Advice
from sldo.pde.formula.statement import statement_of
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.judge.measured.readings import readings_of
from sldo.pde.ladder.terms import menus_for
from sldo.pde.settings import EquationSettings
from sldo.search.calibration.experiment import experiment_from


def rod(points, heights=(1, -0.6, 0.4)):
    """A closed form: heat between two walls at 15 degrees."""
    x, t = np.linspace(1, 3, points), np.linspace(0, 1, 41)[:, None]
    waves = zip(heights, np.pi / 2 * np.arange(1, 4), strict=True)
    u = 15 + sum(height * np.exp(-0.2 * k**2 * t) * np.sin(k * (x - 1)) for height, k in waves)
    return xr.DataArray(u, {"time": t[:, 0], "x": x}, name="u")


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
def test_a_dozen_sensors_give_the_true_terms(name):
    model = sldo.discover(measured(truth_of(name), 0), quiet=True)
    assert model.verdict == "explains" and model.method == "equation"
    assert model.equation()["u"] == pytest.approx(TERMS[name], rel=0.15)
    is_a_ring = bool(EXPERIMENTS[name].options)
    assert (model.layout.grid.boundary == ("periodic",)) == is_a_ring


@pytest.mark.slow
def test_a_rod_of_ten_points_is_no_ring(no_warnings):
    model, unseen = sldo.discover(rod(10), quiet=True), rod(10, (-0.3, 1, 0.2))
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xx": 0.2}, rel=1e-3)
    assert model.equation().walls == {"u": {"x": ("fixed", "fixed")}}
    assert abs(model.forecast(unseen[0], 40) - unseen).max() < 2e-3


@pytest.mark.slow
def test_offsets_of_the_sensors_are_named(capsys):
    u, rng = rod(24), np.random.default_rng(0)
    model = sldo.discover(u + 0.001 * rng.normal(size=u.shape) + 0.005 * rng.normal(size=24))
    assert model.explains and model.equation().time_order == 1
    assert model.equation()["u"] == pytest.approx({"u_xx": 0.2}, rel=0.02)
    assert "Each sensor has an offset" in capsys.readouterr().out


@pytest.mark.slow
def test_offsets_too_small_to_be_seen_do_not_make_a_law_of_second_order():
    x, t = 5 * np.arange(16) / 16, np.linspace(0, 3, 25)[:, None]
    u = 3 + sum(np.exp(-0.04 * k**2 * t) * np.sin(k * (x - 0.5 * t) + k) / k for k in 0.4 * np.pi * np.arange(1, 4))
    for seed in range(4):
        readings = measured(xr.DataArray(u, {"time": t[:, 0], "x": x}, name="u"), seed, 0.01, 0.012)
        model = sldo.discover(readings, quiet=True)
        assert model.explains and model.equation().time_order == 1
        assert model.equation()["u"] == pytest.approx({"u_x": -0.5, "u_xx": 0.04}, rel=0.03)


@pytest.mark.parametrize("axes", [("x",), ("x", "y")])
def test_every_term_that_the_ladder_offers_can_be_calibrated(axes):
    values = 300 + np.random.default_rng(0).normal(size=(2, 6, *[5] * len(axes)))
    data = xr.Dataset({name: (("time", *axes), field) for name, field in zip("uv", values, strict=True)})
    snapshots = experiment_from(data.assign_coords(time=np.arange(6.0)), ["u_t = v", "v_t = u"], {}, None).snapshots
    words, readings = Vocabulary(("u", "v"), axes, ("q",)), readings_of(snapshots, {})
    for menu in menus_for(readings, words, EquationSettings()):
        for k in range(len(menu.options)):
            assert statement_of(menu.statement((k,)).texts, words).time_orders == (menu.time_order,) * 2
    with pytest.raises(sldo.SldoError, match="cannot also be one in space"):
        next(menus_for(readings, words, EquationSettings(("u_xt",))))


@pytest.mark.slow
def test_a_wave_is_of_second_order():
    x, t = np.linspace(0, 3, 9), np.linspace(0, 4, 30)[:, None]
    u = 2 + sum(np.cos(1.3 * k * t + k) * np.sin(k * x) / k for k in np.pi / 3 * np.arange(1, 4))
    model = sldo.fit(measured(xr.DataArray(u, {"time": t[:, 0], "x": x}, name="u"), 0), method="equation")
    assert model.explains and model.equation().time_order == 2
    assert model.equation()["u"] == pytest.approx({"u_xx": 1.69}, rel=0.03)


@pytest.mark.slow
def test_two_fields():
    line, times = Line(0, 2 * np.pi), np.linspace(0, 3, 20)
    places, starts = line.x[::16], [lambda x: 2 + np.sin(x), lambda x: 1 + 0.5 * np.cos(x + 1) + 0.3 * np.sin(2 * x)]
    values = line.solve(lambda s, t, a, b: [0.2 * s.d(a, 2) - 0.5 * b, -0.7 * s.d(b)], starts, times, places)
    values += 0.01 * np.random.default_rng(0).normal(size=values.shape)
    data = xr.Dataset(
        {name: (("time", "x"), values[:, k]) for k, name in enumerate("ab")}, {"time": times, "x": places}
    )
    found = sldo.fit(data, method="equation", boundary="periodic").equation()
    assert found["a"] == pytest.approx({"a_xx": 0.2, "b": -0.5}, rel=0.05)
    assert found["b"] == pytest.approx({"b_x": -0.7}, rel=0.05)


@pytest.mark.slow
def test_an_input_and_the_users_terms():
    x, t = np.linspace(0, 1, 7), np.linspace(0, 3, 30)
    power = xr.DataArray(np.cos(2 * t), {"time": t})
    u = rod(7).assign_coords(x=x).interp(time=t / 3, method="cubic").assign_coords(time=t) + 0.4 * np.sin(
        2 * power.time
    )
    inputs = {"q": power, "idle": np.sin(7 * power.time)}
    model = sldo.fit(measured(u.rename("u"), 0, 0.01), method="equation", inputs=inputs, terms="u_xx, q, u_x, u, idle")
    assert model.equation()["u"] == pytest.approx({"u_xx": 0.2 / 12, "q": 0.8}, rel=0.05)


@pytest.mark.slow
def test_a_loggers_table_from_the_command(cli):
    days = np.linspace(0, 3, 73)
    truth = soil(days, np.array([0.0, 0.04, 0.1, 0.18, 0.3]))
    dates = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.round(24 * days), "h")
    pd.DataFrame(measured(truth, 0, 0.01).values, pd.Index(dates, name="date"), list("ABCDE")).to_csv("log.csv")
    status, printed = cli("discover", "log.csv", "--positions", "0,0.04,0.1,0.18,0.3", "-o", "m.nc", "--plot")
    model = sldo.load("m.nc")
    assert status == 0 and printed.startswith("Answer    An equation that explains the data")
    assert list(model.parameters.value) == pytest.approx([0.04], rel=0.03)
    assert (model.residuals[model.layout.time_dim].values == dates.values).all()
    assert [rung.length for rung in model.equation().ladder if rung.chosen] == [1]
    assert cli(*shlex.split(printed.split("Command")[1].splitlines()[0])[1:])[0] == 0
    assert dict(sldo.load("m.nc").equation()) == dict(model.equation())


def test_a_law_that_is_not_offered_does_not_pass():
    with pytest.warns(Advice, match="No equation explains these data"):
        model = sldo.fit(measured(truth_of("cylinder"), 0, 0.002), method="equation", terms="u_xx, u, 1", time_order=1)
    assert model.verdict == "approximates" and "u_xx" in model.equation()["u"] and len(model.equation().ladder) > 1


@pytest.mark.slow
@pytest.mark.parametrize(("file", "terms"), [("soil.nc", {"T_zz"}), ("cells.nc", {"u", "u^2", "u_xx"})])
def test_measurements_give_the_textbooks_law(public, file, terms):
    with pytest.warns(Advice, match="The best approximates the readings"):
        model = sldo.fit(public / file, method="equation")
    assert model.verdict == "approximates" and [set(side) for side in model.equation().values()] == [terms]
