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
