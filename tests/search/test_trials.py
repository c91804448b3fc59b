import numpy as np
import pytest
from samples import assert_recovers, drifting, labelled, random_runs, ring
from scipy.linalg import expm

import sldo


def test_pairing_and_substeps_follow_the_data():
    u, matrix = drifting()
    assert sldo.fit(u, 3, boundary="periodic").pairing == "forward"
    x, stiff = np.arange(40) * np.pi / 20, ring((-100, 200, -100), 40)
    slow = labelled([expm(-0.02 * k * stiff) @ (np.sin(x) + np.cos(2 * x)) for k in range(30)], 0.02)
    model = sldo.fit(slow, 3, boundary="periodic", shared=True)
    assert model.pairing == "centred" and model.substeps >= 4  # the least at which the true operator is allowed
    assert model.equations.min() == 29  # refitted on all of it
    assert sldo.fit(slow, 3, substeps=5).substeps == 5


def test_size_and_sharing_can_be_chosen():
    wide = ring((-1, 0, 3, 0, -2), 24)
    model = assert_recovers(random_runs(wide, 24), wide, stencil="auto", shared="auto", pairing=None)
    assert model.stencils.width == 5 and model.settings.shared
    varying = wide * np.linspace(0.5, 1.5, 24)[:, None]
    assert not assert_recovers(random_runs(varying, 24), varying, stencil="auto", shared="auto").settings.shared


def test_large_data_are_judged_on_a_patch(monkeypatch):
    monkeypatch.setattr("sldo.search.judging.holdout._SAMPLE_VALUES", 1000)
    u, matrix = drifting(points=200)
    assert assert_recovers(u, matrix, pairing=None).pairing == "forward"


@pytest.mark.parametrize("empty", [[23], [24, 25, 26, 27, 28, 29]])
def test_empty_snapshots_do_not_blind_the_choice(empty):
    x, stiff = np.arange(40) * np.pi / 20, ring((-100, 200, -100), 40)
    u = labelled([expm(-0.02 * k * stiff) @ (np.sin(x) + np.cos(2 * x)) for k in range(30)], 0.02)
    u[empty] = np.nan
    assert sldo.fit(u, 3, boundary="periodic", shared=True).substeps >= 4
