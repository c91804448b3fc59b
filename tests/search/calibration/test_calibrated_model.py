"""A calibrated law as a model: it forecasts, scores, saves, plots and compares, from Python and from the command."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from experiments import EXPERIMENTS, Line, measured, readings, soil, truth_of

import sldo
from sldo import SldoError, SldoWarning

HEAT = "T_t = k T_zz"
DEPTHS = np.array([0.02, 0.06, 0.11, 0.2, 0.35])
HOURS = np.arange(97) / 24
DATES = pd.date_range("2024-03-01", periods=len(HOURS), freq="h")
TRUTH = soil(HOURS, DEPTHS).assign_coords(time=DATES)
GROUND = measured(TRUTH, 0, noise=0.02, offsets=0.05)


def calibrated(name, law=None, seed=0, **flaws):
    case = EXPERIMENTS[name]
    return sldo.calibrate(measured(truth_of(name), seed, **flaws), law or case.law, quiet=True, **case.options)


@pytest.fixture(scope="module")
def ground():
    return sldo.calibrate(GROUND, HEAT, quiet=True)


def test_the_residuals_are_the_noise_and_are_labelled_like_the_data(ground):
    noise = measured(TRUTH, 0, noise=0.02) - TRUTH
    xr.testing.assert_identical(ground.residuals.coords.to_dataset(), GROUND.coords.to_dataset())
    assert xr.corr(ground.residuals[:, 1:-1], noise[:, 1:-1]) > 0.9
    assert list(ground.parameters) == ["value", "error", "low", "high"]
    value, error, low, high = ground.parameters.loc["k"]
    assert (value - low, high - value) == pytest.approx((1.98 * error,) * 2, rel=0.02)
    assert ground.equation()["T"] == {"T_zz": value} and ground.equation().errors["T"] == pytest.approx({"T_zz": error})


@pytest.mark.slow
def test_a_forecast_follows_its_edges_on_any_grid_and_says_if_it_has_none(ground):
    for truth in (TRUTH, soil(HOURS, np.linspace(0.05, 0.3, 21)).assign_coords(time=DATES)):
        forecast = ground.forecast(truth[24], 72, edges=truth)
        assert abs(forecast - truth[24:]).max() < 0.05 * TRUTH.std()
        assert (np.sqrt(np.square(forecast).mean("z")) <= ground.bound(truth[24], 72, edges=truth)).all()
    with pytest.warns(SldoWarning, match="holds it still"):
        ground.forecast(TRUTH[0], 3)
    errors = ground.score(GROUND, leads=[6]).rmse.squeeze()
    assert errors.sel(forecaster="model") < 0.15 * errors.sel(forecaster="persistence")


@pytest.mark.parametrize("name", ["burgers", "fisher", "cylinder"])
def test_the_rate_is_the_laws_right_side(name):
    case = EXPERIMENTS[name]
    line = case.line
    places = line.x[::3]
    near = readings(line, lambda *state: case.rate(*state, **case.true), case.start, [0, 0.499, 0.5, 0.501], places)
    model = sldo.calibrate(truth_of(name), case.law, fixed=case.true, quiet=True, **case.options)
    true = (near[3] - near[1]) / 0.002
    assert np.linalg.norm(model.rate(near[2]) - true) < 0.015 * np.linalg.norm(true)


def test_a_saved_or_pickled_law_is_the_same_law(ground, tmp_path):
    ground.save(tmp_path / "model.nc")
    forecast = ground.forecast(GROUND[0], 5, edges=GROUND)
    for other in (sldo.load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(ground))):
        pd.testing.assert_frame_equal(other.parameters, ground.parameters)
        xr.testing.assert_identical(other.residuals, ground.residuals)
        xr.testing.assert_identical(other.forecast(GROUND[0], 5, edges=GROUND), forecast)
        assert (other.verdict, other.discrepancy) == ("explains", ground.discrepancy)
        assert str(other.certificate()) == str(ground.certificate()) and other._repr_html_() == ground._repr_html_()
    with xr.open_dataset(tmp_path / "model.nc") as stored:
        assert stored.format_version == 8 and stored.parameter_value.sel(parameter="k") == ground.parameters.value["k"]


def test_other_models_have_a_verdict_and_parameters_too(model):
    assert model.verdict == "none" and model.parameters.empty and model.discrepancy is None
    found = sldo.discover(sldo.example("burgers"), quiet=True)
    assert found.verdict == "explains"
    assert found.parameters.value.to_dict() == pytest.approx({"u u_x": -1, "u_xx": 0.1}, rel=1e-4)


def test_a_complex_field_is_two_real_ones():
    x, times = 2 * np.pi * np.arange(12) / 12, np.linspace(0, 2, 25)
    waves = sum(np.exp(1j * (k * x - 0.3 * k**2 * times[:, None] + k)) / k for k in (1, -2, 3))
    data = xr.DataArray(waves, {"time": times, "x": x}, name="psi")
    law = ["psi_re_t = -c psi_im_xx", "psi_im_t = c psi_re_xx"]
    model = sldo.calibrate(data, law, boundary="periodic", quiet=True)
    assert model.parameters.value["c"] == pytest.approx(0.3, rel=0.01)
    assert abs(model.forecast(data[0], 24) - data).max() < 0.01
    with pytest.raises(SldoError, match="The fields are psi_re, psi_im"):
        sldo.calibrate(data, "psi_t = i c psi_xx", boundary="periodic")


def _sheet_text(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda one: hasattr(one, "get_text")))


@pytest.mark.slow
def test_the_sheet_shows_each_sensor_the_residuals_and_the_parameters(ground):
    figure = ground.plot(GROUND)
    panels = {axes.get_title(): axes for axes in figure.axes}
    for depth in DEPTHS:
        dots, line = panels[f"z = {depth:g}"].lines
        np.testing.assert_allclose(dots.get_ydata(), GROUND.sel(z=depth))
        np.testing.assert_allclose(line.get_ydata(), (GROUND - ground.residuals).sel(z=depth))
    assert all(words in _sheet_text(figure) for words in ("Residuals", "95% intervals", "k = 0.0", "T (K)"))
    assert "forecast (lines)" in _sheet_text(ground.plot(TRUTH))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "true", "wrong"),
    [
        ("porous", "u_t = D (u^2)_xx", "u_t = D u_xx"),
        ("fisher", "u_t = D u_xx + r u (1 - u/K)", "u_t = D (u^2)_xx + r u (1 - u/K)"),
        ("cylinder", "u_t = k (u_xx + u_x/x)", "u_t = k u_xx"),
    ],
)
def test_a_comparison_puts_the_true_law_first(name, true, wrong):
    table = sldo.compare({"wrong": calibrated(name, wrong, noise=0.01), "true": calibrated(name, true, noise=0.01)})
    assert list(table.index) == ["true", "wrong"] and list(table.law) == [true, wrong]
    assert list(table.best) == [True, False] and list(table.distinguishable) == [False, True]
    assert table.residual["true"] == pytest.approx(0.01 * float(truth_of(name).std()), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("flaws", [{}, {"offsets": 0.05, "memory": 0.7}], ids=str)
def test_a_needless_term_is_not_told_apart(flaws):
    for seed in range(4):
        laws = ("u_t = D (u^2)_xx", "u_t = D (u^2)_xx + v u_x + r u")
        table = sldo.compare([calibrated("porous", law, seed, **flaws) for law in laws])
        assert not table.distinguishable.any() and (flaws or table.best[0])


def test_only_laws_of_the_same_readings_are_compared(ground, model):
    other = sldo.calibrate(GROUND[:30], HEAT, quiet=True)
    for models, cause in [
        ([ground], "two models"),
        ([ground, other], "different readings"),
        ([ground, model], "Only calibrated"),
        (ground, "as a list"),
    ]:
        with pytest.raises(SldoError, match=cause):
            sldo.compare(models)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"D": 1}}, "no parameter of the law. Its parameters are k"),
        ({"fixed": {"k": "1"}}, "finite number"),
        ({"start": {"k": np.nan}}, "finite number"),
        ({"start": [1]}, "Give a dict"),
        ({"limits": {"k": (2, 1)}}, "a lower and a higher"),
        ({"limits": {"k": (0, 1)}, "start": {"k": 2}}, "outside its limits"),
        ({"each_run": ["k"], "fixed": {"k": 1}}, "both fixed and"),
        ({"noise": -1}, "positive number"),
        ({"boundary": "open wide"}, "no boundary"),
        ({"boundary": {"y": "fixed"}}, "axes are z"),
        ({"boundary": ("periodic", "fixed")}, "no ends"),
        ({"boundary": "fixed", "period": 3}, "only for a ring"),
        ({"period": 0.1}, "further along z than its period"),
        ({"positions": [1, 2]}, "2 numbers, and the data have 5"),
        ({"positions": [1, 2, 2, 3, 4]}, "are the same"),
        ({"inputs": {"q": 1}}, "not in the law"),
        ({"data": GROUND[:2]}, "2 times"),
        ({"data": GROUND[:, :2]}, "2 places"),
        ({"data": 0 * GROUND + 4}, "Every reading of T is 4"),
        (
            {"data": xr.DataArray(np.random.default_rng(0).random((5, 4, 4, 4)), dims=("time", *"xyz"), name="T")},
            "axes",
        ),
        ({"law": "T_t = k T_xy"}, "Cannot use the law"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else value,
)
def test_what_cannot_be_calibrated_is_refused_with_its_cause(options, cause):
    with pytest.raises(SldoError, match=cause):
        sldo.calibrate(**{"data": GROUND, "law": HEAT} | options)


def _write_a_loggers_table(order):
    table = GROUND[:, order].to_pandas().set_axis([f"probe {number}" for number in range(1, 6)], axis=1)
    table.to_csv("log.csv", index_label="timestamp")
    return ",".join(map(str, DEPTHS[order]))


@pytest.mark.slow
def test_the_commands_go_from_a_loggers_table_to_a_forecast(cli, ground):
    order = [1, 0, 4, 2, 3]
    positions = _write_a_loggers_table(order)
    law = "T_t = k T_xx"
    status, printed = cli("calibrate", "log.csv", "--law", law, "--positions", positions, "-o", "heat.nc", "--plot")
    assert status == 0 and "Warning" not in printed and "Verdict   explains" in printed and "has an offset" in printed
    value, error = map(float, re.search(r"k = (\S+) ± (\S+)", printed).groups())
    assert (value, error) == pytest.approx(tuple(ground.parameters.loc["k"])[:2], rel=0.05)
    assert Path("heat.png").read_bytes().startswith(b"\x89PNG")
    assert "maximum principle" in printed and cli("check", "heat.nc")[0] == 0
    assert cli("score", "heat.nc", "log.csv")[0] == 0

    flags = ("--initial", "log.csv", "--start", 0, "--steps", 24, "--edges", "log.csv", "-o", "out.nc")
    assert cli("forecast", "heat.nc", *flags)[0] == 0
    forecast = xr.load_dataarray("out.nc")
    np.testing.assert_allclose(forecast.x, DEPTHS)
    np.testing.assert_allclose(forecast, ground.forecast(GROUND[0], 24, edges=GROUND), atol=0.02)

    flags = ("--positions", positions, "--fix", "k=0.05", "-o", "fast.nc")
    assert "k = 0.05, fixed" in cli("calibrate", "log.csv", "--law", law, *flags)[1]
    status, printed = cli("compare", "fast.nc", "heat.nc")
    assert status == 0 and "heat.nc fits better than fast.nc" in printed
    assert list(sldo.compare(["fast.nc", "heat.nc"]).index) == [1, 0]


def test_a_loggers_column_of_row_numbers_is_no_sensor(cli):
    table = GROUND.to_pandas().set_axis([f"Temp, °C (S/N: {204 + 7 * k})" for k in range(5)], axis=1)
    table.reset_index(names="Date Time").to_csv("log.csv", index_label="#")
    model = sldo.calibrate("log.csv", HEAT, positions=DEPTHS, quiet=True)
    assert model.parameters.value["k"] == pytest.approx(0.04, rel=0.02) and not model.undetermined.any()


@pytest.mark.slow
def test_the_command_and_python_give_the_same_warning_of_sensors_with_no_places(cli):
    _write_a_loggers_table([0, 1, 2, 3, 4])
    with pytest.warns(SldoWarning, match="no positions") as caught:
        sldo.calibrate("log.csv", "T_t = k T_xx", quiet=True)
    printed = cli("calibrate", "log.csv", "--law", "T_t = k T_xx", "-o", "heat.nc")[1]
    assert all(f"Warning: {warning.message}" in printed for warning in caught)


@pytest.mark.slow
def test_the_command_takes_every_option(cli):
    case = EXPERIMENTS["fisher"]
    for seed in range(2):
        measured(truth_of("fisher"), seed).to_netcdf(f"run{seed}.nc")
    flags = ("--fix", "K=1", "--start", "D=0.1", "--limit", "D=0:", "--each-run", "r", "--boundary", "slope:u_x = 0")
    assert cli("calibrate", "run0.nc", "run1.nc", "--law", case.law, *flags, "-o", "model.nc", "--plot")[0] == 0
    found = sldo.load("model.nc").parameters.value.to_dict()
    assert found == pytest.approx({"D": 0.02, "r[0]": 2, "r[1]": 2, "K": 1}, rel=0.1)
    for bad in (("--law", "u_t = __import__('os')"), ("--law", case.law, "--fix", "Q=1")):
        status, printed = cli("calibrate", "run0.nc", *bad, "-o", "bad.nc")
        assert status == 2 and "Traceback" not in printed and not Path("bad.nc").exists()


@pytest.mark.parametrize("command", ["fit", "discover"])
def test_positions_place_the_sensors_for_any_kind_of_model(cli, command):
    places, order = 3 + np.arange(24) / 4, np.random.default_rng(0).permutation(24)
    start = lambda x: np.sin(np.pi * x / 3) + np.cos(2 * np.pi * x / 3)  # noqa: E731
    run = readings(Line(3, 9), lambda s, t, u: 0.2 * s.d(u, 2) - 0.5 * s.d(u), start, np.arange(40) / 20, places)
    run[:, order].to_pandas().set_axis([f"T{k}" for k in range(24)], axis=1).to_csv("log.csv")
    flags = ("--positions", ",".join(map(str, places[order])), "--boundary", "periodic", "-o", "model.nc")
    assert cli(command, "log.csv", *flags, *(["--method", "equation"] if command == "fit" else []))[0] == 0
    (terms,) = sldo.load("model.nc").equation().terms.values()
    assert sorted(terms.values()) == pytest.approx([-0.5, 0.2], rel=1e-3)
