"""Change one thing, and only what depends on it runs again. Most of these are dry runs on one small project."""

import fcntl
import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import samples
import yaml
from projects import RING, ROOT, command, copy_project, planned, reproduce, sldo, write_config

from sldo import load

FIGURES = {
    "errors": {"caption": "<b>$5 & up</b> {case} x_{i} {{ 1 }}", "panels": [{"show": "matrix", "each": "method"}]}
}
CONFIG = {
    "cases": {"ring": RING, "mine": {"file": "u.nc", "s1": [3], "methods": ["ldo", "bounded"]}},
    "case_figures": FIGURES,
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder)
    samples.drifting()[0].to_netcdf(folder / "u.nc")
    write_config(folder, **CONFIG)
    sldo(folder, "reproduce", "--cores", 2, source=folder / "src")
    return folder


@contextmanager
def changed(path, change):
    """With the file's contents changed but not its time, which must not be what is noticed."""
    before, status = path.read_bytes(), path.stat()
    change(path)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    yield
    path.write_bytes(before)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def rerun(project, *arguments):
    """The configurations whose fits would run, and everything that would."""
    jobs = planned(project, *arguments, source=project / "src")
    return {job.removesuffix("/operator.nc") for job in jobs if job.endswith("operator.nc")}, jobs


def edit(path):
    path.write_text(path.read_text() + "\nEDITED = True\n")


@pytest.mark.slow
def test_nothing_reruns_when_nothing_changed(project):
    (project / "src/sldo/fitting/paper/slsqp.py").touch()
    assert not rerun(project)[1]
    assert "&lt;b&gt;$5 &amp; up&lt;/b&gt; {case} x_{i} {{ 1 }}" in (project / "results/report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ("s1: [3, 5]", {"ring/ldo/s5_beta0.001", "ring/sldo/s5", "ring/bounded/s5"}),
        ("beta: [0.001, 1e-2]", {"ring/ldo/s3_beta0.01"}),
        ("dt: 0.05", {"ring/ldo/s3_beta0.001", "ring/sldo/s3", "ring/bounded/s3"}),
        ("first_guess: 1", {"ring/sldo/s3"}),
    ],
)
def test_a_change_to_a_case_reruns_its_own_configurations_and_the_aggregates(project, change, fits):
    found, jobs = rerun(project, "--config", f"cases={{ring: {{{change}}}}}")
    assert found == fits
    assert {job.rsplit("/", 1)[0] for job in jobs if job.count("/") == 3} == fits
    assert {"summary.csv", "figures/ring_errors.png"} <= jobs and not any("mine" in job for job in jobs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "fits"),
    [
        ("fitting/paper/slsqp.py", {"ring/sldo/s3"}),
        ("fitting/paper/ldo.py", {"ring/ldo/s3_beta0.001", "mine/ldo/s3_beta0.001"}),
        ("fitting/bounded/hull/edges.py", {"ring/bounded/s3", "mine/bounded/s3"}),
        ("study/figures/matrices.py", set()),
    ],
)
def test_an_edit_reruns_only_the_jobs_that_use_that_code(project, module, fits):
    with changed(project / "src/sldo" / module, edit):
        found, jobs = rerun(project)
    assert found == fits and "figures/ring_errors.png" in jobs
    assert {job.rsplit("/", 1)[0] for job in jobs if job.count("/") == 3} == fits


@pytest.mark.slow
def test_a_changed_data_file_is_noticed(project):
    with changed(project / "u.nc", samples.drifting(seed=1)[0].to_netcdf):
        assert rerun(project)[0] == {"mine/ldo/s3_beta0.001", "mine/bounded/s3"}


@pytest.mark.slow
def test_a_killed_run_resumes_on_one_core_to_the_same_results(project, tmp_path):
    for name in ("config.yaml", "u.nc"):
        shutil.copy(project / name, tmp_path)
    for fits in (1, 4):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        run = subprocess.Popen(command("reproduce", "--cores", 1), cwd=tmp_path, start_new_session=True, **quiet)
        while run.poll() is None and len(list(tmp_path.glob("results/*/*/*/fit.log"))) < fits:
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
    (tmp_path / "results/.summary.csv.1.partial").write_text("half")
    reproduce(tmp_path)
    assert (tmp_path / "results/summary.csv").read_bytes() == (project / "results/summary.csv").read_bytes()
    assert not list(tmp_path.rglob("*.partial"))


def test_a_second_run_is_refused_even_with_no_hooks(tmp_path):
    write_config(tmp_path, cases={"ring": RING})
    (tmp_path / "results").mkdir()
    with open(tmp_path / "results/.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another run is writing" in sldo(tmp_path, "reproduce", "data", "--no-hooks", check=False)
    assert not list(tmp_path.rglob("data.nc"))


def test_ctrl_c_says_interrupted(tmp_path):
    write_config(tmp_path, cases={"ring": RING | {"forecast_steps": 10**6}})
    arguments = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    run = subprocess.Popen(command("reproduce", "data"), **arguments)
    while run.poll() is None and not list(tmp_path.glob("results/ring/.*.partial")):
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGINT)
    printed = run.communicate()[1]
    assert run.returncode == 130 and "interrupted" in printed
    assert "memory" not in printed and "Error" not in printed and not list(tmp_path.rglob("*data.nc*"))


def test_the_slurm_profile_keeps_the_default_profiles_settings():
    default, slurm = (
        yaml.safe_load((ROOT / name / "config.yaml").read_text())
        for name in ("profiles/default", "workflow/profiles/slurm")
    )
    del default["cores"]
    assert default.items() <= slurm.items()


def test_a_full_disk_leaves_nothing_that_looks_done(tmp_path):
    write_config(tmp_path, cases={"ring": RING | {"forecast_steps": 5000}})

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    done = subprocess.run(
        command("reproduce", "data"), cwd=tmp_path, capture_output=True, text=True, preexec_fn=small_disk
    )
    assert done.returncode == 1 and "free disk space" in done.stderr and "results/logs/ring/data.log" in done.stderr
    assert len(done.stderr.splitlines()) <= 5, done.stderr
    assert not list(tmp_path.rglob("*data.nc*"))


@pytest.mark.slow
def test_blocks_merge_into_the_unsplit_model(tmp_path):
    u = samples.hostile("noise", 0, (11, 6))
    u[:, 4, 2] = u[7, 8, 1] = np.nan
    u.to_netcdf(tmp_path / "u.nc")
    case = {
        "file": "u.nc",
        "s1": [3],
        "methods": ["ldo", "bounded"],
        "boundary": ["periodic", "fixed"],
        "pairing": "forward",
    }
    figures = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))["case_figures"]
    write_config(tmp_path, cases={"whole": case, "split": case | {"blocks": 3}}, case_figures=figures)
    reproduce(tmp_path, "fits", "split")
    for name in ("ldo/s3_beta0.001", "bounded/s3"):
        whole, split = (load(tmp_path / "results" / case / name / "operator.nc") for case in ("whole", "split"))
        np.testing.assert_array_equal(whole.coefficients, split.coefficients)
        np.testing.assert_array_equal(whole.equations, split.equations)
    assert "Reading 29 of 66 points" in (tmp_path / "results/split/bounded/s3/block0.log").read_text()
    assert len(list(tmp_path.glob("results/figures/split_*.png"))) == 3
    assert not planned(tmp_path, "fits")
    assert "split/bounded/s3/block1.nc" in planned(tmp_path, "fits", "--config", "cases={split: {pairing: backward}}")
