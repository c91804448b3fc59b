"""The study of equations: its solver against closed forms, and its place in the workflow."""

import tarfile

import numpy as np
import pandas as pd
import pytest
from projects import RING, ROOT, planned, reproduce, write_config

from sldo import SldoError
from sldo.study.planning.plan import Plan
from sldo.study.simulation.on_a_ring import solution
from sldo.study.simulation.written_terms import rates_of

X, T = 40 * np.arange(256) / 256, np.linspace(0, 1, 6)[:, None]
K = 2 * np.pi / 10
RIPPLE = 0.9 * np.exp(-0.5 * K**2 * T)
DEPTH = 1.2  # of a periodic wave of the Benjamin-Ono equation, whose speed is then K coth(DEPTH)
CLOSED_FORMS = {
    "a soliton": ({"u": {"u u_x": -6, "u_xxx": -1}}, [1.125 / np.cosh(0.75 * (X - 19 - 2.25 * T)) ** 2]),
    "Cole and Hopf": ({"u": {"u u_x": -1, "u_xx": 0.5}}, [K * RIPPLE * np.sin(K * X) / (1 + RIPPLE * np.cos(K * X))]),
    "Benjamin and Ono": (
        {"u": {"u u_x": -1, "hilbert(u_xx)": 1}},
        [2 * K * np.sinh(DEPTH) / (np.cosh(DEPTH) - np.cos(K * (X - K / np.tanh(DEPTH) * T)))],
    ),
    "two fields, and a constant": (
        {"u": {"v_xx": -1, "1": 0.3}, "v": {"hilbert(u_x)": -K}},
        [np.cos(K * X - 0 * T) * np.cos(K**2 * T) + 0.3 * T, -np.cos(K * X) * np.sin(K**2 * T)],
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_solver_gives_the_closed_form(name):
    written, exact = CLOSED_FORMS[name]
    exact = np.stack(exact, axis=1)
    found, error = solution(rates_of(written), exact[0], 40, T[:, 0], 1e-8)
    assert error <= 1e-8 and np.abs(found - exact).max() < 1e-7


def test_a_solution_that_blows_up_is_infinite_from_then_on():
    found, error = solution(rates_of({"u": {"u^2": 1}}), np.full((1, 16), 2.0), 1, T[:, 0], 1e-8)
    assert found[2] == pytest.approx(10) and np.isinf(found[3:]).all() and error == np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": {"u": {"sin(u)": 1}}}, "is no term"),
        ({"rates": {"u": {"w_x": 1}}}, "is no term"),
        ({"rates": {"u": {"u_x u": 1}}}, "given twice"),
        ({"hidden": ["u"]}, "not all"),
    ],
)
def test_a_bad_equation_is_refused(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SldoError, match=f"cases.burgers: .*{message}"):
        Plan.load(ROOT, {"studies": {"equations": {"cases": {"burgers": change}}}})


@pytest.mark.slow
def test_it_joins_the_report_and_the_bundle_and_a_further_equation_reruns_only_itself(tmp_path):
    heat = {"rates": {"u": {"u_x": -0.7, "u_xx": 0.1}}, "length": 6, "duration": 2, "points": 48, "snapshots": 41}
    study = {"noise": [0.001], "seeds": [3], "methods": ["discover", "sindy_strong"], "cases": {"heat": heat}}
    write_config(tmp_path, cases={"ring": RING | {"methods": ["ldo"]}}, studies={"equations": study})
    assert "Study: " in reproduce(tmp_path, "study_equations", "bundle")
    table = pd.read_csv(tmp_path / "results/studies/equations.csv")
    assert table.true_terms.all() and not table.wrongly_claimed.any() and table.unseen_error.max() < 0.02
    assert 'id="equations"' in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    with tarfile.open(tmp_path / "results/bundle.tar.gz") as bundle:
        assert "results/studies/equations/heat/seed3/noise0.001_discover.nc" in bundle.getnames()

    study["cases"]["more"] = heat
    write_config(tmp_path, cases={"ring": RING | {"methods": ["ldo"]}}, studies={"equations": study})
    own = {
        f"studies/equations/more/seed3/{name}.nc" for name in ("data", "noise0.001_discover", "noise0.001_sindy_strong")
    }
    assert planned(tmp_path, "study_equations") == own | {f"studies/equations.{end}" for end in ("csv", "png", "html")}
