"""A result is made again just when what it was made from changes, whatever Snakemake remembers."""

import json
import os
import random
import shutil
import signal
import subprocess
import tarfile
import time

import pandas as pd
import pytest
import samples
import xarray as xr
from projects import (
    RING,
    command,
    fits_among,
    planned,
    rehash,
    reproduce,
    sldo,
    summary_from_nothing,
    write_config,
)

from sldo.study.planning.config import merged

HEAT = RING | {
    "terms": [{"factor": 0.05, "difference": "second"}],
    "unseen": {"shape": "box", "centre": {"x": 2}},
    "methods": ["ldo", "sldo"],
    "s1": [3, 5],
    "roundings": 2,
}
MINE = {"file": "u.nc", "s1": [3], "methods": ["ldo"], "boundary": "periodic"}
CONFIG = {
    "cases": {"heat": HEAT, "mine": MINE},
    "case_figures": {"errors": {"caption": "Errors.", "panels": [{"show": "matrix", "each": "method"}]}},
}
MORE_VISCOUS = {"cases": {"heat": {"terms": [{"factor": 0.08, "difference": "second"}]}}}
ONE = ("--config", "case=heat", "method=sldo", "configuration=s5")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    samples.drifting()[0].to_netcdf(folder / "u.nc")
    write_config(folder, **CONFIG)
    reproduce(folder, "all", "bundle")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def summary(folder):
    return (folder / "results/summary.csv").read_text()


def times_of_fits(folder):
    paths = [*folder.glob("results/*/*/*/operator.nc"), *folder.glob("results/*/*/*/rounded_fits.nc")]
    return {path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in paths}


@pytest.mark.slow
def test_a_result_says_what_it_was_made_from(finished):
    stamp = json.loads(xr.load_dataset(finished / "results/heat/sldo/s5/forecast.nc").attrs["made_from"])
    assert stamp["settings"]["data"]["terms"][0]["factor"] == 0.05 and stamp["made"]["versions"]["scipy"]
    assert stamp["settings"]["fit"]["settings"]["terms"][0]["sizes"] == [5] and stamp["format_version"] == 1


@pytest.mark.slow
def test_an_unpacked_bundle_is_up_to_date_until_its_viscosity_changes(finished, tmp_path):
    sldo(tmp_path, "verify", finished / "results/bundle.tar.gz", "--unpack", "copy")
    copy = tmp_path / "copy"
    assert not planned(copy)
    config = copy / "config.yaml"
    config.write_text(config.read_text().replace("factor: 0.05", "factor: 0.08"))
    assert len(fits_among(planned(copy))) == 6 and not any(job.startswith("mine/") for job in planned(copy, "fits"))

    reproduce(copy, "bundle", "--forcerun", "summary")
    fresh = summary_from_nothing(tmp_path / "fresh", merged(CONFIG, MORE_VISCOUS), finished / "u.nc")
    assert summary(copy).splitlines()[:5] == fresh.splitlines()[:5] != summary(finished).splitlines()[:5]
    assert "intact" in sldo(copy, "verify", "results/bundle.tar.gz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "remade"),
    [
        ({"cases": {"heat": {"s1": [3]}}}, {"summary.csv", "figures/heat_errors.png"}),
        ({"case_figures": {"errors": {"caption": "Other."}}}, {"figures/heat_errors.png", "figures/mine_errors.png"}),
        ({"first_rounding": 7}, {"heat/sldo/s3/rounded_fits.nc", "summary.csv"}),
    ],
)
def test_tables_and_figures_follow_the_config_with_no_history(folder, change, remade):
    shutil.rmtree(folder / ".snakemake")
    write_config(folder, **merged(CONFIG, change))
    jobs = planned(folder)
    assert remade | {"report.html"} <= jobs and not any(job.endswith("operator.nc") for job in jobs)


@pytest.mark.slow
def test_a_longer_forecast_or_another_unseen_start_refits_nothing(folder, tmp_path):
    changes = {"heat": {"forecast_steps": 90, "unseen": {"centre": {"x": 4}}}, "mine": {"forecast_steps": 30}}
    config, before = merged(CONFIG, {"cases": changes}), times_of_fits(folder)
    write_config(folder, **config)
    reproduce(folder)
    assert times_of_fits(folder) == before and not planned(folder)
    assert summary(folder) == summary_from_nothing(tmp_path / "fresh", config, folder / "u.nc")
    (folder / "results/heat/data.nc").unlink()
    write_config(folder, **merged(config, {"cases": {"heat": {"beta": [1e-3, 1]}}}))
    assert fits_among(planned(folder)) == {f"heat/ldo/s{size}_beta1/operator.nc" for size in (3, 5)}


@pytest.mark.slow
def test_a_selection_says_only_what_to_compute(folder, finished):
    before = times_of_fits(folder)
    reproduce(folder, "all", "bundle", "--forceall", *ONE)
    refitted = {path for path, made in times_of_fits(folder).items() if made != before[path]}
    assert refitted == {"results/heat/sldo/s5/operator.nc", "results/heat/sldo/s5/rounded_fits.nc"}
    for name in ("summary.csv", "tables/matrix_heat.csv", "figures/heat_errors.png", "figures/mine_errors.png"):
        assert (folder / "results" / name).read_bytes() == (finished / "results" / name).read_bytes()
    assert "s3_beta0.001" in (folder / "results/report.html").read_text(encoding="utf-8")

    assert "intact" in sldo(folder, "verify", "results/bundle.tar.gz", "--unpack", "copy")
    copy = folder / "copy"
    assert list(pd.read_csv(copy / "results/summary.csv").configuration) == ["s5"]
    assert not (copy / "data").exists()
    assert [path.parent.name for path in copy.glob("results/*/*/*/forecast.nc")] == ["s5"]
    assert "s3_beta0.001" not in (copy / "results/report.html").read_text(encoding="utf-8") and not planned(copy)
    readme = (copy / "README.md").read_text(encoding="utf-8")
    assert (
        "| heat | 1 fit by `sldo` |" in readme
        and "by configuration: s5" in readme
        and "34" not in readme.split("##")[1]
    )


