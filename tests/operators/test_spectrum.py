import numpy as np
import pytest
from samples import UPWIND, drifting, hostile

import sldo
from sldo.operators.spectrum import spectrum


def test_spectra_match_the_closed_form(model):
    exact = -np.exp(2j * np.pi * np.outer(np.arange(24), [-1, 0, 1]) / 24) @ UPWIND
    found = spectrum(model.operator)
    assert found.complete and np.abs(found.eigenvalues[:, None] - exact).min(axis=0).max() < 1e-8


def test_a_large_spectrum_is_estimated_and_marked_when_the_budget_runs_out():
    model = sldo.fit(hostile("noise", 0, (20, 20)), 3, method="ldo", pairing="backward")
    found = spectrum(model.operator, full_up_to=0, restarts=300)
    assert found.converged and not found.complete
    assert found.abscissa == pytest.approx(spectrum(model.operator).abscissa, rel=1e-6)
    assert found.abscissa <= -found.margin
    slow = sldo.fit(drifting(points=600)[0], 3, boundary="periodic", pairing="forward")
    rough = spectrum(slow.operator, full_up_to=0, restarts=3)
    assert not rough.converged and rough.abscissa == pytest.approx(0, abs=0.02)
