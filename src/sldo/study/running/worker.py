"""Runs the workflow's jobs in processes that outlive them.

Importing SciPy, Numba or Matplotlib takes longer than most of the 1300 jobs do. So each core keeps one process, which
imports what its jobs need once. A job is a line of JSON on its stdin, and the answer a line on its stdout.
"""

import json
import os
import queue
import resource
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from sldo.errors import SldoError, SldoWarning
from sldo.study.jobs import Job

# BLAS rounds differently on several threads, and results must not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_idle: queue.LifoQueue[subprocess.Popen[str]] = queue.LifoQueue()


def execute(order: str, inputs: Mapping[str, Any], outputs: Mapping[str, Any], log: Any, threads: int) -> None:
    """Carry out an order from `planning.orders`, and wait for it."""
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        command = [sys.executable, "-P", "-m", __name__]
        pipe = subprocess.PIPE
        worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | _ONE_THREAD)
    assert worker.stdin and worker.stdout
    files = {"inputs": dict(inputs.items()), "outputs": dict(outputs.items()), "log": str(log), "threads": threads}
    print(json.dumps(json.loads(order) | files), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise SldoError(f"The job's process ended with status {worker.wait()}, perhaps out of memory. See {log}.")
    _idle.put(worker)
    if failure := json.loads(answer):
        raise SldoError(failure)


def _run(request: dict[str, Any]) -> str | None:
    started = time.monotonic()
    os.environ["OMP_NUM_THREADS"] = str(request["threads"])
    try:
        with open(request["log"], "w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("always", SldoWarning)
            import_module(request["module"]).run(Job(request["spec"], request["inputs"], request["outputs"]))
        print(f"Done in {time.monotonic() - started:.2f} s; this process has used up to {_peak_megabytes():.0f} MB.")
    except SldoError as error:
        return str(error)
    except OSError as error:
        return f"{error}. Check the path and the free disk space."
    except Exception as error:
        traceback.print_exc()
        return f"{type(error).__name__}: {error}. See {request['log']}."
    return None


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _serve() -> None:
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
        os._exit(130)
