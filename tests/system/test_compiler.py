import os
import subprocess
import sys

import pytest

HELPER = """
from sldo.system.compiler import helper
@helper()
def scaled(x):
    return {} * x
"""
KERNEL = """
from sldo.system.compiler import kernel
from inner import scaled
@kernel()
def outer(x):
    return scaled(x)
"""


@pytest.mark.slow
def test_a_kernel_is_kept_on_disk_until_a_helper_in_another_file_changes(tmp_path):
    def run(factor):
        (tmp_path / "inner.py").write_text(HELPER.format(factor))
        script = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    (tmp_path / "outer.py").write_text(KERNEL)
    assert [run(2), run(2), run(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]


def test_with_nowhere_to_keep_it_a_kernel_still_runs_and_says_why_it_is_slow(tmp_path):
    (tmp_path / "inner.py").write_text(HELPER.format(2))
    (tmp_path / "outer.py").write_text(KERNEL)
    (tmp_path / "__pycache__").write_text("a file, so that not even root can make this folder")
    script = "import sldo.system.compiler as c; c._NOTICEABLE_SECONDS = 0.02; from outer import outer; print(outer(1))"
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), "/dev/null") | {"NUMBA_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "2\n" and "NUMBA_CACHE_DIR" in done.stderr and "Traceback" not in done.stderr
