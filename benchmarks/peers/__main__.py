"""Compare sldo with PySINDy, PyDMD and opinf. SLDO_DATA names the folder of the public files."""

import argparse
import sys
import warnings
from contextlib import redirect_stdout
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from io import StringIO

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.peers.problems import PROBLEMS, ROOT, Unsuited
from benchmarks.peers.protocol import measure, warm_up
from benchmarks.peers.report import markdown
from sldo.system.atomic import write_text

OUTPUT = ROOT / "results" / "benchmarks" / "peers.csv"
PACKAGES = {"sldo": "stencil", "PySINDy": "sindy", "PyDMD": "dmd", "opinf": "inference"}  # and their files in tools/
COLUMN_NAMES = {"sldo": "discover"}
COLUMNS = (
    *("problem", "tool", "version", "continued_error", "hindsight_error", "unseen_error", "held_out_error", "settings"),
    *("fit_seconds", "tuning_seconds", "candidates", "candidates_diverged", "candidates_failed", "note"),
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"any of {', '.join(PROBLEMS)}; by default all")
    names = list(dict.fromkeys(parser.parse_args().problems or PROBLEMS))
    if unknown := [name for name in names if name not in PROBLEMS]:
        parser.error(f"there is no problem {unknown[0]!r}. Choose from {', '.join(PROBLEMS)}.")
    try:
        versions = {package: version(package) for package in PACKAGES}
    except PackageNotFoundError as missing:
        sys.exit(f"{missing.name} is not installed. Run `./run install peers`.")
    # Poor candidates overflow and complain by design, and the results count them.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()):
        results = _compare(names, versions)
    if results.empty:
        sys.exit("Every problem was skipped, so nothing was written.")
    write_text(OUTPUT, results.to_csv(index=False, float_format="%.4g"))
    print(markdown(results))
    _progress(f"Wrote {OUTPUT}, with the chosen settings.")


def _compare(names: list[str], versions: dict[str, str]) -> pd.DataFrame:
    files = PACKAGES | {"persistence": "persistence"}
    tools = {label: import_module(f"benchmarks.peers.tools.{file}") for label, file in files.items()}
    rows = []
    with threadpool_limits(1):
        for number, name in enumerate(names, 1):
            try:
                problem = PROBLEMS[name]()
            except Unsuited as reason:
                _progress(f"[{number}/{len(names)}] {name}: skipped, since {reason}")
                continue
            if not rows:
                _progress("Warming up")
                for tool in tools.values():
                    warm_up(tool)
            for label, tool in tools.items():
                _progress(f"[{number}/{len(names)}] {name}: {label}")
                rows.append(
                    {"problem": name, "tool": COLUMN_NAMES.get(label, label), "version": versions.get(label)}
                    | measure(tool, problem)
                )
    return pd.DataFrame(rows, columns=COLUMNS)


def _progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
