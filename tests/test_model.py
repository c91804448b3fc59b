"""Certificates, spectra, stepping and the model's file."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from samples import UPWIND, drifting, hostile, labelled, relative_error, ring
from scipy.linalg import expm

import sldo
from sldo import resources, stepping
from sldo.metrics import compare
from sldo.spectra import spectrum


@pytest.fixture(scope="module")
def model():
    return sldo.fit(drifting()[0], 3, method="ldo", beta=0, boundary="periodic", pairing="forward")


def with_rows(model, weights, **changes):
    in_order = np.array(weights, float)[model.stencils.offsets[model.stencils.slots[0], 0] + 1]
    return replace(model, coefficients=np.tile(in_order, (24, 1)), **changes)


def test_the_certificate_comes_from_the_coefficients(model):
    good = with_rows(model, UPWIND).certificate()
    assert good.holds and good.constants_steady and good.max_step == pytest.approx(2 / 7)
    too_long = with_rows(model, UPWIND, dt=0.3).certificate()
    assert too_long.gershgorin.holds and not too_long.holds
    assert too_long.max_norm.margin == pytest.approx(-0.1)
    broken = with_rows(model, UPWIND)
    broken.coefficients[7, 1] -= 1e-9
    found = broken.certificate()
    assert not found and found.max_step == 0 and found.gershgorin.tightest == {"x": 7}
    assert found.gershgorin.margin == pytest.approx(-1e-9, rel=1e-3)
    broken.coefficients[7, 1] = np.nan
    assert not broken.certificate().holds


def test_an_energy_certificate_can_fail():
    model = sldo.fit(drifting()[0], 3, method="energy", boundary="periodic", pairing="centred")
    assert with_rows(model, (-5, 0, 5)).certificate().holds
    assert with_rows(model, (-5, 0, 5.1)).certificate().energy.margin == pytest.approx(-0.1)
    assert not with_rows(model, (-5, 0, 5.1)).certificate().holds


def test_spectra_match_the_closed_form(model):
    exact = -np.exp(2j * np.pi * np.outer(np.arange(24), [-1, 0, 1]) / 24) @ UPWIND
    found = spectrum(model)
    assert found.complete and np.abs(found.eigenvalues[:, None] - exact).min(axis=0).max() < 1e-8


def test_a_large_spectrum_is_estimated_and_marked_when_the_budget_runs_out():
    model = sldo.fit(hostile("noise", 0, (20, 20)), 3, method="ldo", pairing="backward")
    found = spectrum(model, full_up_to=0, restarts=300)
    assert found.converged and not found.complete
    assert found.abscissa == pytest.approx(spectrum(model).abscissa, rel=1e-6)
    assert found.abscissa <= -found.margin
    slow = sldo.fit(drifting(points=600)[0], 3, boundary="periodic", pairing="forward")
    rough = spectrum(slow, full_up_to=0, restarts=3)
    assert not rough.converged and rough.abscissa == pytest.approx(0, abs=0.02)


def test_errors_are_the_papers():
    true = np.array([[9.0, 9.0], [3.0, 4.0], [0.0, 2.0]])
    errors = compare(true + [[5, 5], [0, 1], [1, 0]], true)
    np.testing.assert_allclose(errors.in_time[1:], [1 / 5, 1 / 2])
    assert errors.total == pytest.approx(np.sqrt(2 / 29))


@pytest.mark.parametrize(("method", "order"), [("bounded", 3), ("energy", 2)])
def test_centred_models_step_at_their_schemes_order(model, method, order):
    u, errors = drifting()[0], []
    for substeps in (4, 8):
        settings = replace(model.settings, method=method, pairing="centred", substeps=substeps, beta=())
        forecast = with_rows(model, UPWIND, settings=settings).forecast(u[0], 5)
        errors.append(np.abs(forecast[-1] - expm(-0.5 * ring(UPWIND, 24)) @ u[0].values).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("quadratic", [None, 3])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_the_compiled_forecast_is_scipys(quadratic, threads, monkeypatch):
    u = hostile("noise", 0, (9, 7))
    model = sldo.fit(u, 5, quadratic=quadratic, pairing="centred", substeps=2)
    expected = model.forecast(u[0], 10)
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setattr(stepping, "_COMPILE_ABOVE", 0)
    monkeypatch.setattr(stepping, "_THREADS_ABOVE", 0)
    np.testing.assert_allclose(model.forecast(u[0], 10), expected, rtol=0, atol=1e-14)


def test_a_diverged_forecast_is_a_result(model):
    with pytest.warns(sldo.SldoWarning, match="diverged"):
        forecast = with_rows(model, (0, -1e101, 0)).forecast(0 * drifting()[0][0] + 1, 6)
    assert np.isfinite(forecast[:4]).all() and np.isposinf(forecast[4:]).all()
    assert forecast.attrs["diverged_at"] == pytest.approx(0.4)


def test_forecasts_at_chosen_times(model):
    u = drifting()[0]
    chosen = model.forecast(u[10], times=[1.0, 1.25, 3.0])
    np.testing.assert_allclose(chosen, [u[10], (u[12] + u[13].values) / 2, u[30]], atol=1e-9)
    assert list(chosen.time) == [1.0, 1.25, 3.0]
    for times, message in (([0.5], "before the start"), ([2, 2], "repeated"), (["soon"], "list of numbers")):
        with pytest.raises(sldo.SldoError, match=message):
            model.forecast(u[10], times=times)


@pytest.mark.parametrize("order", [("time", "x"), ("x", "time")])
def test_a_streamed_forecast_is_the_one_in_memory(order, tmp_path, monkeypatch):
    monkeypatch.setattr("sldo.forecasting._SLAB_VALUES", 100)
    u = drifting()[0].transpose(*order).assign_attrs(units="K").assign_coords(depth=("x", np.arange(24.0)))
    model = sldo.fit(u, 3, pairing="forward")
    model.forecast_to(tmp_path / "out.nc", u.isel(time=3), 10)
    expected = model.forecast(u.isel(time=3), 10)
    assert expected.dims == order and expected.units == "K"
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), expected)


def test_a_request_beyond_memory_or_disk_is_refused_at_once(model, tmp_path, monkeypatch):
    start = drifting()[0][0]
    with pytest.raises(sldo.SldoError, match="GB of memory"):
        model.forecast(start, 10**13)
    monkeypatch.setenv("SLDO_MEMORY_MB", "100")
    wide = labelled(np.broadcast_to(0.0, (3, 500, 500)))
    with pytest.raises(sldo.SldoError, match="smaller stencil"):
        sldo.fit(wide, 41)
    with pytest.raises(sldo.SldoError, match="forecast_to"):
        sldo.fit(wide[:, :50, :50], 3, pairing="forward").forecast(wide[0, :50, :50], 10**4)
    with pytest.raises(sldo.SldoError, match="GB are free"):
        resources.require_disk(1e20, tmp_path / "out.nc")


def test_long_work_shows_progress(model, monkeypatch, capsys):
    monkeypatch.setattr(resources, "_QUIET_SECONDS", -1)
    model.forecast(drifting()[0][0], 5)
    assert "forecast:" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{"quadratic": 3, "substeps": 2}, {"method": "energy"}, {"method": "ldo"}])
def test_a_saved_model_forecasts_bit_for_bit_in_a_new_process(options, tmp_path):
    u = hostile("noise", 0, (6, 5))
    u[:, 1, 1] = np.nan
    model = sldo.fit(u, 3, boundary=("fixed", "periodic"), pairing="centred", **options)
    model.save(tmp_path / "model.nc")
    u.to_netcdf(tmp_path / "u.nc")
    command = ["forecast", "model.nc", "--initial", "u.nc", "--steps", "9", "-o", "out.nc"]
    subprocess.run([sys.executable, "-m", "sldo", *command], cwd=tmp_path, check=True)
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), model.forecast(u[-1], 9))
    assert sldo.load(tmp_path / "model.nc").certificate() == model.certificate()
    assert xr.load_dataset(tmp_path / "model.nc").attrs["format_version"] == 1


def test_bad_model_files_are_refused(model, tmp_path):
    path = tmp_path / "model.nc"

    def refused(message):
        with pytest.raises(sldo.SldoError, match=message):
            sldo.load(path)

    refused("no file")
    model.save(path)
    path.write_bytes(path.read_bytes()[:5000])
    refused("damaged")
    for name, index in (("term0", (3, 1)), ("grid_x", 3), ("term0_slot", 0), ("undetermined", 5)):
        model.save(path)
        with netCDF4.Dataset(path, "a") as file:
            file[name][index] = 99
        refused("checksum")
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 2
    refused("Upgrade sldo")
    drifting()[0].to_netcdf(path)
    refused("not an sldo model")


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(model, tmp_path):
    model.save(tmp_path / "model.nc")
    before = (tmp_path / "model.nc").read_bytes()
    script = """
import resource, sldo
model = sldo.load("model.nc")
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
try:
    model.save("model.nc")
except sldo.SldoError as error:
    print(error)
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "free disk space" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["model.nc"]
    assert (tmp_path / "model.nc").read_bytes() == before


def test_only_compiled_paths_import_numba():
    script = """
import sys, sldo, samples
u = samples.drifting()[0]
model = sldo.fit(u, 3, method="ldo", pairing="forward")
model.forecast(u[0], 5), model.certificate()
sys.exit("numba" in sys.modules or any(name.startswith("sldo.study") for name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent).returncode == 0


def test_a_model_of_format_1_still_opens_and_forecasts():
    """The file is a fit of `drifting`, with 3 points and a quadratic term, as the first release saved it."""
    model, u = sldo.load(Path(__file__).parent / "released/version_1/drifting.nc"), drifting()[0]
    assert model.certificate().holds and relative_error(model.forecast(u[0], 40), u) < 1e-11
