"""Zarr stores that xarray did not write, or did not finish; and OME-Zarr."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read

U = np.random.default_rng(0).integers(0, 4, (6, 8))
MOVIE = np.random.default_rng(1).random((6, 2, 1, 8, 10))

pytestmark = pytest.mark.filterwarnings("error::sldo.SldoWarning", "ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_hand(version, values=U, written=np.s_[:], attrs=None, **options):
    root = zarr.open_group("u.zarr", mode="w", zarr_format=version)
    for name, dims, array in (
        ("time", ["time"], np.arange(6)),
        ("x", ["x"], np.arange(8)),
        ("u", ["time", "x"], values),
    ):
        settings = ({"dimension_names": dims} if version == 3 else {}) | (options if name == "u" else {})
        item = root.create_array(name, shape=array.shape, dtype=array.dtype, **{"fill_value": 0} | settings)
        item.attrs["_ARRAY_DIMENSIONS"] = dims
        key = written if name == "u" else np.s_[:]
        item[key] = array[key]
    item.attrs.update(attrs or {})
    return "u.zarr"


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize(("version", "fill"), [(2, 3), (2, None), (3, 0), (3, 3)])
def test_the_gaps_are_those_of_xarray(version, fill, dtype):
    u = read(by_hand(version, U.astype(dtype), fill_value=fill)).data
    assert_array_equal(u, xr.load_dataset("u.zarr", engine="zarr", consolidated=False).u)
    assert_array_equal(u.time, np.arange(6))


def test_zeros_are_gaps_in_version_2_with_a_warning():
    with pytest.warns(SldoWarning, match="zeros of u.*gaps"):
        assert_array_equal(read(by_hand(2, U.astype(float))).data.isnull(), U == 0)
    assert_array_equal(read(by_hand(2, U + 1.0)).data, U + 1)
    assert_array_equal(read(by_hand(2, attrs={"_FillValue": 3})).data.isnull(), U == 3)


@pytest.mark.parametrize(("text", "gap"), [("NaN", -1), ("-Infinity", -1), ("3", 3), ("AAAAAAAACEA=", 3), (3, 3)])
def test_spellings_of_the_fill_value(text, gap):
    assert_array_equal(read(by_hand(3, U.astype(float), attrs={"_FillValue": text})).data.isnull(), gap == U)


@pytest.mark.parametrize(
    ("version", "options"),
    [
        (2, {"fill_value": None}),
        (3, {}),
        (3, {"shards": (4, 8)}),
        (3, {"shards": {"shape": (4, 8), "index_location": "start"}}),
        (3, {"fill_value": np.nan}),
    ],
)
def test_unwritten_chunks(version, options):
    read(by_hand(version, U + 1.0, chunks=(1, 8), **options))
    with pytest.warns(SldoWarning, match="1 of the 6 chunks of u .* unwritten"):
        read(by_hand(version, U + 1.0, np.s_[:5], chunks=(1, 8), **options))


def test_chunks_of_land_are_no_news():
    read(by_hand(3, U + 1.0, np.s_[:, :4], chunks=(1, 4), fill_value=np.nan))


@pytest.mark.parametrize("version", [2, 3])
def test_snapshots_that_were_appended_after_consolidation(version):
    u = xr.DataArray(U + 1.0, {"time": np.arange(6.0), "x": np.arange(8.0)}, name="u")
    u[:4].to_zarr("u.zarr", zarr_format=version, consolidated=True)
    for name, values in (("u", u.values), ("time", u.time.values)):
        zarr.open_array(f"u.zarr/{name}").append(values[4:])
    xr.testing.assert_equal(read("u.zarr").data, u)
    with pytest.warns(SldoWarning, match="without its coordinates.*--var u"):
        read("u.zarr/u", dt=1)
    with pytest.raises(SldoError, match="Zarr store in a zip file"):
        read(shutil.make_archive("u", "zip", "u.zarr"))


def scale(*numbers):
    return {"type": "scale", "scale": numbers}


def ngff(group, values=MOVIE, step=0.5, overall=()):
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    shift = {"type": "translation", "translation": [0, 0, 0, 0, 3]}
    levels = []
    for level in range(2):
        part = values[..., :: level + 1, :: level + 1]
        group.create_array(str(level), shape=part.shape, dtype=part.dtype)[:] = part
        transforms = [scale(2, 1, 1, 0.25 * (level + 1), step * (level + 1)), shift]
        levels.append({"path": str(level), "coordinateTransformations": transforms})
    stated = {"multiscales": [{"axes": axes, "datasets": levels, "coordinateTransformations": overall}]}
    group.attrs.update({"ome": stated} if group.metadata.zarr_format == 3 else stated)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(version):
    root = zarr.open_group("u.zarr", zarr_format=version)
    ngff(root, overall=[scale(5, 1, 1, 1, 2)])
    ngff(root.create_group("labels/cells"))
    u = read("u.zarr", var="u_c1").data
    assert_array_equal(u, MOVIE[:, 1, 0])
    assert_allclose([u.time[1], u.y[1], *u.x[:2]], [10, 0.25, 6, 7])
    assert_allclose(read("u.zarr", var="1_c0").data.x[:2], [6, 8])
    with pytest.raises(SldoError, match=r"several fields: u_c0 \(6x8x10\), u_c1 \(6x8x10\)\."):
        read("u.zarr")


def test_ome_zarr_with_several_images_or_other_transforms():
    root = zarr.open_group("u.zarr")
    for k, step in enumerate((0.5, 4)):
        ngff(root.create_group(f"well{k}"), MOVIE[:, :1], step)
    assert_allclose(read("u.zarr", var="well1/u").data.x[:2], [3, 7])
    ngff(zarr.open_group("turned.zarr"), overall=[{"type": "rotation"}])
    with pytest.raises(SldoError, match=r"transformation \(rotation\)"):
        read("turned.zarr")
