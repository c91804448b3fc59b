"""Data files that keep their values in other files."""

import h5py
import numpy as np
import pytest
import samples
import tifffile
from projects import fits_among, planned, reproduce, sldo, write_config

from sldo.study.planning.linked_files import fingerprint_of_the_data, with_linked_files


def write_values(path, seed):
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        file["u"] = samples.drifting(seed=seed)[0].values


def xdmf(path, other):
    path.write_text(f'<Xdmf><Domain><DataItem Format="HDF">\n {other}:/u </DataItem></Domain></Xdmf>')


def external_link(path, other):
    with h5py.File(path, "w") as file:
        file["run/u"] = h5py.ExternalLink(other, "/u")


def virtual_dataset(path, other):
    layout = h5py.VirtualLayout((41, 24), float)
    layout[:] = h5py.VirtualSource(other, "u", (41, 24))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("u", layout)


def ome_tiff(path, other):
    description = f'<?xml version="1.0"?><OME><TiffData><UUID FileName="{other}"/></TiffData></OME>'
    tifffile.imwrite(path, np.zeros((2, 2)), description=description, metadata=None)


@pytest.mark.parametrize("write_index", [xdmf, external_link, virtual_dataset, ome_tiff])
def test_the_fingerprint_follows_the_values(write_index, tmp_path):
    index, values = tmp_path / "index", tmp_path / "heavy/values.h5"
    write_values(values, 0)
    write_index(index, "heavy/values.h5")
    before = fingerprint_of_the_data(index)
    write_values(values, 1)
    assert with_linked_files(index) == [index, values] and fingerprint_of_the_data(index) != before


@pytest.mark.slow
def test_a_bundle_carries_them_and_a_change_to_them_refits(tmp_path):
    write_values(tmp_path / "heavy/values.h5", 0)
    (tmp_path / "light").mkdir()
    external_link(tmp_path / "light/u.h5", "../heavy/values.h5")
    case = {"file": "light/u.h5", "dt": 0.1, "time_axis": 0, "s1": [3], "methods": ["ldo"]}
    write_config(tmp_path, cases={"mine": case})
    reproduce(tmp_path, "bundle")
    write_values(tmp_path / "heavy/values.h5", 1)
    assert fits_among(planned(tmp_path)) == {"mine/ldo/s3_beta0.001/operator.nc"}
    printed = sldo(tmp_path, "verify", "results/bundle.tar.gz", "--rerun", "mine/ldo/s3_beta0.001")
    assert "intact" in printed and "identical coefficients" in printed and "Warning" not in printed
