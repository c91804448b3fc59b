"""The choice of field, time axis and coordinates, which all formats share."""

import cftime
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sldo.data.roles import find_time_dim
from sldo.errors import SldoError
from sldo.files.reading.read import read

RNG = np.random.default_rng(0)
T, X, Y = np.array([0, 0.1, 0.3, 0.4]), np.linspace(1, 2, 6), np.linspace(5, 6, 3)
U, SQUARE, BOX = RNG.random((4, 6)), RNG.random((4, 4)), RNG.random((4, 3, 6))


@pytest.fixture
def saved(tmp_path):
    def save_and_read(arrays, **flags):
        np.savez(tmp_path / "a.npz", **arrays)
        return read(tmp_path / "a.npz", **flags)

    return save_and_read


@pytest.mark.parametrize(
    ("arrays", "flags", "expected"),
    [
        ({"u": U.T, "TIME": T[None], "X": X[:, None]}, {}, {"X": X, "time": T}),
        ({"T": U, "t": T, "r": X, "T0": X + 1}, {}, {"time": T, "r": X}),
        ({"u": U, "t": T, "T": 0.4, "x": X, "x_bnds": np.ones((6, 2))}, {}, {"time": T, "x": X}),
        ({"u": BOX, "t": T, "x": X, "y": Y, "mask": np.ones((3, 6))}, {}, {"time": T, "y": Y, "x": X}),
        ({"u": U.T, "x": X}, {"dt": 2}, {"x": X, "time": [0, 2, 4, 6]}),
        ({"u": U, "t": T}, {"dt": 2}, {"time": [0, 2, 4, 6], "x": range(6)}),
        ({"u": U, "zeit": T, "x": X}, {"time_axis": "zeit"}, {"time": T, "x": X}),
        ({"u": SQUARE, "t": T, "x": X[:4]}, {"time_axis": "-1"}, {"x": X[:4], "time": T}),
        (dict(zip("uTX", (SQUARE, *np.meshgrid(T, X[:4])), strict=True)), {}, {"X": X[:4], "time": T}),
        ({"u": U, "V": U.T, "t": T, "x": X}, {"var": "v"}, {"x": X, "time": T}),
        ({"u": BOX.reshape(4, 18), "t": T, "x": Y, "y": X}, {"shape": (3, 6)}, {"time": T, "x": Y, "y": X}),
        (
            {"u": BOX.reshape(4, 18), "t": T, "x": np.tile(X, 3), "y": np.repeat(Y, 6)},
            {"shape": (3, 6)},
            {"time": T, "y": Y, "x": X},
        ),
        ({"u": U[:, None], "t": T, "lon": X}, {}, {"time": T, "x": [0], "lon": X}),
        ({"u": U.T}, {"like": (6,)}, {"x": range(6), "time": range(4)}),
        ({"u": U[:1]}, {"like": (6,), "dt": 3}, {"time": [0], "x": range(6)}),
    ],
)
def test_axes(saved, arrays, flags, expected):
    reading = saved(arrays, **flags)
    assert (reading.time_dim, reading.data.dims) == ("time", tuple(expected))
    for dim, values in expected.items():
        assert_array_equal(reading.data[dim], values)
    assert_array_equal(reading.data.values.ravel(), arrays[reading.data.name].ravel())


@pytest.mark.parametrize("state", [BOX[0], BOX[0].ravel()])
def test_lone_state(saved, state):
    reading = saved({"u": state, "x": Y}, like=(3, 6))
    assert reading.time_dim is None
    assert_array_equal(reading.data, BOX[0])


def test_table_of_points(saved):
    points = RNG.random((6, 2))
    u = saved({"u": U, "t": T, "points": points}).data
    assert u.dims == ("time", "point")
    assert_array_equal(np.c_[u.x, u.y], points)


@pytest.mark.parametrize(
    ("arrays", "flags", "note"),
    [
        ({"u": np.ones((4, 9)), "t": T}, {}, "--shape 3x3"),
        ({"u": U, "t": T}, {"dt": 1}, "--dt overrides"),
        ({"u": np.ones((4, 3, 3)), "t": T, "x": Y, "y": Y}, {}, "x fits axes 1, 2 alike"),
        ({"u": U, "t": T, "meta": np.array({}, object)}, {}, "skipped meta"),
    ],
)
def test_notes(saved, arrays, flags, note):
    assert note in "\n".join(saved(arrays, **flags).notes)


@pytest.mark.parametrize(
    ("arrays", "flags", "message"),
    [
        ({"u": U, "v": U, "t": T}, {}, r"u \(4x6\), v \(4x6\).*--var"),
        ({"u": U}, {"var": "w"}, "named 'w'.*--var NAME from: u"),
        ({"t": T, "x": X}, {}, "no snapshots"),
        ({"u": X}, {}, "one axis"),
        ({"u": SQUARE, "t": T, "x": T}, {}, r"--time-axis K from: 0 \(length 4\), 1 \(length 4\)\.$"),
        ({"u": U}, {}, "--time-axis.*--dt"),
        ({"u": U, "x": X}, {}, "no times.*--dt"),
        ({"u": U, "t": T, "time": 2 * T}, {}, "any of t, time"),
        ({"u": U, "t": ["a", "b", "c", "d"]}, {}, "'a' is not a date"),
        ({"u": U}, {"time_axis": 2}, "does not name one axis"),
        ({"u": U}, {"dt": 0}, "positive"),
        ({"u": U}, {"shape": (0, 2)}, "positive"),
        ({"u": U, "t": T}, {"shape": (2, 2)}, "4 points, and a snapshot is 6"),
        ({"u": U}, {"like": (5,)}, "model's shape 5"),
    ],
)
def test_refusals(saved, arrays, flags, message):
    with pytest.raises(SldoError, match=message):
        saved(arrays, **flags)


@pytest.mark.parametrize(
    ("dim", "values", "attrs", "found"),
    [
        ("Time", [0], {}, True),
        ("T", [0], {}, True),
        ("n", [0], {"axis": "T"}, True),
        ("n", [0], {"units": "days since 2000-01-01"}, True),
        ("n", np.array(["2000-01-01"], "M8[ns]"), {}, True),
        ("n", [cftime.Datetime360Day(2000, 2, 30)], {}, True),
        ("theta", [0], {}, False),
    ],
)
def test_find_time_dim(dim, values, attrs, found):
    data = xr.DataArray(np.ones((2, 1)), dims=("x", dim), coords={dim: (dim, values, attrs)})
    assert find_time_dim(data) == (dim if found else None)
