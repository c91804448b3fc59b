import numpy as np
import pytest
import scipy.sparse as sparse
from samples import HOSTILE, drifting, hostile, labelled, relative_error, ring, stepped
from scipy.optimize import nnls

import sldo
from sldo.fitting.regression import reduction
from sldo.fitting.regression.conic import clarabel, run_clarabel
from sldo.operators.bounds.certificate import HEADROOM

FORWARD = {"boundary": "periodic", "pairing": "forward"}
SIZES = [(5, None), (5, 5), (3, 5), (5, 3)]


def reference_row(states, following):
    """The design's recipe in SciPy: the least ‖following − states g‖² over ‖g‖₁ ≤ 1, by NNLS on the ball's vertices."""
    triangle = np.linalg.qr(np.column_stack([states, following]), mode="r")
    vertices = np.hstack([triangle[:, :-1], -triangle[:, :-1]]) - triangle[:, -1:]
    vertices /= np.abs(vertices).max() or 1
    weights, _ = nnls(np.vstack([vertices, np.ones(vertices.shape[1])]), np.eye(len(vertices) + 1)[-1], maxiter=10000)
    return np.subtract(*np.split(weights / weights.sum(), 2))


def step_residuals(model, u):
    values, dt = u.values.reshape(len(u), -1).T, model.dt
    rate = model.matrix() @ values[:, :-1] + values[:, :-1] * (model.matrix(quadratic=True) @ values[:, :-1])
    return ((np.diff(values) + dt * rate) ** 2).sum(axis=1)


