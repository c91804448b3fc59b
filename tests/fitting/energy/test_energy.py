from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from samples import HOSTILE, hostile, labelled, relative_error, ring
from scipy.optimize import nnls

import sldo
from sldo.study.experiments.order import slope
from sldo.study.simulation.waves import total_error, wave

ENERGY = {"method": "energy", "pairing": "centred"}


def assert_norm_never_grows(model, start):
    found = model.certificate()  # with fixed edges it speaks of the data's, which may feed the norm for ever
    assert (found.holds or found.edges.any()) and found.energy.holds and found.energy.margin >= 0
    for factor in (1e-3, 1, 1e3, 1e9):
        forecast = replace(model, dt=factor * model.dt).forecast(start, 30).values
        norms = np.sqrt(np.nansum(forecast.reshape(31, -1) ** 2, axis=1))
        assert (norms[1:] <= norms[:-1] * (1 + 1e-12)).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize("boundary", ["periodic", "open", "fixed"])
@pytest.mark.parametrize(("shape", "shared"), [((13,), False), ((13,), True), ((8, 5), False), ((8, 5), True)])
def test_the_2_norm_never_grows(kind, boundary, shape, shared):
    u = hostile(kind, len(boundary), shape)
    model = sldo.fit(u, 5, boundary=boundary, shared=shared, **ENERGY)
    start = np.random.default_rng(0).normal(size=shape)
    start.ravel()[model.layout.grid.held()] = 0
    assert_norm_never_grows(model, u[0].copy(data=start))


def test_scattered_and_masked_points_keep_the_guarantee():
    random = np.random.default_rng(0)
    where = {name: ("point", random.random(30)) for name in "xy"}
    u = xr.DataArray(random.normal(size=(20, 30)) * 1.2 ** np.arange(20)[:, None], where, ("time", "point"))
    u[:, 4] = np.nan
    assert_norm_never_grows(sldo.fit(u, 6, **ENERGY), u[0])


@pytest.mark.parametrize("kind", ["noise", "growing"])
def test_objective_matches_nnls_on_the_cones_generators(kind):
    """Every feasible A is a non-negative sum of e_i e_iᵀ, (e_i ± e_j)(e_i ± e_j)ᵀ and ±(e_i e_jᵀ − e_j e_iᵀ)."""
    u, eye = hostile(kind, 1), np.eye(13)
    states, rates = (u.values[1:] + u.values[:-1]) / 2, np.diff(u.values, axis=0) / 0.1
    generators = [np.outer(e, e) for e in eye]
    for e, f in ((eye[i], eye[(i + k) % 13]) for i in range(13) for k in (1, 2)):
        skew = np.outer(e, f) - np.outer(f, e)
        generators += [np.outer(e + f, e + f), np.outer(e - f, e - f), skew, -skew]
    _, best = nnls(np.array([(states @ one.T).ravel() for one in generators]).T, -rates.ravel(), maxiter=10000)
    found = sldo.fit(u, 5, boundary="periodic", **ENERGY).matrix().toarray()
    assert np.linalg.norm(rates + states @ found.T) == pytest.approx(best, rel=1e-6)


def test_seven_points_forecast_an_unseen_wave_where_bounded_cannot():
    training, unseen = wave(0, 500), wave(1, 1500)
    assert total_error(sldo.fit(training, 7, method="energy", boundary="periodic"), unseen) < 1e-3
    assert total_error(sldo.fit(training, 7, boundary="periodic", pairing="forward"), unseen) > 0.3


def test_one_stencil_on_a_torus_lifts_the_limit_of_second_order_diffusion():
    training, unseen = (wave(seed, 300, points=48, modes=4, diffusivity=0.02) for seed in (0, 1))
    exact, dominant = (sldo.fit(training, 7, boundary="periodic", shared=shared, **ENERGY) for shared in (True, False))
    assert total_error(exact, unseen) < total_error(dominant, unseen) / 20
    matrix = exact.matrix().toarray()
    assert exact.certificate().holds and np.linalg.eigvalsh(matrix + matrix.T).min() > -1e-13


def test_the_order_of_accuracy_is_at_least_4():
    errors = []
    for points in (100, 200, 300):
        model = sldo.fit(wave(0, 5 * points // 2, points, 4 / points), 7, boundary="periodic", **ENERGY)
        errors.append(total_error(model, wave(1, points, points, 4 / points)))
    assert slope([1 / 100, 1 / 200, 1 / 300], errors) >= 4


def test_fixed_edges_feed_the_interior():
    matrix = ring((-2, 4, -2), 12)
    matrix[[0, -1]] = 0
    step = np.linalg.solve(np.eye(12) + 0.05 * matrix, np.eye(12) - 0.05 * matrix)
    starts = np.random.default_rng(0).normal(size=(4, 12))
    runs = [labelled([np.linalg.matrix_power(step, k) @ start for k in range(20)]) for start in starts]
    model = sldo.fit(runs[1:], 3, boundary="fixed", **ENERGY)
    assert relative_error(model.forecast(runs[0][0], 19), runs[0]) < 1e-5
    assert "edges" in str(model.certificate())


def test_the_answer_does_not_depend_on_units():
    u = hostile("noise", 0)
    scaled = sldo.fit((1e-40 * u).assign_coords(time=1e6 * u.time), 3, **ENERGY)
    np.testing.assert_allclose(1e6 * scaled.coefficients, sldo.fit(u, 3, **ENERGY).coefficients, atol=1e-5)


def test_refusals():
    u = hostile("noise", 0)
    with pytest.raises(sldo.SldoError, match="takes no `growth`. Drop it, or use energy"):
        sldo.fit(u, 3, growth=True)
    with pytest.raises(sldo.SldoError, match="trapezoidal"):
        sldo.fit(u, 3, method="energy", pairing="forward")
    with pytest.raises(sldo.SldoError, match="at most .* coefficients"):
        sldo.fit(labelled(np.broadcast_to(np.arange(3.0)[:, None, None], (3, 400, 400))), 5, **ENERGY)
