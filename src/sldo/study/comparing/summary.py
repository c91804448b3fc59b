"""Gather the scores into one table, with a row for each fit."""

import pandas as pd

from sldo.files import storage
from sldo.study.jobs import Job
from sldo.study.results.scores import KIND, TEXTS
from sldo.study.results.tables import write_csv, write_netcdf


def run(job: Job) -> None:
    rows = []
    for labels, path in zip(job.spec["fits"], job.inputs["scores"], strict=True):
        scores, attrs = storage.read(path, KIND)
        measured = {name: score.values.item() for name, score in scores.items()}
        texts = {name: attrs.get(name, "") for name in TEXTS}  # earlier releases stored no verdict
        rows.append(labels | measured | texts)
    table = pd.DataFrame(rows)
    write_csv(table, job.outputs["csv"])
    write_netcdf(table, job.outputs["nc"])
