"""Solve one equation from two random starts: a run to learn from, and an unseen one."""

import numpy as np

from sldo.data.layout import Variable
from sldo.errors import SldoError
from sldo.files import storage
from sldo.study.jobs import Job
from sldo.study.simulation.on_a_ring import solution
from sldo.study.simulation.written_terms import rates_of

RUNS = ("training", "unseen")
_FINER = 4  # times the points that are recorded, so that the data do not depend on their own grid
_TOLERANCE = 1e-8  # of a snapshot, in an interval and in its finest modes


def run(job: Job) -> None:
    case, rates = job.spec["case"], rates_of(job.spec["case"]["rates"])
    times, points = np.linspace(0, case["duration"], case["snapshots"]), _FINER * case["points"]
    shown = [k for k, field in enumerate(rates) if field not in case["hidden"]]
    variables = {
        "time": Variable(("time",), times),
        "x": Variable(("x",), case["length"] * np.arange(case["points"]) / case["points"]),
        "field": Variable(("field",), np.array(list(rates))[shown]),
    }
    random = np.random.default_rng(job.spec["seed"])
    for name in RUNS:
        waves = random.normal(size=(len(rates), case["waves"], 2)) @ [1, 1j]
        start = np.fft.irfft(np.pad(waves, ((0, 0), (1, 0))), points)
        start = case["mean"] + case["height"] * start / np.abs(start).max()
        states, error = solution(rates, start, case["length"], times, _TOLERANCE)
        if not error <= _TOLERANCE:
            raise SldoError("The equation blows up, or changes too fast. Shorten its `duration`, or add `snapshots`.")
        if np.abs(np.fft.rfft(states)[..., -points // 16 :]).max() > _TOLERANCE * points * np.abs(start).max():
            raise SldoError("The solution is too sharp for the grid. Raise the equation's `points`.")
        variables[name] = Variable(("time", "field", "x"), states[:, shown, ::_FINER])
    storage.write(job.outputs["data"], "equation data", variables, {"seed": job.spec["seed"]})
