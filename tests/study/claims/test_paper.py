"""The paper's cases, against its Table 1 and against what its authors' scripts give."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from projects import ROOT

from sldo.data.layout import Layout, Variable
from sldo.data.snapshots import Snapshots
from sldo.files import storage
from sldo.fitting.coefficients import fit_coefficients
from sldo.operators.spectrum import spectrum
from sldo.operators.steps.stepping import frames
from sldo.search.judging.metrics import compare
from sldo.study.claims.evidence import RunEvidence
from sldo.study.claims.paper import CLAIMS
from sldo.study.claims.verdicts import Claim, Finding
from sldo.study.jobs.roundings import rounded
from sldo.study.planning.config import load_config
from sldo.study.planning.plan import Plan
from sldo.study.report.findings import main_claims
from sldo.study.report.setups import Setup
from sldo.study.report.stability import grows, is_stable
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
        true = rounded(true, rounding)
    steps = np.full(case.spec.train_steps, case.spec.dt)
    model = fit_coefficients(
        Snapshots(Layout(case.grid), true[: len(steps) + 1], steps, np.abs(true).max()), case.settings(one)[0]
    )
    return model, compare(frames(model.operator, true[0], case.spec.dt * np.arange(len(true))), true).total


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
    return claim.judge(RunEvidence(summary, ROOT, ROOT, None)).row["verdict"]


def test_verdicts_follow_the_results():
    names = [f"s{s}" for s in (3, 5, 7, 11, 21, 41)]
    run = pd.DataFrame({"case": "advection", "method": "sldo", "configuration": names, "abscissa": -1.0})
    run["case_id"] = PLAN.cases["advection"].identity
    assert verdict(run, "advection_sldo_stable") == "reproduced"
    assert verdict(run.assign(abscissa=[-1, -1, 1, -1, -1, -1]), "advection_sldo_stable") == "in part"
    assert verdict(run.assign(abscissa=1e-3), "advection_sldo_stable") == "not reproduced"
    assert verdict(run[:5], "advection_sldo_stable") == "not run in this configuration"
    assert verdict(run.assign(case_id="other"), "advection_sldo_stable") == "not run in this configuration"
    judged = Claim("", "", lambda _: Finding([True, False, False], {})).judge(RunEvidence(run, ROOT, ROOT, None))
    assert judged.row["checks_passed"] == "1 of 3"


def test_a_rounding_moves_each_value_by_at_most_its_last_bit():
    values = np.random.default_rng(0).normal(size=3000) * 10.0 ** np.arange(-150, 150).repeat(10)
    moved = (rounded(values, 1) - values) / np.spacing(values)
    assert set(moved) == {-1, 0, 1} and (rounded(values, 1) != rounded(values, 2)).mean() > 0.6


@pytest.mark.parametrize(
    ("stable", "unstable", "expected"),
    [(9, 0, "reproduced"), (6, 0, "reproduced"), (5, 0, "in part"), (5, 4, "in part"), (1, 6, "not reproduced")],
)
def test_a_verdict_needs_two_thirds_of_the_roundings_whatever_the_single_fit_says(stable, unstable, expected, tmp_path):
    """Of nine roundings, so many are stable at every size, so many at none, and the rest at all but the first."""
    names = [f"s{s}" for s in (3, 5, 7, 11, 21, 41)]
    run = pd.DataFrame({"case": "advection", "method": "sldo", "configuration": names, "abscissa": 1.0, "roundings": 9})
    rates = np.full((6, 9), -1.0)
    rates[0, stable:] = rates[:, 9 - unstable :] = 1
    for name, row in zip(names, rates, strict=True):
        path = tmp_path / "advection/sldo" / name / "roundings.nc"
        storage.write(path, "roundings", {"abscissa": Variable(("rounding",), row)}, {"train_end": 1.0})
    evidence = RunEvidence(run.assign(case_id=PLAN.cases["advection"].identity), tmp_path, ROOT, None)
    row = next(claim for claim in CLAIMS if claim.predicate.__name__ == "advection_sldo_stable").judge(evidence).row
    assert (row["verdict"], row["roundings"], row["depends_on_rounding"]) == (expected, f"{stable} of 9", stable < 9)


@pytest.mark.parametrize(
    ("roundings", "low", "median", "high", "agrees"),
    [
        (24, 0.09, 0.12, 0.3, True),
        (24, 0.21, 0.3, 0.5, False),  # the record's median is out of its range
        (3, 0.21, 0.3, 0.5, True),
        (3, 0.7, 0.8, 0.9, True),  # within a factor of 2 of the record's range
        (3, 0.9, 1.0, 1.1, False),
    ],
)
def test_runs_are_compared_by_their_spread_over_roundings(roundings, low, median, high, agrees, tmp_path):
    (tmp_path / "results/record").mkdir(parents=True)
    labels = pd.DataFrame([{"case": "c", "case_id": "c1", "method": "sldo", "configuration": "s5"}])
    record = labels.assign(
        total_error=9, roundings=24, total_error_low=0.1, total_error_median=0.2, total_error_high=0.4
    )
    record.to_csv(tmp_path / "results/record/summary.csv")
    spread = {"total_error_low": low, "total_error_median": median, "total_error_high": high}
    run = labels.assign(total_error=1e-3, roundings=roundings, **spread)
    assert published.against_record(run, tmp_path).agrees.item() == agrees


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


def judged(name, rows, results=ROOT):
    rows = rows.assign(case_id=[PLAN.cases[case].identity for case in rows.case])
    return next(claim for claim in CLAIMS if claim.predicate.__name__ == name).judge(
        RunEvidence(rows, results, ROOT, None)
    )


def test_a_verdicts_values_are_those_of_its_figure(tmp_path):
    """Of the single fit and not of a rounding, and without the factor ν = 0.02."""
    names = [f"s{s}" for s in (3, 5, 7, 11, 21, 41)]
    run = pd.DataFrame({"case": "diffusion", "method": "sldo", "configuration": names, "roundings": 3})
    for name in names:
        rates = {"abscissa": Variable(("rounding",), np.full(3, -7.0))}
        storage.write(tmp_path / "diffusion/sldo" / name / "roundings.nc", "roundings", rates, {"train_end": 1.0})
    found = judged("diffusion_sldo_stable", run.assign(abscissa=[-1, -1, -1, -1, -1, 0.5]), tmp_path)
    assert (found.row["verdict"], found.row["checks_passed"], found.row["roundings"]) == (
        "reproduced",
        "5 of 6",
        "3 of 3",
    )
    assert found.measured == {"largest real part (without ν)": {"least": -50, "largest": 25}}


def test_a_statement_about_one_beta_says_so_and_says_what_another_does():
    rows = read_csv(ROOT / "results/record/summary.csv").assign(roundings=0)
    found = judged("diffusion_sldo_wins", rows).row
    assert "β = 1e-3" in found["statement"] and "β = 1e-05" in found["caveat"] and "of the 6 S-LDOs" in found["caveat"]
    assert not judged("diffusion_sldo_wins", rows.query("method == 'sldo' or beta1 == 1e-3")).row["caveat"]


def test_the_first_screen_agrees_with_the_statements_and_names_the_worst_repeat():
    rows, claims = (read_csv(ROOT / f"results/record/{name}.csv") for name in ("summary", "claims"))
    rows.loc[
        (rows.case == "advection") & (rows.configuration == "s7") & (rows.method == "sldo"), "total_error_high"
    ] = 987654
    setups = {name: Setup(case.title, only_training=name == "burgers") for name, case in PLAN.cases.items()}
    _, _, better, burgers = main_claims(rows, claims, setups)
    statement = claims.set_index("claim").loc["burgers_sldo_stable"]
    assert burgers.verdict == statement.verdict and f"{statement.checks_passed} are stable" in burgers.evidence
    assert "(Advection, 7 points) has an error of 987,654" in better.evidence
    assert "For Burgers, the forecasts only retrace" in better.evidence


def test_a_growth_rate_that_did_not_converge_counts_only_through_gershgorins_bound():
    rows = pd.DataFrame({"abscissa": [-1, 1, -1, 1, 1], "abscissa_converged": [1, 1, 0, 0, 0]})
    rows["gershgorin_margin"] = [-5, -5, -5, -5, 0]
    assert list(is_stable(rows)) == [True, False, False, False, True]
    assert list(grows(rows)) == [False, True, False, False, False]
