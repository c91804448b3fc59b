import numpy as np
import pytest
from samples import drifting, labelled

import sldo
from sldo.system import limits


def test_a_request_beyond_memory_or_disk_is_refused_at_once(model, tmp_path, monkeypatch):
    start = drifting()[0][0]
    with pytest.raises(sldo.SldoError, match="GB of memory"):
        model.forecast(start, 10**13)
    monkeypatch.setenv("SLDO_MEMORY_MB", "100")
    wide = labelled(np.broadcast_to(0.0, (3, 500, 500)))
    with pytest.raises(sldo.SldoError, match="smaller stencil"):
        sldo.fit(wide, 41)
    with pytest.raises(sldo.SldoError, match="forecast_to"):
        sldo.fit(wide[:, :50, :50], 3, pairing="forward").forecast(wide[0, :50, :50], 10**4)
    with pytest.raises(sldo.SldoError, match="GB are free"):
        limits.require_disk(1e20, tmp_path / "out.nc")


@pytest.mark.parametrize("request_", [{"times": [1e15]}, {"times": [1, 1e19]}, {"times": [1e308]}])
def test_work_beyond_the_limit_is_refused_at_once(model, request_, tmp_path):
    with pytest.raises(sldo.SldoError, match="the limit is 1e.13"):
        model.forecast_to(tmp_path / "out.nc", drifting()[0][0], **request_)
    assert not list(tmp_path.iterdir())


def test_the_limit_on_work_can_be_set(model, monkeypatch):
    start = drifting()[0][0]
    monkeypatch.setenv("SLDO_MOST_WORK", "1e6")
    assert len(model.forecast(start, 50)) == 51
    for setting, steps, message in (("1e6", 500, "limit is 1e.06"), ("lots", 1, "positive"), ("1e6", 10**400, "GB")):
        monkeypatch.setenv("SLDO_MOST_WORK", setting)
        with pytest.raises(sldo.SldoError, match=message):
            model.forecast(start, steps)
