"""Make a case's data from its true operator."""

import numpy as np

from sldo.layout import Layout
from sldo.storage import Variable
from sldo.study import datafile, truth
from sldo.study.worker import Job


def run(job: Job) -> None:
    case = job.spec
    coords = {name: Variable((name,), values) for name, values in truth.coordinates(case).items()}
    grid = truth.grid(case)
    steps = max(case["train_steps"], case["forecast_steps"])
    starts = {"u": "initial", "u_unseen": "unseen"}
    runs = {name: truth.run(case, which, steps) for name, which in starts.items() if case[which]}
    datafile.write(
        job.outputs["data"], case, Layout(grid, coords), np.full(steps, case["dt"]), case["train_steps"], runs
    )
