"""Times, positions and valid ranges as files store them: rounded, by the calendar, across the date line, or stale."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import random_runs, ring
from scipy.linalg import expm
from stations import steps

import sldo
from sldo import SldoWarning
from sldo.files.reading.read import read

U = xr.DataArray(steps((12,)), {"time": np.arange(40.0), "x": 0.25 * np.arange(12)}, name="u")
EXACT = {"pairing": "forward", "shared": True}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("start", "step", "units"),
    [
        (45000, 1 / 24, "days since 1900-01-01"),
        (45000.3, 1 / 144, "days since 1900-01-01"),
        (1.7e9, 600, "seconds since 1970-01-01"),
        (1.7e9, 600, "s"),
    ],
)
def test_times_in_single_precision(start, step, units, no_warnings):
    U.assign_coords(time=("time", np.float32(start + step * np.arange(40)), {"units": units})).to_netcdf("u.nc")
    dt = step / 86400 if units.startswith("seconds") else step
    for source in ("u.nc", xr.load_dataarray("u.nc")):
        model = sldo.fit(source, **EXACT)
        assert model.equation()["u"] == pytest.approx({"u_x": -0.025 / dt, "u_xx": 0.009375 / dt}, rel=1e-9)


def test_uneven_times_in_single_precision_are_warned_of():
    times = np.float32(45000 + np.random.default_rng(0).uniform(0.02, 0.06, 40).cumsum())
    with pytest.warns(SldoWarning, match="single precision"):
        sldo.fit(U.assign_coords(time=times), **EXACT)


STARTS = pd.date_range("2019-11-01", periods=41, freq="MS")
CALENDARS = {
    "starts": STARTS[:-1],
    "ends": STARTS[1:] - pd.Timedelta("1D"),
    "middles": STARTS[:-1] + (STARTS[1:] - STARTS[:-1]) / 2,
    "fifteenths": STARTS[:-1] + pd.Timedelta("14D6h"),
    "quarters": pd.date_range("2020-03-01", periods=40, freq="3MS"),
    "years": pd.date_range("1990-01-01", periods=40, freq="YS"),
    "no leap years": xr.date_range("0001-01-01", periods=40, freq="MS", calendar="noleap", use_cftime=True),
    "every 30 days": pd.date_range("2020-01-01", periods=40, freq="30D"),
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_forecasts_keep_to_the_calendar(kind):
    u = U.assign_coords(time=CALENDARS[kind])
    sldo.fit(u[:25], pairing="forward").save("m.nc")
    forecast = sldo.load("m.nc").forecast(u[2], 37)
    assert_array_equal(forecast.time, u.time[2:])
    assert_allclose(forecast, u[2:], atol=1e-8)


def test_a_process_that_runs_by_the_day_keeps_the_lengths_of_its_months():
    days, matrix = (STARTS - STARTS[0]).days.to_numpy(), ring((-0.002, 0.003, -0.001), 12)
    values = np.array([expm(-matrix * day) @ U.values[0] for day in days])
    u = xr.DataArray(values, {"time": STARTS, "x": np.arange(12)}, name="u")
    model = sldo.fit(u, boundary="periodic", shared=True, pairing="centred", substeps=30)
    assert model.equation()["u"] == pytest.approx({"u_x": -0.001, "u_xx": 0.0015}, rel=5e-3)
    assert not model.layout.clock.equal_months and (model.forecast(u[0], 40) - u).sizes["time"] == 41


def test_longitudes_across_the_date_line():
    lat, lon = (np.indices((6, 6)).reshape(2, -1) + np.random.default_rng(0).uniform(0, 0.3, (2, 36))) + [[0], [177]]
    u = xr.DataArray(steps((6, 6)).reshape(40, 36), {"time": np.arange(40)}, ("time", "station"), "u")
    east, both = (u.assign_coords(lat=("station", lat), lon=("station", own)) for own in (lon, (lon + 180) % 360 - 180))
    assert str(sldo.fit(both, 9, pairing="forward").equation()) == str(sldo.fit(east, 9, pairing="forward").equation())

    grid = U.rename(x="lon").assign_coords(lon=(np.arange(175, 187) + 180) % 360 - 180)
    grid.to_dataframe().to_csv("u.csv")
    for source in (grid, "u.csv"):
        assert sldo.fit(source, **EXACT).equation()["u"] == pytest.approx({"u_lon": -0.1, "u_lonlon": 0.15})


def test_metres_on_a_map_in_single_precision():
    model = sldo.fit(U.assign_coords(x=np.float32(5e6 + 0.7 * np.arange(12))), **EXACT)
    assert model.equation()["u"]["u_x"] == pytest.approx(-0.07, rel=0.02)


def test_the_numbers_of_stations_are_no_positions():
    numbered = U.rename(x="station").assign_coords(station=[101, 102, 205, 207, 310, 311, 44, 45, 46, 900, 901, 77])
    equation = sldo.fit(numbered, **EXACT).equation()
    assert equation["u"] == pytest.approx({"u_station": -0.1, "u_stationstation": 0.15})
    assert "station has no coordinate" in str(equation)
    placed = sldo.fit(numbered.assign_coords(depth=("station", U.x.values)), **EXACT).equation()
    assert placed["u"]["u_stationstation"] == pytest.approx(0.009375)


@pytest.mark.parametrize("smooth", [True, False])
def test_the_seam_of_an_uneven_periodic_axis(smooth):
    angles = 2 * np.pi * np.arange(40) / 40
    x = angles + 0.4 * np.sin(angles + 1) + (not smooth) * np.random.default_rng(0).uniform(0, 0.04, 40)
    after, before = np.diff(x, append=x[0] + 2 * np.pi), np.diff(x, prepend=x[-1] - 2 * np.pi)
    to_next, to_last = (np.roll(np.eye(40), shift, 1) - np.eye(40) for shift in (1, -1))
    matrix = -0.02 * (2 / (after + before))[:, None] * (to_next / after[:, None] + to_last / before[:, None])
    runs = [run.assign_coords(x=x) for run in random_runs(matrix, 40)]
    equation = sldo.fit(runs, boundary="periodic", pairing="forward").equation()
    assert str(equation).startswith("u_t = 0.02000 u_xx") and ("seam" in str(equation)) != smooth
    assert_allclose(equation["u"]["u_xx"], [0.02 if smooth or 0 < k < 39 else np.nan for k in range(40)], rtol=1e-3)


def test_an_axis_with_a_long_name_is_a_letter_in_the_equation():
    equation = sldo.fit(U.rename(x="x-coordinate"), **EXACT).equation()
    assert str(equation) == "u_t = -0.02500 u_x + 0.009375 u_xx"
    assert equation["u"]["u_x-coordinate"] == equation["u"]["u_x"]


@pytest.mark.parametrize("limits", [{"valid_min": 0.0}, {"valid_range": [150.0, 350.0]}])
@pytest.mark.parametrize("offset", [273.15, 270])
def test_a_stale_valid_range(limits, offset, no_warnings):
    (U + 260).assign_attrs(limits).to_netcdf("kelvin.nc")
    u = xr.load_dataarray("kelvin.nc")
    u -= offset + 0.5 * (offset == 270)
    assert 0 < (u < 0).sum() < u.size
    assert_allclose(sldo.fit(u, pairing="forward").forecast(u[0], 39), u, atol=1e-7)
    if offset != 270:
        u.to_netcdf("celsius.nc")
        with pytest.warns(SldoWarning, match="valid_.*stale"):
            assert_array_equal(read("celsius.nc").data, u)


def test_bytes_that_were_never_written(cli):
    bytes_ = np.rint(30 * (U.values - 9.5)).astype("u1")
    for written in (34, 40):
        with netCDF4.Dataset("u.nc", "w") as file:
            for dim in U.dims:
                file.createDimension(dim, U.sizes[dim])
                file.createVariable(dim, "f8", [dim])[:] = U[dim].values
            file.createVariable("u", "u1", U.dims)[:written] = bytes_[:written]
            file["u"][0, 0] = 255 if written == 40 else bytes_[0, 0]
        printed = cli("fit", "u.nc", "-o", "m.nc", "--pairing", "forward")[1]
        assert f"u: {written} snapshots" in printed and ("missing" in printed) == (written == 34)
