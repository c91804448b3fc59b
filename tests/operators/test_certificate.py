import numpy as np
import pytest
from samples import UPWIND, drifting, with_rows

import sldo


def test_the_certificate_comes_from_the_coefficients(model):
    good = with_rows(model, UPWIND).certificate()
    assert good.holds and good.constants_steady and good.max_step == pytest.approx(2 / 7)
    too_long = with_rows(model, UPWIND, dt=0.3).certificate()
    assert too_long.gershgorin.holds and not too_long.holds
    assert too_long.max_norm.margin == pytest.approx(-0.1)
    broken = with_rows(model, UPWIND)
    broken.coefficients[7, 1] -= 1e-9
    found = broken.certificate()
    assert not found and found.max_step == 0 and found.gershgorin.tightest == {"x": 7}
    assert found.gershgorin.margin == pytest.approx(-1e-9, rel=1e-3)
    broken.coefficients[7, 1] = np.nan
    assert not broken.certificate().holds


def test_an_energy_certificate_can_fail():
    model = sldo.fit(drifting()[0], 3, method="energy", boundary="periodic", pairing="centred")
    assert with_rows(model, (-5, 0, 5)).certificate().holds
    assert with_rows(model, (-5, 0, 5.1)).certificate().energy.margin == pytest.approx(-0.1)
    assert not with_rows(model, (-5, 0, 5.1)).certificate().holds
