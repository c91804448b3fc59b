"""Measure one of the studies, or draw it from its table."""

from importlib import import_module

from sldo.errors import SldoError
from sldo.study.jobs import Job
from sldo.study.results.tables import read_csv, write_csv


def run(job: Job) -> None:
    """Measure the study if the job's output is its table, and otherwise draw it."""
    experiment = import_module(job.spec["module"])
    if "csv" in job.outputs:
        if empty := [key for key, values in job.spec["settings"].items() if values == []]:
            raise SldoError(f"The study's key {empty[0]} is an empty list. Give it at least one value in the config.")
        write_csv(experiment.measure(**job.spec["settings"]), job.outputs["csv"])
    else:
        experiment.draw(read_csv(job.inputs["csv"]), list(job.outputs.values()))
