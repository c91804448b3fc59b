"""The paper's cases, against its Table 1 and against what its authors' scripts give."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from projects import ROOT

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.fitting.coefficients import fit_coefficients
from sldo.operators.spectrum import spectrum
from sldo.operators.stepping import frames
from sldo.search.metrics import compare
from sldo.study.claims.evidence import Claim, Evidence, Finding
from sldo.study.claims.paper import CLAIMS
from sldo.study.planning.config import load_config
from sldo.study.planning.plan import Plan
from sldo.study.results import published
from sldo.study.results.configuration import Configuration
from sldo.study.results.tables import read_csv
from sldo.study.simulation import truth

PLAN = Plan(load_config(ROOT / "config.yaml", {}), ROOT)
AUTHORS = read_csv(ROOT / "workflow/published/authors_scripts.csv").set_index("configuration")


@cache
def reference(case):
    data = PLAN.cases[case].data
    return np.array([u.ravel() for u in truth.run(data, "initial", data["forecast_steps"])])


@cache
def fitted(folder, rounding=0):
    one = Configuration.parse(*folder.split("/"))
    case, true = PLAN.cases[one.case], reference(one.case)
    if rounding:
        true = true * (1 + 2e-16 * np.random.default_rng(rounding).standard_normal(true.shape))
    steps = np.full(case.spec.train_steps, case.spec.dt)
    model = fit_coefficients(
        Snapshots(Layout(case.grid), true[: len(steps) + 1], steps, np.abs(true).max()), case.settings(one)[0]
    )
    return model, compare(frames(model.operator, true[0], case.spec.dt * np.arange(len(true))), true).total


@pytest.mark.parametrize(
    "folder",
    [
        *(f"diffusion/ldo/s{s}_beta0.001" for s in (3, 5, 7, 11, 21, 41)),
        *(f"advection/ldo/s{s}_beta0.001" for s in (3, 7, 41)),
        *(f"advection_diffusion/ldo/s{s}_beta0.001" for s in ("3x3", "5x21", "41x7")),
        *(f"burgers/ldo/s{s}" for s in ("3x5_beta0.1x0.01", "5x5_beta1x10", "5x5_beta10x0.01", "11x7_beta0.1x0.01")),
        "advection_2d/ldo/s7x7_beta0.01",
    ],
)
def test_ldo_matches_the_authors_scripts(folder):
    (model, error), theirs = fitted(folder), AUTHORS.loc[folder]
    assert error > 1e6 if theirs.total_error > 1e6 else error == pytest.approx(theirs.total_error, rel=0.01)
    if not np.isnan(theirs.abscissa):
        assert spectrum(model.operator).abscissa == pytest.approx(theirs.abscissa, rel=0.01)


def test_sldo_is_mostly_within_a_factor_of_two_of_the_authors_scripts():
    folders = [f"{case}/sldo/s{s}" for case in ("diffusion", "advection") for s in (3, 5, 7, 11)]
    folders += [
        f"{case}/sldo/s{s}" for case in ("advection_diffusion", "burgers") for s in ("3x3", "3x7", "7x5", "11x11")
    ]
    folders += ["advection_2d/sldo/s3x3"]
    ours, theirs = np.array([fitted(folder)[1] for folder in folders]), AUTHORS.total_error[folders].values
    assert np.mean((ours <= 2 * theirs) & (theirs <= 2 * ours)) >= 0.9


def table_gap(model, size):
    theirs = published.table1(ROOT).loc[model.method, size].dropna()
    return np.abs(0.05 * model.coefficients.mean(axis=0) - theirs).max()


@pytest.mark.parametrize("size", [3, 5, 7])
def test_table_1_ldo(size):
    assert table_gap(fitted(f"advection/ldo/s{size}_beta0.001")[0], size) <= 0.002


@pytest.mark.parametrize("size", [3, 5, 7])
def test_table_1_sldo_over_roundings_of_the_data(size):
    """Where SLSQP stops depends on the last bit, so any one fit may stray. `pytest -s` prints how far."""
    gaps = [table_gap(fitted(f"advection/sldo/s{size}", rounding)[0], size) for rounding in range(11)]
    print(f"s = {size}: {np.round(gaps, 4)}")
    assert np.median(gaps) <= 0.005


@pytest.mark.parametrize(
    "folder",
    [
        "diffusion/bounded/s41",
        "advection/bounded/s21",
        "advection_diffusion/bounded/s41x3",
        "burgers/bounded/s3x11",
        "burgers/bounded/s11x3",
        "advection_2d/bounded/s3x11",
    ],
)
def test_bounded_reaches_round_off(folder):
    model, error = fitted(folder)
    assert error <= 1e-8 and model.certificate().holds


def test_burgers_meets_the_stated_constraint_only_when_it_is_imposed():
    assert spectrum(fitted("burgers/sldo/s5x5")[0].operator).margin < -1
    assert spectrum(fitted("burgers/sldo/s5x5_stated")[0].operator).margin > -1e-5


def verdict(summary, name):
    claim = next(claim for claim in CLAIMS if claim.predicate.__name__ == name)
    return claim.judge(Evidence(summary, ROOT, ROOT, None))["verdict"]


def test_verdicts_follow_the_results():
    names = [f"s{s}" for s in (3, 5, 7, 11, 21, 41)]
    run = pd.DataFrame({"case": "advection", "method": "sldo", "configuration": names, "abscissa": -1.0})
    run["case_id"] = PLAN.cases["advection"].identity
    assert verdict(run, "advection_sldo_stable") == "reproduced"
    assert verdict(run.assign(abscissa=[-1, -1, 1, -1, -1, -1]), "advection_sldo_stable") == "in part"
    assert verdict(run.assign(abscissa=1e-3), "advection_sldo_stable") == "not reproduced"
    assert verdict(run[:5], "advection_sldo_stable") == "not run in this configuration"
    assert verdict(run.assign(case_id="other"), "advection_sldo_stable") == "not run in this configuration"
    judged = Claim("", "", lambda _: Finding([True, False, False], "")).judge(None)
    assert judged["checks_passed"] == "1 of 3"


def test_a_run_that_departs_from_the_record_is_caught(tmp_path):
    (tmp_path / "results/record").mkdir(parents=True)
    methods = ["ldo", "ldo", "ldo", "sldo", "sldo", "bounded", "bounded"]
    record = pd.DataFrame({"case": "c", "case_id": "c1", "method": methods, "configuration": list("abcdefg")})
    record.assign(total_error=[1, 1, np.inf, 1, 1, 1e-12, 1e-12]).to_csv(tmp_path / "results/record/summary.csv")
    run = record.assign(total_error=[1.005, 1.02, 1e9, 1.9, 0.4, 1e-10, 1e-7])
    assert list(published.against_record(run, tmp_path).agrees) == [True, False, True, True, False, True, False]
    assert published.against_record(run.assign(case_id="c2"), tmp_path).empty


def test_the_readme_and_the_docs_state_the_recorded_verdicts():
    claims = read_csv(ROOT / "results/record/claims.csv")
    assert list(claims.statement) == [claim.statement for claim in CLAIMS]
    counts = claims.verdict.value_counts()
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert (
        f"{len(claims)} checkable statements, {counts['reproduced']} are reproduced, {counts['in part']} in part"
        in readme
    )
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    for claim in claims.itertuples():
        assert f"| {claim.verdict} | {claim.source} | {claim.statement} |" in page
