import pickle
import struct
import tracemalloc
import zipfile
from functools import partial

import cftime
import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sldo.errors import SldoError
from sldo.files.reading.read import read

T, X = np.array([0, 0.1, 0.3, 0.4]), np.linspace(1, 2, 6)
U = np.random.default_rng(0).random((4, 6))


def netcdf(path, arrays, format="NETCDF4", unlimited=()):
    dims = {len(arrays["t"]): "nt"}
    variables = {key: ([dims.get(n, f"n{n}") for n in a.shape], a) for key, a in arrays.items()}
    xr.Dataset(variables).to_netcdf(path, format=format, engine="netcdf4", unlimited_dims=unlimited)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(array).T)
            file[key] = stored.view([("real", "f8"), ("imag", "f8")]) if array.dtype.kind == "c" else stored
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.ones((4, 6), "u2")
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def npz(path, arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def npy(path, arrays):
    with open(path, "wb") as file:
        np.save(file, arrays["u"])


NAMED = {
    "netcdf3": partial(netcdf, format="NETCDF3_CLASSIC"),
    "netcdf3 records": partial(netcdf, format="NETCDF3_64BIT", unlimited=["nt"]),
    "cdf5": partial(netcdf, format="NETCDF3_64BIT_DATA", unlimited=["nt"]),
    "netcdf4": netcdf,
    "hdf5": hdf5,
    "mat5": lambda path, arrays: scipy.io.savemat(path, arrays, appendmat=False),
    "mat4": lambda path, arrays: scipy.io.savemat(path, arrays, appendmat=False, format="4"),
    "mat73": mat73,
    "npz": npz,
}
ALL = NAMED | {"npy": npy}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "snapshots.dat"  # a suffix that tells nothing


@pytest.mark.parametrize("kind", NAMED)
def test_grid(path, kind):
    NAMED[kind](path, {"u": U, "t": T, "x": X})
    reading = read(path)
    u = reading.data
    assert (u.name, u.dims[0]) == ("u", reading.time_dim)
    assert_array_equal(u, U)
    assert_array_equal(u[u.dims[1]], X)
    assert_array_equal(u[reading.time_dim], T)


@pytest.mark.parametrize("kind", NAMED)
@pytest.mark.parametrize("names", ["xy", "xyz", ("lon", "lat")])
def test_scattered_points(path, kind, names):
    positions = dict(zip(names, U, strict=False))
    NAMED[kind](path, {"u": U, "t": T, **positions})
    u = read(path).data
    for name, values in positions.items():
        assert u.coords[name].dims == u.dims[1:] and name not in u.indexes
        assert_array_equal(u[name], values)


@pytest.mark.parametrize("kind", ["hdf5", "mat5", "mat73", "npz", "npy"])
@pytest.mark.parametrize("dtype", [">f8", "f4", ">i2", "c16"])
def test_types(path, kind, dtype):
    values = (100 * U + (1j if dtype == "c16" else 0)).astype(dtype)
    ALL[kind](path, {"u": values})
    u = read(path, time_axis=0, dt=1).data
    assert u.dtype.isnative and u.dtype == u.values.dtype
    assert_array_equal(u, values)


@pytest.mark.parametrize("kind", ["netcdf3", "netcdf4", "hdf5", "mat73", "npy"])
@pytest.mark.parametrize("shape", [None, (100, 100)])
def test_a_slab_reads_only_itself(path, kind, shape):
    values = np.arange(1e6).reshape(100, -1)
    ALL[kind](path, {"u": values, "t": np.arange(100.0)})
    read(path, time_axis=0, dt=1)  # imports, which would count as memory
    tracemalloc.start()
    slab = read(path, time_axis=0, dt=1, shape=shape).data[[0, 99]].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 5
    assert_array_equal(slab.reshape(2, -1), values[[0, 99]])


@pytest.mark.parametrize("kind", ["netcdf4", "mat73", "npy"])
def test_indexing_an_unflattened_grid(path, kind):
    values = np.arange(60.0).reshape(3, 5, 4)
    ALL[kind](path, {"u": values.reshape(15, 4), "t": T})
    u = read(path, dt=1, shape=(3, 5)).data
    for key in np.s_[1, -1, ::-2, 1:1, (2, slice(1, 4), -1), ([2, 0], 1), (..., [3, 1]), (0, 0, 0)]:
        assert_array_equal(u[key], values[key])
    assert_array_equal(pickle.loads(pickle.dumps(u)).T, values.T)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("keep", [30, 150, -1])
def test_truncated(path, kind, keep):
    ALL[kind](path, {"t": T, "u": U})
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(SldoError, match="truncated|not text"):
        read(path, time_axis=0, dt=1)


def test_damage_found_only_on_reading(path):
    with h5py.File(path, "w") as file:
        start = file.create_dataset("u", data=U, compression="gzip").id.get_chunk_info(0).byte_offset
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(bytes(20))
    with pytest.raises(SldoError, match="damaged"):
        read(path, time_axis=0, dt=1).data.load()


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (None, "does not exist"),
        (b"", "is empty"),
        (b"<html>", "not the format"),
        (pickle.dumps([1]), "pickle"),
        (b"\x1f\x8b\x08", "Unpack"),
        (b"GRIB\0\0\0\x02\xff", "GRIB. Convert it to NetCDF"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_not_data(tmp_path, raw, message):
    if raw is not None:
        (tmp_path / "a.nc").write_bytes(raw)
    with pytest.raises(SldoError, match=message):
        read(tmp_path / "a.nc")


def test_folder_and_other_archive(path):
    with pytest.raises(SldoError, match="cannot be opened"):
        read(path.parent)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(SldoError, match="as CSV"):
        read(path)


@pytest.mark.parametrize("save", [npy, npz])
def test_never_unpickles(path, save):
    save(path, {"u": np.array({"u": U}, object)})
    with pytest.raises(SldoError, match="pickled"):
        read(path)


@pytest.mark.parametrize("save", [NAMED["mat5"], npz, lambda path, arrays: np.savetxt(path, arrays["u"])])
def test_too_large_to_load(path, save, monkeypatch):
    monkeypatch.setattr("sldo.system.memory._ALWAYS_FITS", 0)
    monkeypatch.setenv("SLDO_MEMORY_MB", "0")
    save(path, {"u": U})
    with pytest.raises(SldoError, match="memory.*NetCDF"):
        read(path)


def test_groups_and_structs(path):
    hdf5(path, {"a/u": U, "a/t": T, "b/u": 2 * U, "b/t": 2 * T, "grid/x": X})
    with pytest.raises(SldoError, match="a/u.*b/u"):
        read(path, var="u")
    u = read(path, var="/b/u").data
    assert_array_equal(u, 2 * U)
    assert_array_equal(u.time, 2 * T)
    assert_array_equal(u.x, X)
    NAMED["mat5"](path, {"run": {"u": U, "t": T, "title": "rod"}})
    assert_array_equal(read(path).data.time, T)
    xr.DataArray(U, {"time": T, "x": X}, name="u").to_netcdf(path, group="run")
    assert_array_equal(read(path).data.x, X)


def test_matlab_objects_are_skipped(path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    reference = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    NAMED["mat5"](path, {"u": U, "t": T})
    with path.open("ab") as file:
        for name, kind in ((b"title", b"string"), (b"when", b"datetime")):
            file.write(matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), reference))
    reading = read(path)
    assert_array_equal(reading.data, U)
    assert "skipped MATLAB objects" in reading.notes[0]


def test_hdf5_scales_settle_a_square(path):
    with h5py.File(path, "w") as file:
        file.update({"u": U[:, :4], "r": X[:4], "date": [f"2024-01-0{k}" for k in "1235"]})
        file["u"].attrs["units"] = np.bytes_("K")
        for dim, name in zip(file["u"].dims, ("r", "date"), strict=True):
            file[name].make_scale()
            dim.attach_scale(file[name])
    u = read(path).data
    assert (u.dims, u.attrs) == (("r", "date"), {"units": "K"})
    assert u.date[-1] == np.datetime64("2024-01-05")


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored", "expected"),
    [
        ("i2", {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -1}, [4, -1], [12, np.nan]),
        (">f4", {"missing_value": 1e20}, [1.5, 1e20], [1.5, np.nan]),
        ("i1", {"_Unsigned": "true"}, [-1, -127], [255, 129]),
        ("i4", {}, [2**24 + 1, 7], [2**24 + 1, 7]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*missing_value cannot be safely cast")
def test_packed_and_unwritten_cells(path, dtype, attrs, stored, expected):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 2)
        file.createDimension("x", 2)
        endian = "big" if ">" in dtype else "native"
        u = file.createVariable("u", dtype, ("time", "x"), fill_value=attrs.get("_FillValue"), endian=endian)
        u.setncatts({key: value for key, value in attrs.items() if key != "_FillValue"} | {"units": "K"})
        u.set_auto_maskandscale(False)
        u[0] = stored
    u = read(path, dt=1).data
    assert u.attrs == {"units": "K"}
    assert_allclose(u[0], expected, rtol=1e-15)
    assert dtype == "i1" or u[1].isnull().all()


@pytest.mark.parametrize(
    ("attrs", "last"),
    [
        ({"units": "Days since 2000-02-27"}, np.datetime64("2000-03-01")),
        ({"units": "days since 2000-02-27", "calendar": "360_day"}, cftime.Datetime360Day(2000, 2, 30)),
        ({"units": "days since 1000-01-01", "calendar": "noleap"}, cftime.DatetimeNoLeap(1000, 1, 4)),
        ({"units": "months since 2000-01-01"}, 3),
        ({"units": "seconds", "axis": "T"}, 3),
        ({"units": "hours", "dtype": "timedelta64[ns]", "axis": "T"}, np.timedelta64(3, "h")),
    ],
)
def test_calendars(path, attrs, last):
    variables = {"u": (("n", "x"), U), "edges": (("n", "two"), U[:, :2])}
    xr.Dataset(variables, {"n": ("n", np.arange(4), attrs | {"bounds": "edges"})}).to_netcdf(path)
    reading = read(path)
    assert reading.time_dim == "n" and reading.data.n.values[-1] == last
    assert any("kept as numbers" in note for note in reading.notes) == ("months" in attrs["units"])
    reading.data.to_netcdf(path.with_suffix(".nc"))


def test_missing_dates(path):
    time = ("time", [0, 1, np.nan, 3], {"units": "days since 2000-01-01", "calendar": "noleap"})
    xr.Dataset({"u": (("time", "x"), U)}, {"time": time}).to_netcdf(path)
    with pytest.raises(SldoError, match="times are missing"):
        read(path)


def test_a_state_saved_by_xarray_keeps_its_date(path):
    date = np.datetime64("2024-01-31", "ns")
    xr.DataArray(U[0], {"x": X, "time": date}, ["x"], name="u").to_netcdf(path)
    reading = read(path, like=(6,))
    assert reading.time_dim is None and reading.data.time == date
    assert_array_equal(reading.data, U[0])
