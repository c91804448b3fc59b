"""Fit one configuration, or one block of its points."""

from importlib import import_module

import numpy as np

from sldo.grid import ABSENT
from sldo.learning import block_points, learn
from sldo.modelfile import save
from sldo.settings import Settings
from sldo.stencils import Stencils
from sldo.study.datafile import DataFile
from sldo.study.worker import Job


def run(job: Job) -> None:
    data, settings = DataFile(job.inputs["data"]), Settings.from_dict(job.spec["settings"])
    grid, block = data.layout.grid, tuple(job.spec["block"])
    needed = None
    if block[1] > 1:
        needed = np.setdiff1d(Stencils.on(grid, settings.terms).neighbours[block_points(grid, block)], [ABSENT])
        print(f"Reading {len(needed)} of {grid.size} points: the block and its halo.")
    snapshots = data.training(needed)
    if job.spec["choose"]:  # by name, so that fits which choose nothing do not depend on that code
        settings = import_module("sldo.selection").choose(snapshots, settings, job.spec["choose"]).settings
    model = learn(snapshots, settings, block)
    print(f"{model}\nThe solver failed at {model.failed.sum()} points; {model.undetermined.sum()} are undetermined.")
    save(model, job.outputs["operator"])
