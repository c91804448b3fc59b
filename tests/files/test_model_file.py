import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from samples import drifting, hostile

import sldo


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"quadratic": 3, "substeps": 2}, {"method": "energy"}, {"method": "ldo"}])
def test_a_saved_model_forecasts_bit_for_bit_in_a_new_process(options, tmp_path):
    u = hostile("noise", 0, (6, 5))
    u[:, 1, 1] = np.nan
    model = sldo.fit(u, 3, boundary=("fixed", "periodic"), pairing="centred", **options)
    model.save(tmp_path / "model.nc")
    u.to_netcdf(tmp_path / "u.nc")
    command = ["forecast", "model.nc", "--initial", "u.nc", "--steps", "9", "-o", "out.nc"]
    subprocess.run([sys.executable, "-m", "sldo", *command], cwd=tmp_path, check=True)
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), model.forecast(u[-1], 9))
    assert sldo.load(tmp_path / "model.nc").certificate() == model.certificate()
    assert xr.load_dataset(tmp_path / "model.nc").attrs["format_version"] == 1


def test_bad_model_files_are_refused(model, tmp_path):
    path = tmp_path / "model.nc"

    def refused(message):
        with pytest.raises(sldo.SldoError, match=message):
            sldo.load(path)

    refused("no file")
    model.save(path)
    path.write_bytes(path.read_bytes()[:5000])
    refused("damaged")
    for name, index in (("term0", (3, 1)), ("grid_x", 3), ("term0_slot", 0), ("undetermined", 5)):
        model.save(path)
        with netCDF4.Dataset(path, "a") as file:
            file[name][index] = 99
        refused("checksum")
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99
    refused("Upgrade sldo")
    drifting()[0].to_netcdf(path)
    refused("not an sldo model")


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(model, tmp_path):
    model.save(tmp_path / "model.nc")
    before = (tmp_path / "model.nc").read_bytes()
    script = """
import resource, sldo
model = sldo.load("model.nc")
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
try:
    model.save("model.nc")
except sldo.SldoError as error:
    print(error)
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "free disk space" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["model.nc"]
    assert (tmp_path / "model.nc").read_bytes() == before
