"""What the Snakefile does around the jobs: refusing bad input plainly, and keeping two runs out of one folder."""

import csv
import fcntl
import functools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from sldo.errors import SldoError
from sldo.system.atomic import PARTIAL_SUFFIX

P = ParamSpec("P")
T = TypeVar("T")

_locks: list[Any] = []


def exit_on_bad_input(function: Callable[P, T]) -> Callable[P, T]:
    """End the run with one line if `function` meets bad input. Snakemake would wrap the error in a traceback."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except SldoError as error:
            print(f"Error: {error}", file=sys.stderr, flush=True)
            os._exit(2)  # Snakemake catches SystemExit too

    return guarded


@exit_on_bad_input
def lock_results(results: str) -> None:
    """Lock the results, and clear what a killed run left half written.

    Snakemake's own lock outlives a killed run, which then cannot resume with the same command. This one does not.
    """
    Path(results).mkdir(parents=True, exist_ok=True)
    _locks.append(open(Path(results, ".lock"), "w"))  # noqa: SIM115  (held until the process ends)
    try:
        fcntl.flock(_locks[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise SldoError(f"Another run is writing to {results}. Wait for it, or use --config results=OTHER.") from None
    except OSError:
        return  # some cluster file systems have no locks
    for partial in Path(results).rglob(f".*{PARTIAL_SUFFIX}"):
        partial.unlink()


def say_if_record_agrees(results: str) -> None:
    """If this run compared itself with the record, say how that went."""
    path = Path(results, "tables", "against_record.csv")
    if path.exists() and path.stat().st_mtime >= Path(results, ".lock").stat().st_mtime:
        with path.open(encoding="utf-8") as file:
            agreements = [row["agrees"] == "True" for row in csv.DictReader(file)]
        if agreements:
            print(
                f"{sum(agreements)} of {len(agreements)} total errors agree with the record; see {path}.",
                file=sys.stderr,
            )
