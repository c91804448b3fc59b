"""An imperfect record gives the true equation, or its fault is named as the reason why none passed."""

import warnings

import numpy as np
import pytest
from equations import solved, with_noise

import sldo
from benchmarks.imperfect import KINDS, cases, outcome
from sldo.errors import Advice
from sldo.pde.finding.time_rows import time_rows
from sldo.pde.imperfect.filling import fillings
from sldo.pde.imperfect.wild import wild_values


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "white noise of 1%" and "grid, and" not in kind])
def test_each_kind_gives_the_true_terms_with_true_errors(kind):
    u = KINDS[kind](3 + solved("allen_cahn", dt=0.03, steps=80), np.random.default_rng(0))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = sldo.fit(u, method="equation", terms=["u_xx", "u_x", "u - 3", "(u - 3)^2", "(u - 3)^3", "1", "u_xxxx"])
    found, true = model.equation(), {"1": 51, "u": -53, "u^2": 18, "u^3": -2, "u_xx": 0.4}
    assert model.explains and found["u"] == pytest.approx(true, rel=0.15 if "noise" in kind else 1e-4)
    assert all(abs(found["u"][term] - true[term]) < 4 * found.errors["u"][term] + 1e-6 for term in true)
    assert "noise" not in kind or 0.6 < model.misfit < 1.4
    assert any("far from all their neighbours" in str(own.message) for own in caught) == ("wild" in kind)


@pytest.mark.slow
def test_wild_values_beside_one_another_on_a_clean_rod():
    rod, true = cases()[3]
    with pytest.warns(sldo.SldoWarning, match="far from all their neighbours"):
        assert outcome(KINDS["0.5% wild values"](rod, np.random.default_rng(0)), true) == "right"


def test_where_no_equation_passes_the_records_faults_are_named():
    random = np.random.default_rng(0)
    u = KINDS["15% of the values missing"](KINDS["uneven times"](solved("far_reaching"), random), random)
    with pytest.warns(Advice, match="The record has gaps and uneven times, which may be the reason"):
        assert not sldo.fit(u, method="equation", boundary="periodic", time_order=1).explains


@pytest.mark.parametrize("order", [1, 2])
def test_the_rows_of_uneven_times_are_exact_for_a_polynomial(order):
    times = np.append(0, np.cumsum(np.random.default_rng(order).uniform(0.5, 1.5, 39)))
    weights, u = time_rows(tuple(times.tolist()), order).weights, np.polynomial.Polynomial([3, 1, -2, 1, 1, 2], (0, 40))
    for derivative in range(1, order + 1):
        assert weights[derivative] @ u(times) == pytest.approx(weights[0] @ u.deriv(derivative)(times), abs=1e-9)


def test_only_single_values_are_wild_and_no_front_or_kink_or_noise():
    places = [np.linspace(0, 1, 50), np.linspace(0, 1, 70)]
    t, x = np.ix_(*places)
    for values in (
        1.0 * (x > 0.2 + 0.6 * t),
        np.abs(x - 0.4) * (1 + t),
        np.random.default_rng(0).normal(size=(50, 70)),
    ):
        values = 1e5 + 1e3 * values
        assert not len(wild_values(values, places))
        values[[0, 20, 49], [5, 69, 10]] += 1e5
        assert wild_values(values, places).tolist() == [5, 20 * 70 + 69, 49 * 70 + 10]


def test_a_filling_knows_its_own_error():
    u = with_noise(solved("burgers"), 0.02)
    gaps = np.random.default_rng(1).random(u.shape) < 0.2
    found, squares, noise = fillings(np.where(gaps, np.nan, u), [u.time.values, u.x.values])
    assert np.sqrt(noise) == pytest.approx(0.02 * float(u.std()), rel=0.15)
    assert 0.3 < np.mean((found - solved("burgers").values[gaps]) ** 2 / squares) < 1.5
