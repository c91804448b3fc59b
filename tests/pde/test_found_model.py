"""What users do with an equation once it is found."""

from functools import cache

import numpy as np
import pytest
import sympy
import xarray as xr
from equations import LENGTH, RATES, d, solved
from samples import relative_error

import sldo


@cache
def found(name):
    return sldo.discover(solved(name), quiet=True)


@pytest.mark.slow
def test_a_saved_equation_forecasts_on_a_longer_and_finer_ring(tmp_path):
    found("kdv").save(tmp_path / "m.nc")
    model, fine = sldo.load(tmp_path / "m.nc"), solved("kdv", 1, shape=(128,))
    twice = xr.concat([fine, fine.assign_coords(x=fine.x + LENGTH)], "x")
    assert relative_error(model.forecast(twice[0], 40), twice) < 1e-7
    assert dict(model.equation()) == dict(found("kdv").equation())
    assert model.equation().errors == found("kdv").equation().errors
    kept = ("method", "explains", "misfit", "held_out", "uncertainty", "dt")
    assert all(getattr(model, name) == getattr(found("kdv"), name) for name in kept)
    assert xr.open_dataset(tmp_path / "m.nc").attrs["format_version"] == 5


def test_the_steps_are_accurate_whatever_times_are_asked_for():
    run = solved("allen_cahn", 1, dt=0.37, steps=30)
    forecast = found("allen_cahn").forecast(run[0], times=run.time.values[[1, 2, 17, 30]])
    assert relative_error(forecast, run[[1, 2, 17, 30]]) < 1e-7


def test_the_rate_and_the_sympy_form_are_the_right_side():
    u, model = solved("phases", 1)[3], found("phases")
    assert relative_error(model.rate(u), RATES["phases"](u.values)) < 1e-4
    t, x = sympy.symbols("t x")
    field = sympy.Function("u")(t, x)
    difference = sympy.expand(model.equation().to_sympy()["u"] - (field**3 - field - field.diff(x, 2) / 2).diff(x, 2))
    assert max(abs(number) for number in difference.as_coefficients_dict().values()) < 1e-5
    assert found("burgers").equation().to_latex() == "u_{t} = - 1.0 u u_{x} + 0.25 u_{xx}"


def test_its_matrices_are_differences_of_its_terms():
    model, u = found("burgers"), solved("burgers")[0].values
    np.testing.assert_allclose(model.matrix() @ u, -0.25 * d(u, 2), atol=1e-6)
    np.testing.assert_allclose(model.matrix(quadratic=True) @ u, d(u, 1), atol=1e-6)
    assert model.rows().shape == model.jacobian_rows().shape == (96, len(model.stencils.offsets))
    assert not model.failed.any() and not model.undetermined.any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burgers", "hunt", "schrodinger", "tilted", "string", "height"])
def test_it_scores_reduces_plots_and_saves(name, tmp_path):
    model, data = found(name), solved(name)
    scores = model.score(data.isel(time=slice(9)), leads=[2]).rmse
    assert (scores.sel(forecaster="model") < 1e-3 * scores.sel(forecaster="persistence")).all()
    assert model.held_out.model < 1e-4 < model.held_out.persistence and model.uncertainty < 1e-3
    small = model.reduce(data, 12)
    small.save(tmp_path / "small.nc")
    small = sldo.load(tmp_path / "small.nc")
    scores = small.score(data.isel(time=slice(9)), leads=[5]).rmse
    assert small.rank == 12 and (scores.sel(forecaster="model") < 0.02 * scores.sel(forecaster="persistence")).all()
    assert len(model.plot(data).axes) >= 4 and "<table" in model._repr_html_()


def test_a_forecast_that_blows_up_stops_and_says_when():
    model, start = found("explosive"), 2 + 0 * solved("explosive")[0]
    assert not model.certificate().holds and "No bound follows" in str(model.certificate())
    with pytest.warns(sldo.SldoWarning):
        forecast = model.forecast(start, 40)
    np.testing.assert_allclose(forecast[:25, 0], 2 / (1 - 0.4 * forecast.time[:25]), rtol=1e-4)
    assert 2.5 <= forecast.attrs["diverged_at"] <= 2.61 and np.isinf(forecast[26:]).all()
    with pytest.warns(sldo.SldoWarning, match="None follows"):
        assert np.isinf(model.bound(start, 3)[1:]).all()


@pytest.mark.parametrize(
    ("name", "holds", "statement"),
    [
        ("kdv", True, "never grows"),
        ("schrodinger", True, "never grows"),
        ("allen_cahn", True, "stays under 0.7072"),
        ("unstable", False, "cannot blow up in finite time"),
        ("growth", False, "No bound follows"),
        ("height", False, "No bound follows"),
    ],
)
def test_the_certificate_follows_from_the_terms(name, holds, statement):
    certificate = found(name).certificate()
    assert certificate.holds == holds and statement in str(certificate)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["burgers", "kdv", "unstable", "allen_cahn", "phases", "schrodinger", "wave", "string"]
)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:The guard changed")
def test_no_forecast_passes_its_bound(name, seed):
    """From rough starts on another grid, for data with an offset and far from unit scale."""
    random = np.random.default_rng(seed)
    offset, scale = (0, 1e-4) if name == "schrodinger" or seed else (280, 7)
    model = sldo.fit(offset + scale * solved(name), method="equation", boundary="periodic")
    run = solved(name, 1).isel(time=slice(3) if name == "string" else 0, x=slice(None, None, 4))
    shake = lambda u: u * random.uniform(1, 2) + 0.2 * float(u.std()) * random.normal(size=u.shape[-1])  # noqa: E731
    start = offset + scale * (run.map(shake) if isinstance(run, xr.Dataset) else shake(run))
    forecast, bound = model.forecast(start, 25), model.bound(start, 25)
    if isinstance(start, xr.Dataset):
        forecast, bound = forecast.to_array(), bound.to_array()
    assert np.isfinite(bound).all() and (np.sqrt(np.square(abs(forecast)).mean("x")) <= bound).all()
    # The guard would keep any bound. So it must have stayed idle, unless the bound leaves a step no room to err.
    assert "corrected_from" not in forecast.attrs or name in ("schrodinger", "wave")


@pytest.mark.slow
def test_the_commands_take_an_equation(cli):
    solved("string", steps=80).to_netcdf("u.nc")
    status, printed = cli("fit", "u.nc", "-o", "m.nc", "--terms", "u_xx,u^3,u_t,u", "--time-order", 2, "--train", 60)
    assert status == 0 and "Answer    An equation that explains the data" in printed and "u_tt = " in printed
    assert cli("forecast", "m.nc", "--initial", "u.nc", "-o", "f.nc", "--start", 60, "--steps", 20)[0] == 0
    assert relative_error(xr.load_dataset("f.nc").u, solved("string", steps=80)[60:]) < 1e-5
    solved("string").isel(time=slice(20)).to_netcdf("u.nc")
    for command in (("check", "m.nc"), ("score", "m.nc", "u.nc", "--leads", 2)):
        status, printed = cli(*command)
        assert status == 0, printed
    assert cli("discover", "u.nc", "-o", "n.nc", "--plot", "n.png")[1].startswith("Answer    An equation")
    status, printed = cli("discover", "u.nc", "-o", "n.nc", "--terms", "u_xx;rm")
    assert status == 2 and "Cannot use the term" in printed and "Traceback" not in printed
