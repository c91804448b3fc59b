"""The workflow from an installed package, with no checkout."""

import subprocess
import sys

import pandas as pd
import pytest
from projects import copy_project, reproduce, sldo

PIP_INSTALL = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_wheel_and_git_install_the_same_and_reproduce_runs_in_the_current_folder(tmp_path):
    checkout, site, from_git, work = (tmp_path / name for name in ("checkout", "site", "from_git", "work"))
    work.mkdir()
    copy_project(checkout)

    def run(*command):
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)

    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments)
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel")
    run(*PIP_INSTALL, "--no-compile", "--target", site, next(checkout.glob("dist/*.whl")))
    run(*PIP_INSTALL, "--no-compile", "--target", from_git, f"git+{checkout.as_uri()}")
    checkout.rename(tmp_path / "gone")
    assert contents(site / "sldo") == contents(from_git / "sldo")

    quick = ("--configfile", "workflow/quick.yaml", "--snakemake-output")
    chosen = ("--config", "case=diffusion", "method=ldo", "configuration=s3_beta0.001")
    printed = reproduce(work, "summary", "compare", *quick, *chosen, source=site)
    assert str(site / "sldo/_project/Snakefile") in printed
    assert pd.read_csv(work / "results-quick/summary.csv").total_error.item() == pytest.approx(0.10334, rel=0.01)
    assert pd.read_csv(work / "results-quick/tables/against_authors.csv").agrees.item()
    (work / "own").mkdir()
    assert "Wrote" in sldo(work / "own", "init", source=site)
