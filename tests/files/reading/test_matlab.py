"""MATLAB's cells and structs, which must read alike in its older format and in 7.3."""

import itertools

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from numpy.testing import assert_array_equal

from sldo import SldoError, SldoWarning
from sldo.errors import SeveralFields
from sldo.files.reading.read import read

U = np.random.default_rng(0).random((4, 8, 6))
T, X = np.arange(6) / 2, np.arange(8) / 4
EMPTY = np.zeros((0, 0))


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def structs(*items):
    return np.array([[tuple(item.values()) for item in items]], [(field, object) for field in items[0]])


def run(k):
    return {"u": U[k], "t": T * (k + 1), "x": X * (k + 1)}


def save_73(path, variables):
    numbers = itertools.count()

    def references(group, name, items):
        stored = [write(group.file.require_group("#refs#"), str(next(numbers)), item).ref for item in items.T.flat]
        return group.create_dataset(name, data=np.reshape(stored, items.T.shape), dtype=h5py.ref_dtype)

    def write(group, name, value):
        if scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.update({"data": value.data, "ir": value.indices, "jc": value.indptr})
            item.attrs["MATLAB_sparse"] = value.shape[0]
        elif isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, content in value.items():
                write(item, field, content)
        elif (value := np.atleast_2d(value)).dtype.names:
            item, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                references(item, field, value[field])
        elif value.dtype == object:
            item, kind = references(group, name, value), "cell"
        else:
            item, kind = group.create_dataset(name, data=value.T if value.size else value.shape), "double"
            if not value.size:
                item.attrs["MATLAB_empty"] = 1
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[scipy.io.savemat, save_73])
def saved(request, tmp_path):
    def save(**variables):
        request.param(tmp_path / "u.mat", variables)
        return tmp_path / "u.mat"

    return save


def grouped(k):
    return {"sol": {"u": U[k]}, "grid": {"t": run(k)["t"], "x": run(k)["x"]}}


SECOND = {"t": 2 * T, "x": 2 * X}
NESTED = {
    "runs{2}/u": {"runs": cell(run(0), run(1))},
    "runs{2}.u": {"runs": cell(run(0), run(1))},
    "all{2}/u": {"all": structs(run(0), run(1))},
    "all(2).u": {"all": structs(run(0), run(1))},
    "all/u{2}": {"all": structs(run(0), run(1))},
    "s/U{2}": {"s": {"U": cell(U[0], U[1]), **SECOND}},
    "C{2}{1}": {"C": cell(cell(U[0]), cell(U[1], U[2])), **SECOND},
    "C{2}{1}/u": {"C": cell(structs(run(0), run(2)), structs(run(1), run(3)))},
    "S{2}/U{1}": {"S": structs({"U": cell(U[0]), "t": T, "x": X}, {"U": cell(U[1], U[2]), **SECOND})},
    "C{3}": {"C": cell(*U).reshape(2, 2), **SECOND},
    "runs{2}/sol/u": {"runs": cell(grouped(0), grouped(1))},
    "U{2}": {"U": cell(U[0], U[1]), "t": cell(T, 2 * T), "x": cell(X, 2 * X)},
}


@pytest.mark.parametrize("var", NESTED)
def test_a_nested_field_has_its_own_times_and_positions(saved, var):
    u = read(saved(**NESTED[var]), var=var).data
    xr.testing.assert_equal(u, xr.DataArray(U[1], {"x": 2 * X, "time": 2 * T}))


@pytest.mark.parametrize("collect", [cell, structs])
def test_a_struct_for_each_snapshot(saved, collect):
    path = saved(out=collect(*({"u": u, "t": t} for u, t in zip(U[0].T, T, strict=True))), x=X)
    xr.testing.assert_equal(read(path).data, xr.DataArray(U[0].T, {"time": T, "x": X}))


def test_empty_cells(saved):
    assert_array_equal(read(saved(U=cell(*U[0].T, EMPTY, EMPTY), t=T, x=X)).data, U[0].T)
    with pytest.warns(SldoWarning, match=r"empty cells count as gaps: U\{3\}"):
        u = read(saved(U=cell(*U[0].T[:2], EMPTY, *U[0].T[3:]), t=T, x=X)).data
    assert_array_equal(u.time, T)
    assert_array_equal(u, np.where(T[:, None] == 1, np.nan, U[0].T))


@pytest.mark.parametrize("settings", [{"lhs": np.eye(2, 4), "opts": np.ones((2, 3))}, {"energy": np.ones((6, 3))}])
def test_cells_beside_settings(saved, settings):
    assert_array_equal(read(saved(U=cell(U[0]), t=T, x=X, **settings)).data, U[0])
    with pytest.raises(SeveralFields) as error:
        read(path := saved(U=cell(U[0], U[1]), t=T, x=X, **settings))
    assert error.value.names == ("U{1}", "U{2}")
    assert_array_equal(read(path, var="U2").data, U[1])  # as a model names it


def test_cells_are_listed_where_nothing_tells_them_from_settings(saved):
    with pytest.raises(SldoError, match=r"cells also hold U\{1\}"):
        read(saved(U=cell(U[0]), lhs=np.eye(2, 4), opts=np.ones((2, 3))))


def test_a_sparse_matrix_is_neither_field_nor_coordinate(saved):
    path = saved(u=U[0], t=T, A=scipy.sparse.csc_array(np.eye(7)))
    assert list(read(path).data.coords) == ["time"]
    with pytest.raises(SldoError, match=r"skipped sparse matrices, A.*full\(A\)"):
        read(path, var="A")


def test_times_that_are_objects_are_named(tmp_path):
    save_73(path := tmp_path / "u.mat", {"u": U[0], "t": np.arange(6, dtype="u4"), "x": X})
    with h5py.File(path, "r+") as file:
        file["t"].attrs.update({"MATLAB_class": np.bytes_("datetime"), "MATLAB_object_decode": 3})
    with pytest.raises(SldoError, match=r"no times.*t \(datetime\); save plain numbers"):
        read(path)
