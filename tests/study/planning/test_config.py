import codecs
import re
import tomllib

import pytest
import yaml
from projects import ROOT, sldo

from sldo import SldoError
from sldo.study.planning.plan import Plan
from sldo.study.results.configuration import Configuration
from sldo.study.results.published import case_settings
from sldo.study.results.tables import read_csv

TEXT = (ROOT / "config.yaml").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(**changes):
    return Plan.load(ROOT, changes)


def test_a_choice_of_numbers_takes_them_as_the_text_that_the_command_line_gives():
    assert plan(studies={"coarse": {"every": ["8"]}}).studies["coarse"]["every"] == [8]
    with pytest.raises(SldoError, match="Use 1, 2, 4, 8 or 16"):
        plan(studies={"coarse": {"every": ["3"]}})


def test_the_shipped_config_is_the_papers():
    found = plan()
    by_method = [one.method for one in found.runs]
    assert by_method.count("sldo") == by_method.count("bounded") == 89
    assert [name[:5] for name in found.figures][:18] == [f"fig{k:02}" for k in range(1, 19)]
    panels = [len(figure["panels"]) for figure in found.figures.values()][:18]
    assert panels == [2, 6, 2, 1, 6, 6, 6, 3, 1, 5, 6, 3, 1, 6, 2, 3, 2, 2]  # as in the paper's captions
    assert len(found.causes) == 50
    published = ROOT / "workflow/published"
    assert dict(read_csv(published / "cases.csv").values) == {name: case.identity for name, case in found.cases.items()}
    settings = {name: case["settings"] for name, case in case_settings(ROOT).items()}
    assert settings == {name: case.defining_settings for name, case in found.cases.items()}
    assert set(read_csv(published / "authors_scripts.csv").configuration) <= {one.folder for one in found.runs}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bta": [1]}, "no key 'bta'. Did you mean 'beta'"),
        ({"s1": [3, 4]}, "4 points has no centre"),
        ({"s1": [203]}, "wider than the grid, which has 201"),
        ({"beta": ["-1e-3"]}, "-0.001 is negative"),
        ({"beta": [[1, 2]]}, "2 betas for 1 terms"),
        ({"dt": 0.07}, "dt = 0.07 is unstable.*0.0625 or less"),
        ({"dt": "0,04"}, "'0,04' will not do"),
        ({"dt": True}, "not a number"),
        ({"s2": [3]}, "two `terms`"),
        ({"methods": ["lod"]}, "'lod' will not do"),
        ({"blocks": 2}, "each point stands alone"),
        ({"file": "u.nc"}, "takes no `grid`"),
        ({"terms": [{"difference": "centred"}]}, "No dt helps"),
        ({"initial": {"centre": {"q": 1}}}, "no axis"),
        ({"rates": {"u": {"u_xx": 0.02}}}, "a box start is too sharp"),
        ({"rates": {"u": {"v_xx": 1}, "v": {}}}, "for one field"),
        ({"rates": {"u": {"sin(u)": 1}}}, "is no term"),
        ({"rates": {"u": {}}}, "has no term"),
    ],
)
def test_a_bad_case_gets_one_clear_message(change, message):
    with pytest.raises(SldoError, match=f"cases.diffusion.*{message}"):
        plan(cases={"diffusion": change})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"case": "burger"}, "no case 'burger'"),
        ({"bundle": {"licence": "all mine"}}, "Write it like CC-BY-4.0"),
        ({"method": "ridge"}, "no method 'ridge'"),
        ({"configuration": "s9"}, "no configuration 's9'"),
        ({"cases": {"../up": {"file": "u.nc"}}}, "will not do"),
        ({"cases": {"figures": {"file": "u.nc"}}}, "already the name"),
        ({"cases": {"mine": {"file": "u.nc"}}}, "does not exist"),
        ({"figures": {"fig04_diffusion_training_error": {"case": "difusion"}}}, "no case 'difusion'"),
    ],
)
def test_bad_names_are_refused(changes, message):
    with pytest.raises(SldoError, match=message):
        plan(**changes)


@pytest.mark.slow
def test_snakemake_shows_the_message_alone(tmp_path):
    printed = sldo(tmp_path, "reproduce", "--config", "cases={diffusion: {s1: [4]}}", check=False)
    assert printed.splitlines()[-1].startswith("Error: In the config") and "Traceback" not in printed
    printed = sldo(tmp_path, "reproduce", "results/diffusion/ldo/s5_beta1e-3/operator.nc", check=False)
    assert "is spelt s5_beta0.001" in printed and "Traceback" not in printed
    assert not (tmp_path / "results").exists()


def test_selection_from_the_command_line():
    assert {one.case for one in plan(case="burgers,advection").runs} == {"burgers", "advection"}
    assert [one.folder for one in plan(case="diffusion", configuration="s5").runs] == [
        "diffusion/sldo/s5",
        "diffusion/bounded/s5",
    ]
    assert [one.folder for one in plan(case="diffusion", method="energy", configuration="s9").runs] == [
        "diffusion/energy/s9"
    ]
    assert "burgers" not in plan(cases={"burgers": None}).cases


@pytest.mark.parametrize(
    "saved",
    [codecs.BOM_UTF8 + TEXT.encode(), TEXT.encode("utf-16"), TEXT.replace("\n", "\r\n\r\n").encode()],
    ids=["mark", "utf-16", "windows"],
)
def test_the_config_reads_the_same_however_it_is_saved(tmp_path, saved):
    expected = plan()
    (tmp_path / "config.yaml").write_bytes(saved)
    assert plan().config.cases == expected.config.cases and plan().runs == expected.runs


@pytest.mark.parametrize(
    ("case", "figure", "beta"),
    [
        ("advection_diffusion", "fig12_advection_diffusion_matrices", (0.5,)),
        ("burgers", "fig15_burgers_matrices", (0.5, 0.2)),
        ("advection_2d", "fig18_advection_2d_matrices", (0.5,)),
    ],
)
def test_an_added_beta_is_drawn_after_the_papers_panels(case, figure, beta):
    papers = plan()
    wider = plan(cases={case: {"beta": [beta, *papers.cases[case].spec.beta]}})
    *first, added = wider.figures[figure]["panels"]
    assert first == papers.figures[figure]["panels"] and len(added["runs"]) == len(first[0]["runs"])
    assert {(run["method"], run["beta1"]) for run in added["runs"]} == {("ldo", 0.5)}


@pytest.mark.parametrize("name", ["requirements.lock", "docs/requirements.lock"])
def test_each_pin_has_hashes_and_no_host(name):
    text = (ROOT / name).read_text()
    assert "://" not in text and all("--hash=sha256:" in pin for pin in text.replace("\\\n", "").splitlines())


def test_a_repeated_key_is_named(tmp_path):
    (tmp_path / "config.yaml").write_text("cases: {}\nresults: a\nresults: b\n")
    with pytest.raises(SldoError, match="line 3: the key 'results' is given twice"):
        plan()


@pytest.mark.parametrize("beta", [(0.0,), (1e-5,), (10.0, 0.001), (1.23456789e-7,), (1e22,)])
def test_each_beta_has_one_spelling_that_loses_nothing(beta):
    one = Configuration("c", "ldo", (5, 3), beta, "forward")
    assert Configuration.parse("c", "ldo", one.name) == one


def test_the_conda_environment_and_the_lock_follow_pyproject():
    from packaging.requirements import Requirement

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = {*project["dependencies"], f"python{project['requires-python']}", "pip", "--editable ."}
    assert {*conda, *pip["pip"]} == expected
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE))
    for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[needed.name] in needed.specifier
