"""Files that other people made, from the folder that SLDO_DATA names."""

import os
from pathlib import Path

import pytest

from sldo.errors import SldoError
from sldo.files.reading.read import read

FOLDER = os.environ.get("SLDO_DATA")
pytestmark = pytest.mark.skipif(not FOLDER, reason="SLDO_DATA does not name the folder of public snapshot files")


@pytest.mark.parametrize(
    ("name", "flags", "sizes", "gaps"),
    [
        ("burgers.mat", {}, {"x": 256, "time": 101}, 0),
        ("heat.h5", {}, {"x": 512, "time": 401}, 0),
        ("heat_2d.npy", {"shape": (21, 21), "dt": 1}, {"x": 21, "y": 21, "time": 100}, 0),
        ("reaction.npz", {"var": "Ca", "time_axis": 0}, {"time": 201, "x": 201}, 0),
        ("sst.nc", {}, {"time": 50, "latitude": 18, "longitude": 30}, 50 * 90),
        ("comsol_burgers.dat", {}, {"time": 11, "x": 101}, 0),
        ("lake.wtr", {}, {"time": 200, "x": 20}, 0),
        ("ostia_monthly.nc", {}, {"time": 54, "latitude": 18, "longitude": 432}, 54 * 2055),
    ],
)
def test_each_file_needs_just_these_flags(name, flags, sizes, gaps):
    u = read(Path(FOLDER, name), **flags).data
    assert list(u.sizes.items()) == list(sizes.items())
    assert u.isnull().sum() == gaps
    for left_out in flags:
        with pytest.raises(SldoError, match="--"):
            read(Path(FOLDER, name), **{key: value for key, value in flags.items() if key != left_out})
