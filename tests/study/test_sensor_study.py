"""The study of sensors: its solver and its rivals against closed forms, and its place in the workflow."""

import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from projects import RING, ROOT, planned, reproduce, write_config

from sldo import SldoError
from sldo.study.planning.plan import Plan
from sldo.study.report.studies import section
from sldo.study.results.tables import write_csv
from sldo.study.sensors.least_squares import fitted
from sldo.study.simulation.collocation import CollocationLine, Unsolvable, solution
from sldo.study.simulation.typed_law import TypedLaw

T = np.linspace(0, 2, 21)
K = 2 * np.pi / 3


def cole_and_hopf(t, x):
    ripple = 0.7 * np.exp(-0.2 * K**2 * t)
    return 0.4 * K * ripple * np.sin(K * x) / (1 + ripple * np.cos(K * x))


def rod(t, x):
    return 20 + 2 * x + 5 * np.exp(-0.2 * K**2 * t) * np.sin(K * x)


CLOSED_FORMS = {
    "periodic": ("u_t = -u u_x + k u_xx", cole_and_hopf),
    "fixed": ("u_t = k u_xx", rod),
    "insulated": ("u_t = (k u_x)_x + 2 t", lambda t, x: 7 + t**2 + np.exp(-0.2 * K**2 * t) * np.cos(K * x)),
}


@pytest.mark.parametrize("boundary", CLOSED_FORMS)
def test_the_solver_gives_the_closed_form_between_its_nodes(boundary):
    text, exact = CLOSED_FORMS[boundary]
    law, line, places = TypedLaw(text), CollocationLine(boundary, 3.0, 65), np.array([0.13, 1.7, 2.95])
    found = solution(law.rate({"k": 0.2}, line.nodes[line.inner]), law.order, line, exact(0, line.nodes), T, 1e-9)
    np.testing.assert_allclose(found @ line.matrix(places).T, exact(T[:, None], places), atol=2e-6)


def test_a_solution_that_blows_up_is_unsolvable():
    line = CollocationLine("periodic", 1.0, 5)
    with pytest.raises(Unsolvable):
        solution(TypedLaw("u_t = u^2").rate({}, line.nodes), 0, line, np.ones(5), T, 1e-6)


def test_a_law_is_multiplied_out():
    terms = TypedLaw("u_t = (D u u_x)_x + r u (1 - u/K)").terms({"D": 0.5, "r": 2, "K": 4})
    assert terms == {"u_x^2": 0.5, "u u_xx": 0.5, "u": 2, "u^2": -0.5}


def test_least_squares_is_a_fair_rival():
    """Where its first snapshot is exact, as it assumes, its intervals are honest."""
    line, held = CollocationLine("fixed", 3.0, 17), 0
    exact = xr.DataArray(rod(T[:, None], line.even_places(24)), {"time": T, "x": line.even_places(24)})
    for seed in range(12):
        readings = exact + 0.1 * np.random.default_rng(seed).normal(size=exact.shape) * (exact.time > 0).values[:, None]
        k = fitted(readings, TypedLaw("u_t = k u_xx"), line, {"k": 0.2}, np.array([20.0, 26.0])).loc["k"]
        held += k.low < 0.2 < k.high
        assert k.high - k.low < 0.004
    assert held >= 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"law": "u_tt = k u_xx"}, "not for u_tt"),
        ({"law": "u_t = k u_xx + r u"}, "parameters are k, r"),
        ({"law": "u_t = k u_xxx"}, "must be u_xx"),
        ({"law": "u_t = k u_xx +"}, "Cannot use the law"),
        ({"parameters": {"k": 0}}, "Leave its term out"),
    ],
)
def test_a_bad_law_is_refused(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SldoError, match=f"cases.heat: .*{message}"):
        Plan.load(ROOT, {"studies": {"sensors": {"cases": {"heat": change}}}})


def test_the_report_counts_the_sensors_that_are_enough_and_names_each_loss(tmp_path):
    errors = {"calibrate": [0.05, 0.3, 0.02], "least_squares": [np.inf, 0.12, 0.2]}
    alike = {"law": "heat", "title": "Heat", "noise": 0.01, "seconds": 1.0, "intervals": 1, "covered": 1}
    alike |= {"searches": 0, "true_terms": 0, "wrongly_claimed": 0}
    rows = [
        alike | {"sensors": sensors, "method": method, "rate_error": errors[method][k]}
        for k, sensors in enumerate((4, 8, 16))
        for method in errors
    ]
    write_csv(pd.DataFrame(rows), tmp_path / "sensors.csv")
    (tmp_path / "sensors.png").touch()
    found = section(str(tmp_path / "sensors.csv"), str(tmp_path / "sensors.png"))
    assert [row["counts"] for row in found["fewest"]] == [["16", "over 16"]]
    assert [(row["case"], row["theirs"]) for row in found["losses"]] == [("Heat, 8 sensors", 0.12)]


@pytest.mark.slow
def test_it_joins_the_report_and_the_bundle_and_a_further_law_reruns_only_itself(tmp_path):
    pipe = {"law": "u_t = -v u_x + D u_xx", "parameters": {"v": 0.7, "D": 0.1}, "length": 6, "duration": 3, "mean": 9}
    methods = ["calibrate", "least_squares", "discover", "sindy"]
    study = {"sensors": [12], "noise": [0.002], "seeds": [3], "methods": methods, "cases": {"pipe": pipe}}
    write_config(tmp_path, cases={"ring": RING | {"methods": ["ldo"]}}, studies={"sensors": study})
    assert "Study: " in reproduce(tmp_path, "study_sensors", "bundle")
    table = pd.read_csv(tmp_path / "results/studies/sensors.csv", index_col="method")
    assert table.rate_error.max() < 0.02 and table.true_terms["discover"] and table.verdict["calibrate"] == "explains"
    assert table.parameter_error[["calibrate", "least_squares"]].max() < 0.03
    assert list(xr.load_dataset(tmp_path / "results/studies/sensors.nc").method) == methods
    assert 'id="sensors"' in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    with tarfile.open(tmp_path / "results/bundle.tar.gz") as bundle:
        assert "results/studies/sensors/pipe/seed3/sensors12_noise0.002_calibrate.nc" in bundle.getnames()

    study["cases"]["more"] = pipe
    write_config(tmp_path, cases={"ring": RING | {"methods": ["ldo"]}}, studies={"sensors": study})
    names = ["data", *(f"sensors12_noise0.002_{method}" for method in methods)]
    summaries = {f"studies/sensors.{end}" for end in ("csv", "png", "html")}
    assert planned(tmp_path, "study_sensors") == {f"studies/sensors/more/seed3/{name}.nc" for name in names} | summaries
