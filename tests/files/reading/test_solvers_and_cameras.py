"""Series as solvers and cameras write them: a file, a group, a cell or a page for each snapshot."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from stations import steps

import sldo
from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read, read_all

PLATE, LINE = steps((6, 5), 12), steps((9,), 12)
T, X = 0.25 * np.arange(1, 13), 0.5 * np.arange(9)

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hdf5(path, arrays, **attrs):
    with h5py.File(path, "w") as file:
        file.update(arrays)
        file.attrs.update(attrs)


def cell(*items):
    found = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        found[0, k] = item
    return found


# How each is saved, and whether it then states its time.
FRAMES = {
    "npy": (lambda path, u, t: np.save(path, u), False),
    "tif": (lambda path, u, t: tifffile.imwrite(path, u), False),
    "npz": (lambda path, u, t: np.savez(path, u=u, t=t), True),
    "mat": (lambda path, u, t: scipy.io.savemat(path, {"u": u, "time": t}), True),
    "h5": (lambda path, u, t: hdf5(path, {"fields/u": u}, time=t), True),
    "nc": (lambda path, u, t: xr.DataArray(u, {"time": t}, ("y", "x")[-u.ndim :], "u").to_netcdf(path), True),
    "csv": (lambda path, u, t: np.savetxt(path, u, delimiter=","), False),
    "zarr": (lambda path, u, t: zarr.save_array(path, u), False),
}


@pytest.mark.parametrize(
    ("kind", "values"),
    [(kind, u) for kind in FRAMES for u in (PLATE, LINE) if kind not in ("tif", "csv") or u is PLATE],
)
def test_a_file_for_each_snapshot(kind, values):
    save, timed = FRAMES[kind]
    for k, u in enumerate(values):
        save(f"u_{k}.{kind}", u, T[k])
    paths = sorted(Path().glob("u_*"))
    assert_array_equal(read_all(paths, dt=2, shape=values.shape[1:] if kind == "csv" else None)[0].data, values)
    if timed:
        (reading,) = read_all(paths[::-1])
        assert_array_equal(reading.data, values)
        assert_array_equal(reading.data.time, T)
    else:
        with pytest.raises(SldoError, match="--dt"):
            read_all(paths)


def test_fit_forecast_and_score_frames_with_a_spacing(cli):
    minutes = pd.date_range("2024-05-01 00:30", periods=12, freq="5min")
    paths = [f"radar_{when:%Y%m%d%H%M}.npy" for when in minutes]
    for path, u in zip(paths, PLATE, strict=True):
        np.save(path, u)
    printed = cli("fit", *paths, "-o", "m.nc", "--dt", 0.5, "--spacing", "2x0.5", "--pairing", "forward", "--shared")[1]
    assert "u_t = -0.2000 u_x - 0.05000 u_y + 0.6000 u_xx + 0.03750 u_yy" in printed and "jump" not in printed
    assert cli("score", "m.nc", *paths)[0] == 0
    for initial in (paths, paths[-1:]):
        assert cli("forecast", "m.nc", "--steps", 0, "-o", "out.nc", "--initial", *initial)[0] == 0
        assert_allclose(xr.load_dataarray("out.nc"), PLATE[-1:])


def test_spacing_in_python():
    model = sldo.fit(LINE, dt=0.5, spacing=0.25, pairing="forward")
    assert float(model.equation()["u"]["u_xx"][4]) == pytest.approx(0.01875)
    assert_allclose(model.forecast(LINE[0], 11), LINE)
    placed = xr.DataArray(LINE, {"time": T, "x": X})
    for data, spacing, message in ((LINE, -1, "positive"), (LINE, (1, 2), "2 numbers"), (placed, 1, "have theirs")):
        with pytest.raises(SldoError, match=message):
            sldo.fit(data, dt=1, spacing=spacing)


def test_files_named_as_runs_are_no_snapshots():
    for k in range(3):
        np.save(f"run_{k}.npy", LINE)
    with pytest.raises(SldoError, match="--time-axis"):
        read_all(sorted(Path().glob("run*")), dt=1)
    hdf5("u.h5", {f"nu_0.0{k}/u": LINE for k in range(1, 7)})
    with pytest.raises(SldoError, match="several fields"):
        read("u.h5", dt=1)


def with_time_attributes(path):
    with h5py.File(path, "w") as file:
        file["x"] = X
        for k, u in enumerate(LINE):
            file.create_dataset(f"u_{k}", data=u).attrs["Time"] = T[k]


def matlab_73_cells(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, items in {"U": [LINE], "xs": [X[None], T[None]]}.items():
            stored = [file.create_dataset(f"#refs#/{name}{k}", data=item) for k, item in enumerate(items)]
            file.create_dataset(name, data=[[own.ref] for own in stored], dtype=h5py.ref_dtype)
            file[name].attrs["MATLAB_class"] = np.bytes_("cell")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


ORDER = np.random.default_rng(0).permutation(9)
FENICSX = {f"Function/u/{t:g}".replace(".", "_"): u[ORDER, None] for t, u in zip(T, LINE, strict=True)} | {
    "Mesh/mesh/geometry": np.c_[X, 0 * X][ORDER],
    "Mesh/mesh/topology": np.ones((8, 2), int),
}
STRUCTS = np.array([(u, t) for u, t in zip(LINE, T, strict=True)], [("u", object), ("t", object)])
STACKS = {
    "groups": lambda path: hdf5(
        path, {f"step_{k}/{name}": own for k in range(12) for name, own in {"u": LINE[k], "t": T[k], "x": X}.items()}
    ),
    "times in names": lambda path: hdf5(path, {f"t={t}/u": u for t, u in zip(T, LINE, strict=True)} | {"x": X}),
    "two numbers": lambda path: hdf5(path, {f"u1_{k}": u for k, u in enumerate(LINE)} | {"t": T, "x": X}),
    "attributes": with_time_attributes,
    "FEniCSx": lambda path: hdf5(path, FENICSX),
    "cells of snapshots": lambda path: scipy.io.savemat(path, {"U": cell(*LINE), "t": T, "x": X}),
    "cells of axes": lambda path: scipy.io.savemat(path, {"U": cell(LINE.T), "xs": cell(X, T)}),
    "cells of 7.3": matlab_73_cells,
    "structs": lambda path: scipy.io.savemat(path, {"out": STRUCTS, "x": X}),
    "a spare time": lambda path: hdf5(path, {"u": LINE, "t-coordinate": np.append(T, 3.25), "x": X}),
}


@pytest.mark.parametrize("kind", STACKS)
def test_snapshots_inside_one_file(kind):
    STACKS[kind]("u.mat")
    u = read("u.mat").data.transpose("time", "x")
    xr.testing.assert_equal(u, xr.DataArray(LINE, {"time": T, "x": X}))


def test_numbered_fields_and_cells_beside_a_field_are_no_snapshots():
    hdf5("u.h5", {f"u{k}": LINE + k for k in range(6)} | {"t": T})
    assert_array_equal(read("u.h5", var="u5").data, LINE + 5)
    scipy.io.savemat("u.mat", {"u": LINE, "t": T, "older": cell(-LINE)})
    assert_array_equal(read("u.mat").data, LINE)


def test_links():
    hdf5("part.h5", {"run/values": LINE})
    hdf5("soft.h5", {"raw/block": LINE, "u": h5py.SoftLink("/raw/block"), "loop": h5py.SoftLink("/"), "t": T})
    hdf5("outer.h5", {"first": h5py.ExternalLink("part.h5", "/run"), "error": -LINE, "t": T})
    for path, var in (("soft.h5", None), ("soft.h5", "u"), ("soft.h5", "raw/block"), ("outer.h5", "values")):
        assert_array_equal(read(path, var=var).data, LINE)
    with pytest.raises(SldoError, match="several fields: error.*first/values"):
        read("outer.h5")
    Path("part.h5").unlink()
    with pytest.warns(SldoWarning, match="link first leads nowhere"):
        read("outer.h5")


def xdmf(geometry, items, center="Node"):
    grids = "".join(
        f'<Grid>{geometry}<Time Value="{t}"/><Attribute Name="u" Center="{center}">{item}</Attribute></Grid>'
        for t, item in zip(T, items, strict=True)
    )
    Path("u.xdmf").write_text(
        f'<?xml version="1.0"?><Xdmf><Domain><Grid CollectionType="Temporal">{grids}</Grid></Domain></Xdmf>'
    )
    return "u.xdmf"


def test_xdmf():
    def inline(values):
        return f'<DataItem Dimensions="{" ".join(map(str, values.shape))}">{" ".join(map(str, values.flat))}</DataItem>'

    hdf5("u.h5", FENICSX)
    *items, nodes, _ = (f'<DataItem Format="HDF">u.h5:/{name}</DataItem>' for name in FENICSX)
    mesh = f'<Geometry GeometryType="XY">{nodes}</Geometry>'
    xr.testing.assert_equal(read(xdmf(mesh, items)).data, xr.DataArray(LINE, {"time": T, "x": X}))
    box = f'<Geometry GeometryType="ORIGIN_DXDY">{inline(np.array([1, 0]))}{inline(np.array([2, 0.5]))}</Geometry>'
    expected = xr.DataArray(PLATE, {"time": T, "y": 1 + 2 * np.arange(6), "x": X[:5]})
    with pytest.warns(SldoWarning, match="along y, x"):
        xr.testing.assert_equal(read(xdmf(box, map(inline, PLATE))).data, expected)
    with pytest.raises(SldoError, match="is XDMF.*ParaView"):
        read(xdmf(mesh, items, center="Cell"))
    Path("u.h5").unlink()
    with pytest.raises(SldoError, match="u.h5, which is missing"):
        read(xdmf(mesh, items))


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_gives_what_xarray_gives(version):
    values = np.where(LINE > 16, np.nan, LINE)
    u = xr.DataArray(values, {"time": pd.date_range("2024-01-01", periods=12), "x": X}, name="u")
    for encoding in ({"_FillValue": -5.0}, {"dtype": "i2", "scale_factor": 0.01, "_FillValue": 0, "chunks": (5, 4)}):
        u.to_zarr("u.zarr", mode="w", zarr_format=version, encoding={"u": encoding})
        xr.testing.assert_allclose(read("u.zarr").data[[7, 1]], xr.load_dataarray("u.zarr", engine="zarr")[[7, 1]])


def test_tiff_stacks():
    stack, sizes = PLATE.astype("f4"), {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "TimeIncrement": 2}
    stated = {"axes": "TYX", "finterval": 2, "unit": "um"}
    tifffile.imwrite("imagej.tif", stack, imagej=True, resolution=(4, 2), metadata=stated)
    tifffile.imwrite("u.ome.tif", stack, metadata={"axes": "TYX"} | sizes)
    expected = xr.DataArray(stack, {"time": 2 * np.arange(12), "y": 0.5 * np.arange(6), "x": 0.25 * np.arange(5)})
    for path in ("imagej.tif", "u.ome.tif"):
        xr.testing.assert_equal(read(path).data, expected)
    for page in stack:
        tifffile.imwrite("pages.tif", page, append=True)
    tifffile.imwrite("plain.tif", stack, imagej=True)
    for path in ("pages.tif", "plain.tif"):
        assert_array_equal(read(path, dt=1).data, stack)
    tifffile.imwrite("two.tif", np.stack([stack, -stack], 1), imagej=True, metadata={"axes": "TCYX"})
    assert_array_equal(read("two.tif", var="u_c1", dt=1).data, -stack)
    Path("cut.tif").write_bytes(Path("imagej.tif").read_bytes()[:1000])
    with pytest.raises(SldoError, match="truncated"):
        read("cut.tif")


def test_the_new_readers_refuse_what_cannot_fit_in_memory(monkeypatch):
    tifffile.imwrite("u.tif", PLATE, photometric="minisblack")
    pd.DataFrame(LINE).to_excel("u.xlsx")
    zarr.save_array("u.zarr", LINE)
    monkeypatch.setattr("sldo.system.memory._ALWAYS_FITS", 0)
    monkeypatch.setenv("SLDO_MEMORY_MB", "0")
    for path in Path().glob("u.*"):
        with pytest.raises(SldoError, match="needs about .* of memory"):
            read(path, dt=1, time_axis=0)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"\x89PNG\r\n", "PNG.*TIFF"),
        (b"\0\0\0 ftypisom", "video.*ffmpeg"),
        (b'<?xml version="1.0"?>\n<VTKFile>', "VTK.*ParaView"),
        (b"\xd0\xcf\x11\xe0", ".xls.*Save it as .xlsx"),
        (b'{"u": [[1, 2], [3, 4]]}', "JSON.*CSV"),
        (bytes(range(1, 200)), "another format, convert it"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(start, message):
    Path("u.dat").write_bytes(start)
    with pytest.raises(SldoError, match=message):
        read("u.dat")
