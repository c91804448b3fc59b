"""Fit one configuration, or one block of its points."""

from importlib import import_module

import numpy as np

from sldo.data.grid import ABSENT
from sldo.files.model_file import write_model
from sldo.fitting.coefficients import block_points, fit_coefficients
from sldo.fitting.settings import Settings
from sldo.operators.stencils import Stencils
from sldo.study.jobs import Job
from sldo.study.results.data_file import DataFile


def run(job: Job) -> None:
    with DataFile(job.inputs["data"]) as data:
        _fit(job, data)


def _fit(job: Job, data: DataFile) -> None:
    """Fit the job's block of points, after choosing any settings that are left to the data, and write the model."""
    settings = Settings.from_dict(job.spec["settings"])
    grid = data.layout.grid
    block = tuple(job.spec["block"])  # its number, and how many there are
    needed = None
    if block[1] > 1:
        needed = np.setdiff1d(Stencils.on(grid, settings.terms).neighbours[block_points(grid, block)], [ABSENT])
        print(f"Reading {len(needed)} of {grid.size} points: the block and its halo.")
    snapshots = data.training(needed)
    if job.spec["choose"]:  # by name, so that fits which choose nothing do not depend on that code
        trials = import_module("sldo.search.judging.trials")
        settings = trials.choose_settings(snapshots, settings, job.spec["choose"]).settings
    model = fit_coefficients(snapshots, settings, block)
    print(f"{model}\nThe solver failed at {model.failed.sum()} points; {model.undetermined.sum()} are undetermined.")
    write_model(model, job.outputs["operator"], job.stamp)
