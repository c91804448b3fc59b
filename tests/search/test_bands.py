"""Bands hold what they promise, for every kind of model; and a forecast estimates its start from a history."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from equations import solved, with_noise
from experiments import EXPERIMENTS, measured, soil, truth_of
from samples import labelled, seasonal

import sldo

GAUSS = 1.645  # standard deviations, for 90%
X = -7 + 5 * np.arange(96) / 96
T = 100 + 0.05 * np.arange(90)


def held(band, readings):
    return (band.sel(side="low") <= readings) & (readings <= band.sel(side="high"))


def reach(band):
    return (band.sel(side="high") - band.sel(side="low")) / 2


def rms(values):
    return float(np.sqrt(np.square(values).mean()))


def waves(seed, rate):
    """A closed form with the period 5, in large units and far from 0. `rate` is of a wave number."""
    numbers, random = 2 * np.pi / 5 * np.arange(1, 6), np.random.default_rng(seed)
    phases = 1j * (np.multiply.outer(X, numbers) + random.uniform(0, 7, 5))
    parts = np.exp(np.multiply.outer(T - T[0], rate(numbers))[:, None] + phases).real
    return xr.DataArray(3e4 + 500 * (parts / numbers).sum(axis=2), {"time": T, "x": X}, name="u")


def drifting(k):
    return -0.8j * k - 0.002 * k**2


def string(seed):
    return waves(seed, lambda k: 1.5j * k) + waves(seed + 50, lambda k: -1.5j * k)


def noisy(u, size, seed):
    return u + size * np.random.default_rng(seed).normal(size=u.shape)


@pytest.fixture(scope="module")
def drift():
    return sldo.fit(noisy(waves(0, drifting), 20, 0), method="equation", boundary="periodic")


@pytest.mark.parametrize(("history", "widest"), [(1, 1.5), (20, 1.15)])
def test_the_band_of_a_true_law_holds_unseen_readings_and_is_hardly_wider_than_the_noise(drift, history, widest):
    readings = noisy(waves(1, drifting), 20, 1)
    band = drift.band(readings[20 - history : 20], 70)
    within = held(band, readings)
    assert 0.85 < within[1:11].mean() < 0.95 and 0.85 < within[-10:].mean() < 0.95
    assert 0.95 < reach(band).mean() / (GAUSS * 20) < widest
    xr.testing.assert_allclose(band.mean("side"), drift.forecast(readings[20 - history : 20], 70))


def test_the_band_follows_its_level_and_the_noise_of_the_start(drift):
    truth = waves(2, drifting)
    assert 0.45 < held(drift.band(noisy(truth, 20, 2)[:20], 20, 0.5), noisy(truth, 20, 2))[1:].mean() < 0.55
    assert 0.85 < held(drift.band(noisy(truth, 70, 2)[:20], 20), noisy(truth, 70, 2))[1:].mean() < 0.95
    # A clean start was not read by the sensors, which will be as noisy as they were.
    assert 0.85 < held(drift.band(truth[19], 20), noisy(truth, 20, 2))[1:].mean() < 0.95


def test_a_band_widens_where_the_noise_grows_with_the_signal():
    def read(seed):
        truth = waves(seed, drifting) - 2.9e4
        return truth * (1 + 0.02 * np.random.default_rng(seed).normal(size=truth.shape))

    readings = read(1)
    within = held(sldo.fit(read(0), method="equation").band(readings[:20], 40), readings)[1:]
    for part in (readings > readings.quantile(0.75), readings < readings.quantile(0.25)):
        assert 0.84 < within.where(part).mean() < 0.96


@pytest.mark.slow
def test_a_history_gives_a_wave_its_speed_and_its_band():
    model, truth = sldo.fit(noisy(string(0), 20, 0), method="equation", boundary="periodic"), string(1)
    readings = noisy(truth, 20, 1)
    assert model.equation().time_order == 2
    assert rms(model.forecast(readings[:40], 40) - truth) < 20
    assert 0.85 < held(model.band(readings[:40], 40), readings)[1:].mean() < 0.95


@pytest.mark.slow
def test_twenty_snapshots_halve_the_error_of_a_chaotic_forecast():
    u = sldo.example("kuramoto_sivashinsky")[:, ::4]
    model, errors = sldo.fit(with_noise(u, 0.1), method="equation"), []
    for seed, last in enumerate((60, 100, 140), 1):
        readings = with_noise(u, 0.1, seed)[: last + 1]
        errors.append([rms((model.forecast(readings[-count:], 30) - u)[1:]) for count in (1, 20)])
    alone, from_all = np.mean(errors, axis=0)
    assert from_all < alone / 2


def test_a_history_may_have_gaps_and_uneven_times(drift, no_warnings):
    truth = waves(3, drifting)
    history = noisy(truth, 20, 3)[[0, 1, 3, 4, 7, 8, 9, 11, 12, 14, 15, 16]]
    history = history.where(np.random.default_rng(0).random(history.shape) > 0.1)
    history[4] = np.nan
    forecast = drift.forecast(history, 10)
    assert forecast.time[0] == T[16] and rms(forecast - truth) < 0.5 * 20


def test_a_wild_reading_does_not_spoil_the_history(drift):
    truth = waves(3, drifting)
    history = noisy(truth, 20, 3)[:20]
    history[12, 40] += 5000
    with pytest.warns(sldo.SldoWarning, match="1 readings of the history"):
        assert rms(drift.forecast(history, 10) - truth) < 0.4 * 20


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_a_band_for_no_run_in_particular_covers_them_all_and_one_snapshot_keeps_the_known_noise():
    x, t = np.linspace(2, 3, 12), 0.05 * np.arange(30)

    def run(k):
        parts = (np.exp(-k * n**2 * t[:, None]) * np.sin(n * (x - 2)) for n in np.pi * np.arange(1, 3))
        return xr.DataArray(9 + sum(parts), {"time": t, "x": x}, name="u")

    runs = [noisy(run(k), 0.02, seed) for seed, k in enumerate((0.02, 0.05, 0.1))]
    model = sldo.calibrate(runs, "u_t = k u_xx", each_run="k", quiet=True)
    band = model.band(runs[1][0], 29)
    assert reach(band).max() < 1 and np.mean([held(band, one).mean() for one in runs]) > 0.85
    starts = (noisy(run(0.05), 0.02, seed)[10].assign_coords(run=1) for seed in range(12))
    assert min(reach(model.band(start, 1)).min() for start in starts) > 0.9 * GAUSS * 0.02


def test_a_clean_history_starts_from_its_last_snapshot(drift):
    truth = waves(3, drifting)
    xr.testing.assert_identical(drift.forecast(truth[:9], 5), drift.forecast(truth[8], 5))


def test_a_wrong_law_does_not_drag_the_start_away_from_the_readings(drift):
    truth = waves(4, lambda k: 0.5j * k)
    assert rms(drift.forecast(noisy(truth, 20, 4)[:30], 0) - truth) < 20


def test_a_history_follows_the_inputs_of_its_own_times():
    heater = xr.DataArray(np.sin(3 * T), {"time": T}, name="q")
    truth = waves(0, drifting) - 300 * np.cos(3 * heater.time)
    model = sldo.fit(noisy(truth, 20, 0), method="equation", boundary="periodic", inputs=heater)
    history = noisy(truth, 20, 1)[:30]
    assert rms(model.forecast(history, 10, inputs=heater) - truth) < 0.45 * 20
    with pytest.warns(sldo.SldoWarning, match="inputs do not cover the earlier snapshots"):
        assert rms(model.forecast(history, 10, inputs=heater[29:]) - truth) > 0.55 * 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flaws"), [("allen_cahn", {}), ("cylinder", {}), ("uptake", {"offsets": 0.05, "memory": 0.7})]
)
def test_the_band_of_a_calibrated_law_holds_later_readings(name, flaws):
    case, within, reaches = EXPERIMENTS[name], [], []
    for seed in range(8):
        readings = measured(truth_of(name), seed, **flaws)
        band = sldo.calibrate(readings[:15], case.law, quiet=True, **case.options).band(readings[:15], 10)
        within.append(held(band, readings)[1:].mean())
        reaches.append(reach(band).mean() / truth_of(name).std())
    assert 0.84 < np.mean(within) < 0.96
    assert np.mean(reaches) < 1.5 * GAUSS * np.hypot(0.03, flaws.get("offsets", 0))


@pytest.mark.slow
def test_a_band_allows_for_walls_that_are_not_given():
    readings = measured(soil(np.arange(400) / 48, [0.02, 0.06, 0.12, 0.2, 0.35]), 0, noise=0.01)
    model, later = sldo.calibrate(readings[:250], "T_t = k T_zz", quiet=True), readings[249:300]
    given = model.band(readings[:250], 50, edges=later)
    with pytest.warns(sldo.SldoWarning, match="holds it still"):
        blind = model.band(readings[:250], 50)
    assert 0.8 < held(given, later)[1:, 1:-1].mean() < 0.98 and held(blind, later).mean() > 0.8
    assert reach(blind).mean() > 10 * reach(given).mean()


def test_the_band_of_a_stencil_model_is_that_of_its_weather():
    """The weather is an autoregression, whose error at each lead has a closed form."""
    u = seasonal()
    model = sldo.fit(u[:72], 1, cycle="year")
    true = GAUSS * 0.3 * np.sqrt(np.cumsum(0.49 ** np.arange(6)))
    ratios = reach(model.band(u[71], 6))[1:].mean("x") / true
    assert (ratios > 0.95).all() and (ratios < 1.4).all()
    scored = model.score(u[71:], [1, 3])
    assert ((scored.coverage > 0.85) & (scored.coverage < 0.98)).all()
    by_hand = np.mean([held(model.band(u[k], times=u.time[[k + 3]]), u) for k in range(71, 93)])
    assert scored.coverage.sel(lead=3) == pytest.approx(by_hand)
    with pytest.warns(sldo.SldoWarning, match="measured up to 71 snapshots ahead"):
        assert "band_caveat" in model.band(u[71], 100).attrs


def kinds_of_model():
    burgers, random = with_noise(solved("burgers"), 0.01), np.random.default_rng(0)
    sea = labelled(5 + 0.3 * random.normal(size=(30, 6, 7)).cumsum(axis=0))
    sea[:, 2, 3] = np.nan
    energy = {"method": "energy", "boundary": "periodic", "shared": True, "quadratic": 5}
    return {
        "with every setting given": (burgers, lambda u: sldo.fit(u, 3, pairing="forward", window=1)),
        "of the paper": (burgers, lambda u: sldo.fit(u, 3, method="ldo", pairing="forward")),
        "reduced": (burgers, lambda u: sldo.fit(u, 5, **energy).reduce(u, 8)),
        "masked, with time last": (sea.transpose(..., "time"), lambda u: sldo.fit(u, source=True)),
        "complex": (with_noise(solved("schrodinger"), 0.01), lambda u: sldo.fit(u, method="energy", cubic=True)),
        "coupled": (with_noise(solved("hunt"), 0.01), lambda u: sldo.fit(u, method="equation")),
        "approximate": (with_noise(solved("far_reaching"), 0.01), lambda u: sldo.discover(u, terms=["u_xx", "u u_x"])),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", list(kinds_of_model()))
@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_every_kind_of_model_has_a_band_that_is_stored_and_written(kind, tmp_path):
    u, learn = kinds_of_model()[kind]
    model, history = learn(u), u.isel(time=slice(12))
    band, forecast = model.band(history, 5), model.forecast(history, 5)
    model.save(tmp_path / "model.nc")
    sldo.load(tmp_path / "model.nc").forecast_to(tmp_path / "forecast.nc", history, 5, band=0.9)
    written = xr.load_dataset(tmp_path / "forecast.nc", group="band", auto_complex=True)
    for name, sides in band.items() if isinstance(band, xr.Dataset) else [(u.name, band)]:
        centre = forecast[name] if isinstance(band, xr.Dataset) else forecast
        assert sides.dims == ("side", *centre.dims) and list(sides.side) == ["low", "high"]
        xr.testing.assert_equal(written[name], sides)
        assert (reach(sides).real > 0).sum() == centre.notnull().sum() == np.isfinite(sides[0]).sum()
    assert (model.score(u, [1, 2]).coverage > 0.7).all()


def test_the_commands_show_the_band(cli):
    seasonal().to_netcdf("sea.nc")
    assert cli("fit", "sea.nc", "-o", "m.nc", "--cycle", "year", "--stencil", 1, "--train", 72, "--plot")[0] == 0
    status, printed = cli("forecast", "m.nc", "--initial", "sea.nc", "--steps", 3, "--band", 0.8, "-o", "f.nc")
    assert status == 0 and "should hold 80% of the readings" in printed
    expected = sldo.load("m.nc").band(seasonal()[-1], 3, 0.8)
    xr.testing.assert_allclose(xr.load_dataarray("f.nc", group="band"), expected)
    xr.testing.assert_allclose(xr.load_dataarray("f.nc"), expected.mean("side"))
    assert "the 80% band of u" in cli("score", "m.nc", "sea.nc", "--start", 71, "--band", 0.8)[1]
    status, printed = cli("forecast", "m.nc", "--initial", "sea.nc", "--steps", 3, "--band", 90, "-o", "g.nc")
    assert status == 2 and "such as 0.9 for 90%" in printed and not Path("g.nc").exists()


def test_the_band_on_the_commands_sheet_follows_the_measured_walls(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr("matplotlib.axes.Axes.fill_between", lambda _, times, *sides, **style: drawn.append(sides))
    sldo.example("soil").to_netcdf("soil.nc")
    assert cli("calibrate", "soil.nc", "--law", "T_t = k T_zz", "-o", "m.nc", "--plot")[0] == 0
    # The noise is 0.05, and the top wall swings by 5 either way.
    assert len(drawn) == 5 and all(0.1 < np.nanmean(high - low) < 0.5 for low, high in drawn)


def test_a_forecast_from_files_is_the_commands(cli):
    options = ("--positions", "0.02,0.06,0.11,0.2,0.35", "--law", "T_t = k T_zz")
    assert cli("example", "soil")[0] == cli("calibrate", "soil.csv", *options, "-o", "m.nc")[0] == 0
    lines = Path("soil.csv").read_text(encoding="utf-8").splitlines()
    Path("early.csv").write_text("\n".join(lines[:100]), encoding="utf-8")
    given = ("--initial", "early.csv", "--edges", "soil.csv", "--steps", 9)
    assert cli("forecast", "m.nc", *given, "--band", "-o", "f.nc")[0] == 0
    model = sldo.load("m.nc")
    xr.testing.assert_allclose(model.forecast("early.csv", 9, edges=Path("soil.csv")), xr.load_dataarray("f.nc"))
    xr.testing.assert_allclose(model.band("early.csv", 9, edges="soil.csv"), xr.load_dataarray("f.nc", group="band"))
    with pytest.raises(sldo.SldoError, match="none.csv"):
        model.forecast("none.csv", 9)
    xr.concat([xr.load_dataarray("f.nc")] * 2, "run").to_netcdf("two.nc")
    with pytest.raises(sldo.SldoError, match="holds 2 runs"):
        model.forecast("two.nc", 9)


def test_the_command_estimates_the_start_of_an_equation_from_the_file(cli, drift):
    truth = waves(5, drifting)
    noisy(truth, 20, 5).to_netcdf("u.nc")
    drift.save("m.nc")
    for flags, (low, high) in (([], (0, 0.4)), (["--history", 1], (0.7, 1.2))):
        assert cli("forecast", "m.nc", "--initial", "u.nc", "--start", 30, "--steps", 3, "-o", "f.nc", *flags)[0] == 0
        assert low < rms(xr.load_dataarray("f.nc") - truth) / 20 < high


def test_a_model_of_an_earlier_release_says_how_to_get_a_band():
    folder = Path(__file__).parents[1] / "released/version_7"
    model = sldo.load(folder / "equation_on_a_ring.nc")
    later = xr.load_dataarray(folder / "equation_on_a_ring_forecast.nc")
    with pytest.raises(sldo.SldoError, match="Make it again"):
        model.band(later[0], 2)
    with warnings.catch_warnings(action="error"):
        assert "coverage" not in model.score(later, [1])
