"""What the Snakefile does around the jobs: refusing bad input, locking the results, and saying how it went."""

import fcntl
import functools
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from sldo.errors import SldoError
from sldo.study.planning.resources import Needs
from sldo.study.running.display import duration
from sldo.study.running.outcome import findings
from sldo.system.atomic import PARTIAL_SUFFIX

P = ParamSpec("P")
T = TypeVar("T")

_BUNDLES = ("bundle", "bundle_light")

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


@dataclass
class Session:
    """What the Snakefile, the logger and the launcher tell one another. There is one for the process."""

    launched: bool = False  # by `sldo reproduce`, with its own display
    interrupted: bool = False
    up_to_date: bool = False
    failures: int = 0
    started_at: float = 0.0
    expected_seconds: dict[int, float] = field(default_factory=dict)

    def attach(self, workflow: Any, needs: Needs) -> None:
        """Our hooks take the lock, so `--no-hooks` must not skip them. A job on a cluster is under its run's lock."""
        self._workflow, self._needs, self._results = workflow, needs, needs.plan.results
        execute = workflow.execute

        def with_hooks(*args: Any, **kwargs: Any) -> Any:
            if workflow.is_main_process:
                workflow.execution_settings.no_hooks = False
            return execute(*args, **kwargs)

        workflow.execute = with_hooks

    @property
    def is_queued(self) -> bool:
        """Whether jobs wait for a cluster, for a time that nothing here can know."""
        return bool(self._workflow.non_local_exec)

    def start(self) -> None:
        lock_results(self._results)
        dag, self.started_at = self._workflow.dag, time.monotonic()
        self.expected_seconds = {
            dag.jobid(job): self._needs.seconds(job.rule.name, job.wildcards) for job in dag.needrun_jobs()
        }

    def succeed(self) -> None:
        if not self.launched:  # the launcher waits until the progress bar is gone
            self.say_outcome()

    def say_outcome(self) -> None:
        if self.started_at:
            lines = [f"Finished {len(self.expected_seconds)} jobs in {duration(time.monotonic() - self.started_at)}."]
        elif self.up_to_date:
            lines = ["Nothing to be done: all that was asked for is up to date."]
        else:
            return
        rules = {job.rule.name: job for job in self._workflow.dag.jobs}
        if "report" in rules:
            lines += findings(self._needs.plan)
        lines += [f"Study: {Path(job.output[0]).absolute()}" for name, job in rules.items() if name == "equations_page"]
        lines += [f"Bundle: {Path(rules[name].output[0]).absolute()}" for name in _BUNDLES if name in rules]
        if len(lines) == 1:
            lines.append(f"Results: {Path(self._results).absolute()}")
        print(*lines, sep="\n", file=sys.stderr)


SESSION = Session()
