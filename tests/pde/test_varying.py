"""Coefficients and sources that vary, forcing with an unknown period, and quantities that are given."""

import numpy as np
import pytest
import xarray as xr
from equations import LENGTH, d, smooth
from samples import relative_error
from scipy.integrate import solve_ivp

import sldo
from benchmarks.boxes import rod
from sldo.cli import main
from sldo.data.recurrence import period_of
from sldo.errors import Advice
from sldo.files.reading.sources import snapshots_from


@pytest.mark.slow
def test_a_conductivity_that_varies_is_a_labelled_array_with_its_error(tmp_path):
    u, unseen = rod("uneven rod").u, rod("uneven rod", 1).u[:40]
    sldo.fit(u, method="equation").save(tmp_path / "model.nc")
    model = sldo.load(tmp_path / "model.nc")
    found = model.equation()
    assert model.explains and found.lines[0] == "u_t = c1(x) u_x + c2(x) u_xx"
    miss = abs(found["u"]["u_xx"] - 0.04 * np.exp(u.x / 2))
    assert miss.max() < 1e-5 and (miss < 5 * found.errors["u"]["u_xx"]).all()
    assert relative_error(model.forecast(unseen[0], 39), unseen) < 1e-5
    assert "c2, of u_xx in u" in " ".join(axes.get_title("left") for axes in model.plot(u[:12]).axes)
    for elsewhere in (u[0].assign_coords(x=u.x + 1), u[0, :40]):
        with pytest.raises(sldo.SldoError, match="known only where its data were"):
            model.forecast(elsewhere, 1)


def test_a_forcing_is_found_with_its_period_and_phase():
    u, unseen = (own.assign_coords(time=own.time + 7000) for own in (rod("heater").u, rod("heater", 1).u[17:50]))
    model = sldo.fit(u, method="equation")
    found = model.equation()["u"]
    assert (
        model.explains
        and set(found) == {"sin(9.1 (t - 7000))", "u_xx"}
        and found["u_xx"] == pytest.approx(0.06, rel=1e-4)
    )
    forecast = model.forecast(unseen[0], 32)
    assert relative_error(forecast, unseen) < 1e-4
    assert (np.sqrt((forecast**2).mean("x")) <= model.bound(unseen[0], 32)).all()


def test_the_period_of_data_that_repeat_is_found_and_others_have_none():
    t, x = np.ix_(np.arange(60.0), np.arange(12.0))
    repeating = 5 + np.exp(np.sin(2 * np.pi * t / 23.7 + x) / 2)
    for values, period in ((repeating, pytest.approx(23.7, rel=1e-3)), (np.exp(-t / 30) * np.cos(x + t / 40), None)):
        assert period_of(snapshots_from(values, "open", {"dt": 1.0})[0]) == period


def integrated(rate, start, times):
    found = solve_ivp(
        lambda t, u: rate(t, u.reshape(start.shape)).ravel(),
        times[[0, -1]],
        start.ravel(),
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-11,
    )
    coords = {dim: LENGTH * np.arange(n) / n for dim, n in zip("yx"[-start.ndim :], start.shape, strict=True)}
    return xr.DataArray(found.y.T.reshape(-1, *start.shape), {"time": times} | coords, name="u")


def burgers(viscosity, seed):
    return integrated(lambda t, u: viscosity * d(u, 2) - u * d(u, 1), smooth((64,), seed).real, 0.1 * np.arange(25))


