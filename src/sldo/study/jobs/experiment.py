"""Measure one of the studies, or draw it from its table."""

from importlib import import_module

from sldo.study.jobs import Job
from sldo.study.results.tables import read_csv, write_csv


def run(job: Job) -> None:
    experiment = import_module(job.spec["module"])
    if "csv" in job.outputs:
        write_csv(experiment.measure(**job.spec["settings"]), job.outputs["csv"])
    else:
        experiment.draw(read_csv(job.inputs["csv"]), list(job.outputs.values()))
