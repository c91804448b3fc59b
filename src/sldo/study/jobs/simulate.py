"""Make a case's data from its true operator."""

from typing import cast

import numpy as np

from sldo.data.layout import Layout, Variable
from sldo.study.jobs import Job
from sldo.study.results import data_file
from sldo.study.simulation import truth
from sldo.study.simulation.recipe import Recipe


def run(job: Job) -> None:
    case = cast(Recipe, job.spec)
    coords = {name: Variable((name,), values) for name, values in truth.coordinates(case).items()}
    grid = truth.grid(case)
    steps = max(case["train_steps"], case["forecast_steps"])
    names = {"initial": "u", "unseen": "u_unseen"}
    runs = {names[which]: truth.run(case, which, steps) for which in truth.starts(case)}
    intervals = np.full(steps, case["dt"])
    data_file.write(job.outputs["data"], case, Layout(grid, coords), intervals, case["train_steps"], runs, job.stamp)
