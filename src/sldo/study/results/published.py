"""What the paper and its authors' scripts give, and how a run compares with that and with our own record."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sldo.study.results.tables import read_csv

DIVERGED = 1e6  # two total errors above this agree: their digits are amplified rounding
ROUND_OFF = 1e-8  # and so do two below this
# The ratio within which two total errors agree. SLSQP stops early, so its results move with rounding.
RATIOS = {"ldo": 1.01, "sldo": 2.0, "bounded": 1.01, "energy": 1.01}
# With this many roundings in each of two runs, one's median leaves the other's range once in 2000 times by chance.
MANY_ROUNDINGS = 20

_LABELS = ["case", "method", "configuration"]


def agree(first: Any, second: Any, ratio: Any) -> Any:
    """Whether total errors agree, elementwise: within this ratio, or both diverged, or both at round-off."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    return (low > DIVERGED) | (high < ROUND_OFF) | (high <= ratio * low)


def table1(project: Path) -> pd.DataFrame:
    """The paper's Table 1, indexed by method and stencil size."""
    return _read(project, "table1").set_index(["method", "s"])


def case_settings(project: Path) -> dict[str, dict[str, Any]]:
    """For each of the paper's cases, the `settings` that its authors ran, and perhaps a `note` on its text."""
    return json.loads((project / "workflow" / "published" / "case_settings.json").read_text(encoding="utf-8"))


def column_name(offset: int) -> str:
    """The heading, in Table 1, of the stencil's weight at this offset."""
    return f"u[i{offset:+d}]" if offset else "u[i]"


def by_folder(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary, indexed by each row's folder: case/method/configuration."""
    return summary.set_index(summary.case + "/" + summary.method + "/" + summary.configuration)


def paper_rows(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    """The rows of those cases that are set up as in the paper, whatever they are swept over."""
    return by_folder(summary.merge(_read(project, "cases"), on=["case", "case_id"]))


def against_authors(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    """Our total errors beside those of the authors' scripts, and whether they agree.

    The authors made one fit of each configuration, so it is compared with our single fit.
    """
    single = paper_rows(summary, project)[[*_LABELS, "total_error"]]
    table = _compared(single, _read(project, "authors_scripts").set_index("configuration"))
    return table[[*_LABELS, "total_error", "other", "agrees"]]


def against_record(summary: pd.DataFrame, project: Path) -> pd.DataFrame:
    """This run's total errors beside those of the committed record, for the cases that have the same settings."""
    path = project / "results" / "record" / "summary.csv"
    record = read_csv(path) if path.exists() else summary[:0]
    same_cases = summary.merge(record[["case", "case_id"]].drop_duplicates())
    return _compared(by_folder(same_cases), by_folder(record))


def changed_verdicts(claims: pd.DataFrame, project: Path) -> pd.DataFrame:
    """The judged claims whose verdict is not that of the committed record, which is in the column `recorded`."""
    path = project / "results" / "record" / "claims.csv"
    record = read_csv(path) if path.exists() else claims
    recorded = record[["claim", "verdict"]].rename(columns={"verdict": "recorded"})
    both = claims.dropna(subset="measured").merge(recorded)
    return both[both.verdict != both.recorded]


def _compared(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """For each configuration in both tables, the two total errors, their ranges, and whether they agree.

    Two ranges agree if they come within the method's ratio. Many roundings allow a stricter test of the medians.
    """
    ours = ours[ours.index.isin(theirs.index)]
    run = _spread(ours)
    other = _spread(theirs.loc[ours.index])
    # If the ranges do not overlap, these are their nearest ends.
    above = np.maximum(run.low, other.low)
    below = np.minimum(run.high, other.high)
    near = (above <= below) | agree(above, below, ours.method.map(RATIOS).astype(float))
    inside = _within(run.middle, other) & _within(other.middle, run)
    many = (run.roundings >= MANY_ROUNDINGS) & (other.roundings >= MANY_ROUNDINGS)
    table = ours[_LABELS].assign(total_error=run.middle, other=other.middle, agrees=inside.where(many, near))
    ranges = {"low": run.low, "high": run.high, "low_record": other.low, "high_record": other.high}
    return table.assign(**ranges).reset_index(drop=True)


def _spread(rows: pd.DataFrame) -> pd.DataFrame:
    """The median and the range of each total error. A single fit is a range of one value."""
    columns = {"total_error_median": "middle", "total_error_low": "low", "total_error_high": "high"}
    spread = rows.reindex(columns=[*columns, "roundings"]).rename(columns=columns).astype(float)
    return spread.fillna(dict.fromkeys(columns.values(), rows.total_error) | {"roundings": 0})


def _within(errors: pd.Series, spread: pd.DataFrame) -> pd.Series:
    """Whether each error lies in its range, or as near it as two fits by ridge regression must be."""
    return agree(errors, errors.clip(spread.low, spread.high), RATIOS["ldo"])


def _read(project: Path, name: str) -> pd.DataFrame:
    return read_csv(project / "workflow" / "published" / f"{name}.csv")
