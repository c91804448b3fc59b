import numpy as np
import pytest

from sldo.search.judging.metrics import compare


def test_errors_are_the_papers():
    true = np.array([[9.0, 9.0], [3.0, 4.0], [0.0, 2.0]])
    errors = compare(true + [[5, 5], [0, 1], [1, 0]], true)
    np.testing.assert_allclose(errors.in_time[1:], [1 / 5, 1 / 2])
    assert errors.total == pytest.approx(np.sqrt(2 / 29))