def around(values, point, size):
    return values[:, (point + np.arange(size) - size // 2) % values.shape[1]]


@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize("seed", range(3))
def test_objective_matches_nnls(kind, seed):
    u = hostile(kind, seed)
    found = step_residuals(sldo.fit(u, 5, **FORWARD), u)
    for point, objective in enumerate(found):
        states, following = around(u.values[:-1], point, 5), u.values[1:, point]
        best = ((following - states @ reference_row(states, following)) ** 2).sum()
        assert objective == pytest.approx(best, rel=1e-8, abs=1e-20 * (u.values**2).sum())


@pytest.mark.parametrize("kind", ["noise", "growing", "three snapshots", "flipping"])
@pytest.mark.parametrize(("linear", "quadratic"), SIZES[1:])
@pytest.mark.parametrize("steady", [False, True])
def test_quadratic_objective_matches_an_interior_point_solver(kind, linear, quadratic, steady, monkeypatch):
    """The reference states the constraint afresh, with a bound on each |entry| of the row at +U and at −U."""
    u = hostile(kind, 4)
    u = u / float(abs(u).max())
    found = step_residuals(sldo.fit(u, linear, quadratic=quadratic, steady=steady, **FORWARD), u)
    defaults = clarabel.DefaultSettings

    def tight():
        options = defaults()
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-13
        return options

    monkeypatch.setattr(clarabel, "DefaultSettings", tight)
    eye, n = np.eye(5), linear + quadratic
    place_a, place_n = (eye[:, 2 - size // 2 : 3 + size // 2] for size in (linear, quadratic))
    rows = np.vstack([np.hstack([place_a, sign * (1 + HEADROOM) * place_n]) for sign in (1, -1)])
    centre, sums = np.tile(eye[2], 2), np.kron(np.eye(2), np.ones(5))
    equal = np.hstack([sums @ rows, np.zeros((2, 10))])[: 2 * steady]
    system = np.vstack([equal, np.block([[rows, -np.eye(10)], [-rows, -np.eye(10)], [np.zeros((2, n)), sums]])])
    right = np.concatenate([np.zeros(len(equal)), centre, -centre, np.ones(2)])
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(22)]
    for point in range(0, 13, 3):
        before, change = u.values[:-1], np.diff(u.values[:, point])
        x = np.hstack([around(before, point, linear), before[:, [point]] * around(before, point, quadratic)])
        hessian = sparse.csc_array(np.triu(np.pad(x.T @ x, (0, 10))))
        best = run_clarabel(hessian, np.pad(x.T @ change, (0, 10)), sparse.csc_array(system), right, cones)[0][:n]
        assert found[point] == pytest.approx(((change + x @ best) ** 2).sum(), rel=1e-8, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize(("linear", "quadratic"), SIZES)
@pytest.mark.parametrize(("pairing", "substeps"), [("forward", 1), ("backward", 1), ("centred", 3)])
def test_no_forecast_exceeds_its_bound(kind, linear, quadratic, pairing, substeps, no_warnings):
    u = hostile(kind, linear + substeps)
    model = sldo.fit(u, linear, quadratic=quadratic, boundary="periodic", pairing=pairing, substeps=substeps)
    assert model.certificate().holds
    bound, signs = float(abs(u).max()), np.sign(np.random.default_rng(0).normal(size=13))
    for start in (u[0].values, bound * signs, bound + 0 * signs, -bound + 0 * signs):
        forecast = model.forecast(u[0].copy(data=start), 150)
        assert abs(forecast).max() <= (bound if quadratic else abs(start).max())


@pytest.mark.parametrize("boundary", ["open", "fixed", "periodic"])
@pytest.mark.parametrize("shared", [False, True])
def test_steady_models_keep_the_maximum_principle(boundary, shared):
    u = hostile("growing", 1, (7, 6))
    model = sldo.fit(u, 3, quadratic=3, steady=True, shared=shared, boundary=boundary, pairing="forward")
    assert model.certificate().constants_steady
    start = u[0].copy(data=np.random.default_rng(1).uniform(2, 3, (7, 6)))
    forecast = model.forecast(start, 200)
    assert start.min() - 1e-12 <= forecast.min() and forecast.max() <= start.max() + 1e-12
    assert not sldo.fit(u, 3, **FORWARD).certificate().constants_steady


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("linear", "quadratic"), [(3, 3), (3, 7), (7, 3)])
def test_recovers_a_quadratic_model(shared, linear, quadratic):
    a, n = ring((-2, 4, -2), 20), ring((-0.8, 0, 0.8), 20)
    runs = [stepped(a, np.random.default_rng(seed).uniform(-1, 1, 20), 10, quadratic=n) for seed in range(3)]
    model = sldo.fit(runs, linear, quadratic=quadratic, shared=shared, **FORWARD)
    np.testing.assert_allclose(model.matrix().toarray(), a, atol=1e-9)
    np.testing.assert_allclose(model.matrix(quadratic=True).toarray(), n, atol=1e-9)


def test_shared_stencil_is_the_optimum_of_the_pooled_problem():
    u = hostile("growing", 2)
    states = np.vstack([around(u.values[:-1], point, 5) for point in range(13)])
    row = reference_row(states, u.values[1:].T.ravel())
    found = sldo.fit(u, 5, shared=True, **FORWARD).matrix().toarray()
    np.testing.assert_allclose(np.eye(13) - 0.1 * found, ring(row, 13), atol=1e-9)


@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize("quadratic", [None, 3])
def test_answer_does_not_depend_on_units_or_order(kind, quadratic):
    u = hostile(kind, 5)

    def matrix(data):
        return sldo.fit(data, 5, quadratic=quadratic, **FORWARD).matrix().toarray()

    expected = matrix(u)
    for scale, slower in ((1e-150, 1e9), (3.7e120, 1e-7), (0.3, 7.0)):
        rescaled = (scale * u).assign_coords(time=slower * u.time)
        np.testing.assert_allclose(slower * matrix(rescaled), expected, atol=1e-4)
    np.testing.assert_allclose(matrix(labelled(u.values[:, ::-1]))[::-1, ::-1], expected, atol=1e-4)


@pytest.mark.parametrize("shared", [False, True])
def test_answer_does_not_depend_on_the_threads(shared, monkeypatch):
    monkeypatch.setattr(reduction, "_CHUNK_BYTES", 1)
    u, found = hostile("noise", 0, (15, 11)), []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(sldo.fit(u, 5, shared=shared, **FORWARD).coefficients)
    np.testing.assert_array_equal(*found)


def test_a_large_offset_costs_no_more_than_its_rounding():
    u, matrix = drifting()
    model = sldo.fit(u + 300, 5, **FORWARD)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=1e-8)
    assert relative_error(model.forecast(u[0] + 300, 40) - 300, u) < 1e-9


def test_open_rows_are_the_shortest_that_fit_and_are_reported():
    """Uniform decay fixes only each row's sum, at 1. The bound then needs a centre of 1/2 or more."""
    model = sldo.fit(labelled(np.outer(0.9 ** np.arange(9), np.ones(7))), 3, **FORWARD)
    np.testing.assert_allclose(model.matrix().toarray(), ring((0.25, 0.5, 0.25), 7), atol=1e-5)
    assert model.undetermined.all()
    dead = sldo.fit(hostile("dead points", 0), 3, **FORWARD)
    assert not dead.rows()[:6].any()
    assert dead.undetermined[:6].all() and not dead.undetermined[7:12].any()
    assert not sldo.fit(drifting()[0], 3, **FORWARD).undetermined.any()


def test_an_open_row_keeps_to_the_nearest_neighbours_if_they_fit_as_well():
    """Beside an axis of symmetry, a near neighbour and a far one always hold the same value."""
    matrix, start = ring((-2, 4, -2), 24), np.random.default_rng(0).normal(size=13)
    model = sldo.fit(stepped(matrix, np.append(start, start[-2:0:-1]), 30), 7, **FORWARD)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=1e-5)
    assert model.undetermined[[0, 1, 11, 12]].all() and not model.undetermined[6]


def test_all_zero_data_give_the_zero_model():
    model = sldo.fit(labelled(np.zeros((5, 8))), 3, quadratic=3)
    assert not model.coefficients.any() and model.undetermined.all() and model.certificate().holds


def test_long_series_with_gaps_reduce_as_lapack_does():
    """The compiled QR works in blocks. With a slack constraint its answer is plain least squares, as ridge's is."""
    random, values = np.random.default_rng(0), [np.zeros(16)]
    for _ in range(700):
        values.append(0.3 * values[-1] + random.normal(size=16))
    u = labelled(values)
    u[[5, 300, 511], [2, 3, 9]] = np.nan
    ours, plain = sldo.fit(u, 11, **FORWARD), sldo.fit(u, 11, method="ldo", beta=0, **FORWARD)
    np.testing.assert_allclose(ours.matrix().toarray(), plain.matrix().toarray(), atol=1e-10)
    np.testing.assert_allclose(ours.residuals, plain.residuals, rtol=1e-10)
    np.testing.assert_array_equal(ours.equations, plain.equations)


def test_a_start_beyond_the_amplitude_warns_until_it_is_raised():
    u = hostile("noise", 0)
    with pytest.warns(sldo.SldoWarning, match="does not cover"):
        sldo.fit(u, 3, quadratic=3, **FORWARD).forecast(0 * u[0] + 5, 0)
    raised = sldo.fit(u, 3, quadratic=3, amplitude=5, **FORWARD)
    assert raised.certificate().amplitude == 5
    assert abs(raised.forecast(0 * u[0] + 5, 100)).max() <= 5
