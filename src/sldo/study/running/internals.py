"""All that we use of Snakemake beyond its documented interface. Where a piece is missing, Snakemake acts as usual.

Its usual way is to compare each job's params with those in `.snakemake`, which neither a clone nor a bundle has. Here
the stamps of the outputs decide in their place. If they cannot, a job still refuses an input with the wrong stamp.
"""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from sldo.study.freshness.ledger import Ledger

_HISTORY_CHECKS = ("params_changed", "input_changed", "code_changed")
_OF_THE_DAG = ("update_needrun", "forcefiles", "forcerules", "jobs", "needrun", "_dependencies", "depending")


@cache
def _say_that_stamps_cannot_decide() -> None:
    print(
        "Warning: This version of Snakemake is not one that sldo knows, so only its own history decides what is made "
        "again. Use the version in requirements.lock, or after a change to the config, add --forceall.",
        file=sys.stderr,
    )


def _has(owner: Any, names: Iterable[str]) -> bool:
    return all(hasattr(owner, name) for name in names)


def attach(workflow: Any, ledgers: Mapping[str, Ledger], before_the_jobs: Callable[[], None] | None) -> None:
    """Hook into the workflow, so that once its graph of jobs is built, the stamps decide which of them run.

    `ledgers` are by folder of results, and may yet grow. A module has no `onstart`, so gives `before_the_jobs`.
    """
    if not hasattr(workflow, "_prepare_dag"):
        _say_that_stamps_cannot_decide()
        return
    prepare = workflow._prepare_dag

    def prepare_and_steer(*args: Any, **kwargs: Any) -> None:
        prepare(*args, **kwargs)
        if not getattr(workflow, "is_main_process", True):  # a job on a cluster does as its run has decided
            return
        if before_the_jobs:
            _run_first(workflow, before_the_jobs)
        elif hasattr(getattr(workflow, "execution_settings", None), "no_hooks"):
            workflow.execution_settings.no_hooks = False  # our `onstart` takes the lock
        if _has(workflow, ("dag", "persistence", "rerun_triggers")) and _has(workflow.dag, _OF_THE_DAG):
            _Steering(workflow, ledgers).install()
        else:
            _say_that_stamps_cannot_decide()

    workflow._prepare_dag = prepare_and_steer


def _run_first(workflow: Any, ours: Callable[[], None]) -> None:
    """Put our function before the workflow's `onstart` handler."""
    theirs = getattr(workflow, "_onstart", lambda log: None)

    def both(log: Any) -> None:
        ours()
        theirs(log)

    workflow._onstart = both


