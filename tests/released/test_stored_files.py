"""What a release stored must open, whole, in every later one. `make_files.py` wrote these files."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from released.make_files import HEATER
from samples import drifting, relative_error

import sldo

FOLDERS = [Path(__file__).with_name(f"version_{number}") for number in (1, 3, 7, 8)]
VERSION_1, VERSION_3, VERSION_7, VERSION_8 = FOLDERS
CERTIFICATES = {
    folder / f"{name}.nc": certified
    for folder in FOLDERS
    for name, certified in json.loads((folder / "certificates.json").read_text()).items()
}


def loaded(path):
    data = xr.load_dataset(path, auto_complex=True).drop_attrs(deep=False)
    return data if len(data) > 1 else data[next(iter(data))]


@pytest.mark.parametrize("path", CERTIFICATES, ids=lambda path: path.stem)
def test_a_model_forecasts_and_certifies_as_it_did(path, cli):
    forecast_path = path.with_stem(f"{path.stem}_forecast")
    model, stored = sldo.load(path), loaded(forecast_path)
    steps, given = stored.sizes["time"] - 1, {"inputs": HEATER} if model.certificate().inputs else {}
    forecast = model.forecast(stored.isel(time=0), steps, **given)
    # An equation chooses its steps, and another machine's rounding may choose others.
    is_equation = model.method in ("equation", "calibrated law")
    close = {"rtol": 1e-8, "atol": 1e-8} if is_equation else {"rtol": 1e-12, "atol": 1e-13}
    xr.testing.assert_allclose(forecast, stored, **close)
    xr.testing.assert_identical(xr.zeros_like(forecast), xr.zeros_like(stored))

    found = model.certificate()
    certified = {"holds": found.holds, "max_step": found.max_step, "margin": found.gershgorin.margin}
    assert certified == pytest.approx(CERTIFICATES[path], abs=close["atol"])

    model.save("again.nc")
    HEATER.to_netcdf("q.nc")
    flags = ("--initial", forecast_path, "--start", 0, "--steps", steps, *(("--inputs", "q.nc") if given else ()))
    assert cli("forecast", "again.nc", *flags, "-o", "out.nc")[0] == 0
    xr.testing.assert_allclose(loaded("out.nc"), stored, **close)


@pytest.mark.parametrize("path", sorted(VERSION_8.glob("*_band.nc")), ids=lambda path: path.stem)
def test_a_model_keeps_its_band_and_its_parameters(path):
    name = path.stem.removesuffix("_band")
    model, stored = sldo.load(VERSION_8 / f"{name}.nc"), loaded(path)
    start = loaded(VERSION_8 / f"{name}_forecast.nc").isel(time=0)
    band = model.band(start, stored.sizes["time"] - 1)
    xr.testing.assert_allclose(band.diff("side"), stored.diff("side"), rtol=0.2)  # an ensemble draws random numbers
    if name.startswith("law"):
        parameters = pd.read_csv(VERSION_8 / f"{name}_parameters.csv", index_col=0)
        pd.testing.assert_frame_equal(model.parameters, parameters)


def test_each_format_of_model_has_a_stored_file():
    assert {xr.load_dataset(path).attrs["format_version"] for path in CERTIFICATES} == set(range(1, 9))


@pytest.mark.parametrize(("folder", "certificates"), [(VERSION_3, 3), (VERSION_7, 4), (VERSION_8, 4)])
def test_a_later_bundle_verifies(folder, certificates, cli):
    status, printed = cli("verify", folder / "bundle.tar.gz")
    assert status == 0 and f"{certificates} certificates: the bundle is intact" in printed


@pytest.mark.slow
def test_a_bundle_verifies_and_reruns_and_its_results_serve_the_workflow(cli, run_sldo):
    status, printed = cli("verify", VERSION_1 / "bundle.tar.gz", "--unpack", "copy", "--rerun", "mine/bounded/s3")
    assert status == 0 and "the bundle is intact" in printed and "agrees" in printed

    stored = pd.read_csv("copy/results/summary.csv").drop(columns="case_id")  # it hashes the path of the data
    Path("copy/results/summary.csv").unlink()
    run_sldo("copy", "reproduce", "--cores", 1, "--rerun-triggers", "mtime")
    assert not Path("copy/results/mine/bounded/s3/fit.log").exists()  # the stored fits were read, not made again
    pd.testing.assert_frame_equal(pd.read_csv("copy/results/summary.csv")[stored.columns], stored)


def test_a_model_of_format_1_still_opens_and_forecasts():
    """The file is a fit of `drifting`, with 3 points and a quadratic term, as the first release saved it."""
    model, u = sldo.load(VERSION_1 / "drifting.nc"), drifting()[0]
    assert model.certificate().holds and relative_error(model.forecast(u[0], 40), u) < 1e-11
