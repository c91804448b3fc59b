"""What the paper and its authors' scripts give, and how a run compares with that and with our own record."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sldo.study.results.tables import read_csv

DIVERGED = 1e6  # two total errors above this agree: their digits are amplified rounding
ROUND_OFF = 1e-8  # and so do two below this
# The ratio within which two total errors agree. SLSQP stops early, so its results move with rounding.
RATIOS = {"ldo": 1.01, "sldo": 2.0, "bounded": 1.01, "energy": 1.01}


def agree(first: Any, second: Any, ratio: Any) -> Any:
    low, high = np.minimum(first, second), np.maximum(first, second)
    return (low > DIVERGED) | (high < ROUND_OFF) | (high <= ratio * low)


def table1(project: Path) -> pd.DataFrame:
    return _read(project, "table1").set_index(["method", "s"])


def by_folder(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.set_index(summary.case + "/" + summary.method + "/" + summary.configuration)


def paper_rows(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    """The rows of those cases that are set up as in the paper, whatever they are swept over."""
    return by_folder(summary.merge(_read(project, "cases"), on=["case", "case_id"]))


def against_authors(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    return _compared(paper_rows(summary, project), _read(project, "authors_scripts").set_index("configuration"))


def against_record(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    path = project / "results" / "record" / "summary.csv"
    record = read_csv(path) if path.exists() else summary[:0]
    same_cases = summary.merge(record[["case", "case_id"]].drop_duplicates())
    return _compared(by_folder(same_cases), by_folder(record))


def changed_verdicts(claims: pd.DataFrame, project: Path) -> pd.DataFrame:
    path = project / "results" / "record" / "claims.csv"
    recorded = (read_csv(path) if path.exists() else claims)[["claim", "verdict"]].rename(
        columns={"verdict": "recorded"}
    )
    both = claims.dropna(subset="measured").merge(recorded)
    return both[both.verdict != both.recorded]


def _compared(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    table = ours[["case", "method", "configuration", "total_error"]].join(
        theirs.total_error.rename("other"), how="inner"
    )
    agrees = agree(table.total_error, table.other, table.method.map(RATIOS).astype(float))
    return table.assign(agrees=agrees).reset_index(drop=True)


def _read(project: Path, name: str) -> pd.DataFrame:
    return read_csv(project / "workflow" / "published" / f"{name}.csv")
