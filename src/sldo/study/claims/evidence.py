"""What a claim may look at: a run's results, in one rounding of the data at a time."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sldo.files import storage
from sldo.study.results.configuration import Configuration
from sldo.study.results.published import column_name, paper_rows
from sldo.study.results.roundings import Roundings, read_roundings
from sldo.study.results.tables import read_csv
from sldo.study.simulation.recipe import AxisRecipe


class NotRun(Exception):
    """The run lacks a configuration that the claim is about."""


class RunEvidence:
    """The results of those cases that have the paper's settings.

    A configuration with roundings answers from the one numbered `rounding`, going round again if it has fewer. Any
    other answers from its single fit, which the figures show, and so do all while `rounding` is None.
    `roundings_seen` is the most that any configuration asked about has had.
    """

    def __init__(self, summary: pd.DataFrame, results: Path, project: Path, table1: Path | None) -> None:
        self.rows = paper_rows(summary, project)
        self.results = results
        self.project = project
        self._table1 = table1
        self.rounding: int | None = None
        self.roundings_seen = 1
        self._read = cache(storage.read)
        self._read_roundings = cache(read_roundings)

    def values(self, column: str, runs: Iterable[Configuration]) -> np.ndarray:
        """The value of a column of the summary for each configuration, in the current rounding."""
        return np.array([self._current(self._in_each_rounding(column, run)) for run in runs], float)

    def least(self, column: str, runs: Iterable[Configuration]) -> np.ndarray:
        """For each configuration, the least value of a column in any of its fits."""
        least = []
        for run in runs:
            repeats = self._all_roundings(run)
            least.append(min([self.rows.at[run.folder, column], *(repeats.values[column] if repeats else ())]))
        return np.array(least)

    def eigenvalues(self, run: Configuration) -> np.ndarray:
        """The eigenvalues of a configuration's single fit, whatever the current rounding."""
        variables, _ = self._read(self.results / self._folder(run) / "spectrum.nc", "spectrum")
        return variables["real"].values + 1j * variables["imag"].values

    def spectral_radius(self, run: Configuration) -> float:
        if repeats := self._roundings(run):
            return float(self._current(repeats.values["spectral_radius"]))
        return float(np.abs(self.eigenvalues(run)).max())

    def errors(self, run: Configuration) -> tuple[np.ndarray, np.ndarray, float]:
        """The times of a configuration's forecast, its relative error at each, and the end of the training window."""
        if repeats := self._roundings(run):
            return repeats.values["time"], self._current(repeats.values["error"]).astype(float), repeats.train_end
        variables, attrs = self._read(self.results / self._folder(run) / "forecast.nc", "forecast")
        if "error" not in variables:  # a light bundle keeps only what its figures show
            raise NotRun
        return variables["time"].values, variables["error"].values, attrs["train_end"]

    def axis(self, case: str) -> AxisRecipe:
        """The x axis of a case, as its first forecast has it."""
        if case not in set(self.rows.case):
            raise NotRun
        folder = self.rows.index[self.rows.case == case][0]
        x = self._read(self.results / folder / "forecast.nc", "forecast")[0]["x"].values
        return {"name": "x", "points": len(x), "spacing": x[1] - x[0]}

    def table_row(self, run: Configuration, factor: float) -> pd.Series:
        """A row of Table 1: the mean stencil without the case's `factor`, times the spacing.

        Outside any one rounding it is the row that the table prints, which is their median.
        """
        if repeats := self._roundings(run):
            scale = self.axis(run.case)["spacing"] / factor
            names = [column_name(offset) for offset in repeats.values["offset"][:, 0]]
            return pd.Series(scale * self._current(repeats.values["mean_stencil"]), names)
        if self._table1 is None:
            raise NotRun
        table = read_csv(self._table1).set_index(["method", "s"])
        if (run.method, run.sizes[0]) not in table.index:
            raise NotRun
        return table.loc[run.method, run.sizes[0]]

    def _in_each_rounding(self, column: str, run: Configuration) -> np.ndarray:
        """A column's value in each of a configuration's roundings, or only that of its single fit."""
        repeats = self._roundings(run)
        return repeats.values[column] if repeats else np.array([self.rows.at[run.folder, column]])

    def _current(self, by_rounding: np.ndarray) -> np.ndarray:
        """The current rounding's entry along the first axis. It notes how many roundings there were."""
        self.roundings_seen = max(self.roundings_seen, len(by_rounding))
        return by_rounding[(self.rounding or 0) % len(by_rounding)]

    def _roundings(self, run: Configuration) -> Roundings | None:
        """A configuration's roundings, or None if it has none or the single fit is asked for."""
        repeats = self._all_roundings(run)
        return None if self.rounding is None else repeats

    def _all_roundings(self, run: Configuration) -> Roundings | None:
        folder = self._folder(run)
        rounded = "roundings" in self.rows and self.rows.at[folder, "roundings"] > 0
        return self._read_roundings(self.results / folder) if rounded else None

    def _folder(self, run: Configuration) -> str:
        """The folder of a configuration. Raises `NotRun` if the run lacks it."""
        if run.folder not in self.rows.index:
            raise NotRun
        return run.folder
