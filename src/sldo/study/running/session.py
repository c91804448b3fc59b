"""What the Snakefile does around the jobs: refusing bad input, locking the results, and saying how it went."""

import fcntl
import functools
import os
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from sldo.errors import SldoError
from sldo.study.bundle import STAGING
from sldo.study.freshness.coverage import covering
from sldo.study.freshness.ledger import Ledger
from sldo.study.orders.book import Orders
from sldo.study.planning.config import module_config
from sldo.study.planning.plan import Plan
from sldo.study.planning.resources import Needs
from sldo.study.planning.targets import Targets
from sldo.study.project import project_folder
from sldo.study.report.outcome import findings
from sldo.study.running import internals
from sldo.study.running.display import duration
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
    for staging in Path(results).glob(f"{STAGING}*"):
        shutil.rmtree(staging)


@dataclass
class Session:
    """What the Snakefile, the logger and the launcher tell one another. There is one for the process."""

    launched: bool = False  # by `sldo reproduce`, with its own display
    interrupted: bool = False
    up_to_date: bool = False
    failures: int = 0
    started_at: float = 0.0
    expected_seconds: dict[int, float] = field(default_factory=dict)
    _workflow: Any = None
    _ledgers: dict[str, Ledger] = field(default_factory=dict)  # by folder: a project may use the module more than once

    @exit_on_bad_input
    def attach(self, workflow: Any, config: Mapping[str, Any]) -> Orders:
        """Plan the run, and let the results' stamps decide what is made again."""
        as_module = internals.is_module(workflow)
        if as_module:
            settings = module_config(project_folder() / "config.yaml", config)
            results = internals.taking_the_prefix(workflow, settings.results)
            selection = Plan(settings.model_copy(update={"results": results}), project_folder())
        else:
            selection = Plan.load(workflow.basedir, config)
        self._plan = covering(selection)
        orders = Orders(Targets(self._plan, lambda: internals.asked_for(workflow)))
        if self._workflow is not workflow:
            self._workflow = workflow
            self._ledgers = {}
            internals.attach(workflow, self._ledgers, self._take_the_results if as_module else None)
        self._ledgers[self._plan.results] = Ledger(orders)
        return orders

    @property
    def is_queued(self) -> bool:
        return internals.is_queued(self._workflow)

    def start(self) -> None:
        """Lock the results, start the clock, and estimate the time of each job."""
        self._take_the_results()
        needs = Needs(self._plan)
        self.started_at = time.monotonic()
        jobs = internals.jobs_to_run(self._workflow)
        self.expected_seconds = {number: needs.seconds(job.rule.name, job.wildcards) for number, job in jobs.items()}

    @exit_on_bad_input
    def _take_the_results(self) -> None:
        """Lock each folder of results, and stamp the current ones that an earlier release left in it."""
        for results, ledger in self._ledgers.items():
            lock_results(results)
            ledger.stamp_earlier_results()

    def succeed(self) -> None:
        if not self.launched:  # the launcher waits until the progress bar is gone
            self.say_outcome()

    def say_outcome(self) -> None:
        """Print how long the run took, what it found, and where its products are."""
        if self.started_at and internals.only_touches(self._workflow):
            print("Only the files' times changed. Any of other settings will still be made again.", file=sys.stderr)
            return
        if self.started_at:
            lines = [f"Finished {len(self.expected_seconds)} jobs in {duration(time.monotonic() - self.started_at)}."]
        elif self.up_to_date:
            lines = ["Nothing to be done: all that was asked for is up to date."]
        else:
            return
        plan = self._plan
        made = internals.outputs_by_rule(self._workflow)
        if plan.left_out:
            lines.append(_about_those_left_out(plan.left_out))
        paths = []
        if "report" in made:
            lines += findings(plan)
            paths.append(("Report", made["report"][0]))
        paths += [("Study", made[f"{study}_page"][0]) for study in plan.comparisons if f"{study}_page" in made]
        paths += [("Bundle", outputs[0]) for rule, outputs in made.items() if rule.startswith("bundle") and outputs]
        lines += [f"{label}: {Path(path).absolute()}" for label, path in paths or [("Results", plan.results)]]
        print(*lines, sep="\n", file=sys.stderr)


def _about_those_left_out(folders: list[str]) -> str:
    others = f" and {len(folders) - 1} more" if len(folders) > 1 else ""
    return f"Out of date and not selected, so in no table or report: {folders[0]}{others}."


SESSION = Session()
