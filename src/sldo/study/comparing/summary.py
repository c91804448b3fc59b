"""Gather the scores into one table, with a row for each fit."""

import numpy as np
import pandas as pd

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.study.jobs import Job
from sldo.study.results.tables import write_csv


def run(job: Job) -> None:
    rows = []
    for labels, path in zip(job.spec["fits"], job.inputs["scores"], strict=True):
        scores, attrs = storage.read(path, "equation score")
        measured = {name: own.values.item() for name, own in scores.items()}
        rows.append(labels | measured | {name: attrs[name] for name in ("found", "settings")})
    table = pd.DataFrame(rows)
    write_csv(table, job.outputs["csv"])
    variables = {str(name): Variable(("row",), np.array(column.tolist())) for name, column in table.items()}
    storage.write(job.outputs["nc"], "summary", {"row": Variable(("row",), np.arange(len(table)))} | variables, {})
