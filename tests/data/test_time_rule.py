import numpy as np
import pytest
import xarray as xr
from samples import FORWARD, drifting

import sldo

K = np.arange(121)
AXES = {
    "multiples": 0.1 * K,
    "divided": K / 10,
    "linspace": np.linspace(0, np.pi / 2, 121),
    "linspace from 3": np.linspace(3, 7.3, 121),
    "arange from 0.3": np.arange(0.3, 20, 0.07)[:121],
    "later multiples": 0.01 * (K + 37),
    "running sum": np.append(0, np.cumsum(np.full(120, 0.01))),
    "every 50th step": 1e-3 * (50 * K),
    "every 10th of a running sum": np.append(0, np.cumsum(np.full(1200, 0.002)))[::10],
    "text": np.array([float(f"{2000.25 + 0.05 * k:.2f}") for k in K]),
    "rounded thirds": np.round(K / 3, 6),
    "single precision": (0.1 * K).astype("f4"),
    "single-precision product": np.float32(0.1) * K.astype("f4"),
    "dates": np.datetime64("2001-01-01", "ns") + K * np.timedelta64(7, "m"),
}


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize("start", [0, 69])
def test_a_forecast_minus_the_data_keeps_every_snapshot_within_the_training_data_and_beyond(name, start, tmp_path):
    u = drifting(steps=120)[0].assign_coords(time=AXES[name])
    sldo.fit(u[:70], **FORWARD).save(tmp_path / "model.nc")
    model = sldo.load(tmp_path / "model.nc")
    model.forecast_to(tmp_path / "out.nc", u[start], 120 - start)
    for forecast in (model.forecast(u[start], 120 - start), xr.load_dataarray(tmp_path / "out.nc")):
        assert len(forecast - u) == 121 - start and abs(forecast - u).max() < 1e-4


def test_a_start_off_the_datas_axis_keeps_its_own_time():
    u = drifting()[0]
    for time in (0.1234, -5.0, 1e12):
        found = sldo.fit(u, **FORWARD).forecast(u[0].assign_coords(time=time), 3).time
        np.testing.assert_allclose(found, time + 0.1 * np.arange(4), rtol=1e-15)
