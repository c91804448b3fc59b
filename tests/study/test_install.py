"""The workflow from an installed package, with no checkout."""

import subprocess
import sys

import pandas as pd
import pytest
from projects import copy_project, sldo


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_reproduce_runs_in_the_current_folder(origin, tmp_path):
    checkout, site, work = (tmp_path / name for name in ("checkout", "site", "work"))
    work.mkdir()
    copy_project(checkout)

    def run(*command):
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)

    if origin == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "--target", "wheel")
        package = str(next(checkout.glob("dist/*.whl")))
    else:
        for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments)
        package = f"git+{checkout.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        package,
    )
    checkout.rename(tmp_path / "gone")

    chosen = ("--config", "case=diffusion", "method=ldo", "configuration=s3_beta0.001")
    printed = sldo(
        work,
        "reproduce",
        "summary",
        "compare",
        "--configfile",
        "workflow/quick.yaml",
        *chosen,
        "--snakemake-output",
        source=site,
    )
    assert str(site / "sldo/_project/Snakefile") in printed
    assert pd.read_csv(work / "results-quick/summary.csv").total_error.item() == pytest.approx(0.10334, rel=0.01)
    assert pd.read_csv(work / "results-quick/tables/against_authors.csv").agrees.item()
    (work / "own").mkdir()
    assert "Wrote" in sldo(work / "own", "init", source=site)
