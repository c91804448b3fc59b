"""What a claim may look at, and how its checks become a verdict."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sldo.files import storage
from sldo.study.results.configuration import Configuration
from sldo.study.results.published import paper_rows
from sldo.study.results.tables import read_csv
from sldo.study.simulation.recipe import Axis

VERDICTS = ("reproduced", "in part", "not reproduced", "not run in this configuration")


class NotRun(Exception):
    """The run lacks a configuration that the claim is about."""


class Finding(NamedTuple):
    """A statement is reproduced if all its checks pass, in part if some do, and not if none does."""

    checks: Sequence[Any]
    measured: str


class Evidence:
    """The run's results for those cases that have the paper's settings."""

    def __init__(self, summary: pd.DataFrame, results: Path, project: Path, table1: Path | None) -> None:
        self.rows, self.results, self.project, self._table1 = paper_rows(summary, project), results, project, table1

    def values(self, column: str, runs: Iterable[Configuration]) -> np.ndarray:
        return np.array([self.rows.at[self._folder(run), column] for run in runs], float)

    def eigenvalues(self, run: Configuration) -> np.ndarray:
        variables, _ = storage.read(self.results / self._folder(run) / "spectrum.nc", "spectrum")
        return variables["real"].values + 1j * variables["imag"].values

    def errors(self, run: Configuration) -> tuple[np.ndarray, np.ndarray, float]:
        """The times, e_u at each, and the end of the training window."""
        variables, attrs = storage.read(self.results / self._folder(run) / "forecast.nc", "forecast")
        return variables["time"].values, variables["error"].values, attrs["train_end"]

    def axis(self, case: str) -> Axis:
        if case not in set(self.rows.case):
            raise NotRun
        folder = self.rows.index[self.rows.case == case][0]
        x = storage.read(self.results / folder / "forecast.nc", "forecast")[0]["x"].values
        return {"name": "x", "points": len(x), "spacing": x[1] - x[0]}

    def table1(self) -> pd.DataFrame:
        if self._table1 is None:
            raise NotRun
        return read_csv(self._table1).set_index(["method", "s"])

    def _folder(self, run: Configuration) -> str:
        if run.folder not in self.rows.index:
            raise NotRun
        return run.folder


class Claim(NamedTuple):
    source: str
    statement: str
    predicate: Callable[[Evidence], Finding]

    def judge(self, evidence: Evidence) -> dict[str, Any]:
        try:
            checks, measured = self.predicate(evidence)
        except NotRun:
            checks, measured, verdict = [], "", VERDICTS[3]
        else:
            verdict = VERDICTS[0 if all(checks) else 1 if any(checks) else 2]
        described = {"claim": self.predicate.__name__, "source": self.source, "statement": self.statement}
        passed = f"{sum(map(bool, checks))} of {len(checks)}" if len(checks) else ""
        return described | {"verdict": verdict, "checks_passed": passed, "measured": measured}


def falling(values: Iterable[float]) -> list[bool]:
    """One check for each step along a series."""
    return [bool(later < earlier) for earlier, later in pairwise(values)]


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def spanned(values: np.ndarray) -> str:
    return f"{values.min():.3g} to {values.max():.3g}"
