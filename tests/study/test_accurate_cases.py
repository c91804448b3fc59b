"""Cases whose data come from the accurate solver, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from projects import ROOT, reproduce

from sldo import SldoError
from sldo.study.planning.plan import Plan
from sldo.study.planning.yaml_file import read_yaml
from sldo.study.simulation import truth

CASES = Plan.load(ROOT, read_yaml(ROOT / "workflow/accurate.yaml")).cases


def test_the_bump_is_carried_round_the_ring_unchanged():
    case = CASES["exact_advection"].data
    found, x = np.array(list(truth.run(case, "initial", 500))), truth.coordinates(case)["x"]
    distance = (x - 3 - 1.25 * 0.02 * np.arange(501)[:, None] + 5.025) % 10.05 - 5.025
    np.testing.assert_allclose(found, np.exp(-(distance**2)), atol=1e-9)


def test_kdv_keeps_its_invariants_and_a_longer_run_begins_with_the_same_snapshots():
    case = CASES["kdv"].data
    short, long = (np.array(list(truth.run(case, "initial", steps))) for steps in (100, 300))
    np.testing.assert_array_equal(short, long[:101])
    slope = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(128, 0.25) * np.fft.rfft(long))
    for density in (long, long**2, long**3 - slope**2 / 2):
        np.testing.assert_allclose(density.sum(axis=1), density[0].sum(), rtol=1e-6)
    assert np.abs(long[-1] - long[0]).max() > 0.5


def test_a_start_that_the_grid_cannot_hold_is_refused():
    case = CASES["kdv"].data
    with pytest.raises(SldoError, match="too sharp for the grid"):
        truth.run(case | {"initial": case["initial"] | {"width": 0.05}}, "initial", 1)


@pytest.mark.slow
def test_they_are_outside_the_default_run_and_have_their_matrices_and_a_summary_in_words(tmp_path):
    assert not {"kdv", "exact_advection"} & set(Plan.load(ROOT, {}).cases)
    short = "{train_steps: 60, forecast_steps: 90, s1: [3], beta: [0.001], methods: [ldo, sldo], roundings: 0"
    cases = f"cases={{exact_advection: {short}}}, kdv: {short}, s2: [5]}}}}"
    reproduce(tmp_path, "--configfile", "workflow/accurate.yaml", "--config", cases, "method=ldo,sldo")
    results = tmp_path / "results-accurate"
    assert {path.name for path in results.glob("figures/*.png")} == {"exact_advection_matrices.png", "kdv_matrices.png"}
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "u_t = −6 u u_x − u_xxx" in page and page.count("fits by sldo") == len(
        set(pd.read_csv(results / "summary.csv").case)
    )
