from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
import scipy.sparse as sparse

from sldo.fitting.regression import conic

CONES = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2), clarabel.PSDTriangleConeT(2)]
INSIDE = np.array([1, 1, 2, 1, 2**0.5, 1])  # the first is 1, and the last three are the matrix of ones


@pytest.mark.parametrize(
    ("change", "solved"),
    [(0, True), ([1e-5, 0, 0, 0, 0, 0], False), ([0, -1.00001, 0, 0, 0, 0], False), ([0, 0, 0, 0, 1e-5, 0], False)],
)
def test_almost_solved_counts_only_if_the_constraints_are_met(change, solved, monkeypatch):
    found = SimpleNamespace(status="AlmostSolved", x=INSIDE + change)
    solver = SimpleNamespace(set_termination_callback=lambda _: None, solve=lambda: found)
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: solver)
    assert conic.run_clarabel(None, None, -sparse.eye_array(6), -np.eye(6)[0], CONES)[1] == solved
