"""Gather the configurations into one table, and cut it into a total-error matrix for each case."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sldo.files import storage
from sldo.fitting.methods import method_origin
from sldo.study.jobs import Job
from sldo.study.results.roundings import low_median_high, read_roundings
from sldo.study.results.tables import write_csv, write_netcdf

MEASURES = [
    "total_error",
    "abscissa",
    "gershgorin_margin",
    "abscissa_converged",
    "certified",
    "training_error",
    "total_error_unseen",
    "diverged_at",
    "failed_points",
    "undetermined_points",
    "pairing",
]


def gather(runs: list[dict[str, Any]]) -> pd.DataFrame:
    """A table with a row for each run: its labels, and the measures that its spectrum and forecast hold."""
    rows = []
    for run in runs:
        attrs: dict[str, Any] = {}
        for kind in ("spectrum", "forecast"):
            with storage.opened(Path(run["folder"], f"{kind}.nc"), kind) as file:
                attrs |= storage.attributes(file)
        measured = {name: attrs.get(name, np.nan) for name in MEASURES}
        named = {"configuration": Path(run["folder"]).name, "method_origin": method_origin(run["method"])}
        labels = {key: value for key, value in run.items() if key not in ("folder", "case_id", "rounded")}
        held_out = {name: attrs.get(name, np.nan) for name in ("held_out_error", "persistence_error")}
        spread = _spread(run) if "rounded" in run else {}
        rows.append(labels | measured | named | {"case_id": run["case_id"]} | held_out | spread)
    return pd.DataFrame(rows).astype({"s2": "Int64", "beta1": float, "beta2": float})


def _spread(run: dict[str, Any]) -> dict[str, Any]:
    """The number of a run's roundings, and the median and range of their total errors (NaN if it has none)."""
    errors = read_roundings(run["folder"]).values["total_error"] if run["rounded"] else np.empty(0)
    low, median, high = low_median_high(errors) if len(errors) else (np.nan,) * 3
    return {"roundings": len(errors), "total_error_median": median, "total_error_low": low, "total_error_high": high}


def run(job: Job) -> None:
    """Write the table as CSV. The summary, unlike the table of causes, also gets a NetCDF copy and its matrices."""
    table = gather(job.spec["runs"])
    write_csv(table, job.outputs["csv"])
    if "nc" not in job.outputs:
        return
    write_netcdf(table.astype({"s2": float}), job.outputs["nc"])
    for (_, rows), path in zip(table.groupby("case", sort=False), job.outputs["matrices"], strict=True):
        write_csv(_error_matrix(rows), path)


def _error_matrix(rows: pd.DataFrame) -> pd.DataFrame:
    """One case's total errors, with a row for each method, β and s1, and a column for each s2."""
    across = rows.assign(s2=[f"s2={s2}" if pd.notna(s2) else "total_error" for s2 in rows.s2])
    keys = ["method", "method_origin", "beta1", "beta2", "s1"]
    matrix = across.pivot(index=keys, columns="s2", values="total_error")
    return matrix[across.sort_index().s2.unique()].reset_index()
