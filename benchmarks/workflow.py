"""The default run from nothing, beside that of another checkout, such as the last release.

python -m benchmarks.workflow OTHER_CHECKOUT [PAIRS]

Each checkout needs its own .venv, from `./run install`. They take turns, so that a busy machine slows both.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import report, seconds
from sldo.study.project import project_folder


def reproduce(checkout: Path, folder: str, *arguments: str) -> None:
    subprocess.run([checkout / ".venv/bin/sldo", "reproduce", *arguments], cwd=folder, check=True, capture_output=True)


def timed(checkout: Path) -> tuple[float, float, bytes]:
    """The seconds of a run and of a second that has nothing to do, and the summary."""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(reproduce, checkout, folder)
        return seconds(run, repeats=1), seconds(run), Path(folder, "results/summary.csv").read_bytes()


def compare(other: Path, pairs: int) -> None:
    checkouts = [project_folder(), other]
    for checkout in checkouts:  # this compiles the kernels
        with tempfile.TemporaryDirectory() as folder:
            reproduce(checkout, folder, "--configfile", "workflow/quick.yaml")
    for pair in range(pairs):
        found = {checkout: timed(checkout) for checkout in (checkouts if pair % 2 else checkouts[::-1])}
        (ours, our_idle, our_summary), (theirs, their_idle, their_summary) = (found[own] for own in checkouts)
        report("default run", f"{ours:.0f} s against {theirs:.0f} s: {ours / theirs:.3f}", "1", ours <= theirs)
        report("with nothing to do", f"{our_idle:.1f} s against {their_idle:.1f} s")
        report("summary.csv", "identical" if our_summary == their_summary else "DIFFERENT")


if __name__ == "__main__":
    compare(Path(sys.argv[1]).absolute(), int(sys.argv[2]) if sys.argv[2:] else 2)
