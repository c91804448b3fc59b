import numpy as np
import pytest
from samples import FORWARD, drifting, labelled, relative_error

import sldo


def test_a_repeated_end_point_counts_once():
    u, _ = drifting()
    closed = labelled(np.hstack([u, u[:, :1]]))
    model = sldo.fit(closed, 3, shared=True, **FORWARD)
    assert model.layout.grid.repeated == (0,)
    assert relative_error(model.forecast(closed[0], 40), closed) < 1e-11
    np.testing.assert_allclose(-0.1 * model.matrix() @ closed[0].values, closed[1] - closed[0].values, atol=1e-12)


@pytest.mark.parametrize(("points", "repeated"), [(np.arange(41) / 40, (0,)), ((np.arange(41) + 0.5) / 41, ())])
def test_equal_ends_of_a_symmetric_field_are_told_from_a_repeated_point(points, repeated):
    u = labelled(np.outer(0.9 ** np.arange(9), np.cos(2 * np.pi * points)))
    assert sldo.fit(u, 3, **FORWARD).layout.grid.repeated == repeated


@pytest.mark.parametrize("repeated", [False, True])
def test_noise_neither_hides_nor_makes_a_repeated_end(repeated):
    x = np.linspace(0, 2 * np.pi, 64, endpoint=repeated)
    u = np.sin(x - 0.1 * np.arange(60)[:, None]) + 0.005 * np.random.default_rng(0).normal(size=(60, 64))
    assert sldo.fit(labelled(u), **FORWARD).layout.grid.repeated == (0,) * repeated
