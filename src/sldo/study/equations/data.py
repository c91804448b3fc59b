"""Solve one equation from two random starts: a run to learn from, and an unseen one."""

import numpy as np

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.study.jobs import Job
from sldo.study.simulation.accurate import FINER, accurate_run
from sldo.study.simulation.written_terms import rates_of

RUNS = ("training", "unseen")


def run(job: Job) -> None:
    """Write both runs, as time × field × x. Each starts from a random sum of the longest Fourier modes."""
    case = job.spec["case"]
    rates = rates_of(case["rates"])
    times = np.linspace(0, case["duration"], case["snapshots"])
    fine_points = FINER * case["points"]
    recorded = [k for k, field in enumerate(rates) if field not in case["hidden"]]
    variables = {
        "time": Variable(("time",), times),
        "x": Variable(("x",), case["length"] * np.arange(case["points"]) / case["points"]),
        "field": Variable(("field",), np.array(list(rates))[recorded]),
    }
    random = np.random.default_rng(job.spec["seed"])
    for name in RUNS:
        waves = random.normal(size=(len(rates), case["waves"], 2)) @ [1, 1j]
        start = np.fft.irfft(np.pad(waves, ((0, 0), (1, 0))), fine_points)
        start = case["mean"] + case["height"] * start / np.abs(start).max()
        states = accurate_run(rates, start, case["length"], times, "Shorten its `duration`, or add `snapshots`.")
        variables[name] = Variable(("time", "field", "x"), states[:, recorded])
    storage.write(job.outputs["data"], "equation data", variables, {"seed": job.spec["seed"]})
