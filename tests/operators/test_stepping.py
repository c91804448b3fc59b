from dataclasses import replace

import numpy as np
import pytest
from samples import UPWIND, drifting, hostile, ring, with_rows
from scipy.linalg import expm

import sldo
from sldo.operators.steps import stepping


@pytest.mark.parametrize(("method", "order"), [("bounded", 3), ("energy", 2)])
def test_centred_models_step_at_their_schemes_order(model, method, order):
    u, errors = drifting()[0], []
    for substeps in (4, 8):
        settings = replace(model.settings, method=method, pairing="centred", substeps=substeps, beta=())
        forecast = with_rows(model, UPWIND, settings=settings).forecast(u[0], 5)
        errors.append(np.abs(forecast[-1] - expm(-0.5 * ring(UPWIND, 24)) @ u[0].values).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("quadratic", [None, 3])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_the_compiled_forecast_is_scipys(quadratic, threads, monkeypatch):
    u = hostile("noise", 0, (9, 7))
    model = sldo.fit(u, 5, quadratic=quadratic, pairing="centred", substeps=2)
    expected = model.forecast(u[0], 10)
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setattr(stepping, "_COMPILE_ABOVE", 0)
    monkeypatch.setattr("sldo.operators.steps.euler_stage._THREADS_ABOVE", 0)
    np.testing.assert_allclose(model.forecast(u[0], 10), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("compiled", [False, True])
def test_slabs_and_calls_of_any_length_give_the_same_states_with_edges_and_between_steps(compiled, monkeypatch):
    u = hostile("noise", 0, (9, 7))
    model = sldo.fit(u, 3, quadratic=3, boundary=("fixed", "periodic"), substeps=3)
    times = [0, 0, 0.01, 0.02, 0.1, 0.11, 0.75, 0.76, 2.0] + 1e-9 * np.arange(9)
    expected = model.forecast(u[0], times=times, edges=u)
    monkeypatch.setattr(stepping, "_COMPILE_ABOVE", 0 if compiled else np.inf)
    monkeypatch.setattr(stepping, "_WORK_A_CALL", 15000)
    monkeypatch.setattr("sldo.system.slabs._SLAB_VALUES", 3 * 63)
    np.testing.assert_allclose(model.forecast(u[0], times=times, edges=u), expected, rtol=0, atol=1e-14)
