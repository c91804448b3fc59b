"""A logger plugin for Snakemake, which shows a run's progress, warnings and failures in place of every job.

Snakemake's own log file, under .snakemake/log, still gets everything.
"""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from sldo.study.running import worker
from sldo.study.running.display import Display
from sldo.study.running.session import SESSION
from sldo.study.running.time_left import TimeLeft

# How Snakemake says again that a job failed.
_ECHOES = ("RuleException", "Exiting because a job", "At least one job did not", "Error in group")


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    needs_rulegraph = False
    has_filter = True
    has_formatter = False

    def __post_init__(self) -> None:
        self._display: Display | None = None
        self._work: TimeLeft | None = None
        self._held_back: list[str] = []  # shown only if this turns out to be no run, such as --report
        self._reported: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Count a job's start or end, show a failure or a warning, and keep quiet about the rest."""
        event = getattr(record, "event", None)
        details = vars(record)
        if event == LogEvent.JOB_INFO:
            self._progress().start(details["jobid"], record.created)
        elif event == LogEvent.JOB_FINISHED:
            self._progress().finish(details["job_id"], record.created)
        elif SESSION.interrupted:
            return
        elif event == LogEvent.JOB_ERROR:
            self._report_failure(details)
        elif record.levelno >= logging.WARNING:
            if not any(echo in record.getMessage() for echo in _ECHOES):
                tqdm.write(self.format(record), file=sys.stderr)
        elif record.getMessage().startswith("Nothing to be done"):
            SESSION.up_to_date = True
        elif event is None and self._work is None:
            self._held_back.append(self.format(record))

    def close(self) -> None:
        if self._display is not None:
            self._display.close()
        if self._work is None and not SESSION.up_to_date and not self.common_settings.quiet:
            sys.stderr.writelines(f"{line}\n" for line in self._held_back)
        self._display = None
        self._held_back = []
        super().close()

    def _progress(self) -> TimeLeft:
        """The tally of the run's work. The first call makes it, and starts the display."""
        if self._work is None:
            self._work = TimeLeft(SESSION.expected_seconds, SESSION.is_queued)
            self._display = None if self.common_settings.quiet else Display(self._work)
        return self._work

    def _report_failure(self, job: Mapping[str, Any]) -> None:
        """Say, once for each job, what it failed to make, why, and where its log is."""
        log = next(map(str, job["log"]), "")
        if log in self._reported:
            return
        self._reported.add(log)
        cause = worker.cause_of_failure(Path(log))
        if cause is None and job.get("indent"):
            return  # a batch failed, and this job in it never ran or went well
        SESSION.failures += 1
        made = next(iter(job["output"]), job["rule_name"])
        cause = cause or job.get("rule_msg") or "It left no message."
        tqdm.write(
            f"Error: Making {made} failed. {cause}\n  Its log: {', '.join(map(str, job['log']))}", file=sys.stderr
        )
