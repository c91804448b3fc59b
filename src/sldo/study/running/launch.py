"""Snakemake as `sldo reproduce` runs it: with `quiet_log` for its output, and a last word on how the run ended."""

import atexit
import gc
import io
import signal
import sys
import traceback
from contextlib import redirect_stderr
from types import FrameType

from snakemake import cli

from sldo.study.running.session import SESSION
from sldo.system.signals import INTERRUPTED


def main(arguments: list[str]) -> int:
    """Run Snakemake with these command-line arguments, and return the exit status."""
    if not _can_be_quiet():
        return cli.main(arguments) or 0
    said = io.StringIO()
    try:
        with redirect_stderr(said):  # which profile it uses
            parser, args = cli.parse_args(arguments)
    except SystemExit:
        sys.stderr.write(said.getvalue())
        raise
    if not (args.dryrun or args.verbose or args.debug_dag or args.logger):
        args.logger = ["sldo"]
        SESSION.launched = True
    if args.executor in (None, "local") and not any(argument.startswith("--max-jobs-per") for argument in arguments):
        # The limit is there to spare a cluster. Each job leaves it a timer that reruns the scheduler every second.
        args.max_jobs_per_timespan = None
    signal.signal(signal.SIGINT, _note_interruption)
    succeeded = cli.args_to_api(args, parser)
    if SESSION.interrupted:
        raise KeyboardInterrupt
    if SESSION.launched and succeeded and not args.quiet:
        SESSION.say_outcome()
    elif SESSION.launched and not succeeded and SESSION.started_at:
        more = "" if SESSION.failures else " Add --snakemake-output to see why."
        print(f"The run stopped.{more} What is finished is kept, and the same command resumes.", file=sys.stderr)
    return 0 if succeeded else 1


def _can_be_quiet() -> bool:
    """Register our display, and say whether that worked. It takes Snakemake's internals."""
    try:
        from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

        from sldo.study.running import quiet_log

        registry = LoggerPluginRegistry()
        registry.register_plugin(f"{registry.module_prefix}sldo", quiet_log)
    except (ImportError, AttributeError, TypeError):
        return False
    return hasattr(cli, "parse_args") and hasattr(cli, "args_to_api")


def _note_interruption(number: int, frame: FrameType | None) -> None:
    SESSION.interrupted = True  # Snakemake catches the exception, and reports the jobs that it ends as failures
    raise KeyboardInterrupt


def _collect_garbage_rarely() -> None:
    """Snakemake's many small objects live to the end, and searching them for cycles takes a fifth of a dry run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


if __name__ == "__main__":
    _collect_garbage_rarely()
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        print("\nThe run was interrupted. What is finished is kept, and the same command resumes.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    except Exception as error:  # as Snakemake's own entry point does
        getattr(cli, "print_exception", traceback.print_exception)(error)
        sys.exit(1)
