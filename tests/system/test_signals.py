import os
import signal
import subprocess
import sys
import time

import pytest
from projects import command
from samples import drifting, hostile

import sldo
from sldo.fitting.regression import conic


def test_a_terminated_forecast_leaves_no_partial_file(model, tmp_path):
    model.save(tmp_path / "model.nc")
    drifting()[0].to_netcdf(tmp_path / "u.nc")
    arguments = command("forecast", "model.nc", "--initial", "u.nc", "--times", 5e7, "-o", "out.nc")
    run = subprocess.Popen(arguments, cwd=tmp_path)
    while run.poll() is None and not list(tmp_path.glob(".*.partial")):
        time.sleep(0.01)
    run.terminate()
    assert run.wait() == -signal.SIGTERM and sorted(os.listdir(tmp_path)) == ["model.nc", "u.nc"]


@pytest.mark.parametrize("name, status, last", [("SIGTERM", -signal.SIGTERM, ""), ("SIGINT", 0, "interrupted once\n")])
def test_a_signal_that_a_library_swallows_still_ends_the_work_after_its_cleanup(name, status, last):
    script = f"""
import os, signal, time
from sldo.system.signals import unwinding_on_termination
signal.signal(signal.SIGINT, signal.default_int_handler)
def work():
    for _ in range(1000):
        time.sleep(0.01)
try:
    with unwinding_on_termination():
        try:
            os.kill(os.getpid(), signal.{name})
            work()
        except BaseException:
            print("swallowed", flush=True)
        try:
            work()
            print("worked on", flush=True)
        finally:
            try:
                os.remove("")
            except OSError:
                time.sleep(0.3)
            print("cleaned up", flush=True)
except KeyboardInterrupt:
    time.sleep(0.3)
    print("interrupted once")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (status, "swallowed\ncleaned up\n" + last, "")


def test_ctrl_c_ends_an_energy_solve(monkeypatch):
    iterations = []

    class Interrupting:
        def __enter__(self):
            return self.tick

        def __exit__(self, *raised):
            return False

        def tick(self, pieces):
            iterations.append(pieces)
            if len(iterations) == 2:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.5)

    monkeypatch.setattr(conic, "ticking", lambda label: Interrupting())
    with pytest.raises(KeyboardInterrupt):
        sldo.fit(hostile("noise", 0), 5, method="energy", pairing="centred")
    assert len(iterations) == 2


@pytest.mark.slow
def test_the_library_leaves_no_global_state_behind(tmp_path):
    script = """
import os, signal, numba, numpy as np, sldo, threading
from numba.core import event
from numba.experimental import jitclass
def state():
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    return dict(os.environ), handlers, np.geterr(), threading.active_count(), {
        kind: len(listeners) for kind, listeners in event._registered.items() if listeners}
before = state()
sldo.fit(np.random.default_rng(0).normal(size=(9, 9)), dt=1).save("model.nc")
assert state() == before
@jitclass([("x", numba.float64)])
class Own:
    def __init__(self, x):
        self.x = x
assert Own(2.0).x == 2
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
