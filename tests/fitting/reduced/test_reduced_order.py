"""`model.reduce`: against the full model, a Galerkin projection made here, and its own bound."""

import warnings
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from equations import RATES, solved
from samples import HOSTILE, drifting, hostile, labelled, relative_error
from scipy.integrate import solve_ivp

import sldo
from sldo.errors import Advice
from sldo.files.reading.read import read

TORUS = {"method": "energy", "boundary": "periodic", "shared": True}


def as_array(data):
    return data.to_dataarray().transpose("time", ...).values if isinstance(data, xr.Dataset) else data.values


def norms(forecast):
    return np.linalg.norm(forecast.values.reshape(len(forecast), -1), axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burgers", "kdv"])
def test_it_is_the_galerkin_projection_of_the_true_equation_and_near_the_best_on_its_basis(name):
    u = solved(name, dt=0.2, steps=100)
    model = sldo.fit(u, 9, quadratic=9, substeps=4, **TORUS)
    full_error = relative_error(model.forecast(u[0], 100), u)  # by which its equation is not the true one
    assert full_error < 2e-5
    for rank in (10, 14):
        small, basis = model.reduce(u, rank, closure=False), np.linalg.svd(u.values)[2][:rank].T
        forecast, best = small.forecast(u[0], 100), u.values @ basis @ basis.T
        galerkin = solve_ivp(
            lambda _, a, basis=basis: RATES[name](basis @ a) @ basis,
            (0, 20),
            u.values[0] @ basis,
            "DOP853",
            u.time.values,
            rtol=1e-10,
            atol=1e-12,
        )
        assert small.projection_error == pytest.approx(np.linalg.norm(best - u.values) / np.linalg.norm(u))
        assert relative_error(forecast, galerkin.y.T @ basis.T) < 2 * full_error
        assert relative_error(forecast, u) < 4 * relative_error(best, u)
        assert (np.diff(norms(forecast)) <= 1e-14).all() and small.certificate().holds


@pytest.mark.slow
def test_a_closure_repeats_the_data_more_closely_and_keeps_the_certificate():
    u = sldo.example("kdv")[:101, ::2]
    model = sldo.fit(u, 9, quadratic=9, substeps=8, **TORUS)
    plain, closed = (model.reduce(u, 16, closure=closure) for closure in (False, True))
    errors = [relative_error(one.forecast(u[0], 100), u) / one.projection_error for one in (plain, closed)]
    assert errors[1] < 2 < errors[0]
    assert closed.certificate().holds and (np.diff(norms(closed.forecast(3 * u[50], 200))) <= 1e-13).all()


@pytest.mark.slow
def test_the_public_files_on_the_modes_of_their_first_halves(public):
    for name in ("burgers.mat", "kdv_sine.mat"):
        u = read(public / name).data.transpose("time", "x").real
        first, second = u[: len(u) // 2 + 1], u[len(u) // 2 :]
        model = sldo.fit(first, 9, quadratic=9, substeps=16, **TORUS)
        for rank in (10, 20, 30):
            basis, true = np.linalg.svd(first.values)[2][:rank], second.values
            forecast = model.reduce(first, rank, closure=False).forecast(second[0], len(second) - 1)
            assert relative_error(forecast, true) < 4 * relative_error(true @ basis.T @ basis, true)


def rough(shape, seed=0, complex_values=False):
    """Short runs that span every state."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(40, *shape)) + 1j * complex_values * random.normal(size=(40, *shape))
    values = 0.3 * values.cumsum(axis=0) / np.sqrt(np.arange(1, 41)).reshape(-1, *[1] * len(shape))
    return labelled(values if complex_values else values.real)


HEATER = xr.DataArray(np.sin(np.arange(40.0)), {"time": 0.1 * np.arange(40)}, name="heater")
KINDS = {
    "trapezoidal": (rough((8,)), {"boundary": "periodic", "pairing": "centred"}),
    "quadratic, open": (rough((3, 4)), {"quadratic": 3}),
    "complex cubic": (rough((5,), complex_values=True), {"cubic": True, "growth": True}),
    "unlike fields": (xr.Dataset({"u": rough((5,)), "v": 1e3 * rough((5,), 1)}), {"quadratic": 3, "cubic": True}),
    "source": (300 + rough((6,)), {"cycle": 1.3, "inputs": HEATER, "cubic": True}),
    "held edges": (rough((9,)).where(lambda u: u.x % 4 != 0, 0.7), {"quadratic": 3, "boundary": "fixed"}),
    "held edges, trapezoidal": (rough((9,)).where(lambda u: u.x % 4 != 0, 0.7), {"boundary": "fixed"}),
    "mask": (rough((8,)).where(lambda u: u.x != 1), {"quadratic": 3}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_at_full_rank_it_is_the_model_and_it_saves(kind, tmp_path):
    data, options = KINDS[kind]
    model, inputs = sldo.fit(data, 3, **{"method": "energy", "window": 1} | options), options.get("inputs")
    small = model.reduce(data, int(model.layout.grid.learned().sum()), closure=False, inputs=inputs)
    steps = 1 if "trapezoidal" in kind else 64
    full, fine = (replace(one, settings=replace(one.settings, substeps=steps)) for one in (model, small))
    start = data.isel(time=3)
    expected, found = (as_array(one.forecast(start, 6, inputs=inputs)) for one in (full, fine))
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.nanstd(expected))
    assert np.nanmax(abs(expected[-1] - expected[0])) > 0.05 * np.nanstd(expected)
    assert small.certificate().holds >= model.certificate().holds
    assert small.certificate().growth_rate <= model.certificate().growth_rate + 1e-12

    small.save(tmp_path / "small.nc")
    loaded = sldo.load(tmp_path / "small.nc")
    xr.testing.assert_identical(loaded.forecast(start, 6, inputs=inputs), small.forecast(start, 6, inputs=inputs))
    assert loaded.certificate() == small.certificate() and loaded.projection_error == small.projection_error
    with netCDF4.Dataset(tmp_path / "small.nc") as file:
        assert file.format_version == 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.filterwarnings("ignore:The forecast needs far shorter steps")
def test_no_forecast_exceeds_its_bound(kind):
    u, random = hostile(kind, 0), np.random.default_rng(1)
    for options in ({"quadratic": 3}, {"quadratic": 3, "cubic": True, "growth": True, "source": True}):
        small = sldo.fit(u, 3, **TORUS, window=1, **options).reduce(u, 3)
        found = small.certificate()
        for size in (1, 30):
            start = u[0].copy(data=found.centres[0] + size * float(abs(u).max()) * random.normal(size=13))
            sizes = norms(small.forecast(start, 4) - found.centres[0]) / np.sqrt(13)
            assert sizes[0] <= np.sqrt(np.mean((start.values - found.centres[0]) ** 2))
            assert found.energy.holds and np.isfinite(sizes).all()
            if found.holds:
                assert (sizes[1:] <= np.maximum(sizes[:-1], found.radius or 0) * (1 + 1e-12)).all()
        assert found.holds or "growth" in options


def test_the_certificate_is_of_the_stored_small_arrays():
    u = solved("burgers")
    small = sldo.fit(u, 9, quadratic=9, **TORUS).reduce(u, 5)
    arrays = small.projection
    growing = replace(small, projection=arrays._replace(linear=np.diag([1.0, 1, -0.25, 1, 1]))).certificate()
    assert not growing.holds and growing.growth_rate == 0.25 and growing.energy.tightest == {"mode": 2}
    feeding = replace(small, projection=arrays._replace(quadratic=arrays.quadratic + 1e-9)).certificate()
    assert not feeding.holds and not feeding.energy.holds


def test_no_step_reads_the_grid(monkeypatch):
    u = solved("burgers")
    small = sldo.fit(u, 9, quadratic=9, **TORUS).reduce(u, 8)
    uses = []

    class Counted(np.ndarray):
        def __array_ufunc__(self, function, method, *arrays, **options):
            uses.append(function)
            return getattr(function, method)(*map(np.asarray, arrays), **options)

    watched = replace(small, projection=small.projection._replace(basis=small.projection.basis.view(Counted)))
    monkeypatch.setattr("sldo.operators.stencils.Stencils.sparse", None)
    np.testing.assert_array_equal(watched.forecast(u[0], times=[30.0]), small.forecast(u[0], times=[30.0]))
    assert len(uses) == 4  # the start, twice for what it loses, and the one state that was asked for


def test_it_says_how_much_of_a_strange_start_is_lost():
    u, strange = solved("burgers"), solved("burgers", 1)[0]
    small = sldo.fit(u, 9, quadratic=9, **TORUS).reduce(u, 4)
    with warnings.catch_warnings(action="error"):
        small.forecast(u[0], 1)
    with pytest.warns(Advice, match="4 modes leave out") as said:
        lost = np.linalg.norm(small.forecast(strange, 1)[0] - strange) / np.linalg.norm(strange)
    assert f" {lost:.0%} " in str(said[0].message)


def test_no_closure_is_sought_where_the_full_model_is_the_limit(monkeypatch):
    u = solved("burgers")
    model = sldo.fit(u, 5, quadratic=5, **TORUS)
    monkeypatch.setattr("sldo.fitting.reduced.pod.closures", None)
    small = model.reduce(u, 25)
    assert relative_error(small.forecast(u[0], 40), u) > 100 * small.projection_error


def test_the_commands_take_it(cli):
    u = solved("burgers")
    small = sldo.fit(u, 9, quadratic=9, **TORUS).reduce(u, 8)
    small.save("small.nc"), u.to_netcdf("u.nc")
    assert small.held_out is None and "rank 8" in repr(small) and small.plot(u).axes
    assert "reduced to rank 8" in cli("check", "small.nc")[1] and cli("score", "small.nc", "u.nc")[0] == 0
    assert cli("forecast", "small.nc", "--initial", "u.nc", "--steps", 5, "-o", "out.nc")[0] == 0
    xr.testing.assert_identical(xr.load_dataarray("out.nc"), small.forecast(u[-1], 5))


def test_refusals(monkeypatch):
    u = drifting()[0]
    model = sldo.fit(u, 3, method="energy", boundary="fixed", pairing="centred")
    for rank, message in ((0, "whole number"), (2.5, "whole number"), (23, "only 22 modes")):
        with pytest.raises(sldo.SldoError, match=message):
            model.reduce(u, rank)
    with pytest.raises(sldo.SldoError, match="must be on the grid"):
        model.reduce(u[:, 1:], 3)
    with pytest.raises(sldo.SldoError, match="no modes"):
        model.reduce(0 * u, 3)
    with pytest.raises(sldo.SldoError, match='method="energy"'):
        sldo.fit(u, 3, pairing="forward").reduce(u, 3)
    with pytest.warns(sldo.SldoWarning, match="edges move"):
        small = model.reduce(u, 3)
    with pytest.raises(sldo.SldoError, match="holds its fixed edges"):
        small.forecast(u[0], 5, edges=u)
    wide = solved("allen_cahn", steps=100)
    cubic = sldo.fit(wide, 3, cubic=True, growth=True, **TORUS)
    monkeypatch.setenv("SLDO_MEMORY_MB", "100")
    with pytest.raises(sldo.SldoError, match="degree 3 at rank 90.*lower rank"):
        cubic.reduce(wide, 90)
