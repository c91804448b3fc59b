"""What a NetCDF file says by its attributes and names must count alike in the command and in Python."""

import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import FORWARD, assert_recovers, drifting, random_runs
from scipy.spatial import KDTree

import sldo
from sldo.data.labelled.survey import checked_snapshots
from sldo.files.reading.read import read
from sldo.study.planning.user_file import open_case

U, MATRIX = drifting()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "u.nc"


def both_ways(path, name="u"):
    """The snapshots as the command gets them, and as `sldo.fit` gets them from xarray."""
    return [checked_snapshots(data, "open")[0] for data in (read(path).data, xr.load_dataset(path)[name])]


def write_stored(path, dtype, attrs, stored):
    """Two records, and a third that is never written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 3)
        file.createDimension("x", len(stored))
        file.createVariable("time", "f8", ["time"])[:] = range(3)
        u = file.createVariable("u", dtype, ("time", "x"))
        u.setncatts(attrs)
        u.set_auto_maskandscale(False)
        u[:2] = [stored, stored]


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored"),
    [
        ("f4", {}, [1, 2]),
        ("f8", {"valid_range": [-50.0, 50.0]}, [-9999, -50, 50, 51]),
        ("f4", {"valid_min": np.float32(0.1)}, [0, 0.1, 1]),
        ("i4", {"valid_max": 5, "missing_value": [1, 2]}, [0, 1, 2, 5, 6]),
        ("i2", {"scale_factor": np.float32(0.001), "missing_value": np.float32(1e20)}, [0, 7]),
        ("i2", {"scale_factor": 0.5, "add_offset": 100.0, "valid_range": np.int16([-9, 9])}, [-10, -9, 9, 10]),
        ("i2", {"scale_factor": 0.01, "valid_range": [-3e4, 3e4]}, [-32000, 0, 30000]),
    ],
)
@pytest.mark.filterwarnings("ignore")  # both libraries remark on these attributes
def test_gaps_are_those_of_netcdf4(path, dtype, attrs, stored):
    write_stored(path, dtype, attrs, stored)
    with netCDF4.Dataset(path) as file:
        expected = file["u"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[2]).all()
    for snapshots in both_ways(path):
        assert_allclose(snapshots.values, expected, rtol=1e-6)


def test_a_valid_range_does_not_apply_in_other_units(path):
    write_stored(path, "i2", {"scale_factor": 0.01, "add_offset": 300.0, "valid_range": [150.0, 400.0]}, [-900, 900])
    for snapshots in both_ways(path):
        assert_allclose(snapshots.values[0], [291, 309])
    celsius = xr.load_dataarray(path)[:2] - 273
    assert_allclose(checked_snapshots(celsius, "open")[0].values[0], [18, 36])


LON, LAT, HEIGHT = np.random.default_rng(0).random((3, 30)) * [[1], [1], [2000]]
STATIONS = {
    "heights": {"lon": (LON, {}), "lat": (LAT, {}), "alt": (HEIGHT, {"axis": "Z"})},
    "units": {"a": (LON, {"units": "degree_east"}), "b": (LAT, {"units": "degreesN"})},
    "projected": {
        "e": (1e3 * LON, {"standard_name": "projection_x_coordinate"}),
        "n": (1e3 * LAT, {"standard_name": "projection_y_coordinate"}),
    },
    "both": {"lon": (LON, {}), "lat": (LAT, {}), "x": (HEIGHT, {}), "y": (HEIGHT, {})},
}
NEAREST = KDTree(np.c_[LON, LAT]).query(np.c_[LON, LAT], 3)[1]


@pytest.mark.parametrize("levels", [{}, {"depth": [0.0]}])
@pytest.mark.parametrize("kind", STATIONS)
def test_stations_are_found_by_their_attributes(path, kind, levels):
    coords = {name: ("station", *coord) for name, coord in STATIONS[kind].items()}
    values = np.random.default_rng(0).random((9, 30))
    u = xr.DataArray(values, coords | {"time": range(9)}, ("time", "station"), name="u").expand_dims(
        levels, 1 if levels else None
    )
    u.to_netcdf(path)
    for snapshots in both_ways(path):
        assert_array_equal(snapshots.layout.grid.neighbours(np.arange(3)[:, None]), NEAREST)
    assert_array_equal(sldo.fit(u, 3, pairing="forward").forecast(u[0], 0), values[:1])


def test_a_mesh_names_its_positions(path):
    variables = {
        "u": (("time", "face"), np.ones((2, 30)), {"mesh": "mesh", "location": "face"}),
        "mesh": ((), 0, {"cf_role": "mesh_topology", "face_coordinates": "a b"}),
        "corners": (("face", "three"), np.ones((30, 3), int)),
    }
    xr.Dataset(variables | {"a": ("face", LON), "b": ("face", LAT)}, {"time": [0, 1]}).to_netcdf(path)
    assert_array_equal(checked_snapshots(read(path).data, "open")[0].layout.grid.positions, np.c_[LON, LAT])


def test_dates_written_as_integers(path):
    dates = np.datetime64("2021-12-15") + np.arange(41)
    u = U.assign_coords(time=[int(str(date).replace("-", "")) for date in dates]).rename(time="date")
    u.to_netcdf(path)
    assert_array_equal(read(path).data.date, dates)
    assert_array_equal(assert_recovers(u, MATRIX / 10).forecast(u[16], 1).date, dates[16:18])
    assert_array_equal(read(path, numeric_times=True).data.date, u.date)
    u.date.attrs["units"] = "s"
    u.to_netcdf(path)
    assert_array_equal(read(path).data.date, u.date)


@pytest.mark.parametrize("dim", ["sample", "realization", "q"])
def test_an_axis_of_runs(cli, dim):
    runs = xr.concat(random_runs(MATRIX, 24), dim).transpose("time", dim, "x")
    runs.to_netcdf("u.nc")
    flags = ["--run-axis", 1] if dim == "q" else []
    if flags:
        assert "give --run-axis 1" in "\n".join(read("u.nc").notes)
    else:
        assert_recovers(runs, MATRIX)
        case = {"file": "u.nc"} | dict.fromkeys(["var", "time_axis", "dt", "shape"])
        with pytest.raises(sldo.SldoError, match=f"4 runs along '{dim}'. A sweep takes one"):
            open_case(case)
    status, printed = cli("fit", "u.nc", "-o", "m.nc", "--boundary", "periodic", "--pairing", "forward", *flags)
    assert status == 0 and "4 runs" in printed
    forecast = ("forecast", "m.nc", "--initial", "u.nc", "--start", 0, "--steps", 8, "-o", "out.nc")
    assert "first of 4 runs" in cli(*forecast)[1]
    assert cli(*forecast, "--run", 2)[0] == 0
    assert_allclose(xr.load_dataarray("out.nc"), runs[:, 2], atol=1e-9)
    assert "from 0 to 3" in cli(*forecast, "--run", 4)[1]


def test_runs_of_a_flattened_grid_and_samples_that_are_the_only_points(tmp_path):
    values = np.random.default_rng(0).random((5, 6, 2))
    np.save(tmp_path / "u.npy", values)
    reading = read(tmp_path / "u.npy", run_axis=-1, shape=(2, 3), dt=1)
    assert (reading.data.dims, reading.run_dims) == (("time", "x", "y", "run"), ["run"])
    assert_array_equal(reading.data, values.reshape(5, 2, 3, 2))
    assert_recovers(U.rename(x="sample"), MATRIX)


def test_a_faint_imaginary_part_is_dropped_with_a_note():
    snapshots, notes = checked_snapshots(U + 1e-5j, FORWARD["boundary"])
    assert_array_equal(snapshots.values, U)
    assert "taken as real" in notes[0]


def test_a_grid_that_matlab_flattened_is_pointed_out(tmp_path, cli):
    x, y, t = np.ogrid[:7, :5, :6]
    scipy.io.savemat(tmp_path / "u.mat", {"U": np.sin(0.5 * x + 0.3 * y - t).reshape(35, 6, order="F"), "t": t.ravel()})
    for shape, is_wrong in (("7x5", True), ("5x7", False)):
        assert ("give --shape 5x7" in cli("fit", "u.mat", "-o", "m.nc", "--shape", shape)[1]) == is_wrong
