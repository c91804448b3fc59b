"""The workflow inside another project's."""

import subprocess
import sys

import pandas as pd
import pytest
from projects import RING, ROOT, write_config

from sldo import SldoError
from sldo.study.planning.config import module_config

SNAKEFILE = f"""
configfile: "config.yaml"

module sldo:
    snakefile: "{ROOT / "Snakefile"}"
    config: config["sldo"]
    prefix: "part"

use rule * from sldo as sldo_*

onstart:
    print("the project's own hook")

rule all:
    default_target: True
    input: "part/results/summary.csv"
    output: "copy.csv"
    params: samples=config["samples"]
    shell: "cp {{input}} {{output}}"
"""


@pytest.mark.slow
def test_it_is_a_module_of_a_project_with_its_own_config(tmp_path):
    def run(factor, samples):
        ring = RING | {"methods": ["ldo"], "terms": [{"factor": factor, "difference": "backward"}]}
        write_config(tmp_path, samples=samples, sldo={"cases": {"ring": ring}})
        command = [sys.executable, "-m", "snakemake", "--cores", "1", "--force-use-threads"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr, pd.read_csv(tmp_path / "copy.csv")

    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    printed, first = run(0.5, ["a"])
    assert "the project's own hook" in printed and list(first.case) == ["ring"]
    printed, _ = run(0.5, ["b"])
    assert "rule all" in printed and "sldo_fit" not in printed
    (tmp_path / ".snakemake").rename(tmp_path / "forgotten")
    assert run(0.6, ["b"])[1].total_error.item() != first.total_error.item()


def test_a_modules_config_changes_the_shipped_one():
    shipped = ROOT / "config.yaml"
    assert module_config(shipped, {"cases": {"burgers": {"s1": [3]}}}).cases["diffusion"].s1[-1] == 41
    assert list(module_config(shipped, {"samples": 1, "sldo": {"cases": {"ring": RING}}}).cases) == ["ring"]
    with pytest.raises(SldoError, match="no key 'samples'.*under the key `sldo`"):
        module_config(shipped, {"samples": 1})
