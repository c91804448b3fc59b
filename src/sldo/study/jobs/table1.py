"""The paper's Table 1: each stencil times the spacing, averaged over the points, beside the true one."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sldo.files.model_file import read_stencil_model
from sldo.fitting.methods import method_origin
from sldo.study.jobs import Job
from sldo.study.results.published import column_name
from sldo.study.results.roundings import low_median_high, read_roundings
from sldo.study.results.tables import write_csv
from sldo.study.simulation import truth


def run(job: Job) -> None:
    """Write the table, with a row for each run and one for the true stencil.

    A row with roundings gives their median, and their range in the columns that end in `low` and `high`.
    """
    spec = job.spec
    true, power = truth.DIFFERENCES[spec["difference"]]
    scale = spec["spacing"] ** power / spec["factor"]
    rows = []
    reach = 1  # the largest offset of any stencil
    for configuration in spec["runs"]:
        offsets, means = _mean_stencils(configuration)
        method = configuration["method"]
        names = [column_name(offset) for offset in offsets]
        low, median, high = low_median_high(scale * means)
        row = {"method": method, "s": configuration["s1"], "method_origin": method_origin(method)}
        row |= dict(zip(names, median, strict=True))
        if configuration["rounded"]:
            row |= {f"{name} low": value for name, value in zip(names, low, strict=True)}
            row |= {f"{name} high": value for name, value in zip(names, high, strict=True)}
        rows.append(row | {"roundings": len(means) if configuration["rounded"] else 0})
        reach = max(reach, offsets.max())
    exact = {column_name(offset): weight for offset, weight in zip((-1, 0, 1), true, strict=True)}
    rows.append({"method": f"{spec['difference']} difference", "s": 3, "roundings": 0} | exact)
    names = [column_name(offset) for offset in range(-reach, reach + 1)]
    ranges = [f"{name} {end}" for name in names for end in ("low", "high")]
    columns = ["method", "s", *names, "method_origin", "roundings", *ranges]
    write_csv(pd.DataFrame(rows, columns=columns), job.outputs["csv"])


def _mean_stencils(configuration: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The offsets, and a mean stencil for each rounding or else for the one fit."""
    if configuration["rounded"]:
        roundings = read_roundings(configuration["folder"]).values
        return roundings["offset"][:, 0], roundings["mean_stencil"]
    operator = read_stencil_model(Path(configuration["folder"], "operator.nc")).operator
    return operator.stencils.offsets[:, 0], operator.rows().mean(axis=0, keepdims=True)
