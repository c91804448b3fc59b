import subprocess
import sys

import pytest

from sldo.system.memory import cgroup_room

VERSION_2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": "2000\n",
    "sys/fs/cgroup/slurm/job_7/memory.current": "1500\n",
    "sys/fs/cgroup/slurm/job_7/memory.stat": "anon 1100\nactive_file 100\ninactive_file 300\n",
    "sys/fs/cgroup/memory.max": "9000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": "2000\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.usage_in_bytes": "1500\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.stat": "total_inactive_file 400\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9000\n",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1])
def test_a_batch_jobs_own_limit_counts_less_what_it_holds(files, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_room(tmp_path)) == [900, 9000]


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads these limits only on Linux")
def test_ulimit_counts():
    script = """
import resource
from sldo.system.memory import available_memory
resource.setrlimit(resource.RLIMIT_AS, (300 * 10**6,) * 2)
print(available_memory())
"""
    assert 100e6 < float(subprocess.check_output([sys.executable, "-c", script])) < 295e6