@pytest.mark.slow
def test_results_that_a_selection_leaves_out_of_date_are_in_no_table(folder):
    write_config(folder, **merged(CONFIG, MORE_VISCOUS))
    assert "in no table or report: heat/ldo/s3_beta0.001 and 2 more" in reproduce(folder, *ONE)
    assert list(pd.read_csv(folder / "results/summary.csv").configuration) == ["s5", "s3_beta0.001"]


@pytest.mark.slow
def test_verify_finds_results_and_tables_of_other_settings_under_good_checksums(folder, finished, cli):
    write_config(folder, **merged(CONFIG, MORE_VISCOUS))
    reproduce(folder)
    swaps = {
        "heat/sldo/s3/spectrum.nc": "results/heat/sldo/s3/spectrum.nc was not made from config.yaml",
        "figures/heat_errors.png": "results/figures/heat_errors.png was not made from this results/heat/",
        "summary.csv": "gives heat another case_id",
    }
    for number, (name, fault) in enumerate(swaps.items()):
        copy = folder / f"copy{number}"
        with tarfile.open(finished / "results/bundle.tar.gz") as archive:
            archive.extractall(copy, filter="data")
        for path in (f"results/{name}", f"results/.stamps/{name}.json"):
            if (folder / path).exists():
                shutil.copy(folder / path, copy / path)
        rehash(copy)
        status, printed = cli("verify", copy)
        assert status == 1 and fault in printed


@pytest.mark.slow
def test_without_snakemakes_internals_its_history_decides_and_no_job_mixes_settings(folder, monkeypatch):
    """As if a later Snakemake had renamed something that we use."""
    patch = "import sldo.study.running.internals as ours; ours._OF_THE_DAG += ('renamed',)\n"
    (folder / "sitecustomize.py").write_text(patch)
    assert not planned(folder, source=folder)
    write_config(folder, **merged(CONFIG, MORE_VISCOUS))
    assert len(fits_among(planned(folder, source=folder))) == 6
    shutil.rmtree(folder / ".snakemake")
    printed = sldo(folder, "reproduce", "--forcerun", "summary", source=folder, check=False)
    assert "only its own history decides" in printed and "was not made from the settings in the config" in printed


def test_where_our_display_cannot_be_registered_snakemake_shows_its_own(folder):
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['sldo.study.running.quiet_log'] = None\n")
    (folder / "results/summary.csv").unlink()
    assert "rule summary" in reproduce(folder, "summary", source=folder) and summary(folder)


EDITS = {
    "terms": [[{"factor": factor, "difference": "second"}] for factor in (0.05, 0.08)],
    "s1": [[3], [3, 5], [5, 7]],
    "beta": [[1e-3], [1e-3, 1e-1]],
    "forecast_steps": [60, 30, 80],
    "train_steps": [40, 35],
    "unseen": [{"shape": "box", "centre": {"x": centre}} for centre in (2, 4)],
    "first_guess": [0, 1],
    "roundings": [0, 2, 3],
}
SELECTIONS = [ONE, ("--config", "method=ldo"), ("--config", "case=mine"), ("fits",), ("data",), ("forecasts",), ()]


def killed_midway(folder, arguments, logs):
    """Once so many jobs have begun."""
    began, quiet = time.time(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(command("reproduce", "--cores", 1, *arguments), cwd=folder, start_new_session=True, **quiet)

    def started():
        try:
            return sum(path.stat().st_mtime >= began for path in folder.glob("results/**/*.log"))
        except FileNotFoundError:  # Snakemake removes a job's old log
            return 0

    while run.poll() is None and started() < logs:
        time.sleep(0.005)
    if run.poll() is None:
        os.killpg(run.pid, signal.SIGKILL)
    run.wait()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SLDO_HISTORIES", 2))))
def test_any_history_ends_with_the_summary_of_a_run_from_nothing(folder, tmp_path, seed):
    draw, config = random.Random(seed), {"cases": {"heat": dict(HEAT), "mine": MINE}}
    for step in draw.sample(["run", "run", "kill", "kill", "forget", "forget"], 6):
        for key in draw.sample(list(EDITS), draw.randint(0, 2)):
            config["cases"]["heat"][key] = draw.choice(EDITS[key])
        if draw.random() < 0.2:
            samples.drifting(seed=draw.randrange(3))[0].to_netcdf(folder / "u.nc")
        write_config(folder, **config)
        if step == "forget":
            shutil.rmtree(folder / ".snakemake", ignore_errors=True)
        elif step == "kill":
            killed_midway(folder, draw.choice(SELECTIONS), logs=draw.randint(1, 8))
        else:
            reproduce(folder, *draw.choice(SELECTIONS))
    reproduce(folder, "summary")
    assert summary(folder) == summary_from_nothing(tmp_path / "fresh", config, folder / "u.nc")
