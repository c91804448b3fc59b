"""Whether `calibrate` finds the true parameters, with errors that cover them, and gives the right verdict."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from experiments import EXPERIMENTS, INSULATED, Line, measured, plume, readings, soil, truth_of, uneven, value

import sldo
from sldo.errors import Advice

HEAT = "T_t = k T_zz"
DEPTHS = np.array([0.02, 0.06, 0.11, 0.2, 0.35])
RING = Line(0, 2 * np.pi)
ROUND_THE_RING = 2 * np.pi * np.arange(14) / 14
TIMES = np.linspace(0, 3, 40)
PLACES = uneven(0, 2, 10)


def misses(model, true):
    """In standard errors, and as shares of the truth."""
    found, wanted = model.parameters.loc[list(true)], np.array(list(true.values()), float)
    apart = np.abs(found.value.values - wanted)
    return apart / found.error.values, apart / np.abs(wanted)


def assert_finds(data, law, true, within=0.1, **options):
    model = sldo.calibrate(data, law, quiet=True, **options)
    standard_errors, shares = misses(model, true)
    assert model.verdict == "explains" and model.explains
    assert standard_errors.max() < 3.5 and shares.max() < within, model.parameters
    assert (model.parameters.error / model.parameters.value.abs())[list(true)].max() < within, model.parameters
    return model


@pytest.mark.slow
@pytest.mark.parametrize(("flaws", "least_cover"), [({}, 0.88), ({"offsets": 0.05, "memory": 0.7}, 0.8)], ids=str)
def test_a_dozen_sensors_give_ten_laws_with_errors_that_cover_the_truth(flaws, least_cover):
    standard_errors, verdicts = [], []
    for number, (name, case) in enumerate(EXPERIMENTS.items()):
        shares = []
        for seed in range(3 * number, 3 * number + 3):
            model = sldo.calibrate(measured(truth_of(name), seed, **flaws), case.law, quiet=True, **case.options)
            in_errors, in_shares = misses(model, case.true)
            standard_errors += list(in_errors)
            shares.append(in_shares)
            verdicts.append(model.verdict)
        assert np.median(shares, axis=0).max() < (0.25 if flaws else 0.1), name
    assert np.mean(np.array(standard_errors) < 2) >= least_cover
    assert np.median(standard_errors) > 0.45  # of 0.67, if the errors are no wider than they need be
    assert verdicts.count("explains") >= 27


def _ground(times, seed=0, depths=DEPTHS, **flaws):
    return measured(soil(times, depths), seed, **flaws)


def _with_a_dead_top_sensor():
    ground = _ground(np.linspace(0, 4, 120))
    return ground.where((ground.time < 1.5) | (ground.z > 0.03))


EVERY_HOUR = np.arange(73) / 24
RECORDS = {
    "three sensors": lambda: _ground(EVERY_HOUR, depths=DEPTHS[[0, 2, 3]], noise=0.01),
    "random times": lambda: _ground(np.sort(np.random.default_rng(0).uniform(0, 4, 120))),
    "a quarter is missing": lambda: _ground(EVERY_HOUR).where(np.random.default_rng(1).random((73, 5)) > 0.25),
    "an outage": lambda: _ground(np.delete(np.linspace(0, 6, 200), slice(66, 110))),
    "a sensor dies": _with_a_dead_top_sensor,
    "a logger's 20,000 rows": lambda: _ground(np.arange(20_000) / 1440, noise=0.02, offsets=0.03),
    "rounded to a quarter": lambda: (4 * _ground(np.arange(1000) / 288, noise=0.005)).round() / 4,
    "dates": lambda: _ground(EVERY_HOUR).assign_coords(time=pd.date_range("2024-03-01", periods=73, freq="h")),
    "upside down and transposed": lambda: _ground(EVERY_HOUR)[:, ::-1].T,
    "runs of unlike length": lambda: [_ground(EVERY_HOUR[:30]), _ground(EVERY_HOUR + 9.4, 1)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
def test_an_imperfect_record_gives_the_diffusivity(name, no_warnings):
    assert_finds(RECORDS[name](), HEAT, {"k": 0.04})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "sensors"),
    [([30], [1]), ([30, 31, 32], [0]), ([1], [2]), ([0], [0, 1, 2, 3, 4]), ([37, 72], [3])],
    ids=str,
)
def test_a_loggers_error_codes_are_set_aside_and_hide_no_wrong_law(rows, sensors):
    ground = _ground(EVERY_HOUR, noise=0.01)
    ground[rows, sensors] = 358
    with pytest.warns(sldo.SldoWarning, match=f"^{len(rows) * len(sensors)} of the readings are far"):
        assert_finds(ground, HEAT, {"k": 0.04}, within=0.02)
        assert sldo.calibrate(ground, HEAT, fixed={"k": 0.05}, quiet=True).verdict == "approximates"


@pytest.mark.slow
def test_a_peak_that_passes_in_a_moment_is_no_wild_reading(no_warnings):
    times, places = np.arange(40.0), 10 + 0.8 * np.arange(12)
    peak = np.exp(-((places - 1.1 * times[:, None]) ** 2) / 0.7)
    model = sldo.calibrate(measured(xr.DataArray(peak, {"time": times, "x": places}), 0, 0.01), "u_t = -c u_x")
    assert model.residuals.notnull().all() and model.parameters.value["c"] == pytest.approx(1.1, rel=0.03)


@pytest.mark.parametrize(("law", "name"), [("k T_zz - rT", "rT"), ("k Tzz", "Tzz"), ("k T_zz + a sin(wt)", "wt")])
def test_a_missing_space_is_pointed_out(law, name):
    with pytest.warns(sldo.SldoWarning, match=f"{name} is taken for one parameter"):
        sldo.calibrate(_ground(EVERY_HOUR[:20]), f"T_t = {law}", quiet=True)


def test_three_snapshots_are_enough():
    case = EXPERIMENTS["cylinder"]
    assert_finds(measured(truth_of("cylinder")[::12], 0, noise=0.01), case.law, case.true)


@pytest.mark.slow
def test_the_answer_does_not_depend_on_units_or_offsets_and_is_the_same_each_time():
    ground = _ground(EVERY_HOUR)
    other = (1e-7 * ground + 3).assign_coords(time=ground.time * 86400 + 1.7e9, z=ground.z / 1000 + 50)
    first, again, second = (sldo.calibrate(data, HEAT, quiet=True).parameters for data in (ground, ground, other))
    assert first.equals(again)
    np.testing.assert_allclose(second.values * 86400e6, first.values, rtol=5e-3)


def test_readings_without_noise_give_the_law_to_a_solvers_error():
    model = sldo.calibrate(soil(EVERY_HOUR, DEPTHS), HEAT, quiet=True)
    assert model.verdict == "explains" and model.discrepancy < 3e-3
    assert model.parameters.value["k"] == pytest.approx(0.04, rel=1e-3)


def heater(time):
    return (1 + np.sin(3 * time)) ** 2


HEATER = {"q": xr.DataArray(heater(TIMES), {"time": TIMES})}


def _on_a_rod(ends, rate, start, times=TIMES, places=PLACES, names="u", noise=0.02):
    return measured(readings(Line(0, 2, ends), rate, start, times, places, names), 0, noise)


def _heated_rod():
    def rate(s, t, u):
        return 0.1 * s.d(u, 2) + 2 * heater(t) * np.exp(-((s.x - 0.8) ** 2) / 0.3) - 0.4 * u

    return _on_a_rod((value(5), value(7)), rate, lambda x: 5 + x)


def test_a_wall_that_cools_has_parameters_of_its_own():
    ends = (INSULATED, ("slope", lambda t, u: -1.5 * (u - 20)))
    rod = _on_a_rod(ends, lambda s, t, u: 0.3 * s.d(u, 2), lambda x: 80 + 10 * np.cos(2 * x), noise=0.003)
    boundary = {"x": ("slope", "u_x = -h (u - a)")}
    assert_finds(rod, "u_t = k u_xx", {"k": 0.3, "h": 1.5, "a": 20}, boundary=boundary)


def test_a_wall_may_be_heated_by_an_input():
    ends = (("slope", lambda t, u: -heater(t) / 0.7), INSULATED)
    rod = _on_a_rod(ends, lambda s, t, u: 0.3 * s.d(u, 2), lambda x: 20, noise=0.01)
    boundary = {"x": ("-lam u_x = q", "slope")}
    assert_finds(rod, "u_t = k u_xx", {"k": 0.3, "lam": 0.7}, boundary=boundary, inputs=HEATER)


def test_an_input_is_taken_from_the_data_and_parameters_may_stand_inside_a_function():
    data = xr.Dataset({"u": _heated_rod(), **HEATER})
    true = {"k": 0.1, "a": 2, "c": 0.8, "w": 0.3, "b": 0.4}
    assert_finds(data, "u_t = k u_xx + a q exp(-(x - c)^2/w) - b u", true, within=0.2)


def test_a_law_may_read_the_time():
    law = "u_t = k u_xx + a (1 + sin(w t))^2 exp(-(x - 0.8)^2/0.3) - b u"
    assert_finds(_heated_rod(), law, {"k": 0.1, "a": 2, "b": 0.4, "w": 3})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "true", "reaction", "level", "height"),
    [
        ("r u log(K/u)", {"r": 1.1, "K": 900}, lambda u: 1.1 * u * np.log(900 / u), 200, 150),
        ("0.5 (330 - u) - 3e4 exp(-E/u)", {"E": 3000}, lambda u: 0.5 * (330 - u) - 3e4 * np.exp(-3000 / u), 350, 60),
        ("-a sqrt(u)", {"a": 2e-3}, lambda u: -2e-3 * np.sqrt(u), 2e-4, 1e-4),
    ],
    ids=["Gompertz", "Arrhenius", "Torricelli"],
)
def test_a_reaction_needs_no_starting_values(law, true, reaction, level, height):
    def start(x):
        return level + height * np.cos(np.pi * x)

    rod = _on_a_rod((INSULATED, INSULATED), lambda s, t, u: 0.02 * s.d(u, 2) + reaction(u), start, noise=0.005)
    assert_finds(rod, f"u_t = D u_xx + ({law})", {"D": 0.02} | true)


def test_a_sensor_may_be_at_the_centre_of_a_sphere():
    def rate(s, t, u):
        return 0.1 * (s.d(u, 2) + 2 * np.r_[s.d(u, 2)[0], s.d(u)[1:] / s.x[1:]])

    ball = _on_a_rod((INSULATED, value(1)), rate, lambda x: np.exp(x**2 - 4))
    assert_finds(ball, "u_t = k (u_xx + 2 u_x/x)", {"k": 0.1})


@pytest.mark.slow
def test_a_damped_string_is_calibrated_and_forecast():
    def rate(s, t, u, v):
        return [v, 2.25 * s.d(u, 2) * (np.abs(s.x - 1) < 0.999) - 0.3 * v]

    starts = [lambda x: 3 + np.sin(np.pi * x / 2) + 0.4 * np.sin(np.pi * x), lambda x: np.sin(np.pi * x)]
    string = readings(Line(0, 2, (value(3), value(3))), rate, starts, np.linspace(0, 5, 60), PLACES)
    model = assert_finds(measured(string, 0, 0.02), "u_tt = c^2 u_xx - g u_t", {"c": 1.5, "g": 0.3})
    assert abs(model.forecast(string[2:10], 30) - string[9:40].values).max() < 0.1 * string.std()


def test_two_fields_of_unlike_size():
    def rate(s, t, u, v):
        return [0.05 * s.d(u, 2) + 1.2 * u - 0.02 * u * v, 0.2 * s.d(v, 2) + 0.001 * u * v - 0.8 * v]

    starts = [lambda x: 800 + 400 * np.sin(x) + 200 * np.cos(2 * x), lambda x: 50 + 25 * np.cos(x + 1)]
    animals = readings(RING, rate, starts, 2 * TIMES, ROUND_THE_RING, "u v")
    law = ["v_t = D2 v_xx + c u v - d v", "u_t = D1 u_xx + a u - b u v"]
    true = {"D1": 0.05, "a": 1.2, "b": 0.02, "D2": 0.2, "c": 0.001, "d": 0.8}
    model = assert_finds(measured(animals, 0), law, true, within=0.2, boundary="periodic")
    assert model.discrepancy.to_dict() == {"u": 0, "v": 0}
    for name in "uv":
        assert model.residuals[name].std() == pytest.approx(0.03 * float(animals[name].std()), rel=0.15)
        assert abs(model.forecast(animals.isel(time=0), 39) - animals)[name].max() < 0.1 * animals[name].std()


@pytest.mark.slow
def test_a_chaotic_law():
    def rate(s, t, u):
        return -u * s.d(u) - s.d(u, 2) - s.d(u, 4)

    def start(x):
        return np.cos(2 * np.pi * x / 22) + np.sin(6 * np.pi * x / 22 + 1)

    flame = readings(Line(0, 22, cells=48), rate, start, np.arange(81.0), 22 * np.arange(24) / 24)[10:]
    law = "u_t = a u u_x + b u_xx + c u_xxxx"
    assert_finds(measured(flame, 0), law, dict.fromkeys("abc", -1), boundary="periodic")


def test_a_flow_with_no_diffusion_passes_through_the_sensors():
    flow = readings(RING, lambda s, t, u: -0.7 * s.d(u), lambda x: 9 + np.sin(x) + np.cos(3 * x), TIMES, 1 + PLACES)
    assert_finds(measured(flow, 0), "u_t + c u_x = 0", {"c": 0.7})


def test_uneven_sensors_round_a_ring_need_its_length():
    case = EXPERIMENTS["burgers"]
    data = measured(case._replace(places=uneven(0, 5.8, 12)).truth(), 0)
    assert_finds(data, case.law, case.true, boundary="periodic", period=2 * np.pi)
    with pytest.warns(sldo.SldoWarning, match="ring's length is unknown"):
        assert_finds(data, case.law, case.true, boundary="periodic")


def test_a_parameter_may_differ_between_runs():
    case = EXPERIMENTS["fisher"]
    runs = [case._replace(true=case.true | {"r": r}).truth() for r in (1, 3)]
    data = xr.concat([measured(run, seed) for seed, run in enumerate(runs)], pd.Index(["cold", "warm"], name="run"))
    model = assert_finds(data, case.law, {"D": 0.02, "r[cold]": 1, "r[warm]": 3, "K": 1}, each_run=["r"])
    assert model.residuals.dims == data.dims
    for label, run in zip(data.run.values, runs, strict=True):
        assert abs(model.forecast(run[0].assign_coords(run=label), 24) - run).max() < 0.03
    with pytest.warns(sldo.SldoWarning, match="the means are used"):
        model.forecast(runs[0][0], 2)


@pytest.mark.slow
@pytest.mark.parametrize("scattered", [False, True])
def test_a_plume_in_a_plane(scattered):
    x, y = (
        xr.DataArray(along, {name: along}) for name, along in (("x", uneven(0.3, 2.3, 12)), ("y", uneven(0.2, 2, 11)))
    )
    if scattered:
        x, y = (xr.DataArray(along, dims="sensor") for along in 0.1 + 2 * np.random.default_rng(0).random((2, 50)))
    dye = measured(plume(np.linspace(0, 1.5, 14), x, y).assign_coords(x=x, y=y), 0, noise=0.02)
    assert_finds(dye, "c_t = -v c_x - w c_y + Dx c_xx + Dy c_yy", {"v": 0.5, "w": -0.2, "Dx": 0.03, "Dy": 0.06})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("burgers", "u_t = a u_x + nu u_xx"),
        ("fisher", "u_t = D u_xx + r u"),
        ("pipe", "u_t = -v u_x + D u_xx"),
        ("cylinder", "u_t = k u_xx"),
        ("porous", "u_t = D u_xx"),
        ("uptake", "u_t = D u_xx - V u"),
        ("kdv", "u_t = a u u_x + b u_xx"),
        ("allen_cahn", "u_t = D u_xx + a u"),
    ],
)
def test_a_wrong_law_does_not_explain_the_readings(name, law):
    model = sldo.calibrate(measured(truth_of(name), 0), law, quiet=True, **EXPERIMENTS[name].options)
    assert model.verdict != "explains" and not model.explains and model.discrepancy > 0


def test_the_discrepancy_of_a_nearly_true_law_is_in_the_datas_units(capsys):
    truth = 40 * truth_of("porous") + 250
    data = measured(truth, 0, noise=0.01)
    model = sldo.calibrate(data, "u_t = D u_xx", boundary="periodic")
    solution = data - model.leftovers.with_offsets
    assert model.verdict == "approximates"
    assert model.discrepancy == pytest.approx(float(np.sqrt(np.square(solution - truth).mean())), rel=0.4)
    assert "effective values" in capsys.readouterr().out


def test_pure_noise_gives_no_law_and_no_digits(capsys):
    noise = 0 * soil(EVERY_HOUR, DEPTHS) + np.random.default_rng(0).normal(285, 1, (73, 5))
    with pytest.warns(Advice, match="Do not quote the parameters"):
        assert sldo.calibrate(noise, HEAT).verdict == "none"
    assert "±" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flaws", "said"),
    [({}, []), ({"offsets": 0.1}, ["has an offset"]), ({"memory": 0.7}, ["has memory"]), (None, ["grows with"])],
    ids=str,
)
def test_the_report_names_the_flaws_that_the_readings_have(flaws, said, capsys):
    case = EXPERIMENTS["uptake"]
    truth = case.truth(np.linspace(0, 3, 50))
    growing = truth * np.random.default_rng(0).normal(1, 0.03, truth.shape)
    sldo.calibrate(growing if flaws is None else measured(truth, 0, **flaws), case.law, **case.options)
    printed = capsys.readouterr().out
    assert [words for words in ("has an offset", "has memory", "grows with") if words in printed] == said


@pytest.mark.slow
def test_parameters_that_only_count_together_are_named_and_get_no_digits(capsys):
    ground, law = _ground(EVERY_HOUR), "rho c T_t = k T_zz"
    with pytest.warns(Advice, match="do not determine rho, c, k"):
        model = sldo.calibrate(ground, law)
    printed = capsys.readouterr().out
    assert "±" not in printed and "can be quoted" not in printed and np.isinf(model.parameters.error).all()
    assert model.equation().terms["T"]["T_zz"] == pytest.approx(0.04, rel=0.1)
    known = assert_finds(ground, law, {"k": 8e4}, fixed={"rho": 2000, "c": 1000})
    assert known.parameters.loc["rho"].tolist() == [2000, 0, 2000, 2000]


@pytest.mark.slow
def test_limits_hold_and_a_stated_noise_is_a_test(capsys):
    ground = _ground(EVERY_HOUR)
    with pytest.warns(Advice, match="stopped at a limit of k"):
        limited = sldo.calibrate(ground, HEAT, limits={"k": (None, 0.03)})
    assert limited.parameters.value["k"] == pytest.approx(0.03) and limited.parameters.high["k"] == 0.03
    assert limited.verdict == "approximates"
    assert "at its limit" in capsys.readouterr().out
    noise = 0.03 * float(ground.std())
    error = assert_finds(ground, HEAT, {"k": 0.04}, noise=noise, start={"k": 40}).parameters.error["k"]
    wider = assert_finds(ground, HEAT, {"k": 0.04}, noise=2 * noise)
    assert wider.parameters.error["k"] == pytest.approx(2 * error, rel=0.1) and not wider.outcome.memory
    assert sldo.calibrate(ground, HEAT, noise=noise / 2, quiet=True).verdict == "approximates"
