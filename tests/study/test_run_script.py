"""Which Python `./run` takes. Stand-ins record what it asks of them, so nothing is installed."""

import os
import shutil
import subprocess
import sys

import pytest
from projects import ROOT

TOOLS = ("bash", "cat", "cksum", "dirname", "sed")
STAND_IN = f"""#!{sys.executable}
import sys
if sys.argv[1] == "-m":
    sys.exit(print("venv by", sys.argv[0].rpartition("/")[2]) or 9)
import ensurepip, platform, venv
sys.version_info = (3, MINOR)
exec(sys.argv[2])
"""


@pytest.fixture
def run(tmp_path):
    for name in ("run", "requirements.lock", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    for tool in TOOLS:
        os.symlink(shutil.which(tool), tmp_path / "bin" / tool)

    def with_programs(minors, **environment):
        for name, minor in minors.items():
            (tmp_path / "bin" / name).write_text(STAND_IN.replace("MINOR", str(minor)))
            (tmp_path / "bin" / name).chmod(0o755)
        environment["PATH"] = str(tmp_path / "bin")
        done = subprocess.run([tmp_path / "run", "install"], env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    return with_programs


@pytest.mark.parametrize(
    ("programs", "expected"),
    [
        ({"python3": 14}, "venv by python3\n"),
        ({"python3": 9, "python3.12": 12}, "venv by python3.12"),
        ({"python3": 15, "micromamba": 0}, "conda-forge python=3.13 && PYTHON=.python/bin/python ./run"),
        ({"python3": 10, "uv": 0}, 'uv python install 3.13 && PYTHON="$(uv python find 3.13)" ./run'),
        ({"python3": 10}, "python3 -m pip install --target .python uv && "),
    ],
)
def test_it_finds_a_supported_python_or_prints_the_command_that_gets_one(run, programs, expected):
    assert expected in run(programs)


def test_a_python_that_is_asked_for_is_not_replaced_in_silence(run):
    printed = run({"python3": 12, "old": 9}, PYTHON="old")
    assert "old is not that" in printed and "venv by" not in printed


def test_a_bundle_takes_the_python_that_made_it(run, tmp_path):
    (tmp_path / "provenance").mkdir()
    (tmp_path / "provenance/environment.json").write_text('{\n  "python": "3.12.1"\n}')
    assert "made with Python 3.12, and this is 3.11" in run({"python3": 11})
    assert "venv by python3.12" in run({"python3.12": 12})
