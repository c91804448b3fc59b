"""Running the workflow as users do."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]

RING = {
    "terms": [{"factor": 0.5, "difference": "backward"}],
    "grid": [{"name": "x", "points": 30, "spacing": 0.2}],
    "dt": 0.1,
    "train_steps": 40,
    "forecast_steps": 60,
    "initial": {"shape": "gaussian", "centre": {"x": 3}},
    "s1": [3],
    "beta": ["1e-3"],
}


def write_config(folder, **config):
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def command(*arguments):
    return [sys.executable, "-m", "sldo", *map(str, arguments)]


def sldo(folder, *arguments, source=None, check=True):
    """Run the `sldo` command in a folder, perhaps from another copy of the package. Gives all that it printed."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    done = subprocess.run(command(*arguments), cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode == 0) == check, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout + done.stderr


def reproduce(folder, *arguments, source=None):
    """A few jobs, on one core: a second process would spend longer on its imports than it saves."""
    return sldo(folder, "reproduce", "--cores", 1, *arguments, source=source)


def planned(folder, *arguments, source=None):
    """What a dry run would make: the first output of each job, relative to the results."""
    printed = sldo(folder, "reproduce", "--dry-run", *arguments, source=source)
    return set(re.findall(r"^ +output: [^/]+/([^,\s]+)", printed, re.MULTILINE))


def copy_project(folder):
    """The source and the workflow, with compiled kernels that are still valid."""
    for name in ("src", "workflow", "profiles", "results/record"):
        shutil.copytree(ROOT / name, folder / name)
    for path in ROOT.iterdir():
        if path.is_file():
            shutil.copy2(path, folder)


def fits_among(jobs):
    """Those of `planned` that fit anything."""
    return {job for job in jobs if job.endswith(("operator.nc", "rounded_fits.nc", "model.nc"))}


def summary_from_nothing(folder, config, *data):
    folder.mkdir()
    for path in data:
        shutil.copy(path, folder)
    write_config(folder, **config)
    reproduce(folder, "summary")
    return (folder / "results/summary.csv").read_text()


def rehash(folder):
    """Give an unpacked bundle the checksums of its files as they now are."""
    names = [line[66:] for line in (folder / "SHA256SUMS").read_text().splitlines() if (folder / line[66:]).exists()]
    lines = [f"{hashlib.sha256((folder / name).read_bytes()).hexdigest()}  {name}\n" for name in names]
    (folder / "SHA256SUMS").write_text("".join(lines))
