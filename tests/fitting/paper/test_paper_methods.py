import numpy as np
import pytest
from samples import hostile, ring, stepped

import sldo
from sldo.data.grid import Grid
from sldo.data.labelled.survey import checked_snapshots
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.paper import slsqp
from sldo.fitting.paper.gershgorin import constraint_form
from sldo.fitting.paper.kernels.slsqp_callbacks import backtrack
from sldo.fitting.settings import Settings
from sldo.operators.stencils import Stencils
from sldo.operators.terms import StencilTerm, kind_of
from sldo.study.simulation.waves import wave


def test_ridge_solves_its_normal_equations_with_a_beta_for_each_term():
    u = hostile("noise", 0)
    model = sldo.fit(u, 5, quadratic=3, method="ldo", beta=(0.5, 7), boundary="periodic", pairing="backward")
    later = u.values[1:]
    x = np.hstack([later[:, 2:7], later[:, [4]] * later[:, 3:6]])
    expected = np.linalg.solve(x.T @ x + np.diag([0.5] * 5 + [7] * 3), -x.T @ np.diff(u.values[:, 4]) / 0.1)
    np.testing.assert_allclose(model.coefficients[4], expected, rtol=1e-10)


def margin(row):
    return 2 * row[len(row) // 2] - np.abs(row).sum() if row[len(row) // 2] > 0 else -np.abs(row).sum()


@pytest.mark.parametrize("constraint", ["stated", "separate", "summed"])
def test_constraints_and_their_gradients_are_the_formulas(constraint):
    terms = (StencilTerm("n", (3,), 1.0, kind=kind_of(constraint != "separate")), StencilTerm("l", (5,), 0.1))
    stencils = Stencils.on(Grid(("x",), (9,), ("periodic",)), terms)
    form = constraint_form(stencils, Settings(terms, "sldo", constraint=constraint, equilibrium=0.3))

    def formula(x):
        n, linear = x[:3], x[3:]
        jacobian = 0.3 * np.pad(n, 1) + 0.3 * n.sum() * np.eye(5)[2] + 0.1 * linear
        forms = {"stated": [margin(jacobian)], "separate": [margin(n), margin(linear)]}
        return np.array(forms.get(constraint, [0.6 * n[1] + 0.1 * margin(linear)]))

    x, work = np.random.default_rng(0).normal(size=8), np.zeros((2, 9))
    margins, normals = np.zeros(len(formula(x))), np.zeros((8, len(formula(x))))
    slsqp.evaluate(np.eye(9), form, x, work, margins)
    slsqp.differentiate(np.eye(9), form, work, np.zeros(8), normals)
    np.testing.assert_allclose(margins, formula(x))
    np.testing.assert_allclose(normals, [(formula(x + 1e-7 * e) - formula(x)) / 1e-7 for e in np.eye(8)], atol=1e-6)


@pytest.mark.parametrize("constraint", ["stated", "separate", "summed"])
@pytest.mark.parametrize("kind", ["growing", "noise", "smooth"])
def test_the_direct_driver_gives_what_scipys_minimize_gives(constraint, kind, monkeypatch):
    u = wave(0, 60, points=30, modes=3) if kind == "smooth" else hostile(kind, 0)
    terms = (StencilTerm("a", (11,), 0.5), StencilTerm("b", (7,), 0.2, kind=kind_of(kind == "noise")))
    settings = Settings(terms, "sldo", "backward", constraint=constraint, equilibrium=0.3, first_guess=1.0)
    assert slsqp.direct_driver_works()
    models = [fit_coefficients(checked_snapshots(u, "periodic")[0], settings)]
    monkeypatch.setattr("sldo.fitting.paper.sldo.direct_driver_works", lambda: False)
    with pytest.warns(sldo.SldoWarning, match="cannot take their fast path"):
        models.append(fit_coefficients(checked_snapshots(u, "periodic")[0], settings))
    np.testing.assert_array_equal(models[0].coefficients, models[1].coefficients)
    np.testing.assert_array_equal(models[0].failed, models[1].failed)


@pytest.mark.parametrize("changed", [None, lambda *arguments: backtrack(*arguments[:-1], 3 * arguments[-1])])
def test_the_direct_driver_is_not_trusted_if_it_breaks_or_strays(changed, monkeypatch):
    monkeypatch.setattr(slsqp, "backtrack", changed)
    assert not slsqp.direct_driver_works.__wrapped__()


def test_the_default_constraint_is_on_the_true_jacobian():
    start = np.random.default_rng(0).normal(0.3, 0.2, 16)
    u = stepped(ring((-1, 2, -1), 16), start, 60, quadratic=ring((-2, 0, 2), 16))
    model = sldo.fit(u, 3, quadratic=3, method="sldo", boundary="periodic", pairing="backward")
    a, n, level = model.matrix().toarray(), model.matrix(quadratic=True).toarray(), float(u[-1].mean())
    jacobian = a + level * (n + np.diag(n.sum(axis=1)))
    margins = 2 * np.diag(jacobian) - np.abs(jacobian).sum(axis=1)
    assert margins.min() > -2e-6
    assert model.certificate().gershgorin.margin == pytest.approx(margins.min(), abs=1e-12)


def test_points_where_slsqp_fails_are_counted(monkeypatch):
    monkeypatch.setattr(slsqp, "MAXITER", 1)
    with pytest.warns(sldo.SldoWarning, match="did not converge") as caught:
        failed = sldo.fit(hostile("noise", 0), 5, method="sldo", pairing="backward").failed.sum()
    assert failed > 6 and f"at {failed} points" in str(caught[0].message)
