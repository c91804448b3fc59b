"""Between walls the search finds the equation and what holds at each wall, and the bound is true."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from equations import with_noise
from samples import relative_error
from scipy.fft import dst, idst
from scipy.linalg import expm

import sldo
from benchmarks.boxes import RODS, rod
from sldo.files.reading.read import read

CONSTANT = [name for name, case in RODS.items() if all(case.terms.values())]


@cache
def found(name):
    return sldo.fit(rod(name).u, method="equation")


def root_mean_square(forecast):
    return np.sqrt((forecast**2).mean([dim for dim in forecast.dims if dim != "time"]))


@pytest.mark.parametrize("name", CONSTANT)
def test_a_rod_gives_its_terms_and_walls_and_forecasts_on_another_grid(name, no_warnings):
    model, unseen = found(name), rod(name, 1, places=tuple(np.linspace(0, 1, 64) ** 1.2)).u[:40]
    assert model.explains and model.equation()["u"] == pytest.approx(RODS[name].terms, rel=1e-5)
    assert model.equation().walls == {"u": {"x": tuple(kind for kind, _ in RODS[name].walls)}}
    for line, (_, number) in zip(model.equation().lines[1:], RODS[name].walls, strict=True):
        assert line.endswith(f" = {number:g}.")
    assert relative_error(model.forecast(unseen[0], 39), unseen) < 1e-5


@pytest.mark.parametrize("name", CONSTANT[:3])
def test_the_bound_holds_from_rough_and_large_starts(name):
    model, u, random = found(name), rod(name).u, np.random.default_rng(0)
    for size in (0.1, 3):
        start = u[0] + size * np.sin(np.linspace(0, np.pi, 81)) ** 2 * (1 + 0.1 * random.normal(size=81))
        sizes, bound = root_mean_square(model.forecast(start, 15)), model.bound(start, 15)
        assert (sizes <= bound).all() and bound[-1] < 8 * sizes[0]


def test_a_rod_with_fixed_ends_is_bounded_about_its_steady_state():
    model, u = found("heat"), rod("heat").u
    assert model.certificate().holds and "steady state" in str(model.certificate())
    assert model.certificate().steady_state == pytest.approx(3 - u.x.values, abs=1e-6)


def test_the_walls_stay_where_they_were_on_any_start(no_warnings):
    model, u = found("Fisher"), rod("Fisher").u[:6]
    centres = rod("Fisher", places=tuple((np.arange(60) + 0.5) / 60)).u[:6]
    for run in (u[:, ::-1], centres):
        assert relative_error(model.forecast(run[0], 5), run) < 1e-4
    with pytest.warns(sldo.SldoWarning, match="lacks 1 values"):
        assert model.forecast(u[0].where(u.x > 0), 1)[1, 0] == pytest.approx(0.8)


def test_a_start_with_other_walls_is_beyond_the_certificate():
    with pytest.warns(sldo.SldoWarning, match="not those that the certificate covers"):
        found("heat").forecast(rod("heat").u[0] + 0.5, 1)


def test_random_points_do_not_magnify_the_noise_of_a_start():
    random = np.random.default_rng(0)
    u = rod("heat", places=(0, *np.sort(random.uniform(size=50)), 1)).u[:4]
    start = u[0] + np.pad(0.01 * random.normal(size=50), 1)
    assert abs(found("heat").forecast(start, 3) - u).max() < 0.1


def test_noise_leaves_the_terms_and_the_walls():
    model = sldo.discover(with_noise(rod("Fisher").u, 0.01), quiet=True)
    assert model.explains and model.equation()["u"] == pytest.approx(RODS["Fisher"].terms, rel=0.01)
    assert model.equation().walls["u"]["x"] == ("fixed", "slope")


def channel(seed):
    """Periodic along x. Its points are the centres of cells, with 300 at the wall y = 0 and no flux at y = 2."""
    t, y, x = np.ix_(0.02 * np.arange(30), (np.arange(24) + 0.5) / 12, np.arange(16) / 4)
    random, u = np.random.default_rng(seed), 300.0
    for k, m in np.ndindex(3, 3):
        along, across = np.pi * k / 2, np.pi * (m + 0.5) / 2
        wave = np.cos(along * (x - 0.7 * t) + random.uniform(0, 6)) * np.sin(across * y)
        u = u + random.normal() * wave * np.exp(-(0.2 * along**2 + 0.3 * across**2) * t)
    return xr.DataArray(u, {"time": t.ravel(), "y": y.ravel(), "x": x.ravel()}, name="T")


def test_a_rectangle_with_one_periodic_axis_and_walls_beyond_its_points(no_warnings):
    model, unseen = sldo.fit(channel(0), method="equation"), channel(1)
    assert model.equation()["T"] == pytest.approx({"T_x": -0.7, "T_xx": 0.2, "T_yy": 0.3}, rel=1e-5)
    assert model.equation().walls == {"T": {"y": ("fixed", "slope")}}
    assert "y = 0, half a spacing beyond the grid: a fixed value, T = 300." in str(model.equation())
    forecast = model.forecast(unseen[0], 29)
    assert relative_error(forecast - 300, unseen - 300) < 1e-5
    assert (root_mean_square(forecast) <= model.bound(unseen[0], 29)).all()


def test_a_wall_that_moves_follows_the_edges():
    t, x = np.ix_(0.02 * np.arange(60), np.linspace(0, 2, 41))
    waves = sum(np.exp(-k * x) * np.cos(2 * 0.4 * k**2 * t - k * x + k) for k in (1, 2.1, 3))
    u = xr.DataArray(7 + waves, {"time": t.ravel(), "x": x.ravel()}, name="u")
    model = sldo.fit(u, method="equation")
    assert model.equation()["u"] == pytest.approx({"u_xx": 0.4}) and model.equation().walls["u"]["x"][0] == "moving"
    forecast = model.forecast(u[0], 59, edges=u)
    assert relative_error(forecast - 7, u - 7) < 1e-5
    assert (root_mean_square(forecast) <= model.bound(u[0], 59, edges=u)).all()
    with pytest.warns(sldo.SldoWarning, match="holds it still"):
        model.forecast(u[0], 3)


def test_a_boundary_that_is_given_overrides_the_data():
    u = rod("heat").u[:50]
    model = sldo.fit(u, method="equation", boundary={"x": ("slope", "fixed")})
    assert model.equation().walls["u"]["x"] == ("slope", "fixed")
    with pytest.raises(sldo.SldoError, match="Only the method equation"):
        sldo.fit(u, boundary="slope")
    flux = rod("heat, with a flux").u[:50]
    with pytest.raises(sldo.SldoError, match="slope differs from run to run"):
        sldo.fit([flux, -flux], method="equation", boundary="slope", terms=["u_xx"])
    with pytest.raises(sldo.SldoError, match="an end's boundary 'periodic'"):
        sldo.fit(u, method="equation", boundary="fixed:periodic")


def test_what_decays_early_still_counts_against_a_simpler_equation():
    """Later on only one sine is left, which u_t = −π² u would explain."""
    x, t = np.arange(1, 128) / 128, 0.0025 * np.arange(401)
    modes = dst(x * (1 - x), 1) * np.exp(-((np.pi * np.arange(1, 128)) ** 2) * t[:, None])
    model = sldo.fit(xr.DataArray(idst(modes, 1), {"time": t, "x": x}, name="u"), method="equation")
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xx": 1}, rel=1e-4)


def test_the_error_of_a_difference_solver_is_not_taken_for_a_term():
    x, t = np.linspace(0, 2, 41), 0.02 * np.arange(80)
    left, right = np.eye(39, k=-1), np.eye(39, k=1)
    step = expm(0.02 * (0.03 * (left + right - 2 * np.eye(39)) / 0.05**2 - 0.4 * (right - left) / 0.1))
    values = [np.sin(np.pi * x[1:-1] / 2) ** 4 * np.cos(3 * x[1:-1])]
    for _ in t[1:]:
        values.append(step @ values[-1])
    u = xr.DataArray(np.pad(values, ((0, 0), (1, 1))), {"time": t, "x": x}, name="u")
    model = sldo.fit(u, method="equation")
    assert model.explains and model.equation()["u"] == pytest.approx({"u_x": -0.4, "u_xx": 0.03}, rel=2e-3)
    assert "a solver's error" in str(model.equation())


def test_it_saves_reduces_and_has_matrices_like_any_model(tmp_path):
    model, u = found("Burgers"), rod("Burgers").u
    state = u[60].values
    by_matrices = -model.matrix() @ state - state * (model.matrix(quadratic=True) @ state)
    assert by_matrices[1:-1] == pytest.approx(model.rate(u[60]).values[1:-1], abs=2e-3)
    for own, error in ((model, 1e-5), (model.reduce(u[::5], rank=10), 2e-3)):
        own.save(tmp_path / "model.nc")
        loaded = sldo.load(tmp_path / "model.nc")
        assert str(loaded.equation()) == str(own.equation()) and str(loaded.certificate()) == str(own.certificate())
        forecast = loaded.forecast(u[0], 20)
        assert relative_error(forecast, u[:21]) < error and (root_mean_square(forecast) <= loaded.bound(u[0], 20)).all()
    with xr.open_dataset(tmp_path / "model.nc") as stored:
        assert stored.format_version == 6


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("heat, with a flux", 4), ("heater", 0), ("heater", 2)])
def test_a_true_law_does_not_fail_by_the_error_of_its_walls_slope_or_its_profile(name, seed):
    u = rod(name).u
    noisy = u + 0.01 * float(u.std()) * np.random.default_rng(seed).normal(size=u.shape)
    model, unseen = sldo.fit(noisy, method="equation"), rod(name, 1).u[:40]
    assert model.explains and len(model.equation()["u"]) == len(RODS[name].terms)
    assert model.equation().walls == {"u": {"x": tuple(kind for kind, _ in RODS[name].walls)}}
    assert relative_error(model.forecast(unseen[0], 39), unseen) < 5e-4


@pytest.mark.slow
def test_walls_do_not_win_because_the_first_law_on_the_ring_had_a_needless_term(public):
    u = read(public / "nls.mat").data.transpose("time", "x")
    model = sldo.discover(u[:101], quiet=True)
    assert model.explains and model.layout.grid.space.boundary == ("periodic",)
    assert relative_error(model.forecast(u[100], 100), u[100:]) < 2e-6
