"""Runs the workflow's jobs in processes that outlive them.

Importing SciPy, Numba or Matplotlib takes longer than most of the 1300 jobs do. So each core keeps one process, which
imports what its jobs need once. A job is a line of JSON on its stdin, and the answer a line on its stdout.
"""

import gc
import json
import logging
import os
import queue
import re
import resource
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from sldo.errors import SldoError, SldoWarning
from sldo.study.jobs import Job
from sldo.study.results import provenance
from sldo.study.results.stamps import Stamp, read_stamp, write_note
from sldo.system.signals import INTERRUPTED

# BLAS rounds differently on several threads, and results must not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FAILED = "Failed: "  # starts the last line of such a job's log

_failures: dict[Path, str] = {}
_warned: set[str] = set()
_idle: queue.LifoQueue[subprocess.Popen[str]] = queue.LifoQueue()


def execute(
    job: str, order: str, inputs: Mapping[str, Any], outputs: Mapping[str, Any], log: Any, threads: int
) -> None:
    """Run the module `job` of `sldo.study` with an order from `orders.book`, and wait for it."""
    assert json.loads(order)["module"] == f"sldo.study.{job}", "the order has the fingerprint of another job"
    worker = _free_worker()
    assert worker.stdin and worker.stdout
    files = {"inputs": dict(inputs.items()), "outputs": dict(outputs.items()), "log": str(log), "threads": threads}
    print(json.dumps(json.loads(order) | files), file=worker.stdin, flush=True)
    line = worker.stdout.readline()
    answer: dict[str, Any]
    if line:
        answer = json.loads(line)
        _idle.put(worker)
    else:
        answer = {"failure": _why_it_ended(worker.wait()), "warnings": []}
    for message in set(answer["warnings"]) - _warned:
        _warned.add(message)
        logging.getLogger("snakemake.logging").warning(f"Warning: {message}")
    if answer["failure"]:
        _failures[Path(str(log))] = answer["failure"]
        with suppress(OSError), open(str(log), "a", encoding="utf-8") as file:  # for a job on another machine
            print(_FAILED + " ".join(answer["failure"].split()), file=file)
        raise SldoError(answer["failure"])


def _free_worker() -> subprocess.Popen[str]:
    """An idle worker process, or else a new one."""
    try:
        return _idle.get_nowait()
    except queue.Empty:
        command = [sys.executable, "-P", "-m", __name__]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | _ONE_THREAD)


def cause_of_failure(log: Path) -> str | None:
    """Why the job that has this log failed, or None if it is not known to have."""
    if log not in _failures:
        with suppress(OSError):
            last_line = re.search(rf"^(?:{_FAILED}|Error: )(.*)\n\Z", log.read_text("utf-8", "replace"), re.M)
            if last_line:
                return last_line[1]
    return _failures.get(log)


def _why_it_ended(status: int) -> str:
    if status in (INTERRUPTED, -signal.SIGINT, -signal.SIGTERM):
        return "The job was interrupted."
    if status == -signal.SIGKILL:
        return "The job's process was killed, perhaps for want of memory."
    return f"The job's process ended with status {status}."


def _run(request: dict[str, Any]) -> dict[str, Any]:
    """Run one job in this process, with its output in its log. The answer has its `failure` and its `warnings`."""
    started = time.monotonic()
    failure = None
    os.environ["OMP_NUM_THREADS"] = str(request["threads"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SldoWarning)
        try:
            with open(request["log"], "w") as log:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
            _run_and_stamp(request)
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"Warning: {message}")
            print(
                f"Done in {time.monotonic() - started:.2f} s; this process has used up to {_peak_megabytes():.0f} MB."
            )
        except SldoError as error:
            failure = str(error)
        except OSError as error:
            failure = f"{error}. Check the path and the free disk space."
        except Exception as error:
            traceback.print_exc()
            failure = f"{type(error).__name__}: {error}"
    # Advice is left in the log: a sweep is full of settings that are meant to do badly.
    ours = [str(warning.message) for warning in caught if warning.category is SldoWarning]
    return {"failure": failure, "warnings": ours}


def _run_and_stamp(request: dict[str, Any]) -> None:
    """Check the stamps of the job's inputs, run it, and stamp its outputs."""
    for path, digest in request["reads"].items():
        input_stamp = read_stamp(request["results"], path)
        if input_stamp is None or input_stamp.digest != digest:
            raise SldoError(f"{path} was not made from the settings in the config. Delete it, and run again.")
    stamp = _stamp_for(request)
    job = Job(request["spec"], request["inputs"], request["outputs"], stamp.as_attribute())
    import_module(request["module"]).run(job)
    if "reads" in stamp.settings:  # the others are in their files
        _write_notes(request["results"], job.outputs, stamp)


def note_outputs(order: str, outputs: Mapping[str, Any]) -> None:
    """Stamp the outputs of a rule that makes its files without `execute`."""
    request = json.loads(order)
    _write_notes(request["results"], outputs, _stamp_for(request))


def _write_notes(results: str, outputs: Mapping[str, Any], stamp: Stamp) -> None:
    for _, named in outputs.items():
        for path in [named] if isinstance(named, str) else named:
            write_note(results, path, stamp)


def _stamp_for(request: dict[str, Any]) -> Stamp:
    return replace(Stamp.from_dict(request["stamp"]), made=provenance.making())


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _serve() -> None:
    """The worker's loop: run each request on stdin and answer it on stdout, until stdin closes."""
    gc.set_threshold(50_000)  # searching the libraries' many objects for cycles takes a fifteenth of the time
    answers = os.fdopen(os.dup(1), "w")
    sys.stdout = sys.stderr
    requests: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)  # Snakemake is gone, perhaps killed: do not go on writing behind the next run's back

    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(json.dumps(_run(json.loads(requests.get()))), file=answers, flush=True)


if __name__ == "__main__":
    try:
        _serve()
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)
