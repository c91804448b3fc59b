"""Fit a 3.2 GB file through the workflow, in blocks, with each process allowed a fraction of that. Linux only.

python -m benchmarks.larger_than_memory    # needs 7 GB of scratch disk
"""

import json
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

import sldo
from benchmarks.timing import report, seconds

SIDE, SNAPSHOTS, BLOCKS = 400, 2500, 25
ALLOWED = 700e6  # bytes of data segment, which the kernel enforces


def write(path: Path) -> None:
    u = np.random.default_rng(0).standard_normal((SIDE, SIDE))
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in (("time", SNAPSHOTS), ("y", SIDE), ("x", SIDE)):
            file.createDimension(dim, size)
            file.createVariable(dim, float, (dim,))[:] = np.arange(size)
        stored = file.createVariable("u", float, ("time", "y", "x"), fill_value=False)
        for k in range(SNAPSHOTS):
            stored[k] = u
            u = 0.7 * u + 0.2 * np.roll(u, 1, 0) + 0.1 * np.roll(u, 1, 1)


def main(folder: Path) -> None:
    write(folder / "large.nc")
    case = {"file": "large.nc", "boundary": "periodic", "train_steps": SNAPSHOTS - 1, "blocks": BLOCKS}
    case |= {"methods": ["bounded"], "s1": [3], "pairing": "forward"}
    (folder / "config.yaml").write_text(json.dumps({"cases": {"large": case}}))
    command = [sys.executable, "-m", "sldo", "reproduce", "fits", "--quiet"]

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (int(ALLOWED), int(ALLOWED)))

    taken = seconds(lambda: subprocess.run(command, cwd=folder, check=True, preexec_fn=limit), repeats=1)
    logs = "".join(path.read_text() for path in folder.glob("results/**/*.log"))
    peak, size = max(map(int, re.findall(r"up to (\d+) MB", logs))), (folder / "large.nc").stat().st_size
    report("File", f"{size / 1e6:.0f} MB, {size / ALLOWED:.1f} times the {ALLOWED / 1e6:.0f} MB allowed")
    report(f"Fit in {BLOCKS} blocks", f"{taken:.0f} s; the largest process held {peak} MB")
    rows = sldo.load(folder / "results/large/bounded/s3/operator.nc").rows()
    report("Largest error in a coefficient", f"{np.abs(rows - [0.3, -0.2, -0.1, 0, 0]).max():.1g}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
