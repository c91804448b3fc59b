import subprocess
import sys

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


def test_a_kernel_is_kept_on_disk_until_a_helper_in_another_file_changes(tmp_path):
    def run(factor):
        (tmp_path / "inner.py").write_text(HELPER.format(factor))
        script = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    (tmp_path / "outer.py").write_text(KERNEL)
    assert [run(2), run(2), run(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]