def test_a_number_for_each_run_multiplies_a_term_also_from_files(tmp_path, capsys):
    one, other, both, model, out = (str(tmp_path / f"{name}.nc") for name in ("a", "b", "runs", "model", "out"))
    runs = [burgers(nu, seed).to_dataset().assign(nu=nu) for seed, nu in enumerate((0.3, 0.9, 0.5))]
    for data, path in ((runs[0], one), (runs[1], other), (xr.concat(runs[1:], "run"), both)):
        data.to_netcdf(path)
    assert main(["fit", one, other, "--method", "equation", "--input", "nu", "-o", model]) == 0
    assert "u_t = -1.000 u u_x + 1.000 nu u_xx" in capsys.readouterr().out
    assert main(["forecast", model, "--initial", both, "--run", "1", "--start", "0", "--steps", "24", "-o", out]) == 0
    with xr.open_dataset(out) as forecast:
        assert relative_error(forecast.u, burgers(0.5, 2)) < 1e-5
    assert sldo.load(model).score(both, [2]).rmse.sel(forecaster="model") < 1e-5
    with pytest.warns(sldo.SldoWarning, match="beyond the range of 0.3 to 0.9"):
        sldo.load(model).forecast(burgers(0.5, 2)[0], 1, inputs={"nu": 1.2})


def test_the_certificate_names_the_state_that_its_radius_is_about():
    t, x = np.ix_(0.05 * np.arange(20), np.linspace(0, 1, 25))
    fading = sum(np.sin(k * x) * np.exp(-0.05 * k**2 * t) for k in np.pi * np.arange(1, 4))
    runs = [xr.DataArray(3 + 10 * q * x * (1 - x) + fading, {"time": t[:, 0], "x": x[0]}, name="u") for q in (1, 1.2)]
    model = sldo.fit(runs, method="equation", terms=["u_xx", "q"], inputs=[{"q": 1}, {"q": 1.2}])
    found = model.certificate()
    assert "from the steady state for the middle of each range" in str(found)
    assert found.steady_state == pytest.approx(3 + 11 * x[0] * (1 - x[0]), abs=1e-3)
    apart = model.forecast(runs[0][0].copy(data=found.steady_state), times=[20], inputs={"q": 1.2}) - found.steady_state
    assert 0.8 * found.radius < np.sqrt((apart**2).mean()) <= found.radius


def test_runs_that_disagree_are_shown_one_by_one():
    with pytest.warns(Advice, match="the runs disagree") as caught:
        model = sldo.fit([burgers(0.3, 0), burgers(0.9, 1)], method="equation", boundary="periodic")
    lines = str(caught[0].message).splitlines()
    assert not model.explains and lines[1:3] == [f"run {k}: u_t = -1.000 u u_x + 0.{3 + 6 * k}000 u_xx" for k in (0, 1)]


def dye(seed):
    """In a flow that has no sources, and gains strength."""
    stream, times = 2 * smooth((24, 24), seed + 5, 1).real, 0.1 * np.arange(20)
    flow = {"U": d(stream, 1, -2), "V": -d(stream, 1)}

    def rate(t, u):
        return 0.3 * (d(u, 2) + d(u, 2, -2)) - (1 + t) * (flow["U"] * d(u, 1) + flow["V"] * d(u, 1, -2))

    u = integrated(rate, 4 + smooth((24, 24), seed, 2).real, times)
    return u.to_dataset().assign(
        {name: (1 + u.time) * u[0].drop_vars("time").copy(data=own) for name, own in flow.items()}
    )


def test_a_dye_gives_its_advection_by_a_moving_field_and_is_forecast_in_another(tmp_path):
    dye(0).to_netcdf(tmp_path / "dye.nc")
    model, unseen = sldo.discover(tmp_path / "dye.nc", inputs="U,V", quiet=True), dye(1)
    assert model.equation()["u"] == pytest.approx({"U u_x": -1, "V u_y": -1, "u_xx": 0.3, "u_yy": 0.3}, rel=1e-4)
    with pytest.warns(sldo.SldoWarning, match="beyond the range"):
        assert relative_error(model.forecast(unseen.u[0], 19, inputs=unseen) - 4, unseen.u - 4) < 1e-4
    with pytest.raises(sldo.SldoError, match="only the method equation"):
        sldo.fit(unseen, inputs="U,V")
