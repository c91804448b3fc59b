"""Times as users have them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import FORWARD, assert_recovers, drifting, labelled, relative_error
from scipy.linalg import expm

import sldo
from sldo.files.reading.read import read

U = drifting()[0]


def test_uneven_time_steps():
    matrix, start = 0.1 * drifting()[1], np.random.default_rng(0).normal(size=24)
    times = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.15, 80))
    u = labelled([expm(-time * matrix) @ start for time in times]).assign_coords(time=times)
    model = assert_recovers(u, matrix, atol=2e-3, pairing=None)
    assert relative_error(model.forecast(u[0], times=times), u) < 1e-3


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_dates_are_kept(calendar, tmp_path):
    u, matrix = drifting()
    dates = xr.date_range("2004-02-20", periods=46, freq="12h", calendar=calendar)
    model = assert_recovers(u.assign_coords(time=dates[:41]), matrix / 5)  # rates are per day
    model.save(tmp_path / "model.nc")
    start = u[-1].assign_coords(time=dates[40])
    sldo.load(tmp_path / "model.nc").forecast_to(tmp_path / "out.nc", start, 5)
    assert list(xr.load_dataarray(tmp_path / "out.nc").time.values) == list(dates[40:].values)
    assert (model.forecast(start, times=[str(dates[42])]) == model.forecast(start, 2)[2:]).sum() == 24
    with pytest.raises(sldo.SldoError, match="no date"):
        model.forecast(u[0].drop_vars("time"), 1)


def test_durations_and_times_beyond_2262():
    u = drifting()[0]
    hours = u.assign_coords(time=np.arange(41).astype("m8[h]"))
    assert sldo.fit(hours, **FORWARD).forecast(hours[-1], 2).time[-1] == np.timedelta64(42, "h")
    years = u.assign_coords(time=np.datetime64("2000-01-01", "ns") + np.arange(41) * np.timedelta64(365, "D"))
    assert sldo.fit(years, **FORWARD).forecast(years[-1], 400).time.dt.year[-1] == 2439


def test_dates_far_from_today(tmp_path):
    early = U.assign_coords(time=np.datetime64("1600-01-01", "s") + np.arange(41) * np.timedelta64(10, "m"))
    assert sldo.fit(early, **FORWARD).forecast(early[0], 3).time[-1] == np.datetime64("1600-01-01T00:30")
    u = U.assign_coords(time=np.datetime64("2000-01-01", "ns") + np.arange(41) * np.timedelta64(365, "D"))
    model = sldo.fit(u, **FORWARD)
    model.forecast_to(tmp_path / "far.nc", u[-1], times=["2300-01-01"])
    assert model.forecast(read(tmp_path / "far.nc").data, 1).time[-1] == np.datetime64("2301-01-01")
    with pytest.raises(sldo.SldoError, match="dates like 2001-03-31"):
        model.forecast(u[-1], times=["20500101"])
    with pytest.raises(sldo.SldoError, match="without a time zone"):
        sldo.fit(U.assign_coords(time=pd.date_range("2000", periods=41, tz="UTC")))


def test_narrow_types(tmp_path):
    u = U.assign_coords(time=np.arange(-100, 105, 5, dtype="i1"), x=U.x.astype("f2"))
    sldo.fit(u, **FORWARD).save(tmp_path / "model.nc")
    assert sldo.load(tmp_path / "model.nc").forecast(u[-1], np.uint8(255)).time[-1] == 100 + 5 * 255
    rounded = U.assign_coords(time=(U.time + 97.9).astype("f4"))
    np.testing.assert_allclose(sldo.fit(rounded, **FORWARD).forecast(rounded[-1], times=[101.9])[0], U[-1])
    with pytest.raises(sldo.SldoError, match="is missing"):
        sldo.fit(U, **FORWARD).forecast(U[0].assign_coords(time=np.nan), 1)
