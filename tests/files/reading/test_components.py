"""An axis of components gives fields, and one of real and imaginary parts a complex field. Neither is space."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import UPWIND, ring, stepped

import sldo
from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read
from sldo.files.reading.sources import snapshots_from

pytestmark = pytest.mark.usefixtures("no_warnings")

STARTS = np.random.default_rng(0).normal(size=(2, 16))
A, B = (stepped(ring(weights, 16), start, 20) for weights, start in zip((UPWIND, UPWIND[::-1]), STARTS, strict=True))
EXACT = {"stencil": 3, "method": "ldo", "beta": 0, "boundary": "periodic", "pairing": "forward"}
EXACT_FLAGS = [word for name, value in EXACT.items() for word in (f"--{name}", value)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def along(dim, labels=None, fields=(A, B)):
    both = xr.concat(fields, dim).transpose("time", dim, "x")
    return both.assign_coords({dim: labels}) if labels else both


def layout_of(source, **flags):
    return snapshots_from(source, "open", flags)[0].layout


STATED = [
    ("component", None, ("u0", "u1")),
    ("channel", [1, 2], ("u0", "u1")),
    ("field", ["prey", "predator"], ("prey", "predator")),
    ("direction", ["x", "y"], ("ux", "uy")),
    ("complex", None, ("u_re", "u_im")),
    ("part", ["real", "imag"], ("u_re", "u_im")),
]


@pytest.mark.parametrize(("dim", "labels", "names"), STATED)
def test_an_axis_that_says_what_it_holds(dim, labels, names):
    u = along(dim, labels)
    u.to_netcdf("u.nc")
    for source in (u, u.to_dataset(), "u.nc"):
        snapshots = snapshots_from(source, "open", {})[0]
        assert (snapshots.layout.parts, snapshots.layout.grid.space.dims) == (names, ("x",))
        assert_array_equal(snapshots.values, np.hstack([A, B]))


def test_parts_go_by_their_labels():
    along("part", ["im", "re"]).to_netcdf("u.nc")
    assert_array_equal(read("u.nc").data, B + 1j * A)


def test_a_compound_of_parts():
    with h5py.File("u.h5", "w") as file:
        file.update({"u": np.rec.fromarrays([A, B], names="re,im"), "t": A.time})
    assert_array_equal(read("u.h5").data, A + 1j * B)


def dedalus(values=None):
    values = along("component").values if values is None else values
    with h5py.File("u.h5", "w") as file:
        u = file.create_dataset("tasks/u", data=values)
        for axis, name, scale in ((0, "sim_time", A.time), (values.ndim - 1, "x", A.x)):
            file.create_dataset(f"scales/{name}", data=scale).make_scale(name)
            u.dims[axis].attach_scale(file[f"scales/{name}"])
    return "u.h5"


def test_a_short_axis_with_no_coordinate_is_warned_of():
    for source in (dedalus(), along("dim_1")):
        with pytest.warns(SldoWarning, match="2 entries and no positions.*taken for components"):
            assert layout_of(source).parts == ("u0", "u1")
    assert layout_of(dedalus(), shape=(2, 16)).grid.shape == (2, 16)
    assert len(snapshots_from(dedalus(), "open", {"run_axis": 1})[0].runs()) == 2
    with pytest.warns(SldoWarning):
        assert layout_of(dedalus(np.ones((21, 2, 2, 16)))).parts == ("u00", "u01", "u10", "u11")


@pytest.mark.parametrize(
    "u", [along("y"), along("level"), along("q", [0, 1]), along("c", [0.0, 0.5]), A.rename(x="channel")]
)
def test_space_stays_space(u):
    u.to_netcdf("u.nc")
    for source in (u, "u.nc"):
        assert layout_of(source).grid.shape == u.shape[1:]


def test_a_loggers_channels_are_points_whatever_time_is_called():
    A.rename(time="record", x="channel").drop_vars("channel").to_netcdf("u.nc")
    assert layout_of("u.nc", time_axis="record").grid.shape == (16,)


def test_three_rows_with_no_coordinates_may_be_a_strip():
    np.save("u.npy", along("component", fields=(A, B, A + B)))
    with pytest.warns(SldoWarning, match="taken for space.*--var u0,u1,u2"):
        assert layout_of("u.npy", dt=1, time_axis=0).grid.shape == (3, 16)
    assert layout_of("u.npy", dt=1, time_axis=0, var="u0,u1,u2").parts == ("u0", "u1", "u2")


def test_var_picks_components():
    u = along("species", ["a", "b", "c"], (A, B, A + B))
    u.to_netcdf("u.nc")
    for source in (u, u.to_dataset(), "u.nc"):
        assert_array_equal(snapshots_from(source, "open", {"var": "b"})[0].values, B)
        assert layout_of(source, var="c,a").parts == ("c", "a")
    assert_array_equal(read(dedalus(), var="u1").data, B)
    with pytest.raises(SldoError, match="no component 'u2'.*u0, u1"):
        read(dedalus(), var="u2")


def test_positions_and_spacing_pass_over_components():
    u = along("component").drop_vars("x")
    u.to_netcdf("u.nc")
    for source in (u, "u.nc"):
        for flags in ({"spacing": (0.5,)}, {"positions": tuple(A.x.values)}):
            assert_array_equal(layout_of(source, **flags).coords["x"].values, A.x)


def test_a_forecast_starts_from_the_same_layout():
    u = along("field", ["a", "b"])
    model = sldo.fit(u, **EXACT)
    model.save("m.nc")
    for start in (u[0], u[:1, ::-1], u[0].to_dataset(), u[0].to_dataset("field"), u[0].drop_vars("field")):
        forecast = sldo.load("m.nc").forecast(start, 5)
        assert_allclose([forecast.a, forecast.b], [A[:6], B[:6]], atol=1e-9)
    with pytest.raises(SldoError, match="components a, b, and the data have a, c"):
        model.forecast(along("field", ["a", "c"])[0], 5)
    assert_allclose(sldo.fit(u, var="b", **EXACT).forecast(u[0], 5), B[:6], atol=1e-9)
    assert_allclose(sldo.fit(u := along("complex"), **EXACT).forecast(u[0], 5), (A + 1j * B)[:6], atol=1e-9)


def netcdf(u):
    u.to_netcdf("u.nc")
    u[0].drop_vars("time").to_netcdf("start.nc")
    return ["u.nc"], "start.nc"


def npy(u):
    np.save("u.npy", u)
    np.save("start.npy", u[0])
    return ["u.npy", "--time-axis", 0, "--dt", 0.1], "start.npy"


def beside_a_scalar():
    xr.Dataset({"u": along("component"), "p": A * B}).to_netcdf("u.nc")
    return ["u.nc", "--var", "u,p"], "u.nc"


FILES = {
    "labels": lambda: netcdf(along("direction", ["x", "y"])),
    "parts": lambda: netcdf(along("complex").transpose(..., "complex")),
    "unknown name": lambda: netcdf(along("q")),
    "Dedalus": lambda: ([dedalus()], "u.h5"),
    "first of a state": lambda: npy(along("q")),
    "last of a state": lambda: npy(along("q").transpose(..., "q")),
    "beside a scalar": beside_a_scalar,
}


@pytest.mark.parametrize("kind", FILES)
def test_the_commands(cli, kind):
    data, start = FILES[kind]()
    for arguments in (
        ("fit", *data, "-o", "m.nc", *EXACT_FLAGS),
        ("score", "m.nc", data[0], "--leads", 1),
        ("forecast", "m.nc", "--initial", start, "--start", 0, "--steps", 2, "-o", "early.nc"),
        ("forecast", "m.nc", "--initial", "early.nc", "--steps", 2, "-o", "late.nc"),
    ):
        status, printed = cli(*arguments)
        assert status == 0, printed
    fields = [read("late.nc", var=named.name).data for named in sldo.load("m.nc").layout.fields]
    found = [fields[0].real, fields[0].imag] if kind == "parts" else fields[:2]
    assert_allclose(found, [A[2:5], B[2:5]], atol=1e-8)


def test_scales_of_one_name_go_by_their_labels():
    with h5py.File("u.h5", "w") as file:
        u = file.create_dataset("tasks/u", data=np.ones((21, 16, 16)))
        for dim, name, scale in zip(u.dims, ("t/sim_time", "x/1.0", "z/1.0"), (A.time, A.x, 3 * A.x), strict=True):
            file.create_dataset(name, data=scale).make_scale(name)
            dim.attach_scale(file[name])
            dim.label = name[0]
    u = read("u.h5").data
    assert_array_equal([u.x, u.z], [A.x, 3 * A.x])
