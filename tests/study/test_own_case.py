"""From `sldo init` to the report on a user's own data."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from equations import solved
from projects import ROOT, reproduce, write_config
from samples import drifting, relative_error

from sldo import SldoError, fit, load
from sldo.search.described_options import OPTIONS
from sldo.search.options import FitOptions
from sldo.study.planning.plan import Plan
from sldo.study.planning.schema import Case, Config


@pytest.mark.slow
def test_a_users_case_is_ranked_on_what_it_was_not_fitted_to(cli, tmp_path):
    u = drifting()[0] + 0.01 * np.random.default_rng(0).normal(size=(41, 24))
    u.to_netcdf("my {data}: 1.nc")
    assert cli("init", "my {data}: 1.nc")[0] == 0 and "already a config.yaml" in cli("init")[1]
    shipped, written = (yaml.safe_load((folder / "config.yaml").read_text("utf-8")) for folder in (ROOT, Path()))
    assert written["case_figures"] == shipped["case_figures"]

    printed = reproduce(
        tmp_path, "--config", "cases={mine: {boundary: fixed, s1: [3], methods: [ldo, bounded, energy]}}"
    )
    summary = pd.read_csv("results/summary.csv")
    kept = u.values[[20] * 21]
    kept[:, [0, -1]] = u.values[20:, [0, -1]]
    for row in summary.itertuples():
        forecast = load(f"results/mine/{row.method}/{row.configuration}/operator.nc").forecast(u[20], 20, edges=u)
        assert row.held_out_error == pytest.approx(relative_error(forecast, u[20:]))
        assert row.persistence_error == pytest.approx(relative_error(kept, u[20:]))

    ranked = summary.sort_values("held_out_error")
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert re.findall(r"<td>(\w+) <span", page) == list(ranked.method) and "not run" not in page
    assert f"Best for mine: {ranked.method.iloc[0]}/" in printed and "statements" not in printed


@pytest.mark.slow
def test_a_case_takes_coupled_fields_and_the_further_terms(tmp_path):
    solved("wave").to_netcdf(tmp_path / "wave.nc")
    solved("allen_cahn").to_netcdf(tmp_path / "front.nc")
    common = {"boundary": "periodic", "shared": True, "s1": [7], "methods": ["energy"]}
    terms = [{}, {"name": "transport", "quadratic": True}]
    cases = {
        "wave": common | {"file": "wave.nc", "var": ["u", "v"], "methods": ["energy", "ldo"]},
        "front": common | {"file": "front.nc", "cubic": True, "growth": True, "terms": terms, "s2": [3]},
    }
    figures = yaml.safe_load((ROOT / "config.yaml").read_text("utf-8"))["case_figures"]
    write_config(tmp_path, cases=cases, case_figures={"forecasts": figures["forecasts"]})
    reproduce(tmp_path)
    ours = pd.read_csv(tmp_path / "results/summary.csv").query("method == 'energy'")
    assert len(ours) == 2 and ours.held_out_error.max() < 1e-4 and ours.certified.all()
    assert load(tmp_path / "results/front/energy/s7x3/operator.nc").equation()["u"]["u^3"] == pytest.approx(
        -2, rel=1e-3
    )


@pytest.mark.slow
def test_four_lines_end_with_the_equation_its_bound_and_its_sheet(tmp_path):
    solved("burgers").to_netcdf(tmp_path / "-my $(data) {1}.nc")
    (tmp_path / "config.yaml").write_text("cases:\n  mine:\n    file: '-my $(data) {1}.nc'\n    methods: [discover]\n")
    assert "mine, by discover: An equation that explains" in reproduce(tmp_path)
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert "u_t = -1.000 u u_x + 0.2500 u_xx" in page and "the 2-norm never grows" in page and page.count("<img") == 1
    assert load(tmp_path / "results/mine/models/discover/model.nc").explains


@pytest.fixture
def models(cli):
    """By name, the arguments of each whole fit of a case."""
    drifting()[0].to_dataset().assign(q=("time", np.sin(np.arange(41)))).to_netcdf("u.nc")

    def of(**keys):
        write_config(Path(), cases={"mine": {"file": "u.nc"} | keys})
        plan = Plan.load(ROOT, {})
        again = Config.model_validate(plan.config.model_dump(mode="json", exclude_none=True))  # as a bundle stores it
        assert Plan(again, ROOT).cases["mine"].models == plan.cases["mine"].models
        return {name: " ".join(words) for name, words in plan.cases["mine"].models.items()}

    return of


def test_each_method_of_a_case_gets_the_options_that_it_has(models, cli):
    assert models(var="u") == {"discover": "discover u.nc --var u"} and not models(var="u", s1=[3])
    assert models(method="equation", terms=["u_x", "u_xx"]) == {
        "equation": "fit --method equation u.nc --terms u_x,u_xx"
    }
    assert models(cycle=2, cubic=False, budget=5) == {"discover": "discover u.nc --no-cubic --cycle 2.0 --budget 5.0"}
    assert models(run_axis=0) == {"discover": "discover u.nc --run-axis 0"}
    assert models(boundary="fixed:slope") == {"discover": "discover u.nc --boundary fixed:slope"}
    assert models(methods=["ldo", "bounded"], source=True) == {
        "ldo_beta0.001": "fit --method ldo u.nc --beta 0.001",
        "bounded": "fit --method bounded u.nc --source",
    }
    driven = models(methods=["bounded", "energy", "equation"], s1=[5], inputs=["q"], growth=True, train_steps=30)
    assert driven == {
        "bounded_s5": "fit --method bounded u.nc --input q --stencil 5 --train 31",
        "energy_s5": "fit --method energy u.nc --growth --input q --stencil 5 --train 31",
        "equation": "fit --method equation u.nc --input q --train 31",
    }
    assert cli(*driven["bounded_s5"].split(), "-o", "m.nc")[0] == 0 and load("m.nc").certificate().inputs


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "maybe"}, "true or false"),
        ({"time_order": "second"}, "'second' will not do"),
        ({"pairing": "middle"}, "Choose from forward"),
        ({"cycle": "year", "blocks": 2}, "`blocks` does not go with `cycle`"),
        ({"method": "energy", "methods": ["ldo"]}, "Keep one"),
        ({"methods": ["ldo"], "terms": ["u_xx"]}, "none of the `methods` takes `terms`"),
        ({"sorce": True}, "Did you mean 'source'"),
    ],
)
def test_a_bad_option_is_named(models, keys, message):
    with pytest.raises(SldoError, match=message):
        models(**keys)


def test_the_flags_and_the_keys_are_the_options_of_fit():
    assert set(OPTIONS) - {"auto", "budget"} == set(inspect.signature(fit).parameters) - {"u"}
    assert set(FitOptions.__annotations__) <= set(OPTIONS) <= {*Case.model_fields, "method"}
