"""What every solver must do. A method that is added to `METHODS` is tested here without further ado."""

import numpy as np
import pytest
from samples import drifting, hostile, labelled, stepped

import sldo
from sldo.fitting.methods import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)


def fit(data, method, **options):
    return sldo.fit(data, 3, method=method, pairing="centred" if METHODS[method].implicit else "forward", **options)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_it_recovers_a_feasible_operator(method, boundary):
    matrix = drifting()[1]
    if boundary == "open":
        matrix[0, -1] = matrix[-1, 0] = 0
    # The Euler step of this matrix is the method's own step of the true one.
    as_euler = np.linalg.solve(np.eye(24) + 0.05 * matrix, matrix) if METHODS[method].implicit else matrix
    runs = [stepped(as_euler, 10 * np.random.default_rng(seed).normal(size=24), 10) for seed in range(3)]
    model = fit(runs, method, boundary=boundary)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=2e-3)
    assert not model.failed.any() and not model.undetermined.any()


def test_it_reports_the_residuals_and_equations_that_it_had(method):
    u = hostile("noise", 0)
    u[7, 5] = np.nan
    model = fit(u, method, boundary="periodic")
    states = (u.values[1:] + u.values[:-1]) / 2 if METHODS[method].implicit else u.values[:-1]
    around = states[:, model.stencils.neighbours]
    left = np.diff(u.values, axis=0) / model.dt + (model.rows() * around).sum(axis=2)
    np.testing.assert_array_equal(model.equations, np.isfinite(left).sum(axis=0))
    np.testing.assert_allclose(model.residuals, np.nansum(left**2, axis=0), rtol=1e-8)


def test_it_gives_no_weight_to_absent_neighbours_and_leaves_the_data_alone(method):
    u = hostile("noise", 1, (6, 5))
    u[:, 2, 2] = np.nan
    before = u.copy()
    model = fit(u, method, boundary=("open", "fixed"))
    assert not model.rows()[model.stencils.neighbours < 0].any() and model.rows().any()
    assert u.identical(before)
    np.testing.assert_array_equal(fit(u, method, boundary=("open", "fixed")).coefficients, model.coefficients)


def test_data_that_say_nothing_give_a_finite_model_that_says_so(method):
    model = fit(labelled(np.zeros((5, 8))), method)
    assert np.isfinite(model.coefficients).all() and model.undetermined.all()