class _Steering:
    """Replaces Snakemake's test of which jobs need to run, for our jobs, by one of their outputs' stamps."""

    def __init__(self, workflow: Any, ledgers: Mapping[str, Ledger]) -> None:
        self._dag = workflow.dag
        self._history = workflow.persistence
        self._ledgers = ledgers
        self._update_needrun = self._dag.update_needrun
        self._code_counts = any(trigger.name in ("CODE", "PARAMS") for trigger in workflow.rerun_triggers)
        self._stale: set[Any] = set()
        self._current: set[Any] = set()

    def install(self) -> None:
        self._dag.update_needrun = self._decide_what_runs
        for name in _HISTORY_CHECKS:
            self._answer_for_our_jobs(name, ())
        self._answer_for_our_jobs("has_metadata", True)

    def _answer_for_our_jobs(self, name: str, answer: Any) -> None:
        """Patch the method `name` of Snakemake's history to give this answer for our jobs, and its own for others."""
        if usual := getattr(self._history, name, None):

            def answering(job: Any, *args: Any, **kwargs: Any) -> Any:
                return answer if self._ledger(job) and not (args or kwargs) else usual(job, *args, **kwargs)

            setattr(self._history, name, answering)

    def _ledger(self, job: Any) -> Ledger | None:
        """The ledger of the results' folder that the job writes to, or None for a job that is not ours."""
        if not job.output or "order" not in job.rule.params.keys():  # noqa: SIM118  (a list, with names)
            return None
        folders = [results for results in self._ledgers if str(job.output[0]).startswith(f"{results}/")]
        return self._ledgers[max(folders, key=len)] if folders else None

    async def _decide_what_runs(self, *args: Any, **kwargs: Any) -> None:
        """Force the jobs whose outputs are stale, and let Snakemake work out what else must run.

        A case's data may be made again with a longer run, or another unseen start, and that outdates no fit. So
        Snakemake decides as if no job read them. Any that has to run regardless gets its data back.
        """
        dag = self._dag
        for job in dag.jobs:
            if job in self._stale or job in self._current:
                continue
            if ledger := self._ledger(job):
                self._judge(job, ledger)
        hidden: dict[Any, Callable[[], None]] = {}  # for each job, the function that gives it its data back
        if self._current:  # otherwise there is nothing to keep
            for job in dag.jobs:
                if restore := self._hide_the_data(job):
                    hidden[job] = restore
        try:
            await self._update_needrun(*args, **kwargs)
            while running := [job for job in hidden if dag.needrun(job)]:
                for job in running:
                    hidden.pop(job)()
                await self._update_needrun()
        finally:
            for restore in hidden.values():
                restore()

    def _judge(self, job: Any, ledger: Ledger) -> None:
        """Note whether the outputs that a job already has are current or stale, and force it if they are stale."""
        present = [str(path) for path in job.output if os.path.exists(path)]
        if not present or self._is_forced(job):
            return
        is_current = ledger.is_current if self._code_counts else ledger.has_its_settings
        if all(map(is_current, present)) and not _reads_a_newer_kept_result(present[0], ledger):
            self._current.add(job)
        else:
            self._stale.add(job)
            self._dag.forcefiles.update(job.output)

    def _is_forced(self, job: Any) -> bool:
        """Whether the job must run anyway: by the user's wish, or since a killed run left it unfinished."""
        return job.rule in self._dag.forcerules or not self._dag.forcefiles.isdisjoint(job.output)

    def _hide_the_data(self, job: Any) -> Callable[[], None] | None:
        """Take the case's data out of the job's inputs, and give a function that puts them back."""
        dag = self._dag
        inputs = job.input
        ledger = self._ledger(job)
        if ledger is None or job in self._stale:
            return None
        data = inputs.get("data")
        if data is None or ledger.orders.of_file(str(data)).settings is None:  # a study's data are not a case's
            return None
        maker = next((other for other, files in dag._dependencies[job].items() if data in files), None)
        if maker is None or (maker.rule in dag.forcerules):
            return None
        job.input = type(inputs)(toclone=[path for path in inputs if path != data])
        needed = dag._dependencies[job].pop(maker)
        given = dag.depending[maker].pop(job)

        def restore() -> None:
            job.input = inputs
            dag._dependencies[job][maker] = needed
            dag.depending[maker][job] = given

        return restore


def _reads_a_newer_kept_result(path: str, ledger: Ledger) -> bool:
    """Whether a file is older than a kept result that it is made from.

    Those are no inputs, so Snakemake does not look at their times.
    """
    kept = filter(ledger.orders.targets.is_kept, ledger.orders.of_file(path).reads)
    return any(os.path.getmtime(read) > os.path.getmtime(path) for read in kept)


def is_module(workflow: Any) -> bool:
    """Whether another project's Snakefile is reading ours."""
    return Path(workflow.basedir).resolve() != Path(str(workflow.current_basedir)).resolve()


def taking_the_prefix(workflow: Any, results: str) -> str:
    """The results' folder under a module's `prefix`. Orders name files too, so Snakemake must not add it again."""
    try:
        modifier = workflow.modifier.path_modifier
        folder = modifier.replace_prefix(f"{results}/")
        workflow.modifier.path_modifier = type(modifier)(None, None, workflow)
    except (AttributeError, TypeError):
        return results
    return str(folder).removesuffix("/")


def asked_for(workflow: Any) -> Iterable[str]:
    """The targets on the command line."""
    return getattr(getattr(workflow, "dag_settings", None), "targets", ())


def is_queued(workflow: Any) -> bool:
    """Whether jobs wait for a cluster, for a time that nothing here can know."""
    return bool(getattr(workflow, "non_local_exec", False))


def only_touches(workflow: Any) -> bool:
    """Whether the run was started with `--touch`."""
    return bool(getattr(workflow, "touch", False))


def jobs_to_run(workflow: Any) -> dict[int, Any]:
    """The jobs that need to run, by their numbers."""
    try:
        return {workflow.dag.jobid(job): job for job in workflow.dag.needrun_jobs()}
    except AttributeError:
        return {}


def outputs_by_rule(workflow: Any) -> dict[str, list[str]]:
    """The outputs of one job for each rule that the targets need."""
    try:
        return {job.rule.name: list(job.output) for job in workflow.dag.jobs}
    except AttributeError:
        return {}
