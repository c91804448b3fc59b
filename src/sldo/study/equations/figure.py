"""The study's measures as matrices: a row for each equation, and a column for each method and level of noise."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from sldo.plots import style
from sldo.study.figures.matrices import number_text, shaded_cells
from sldo.study.jobs import Job
from sldo.study.results.equation_scores import over_seeds
from sldo.study.results.finders import FINDERS
from sldo.study.results.tables import read_csv


class Measure(NamedTuple):
    column: str
    title: str
    limits: tuple[float, float] | None = None  # None for a count of fits


# As in the paper's matrices, a darker cell is a better one.
MEASURES = (
    Measure("true_terms", "Fits with the true terms"),
    Measure("wrongly_claimed", "Wrong equations, given as right"),
    Measure("coefficient_error", "Error of the coefficients, where an equation is given", (1e-8, 1)),
    Measure("unseen_error", "Total error on an unseen run", (1e-8, 1)),
    Measure("diverged", "Forecasts that diverged"),
    Measure("seconds", "Seconds for a fit", (0.01, 100)),
)


def run(job: Job) -> None:
    cells = over_seeds(read_csv(job.inputs["csv"]))
    equations = cells.groupby("equation", sort=False).first()
    height = 3 * (0.75 + 0.19 * len(equations))
    with style.saved_figure(list(job.outputs.values()), height, legend=False) as figure:
        panels = figure.subplots(3, 2, sharey=True)
        for axes, measure in zip(panels.flat, MEASURES, strict=True):
            _matrix(axes, cells, measure)
        names = [f"{row.title}{'' if row.explainable else ' †'}" for row in equations.itertuples()]
        panels[0, 0].set_yticks(range(len(names)), list(map(style.literal, names)))
        note = "" if equations.explainable.all() else " † No local equation in the recorded fields explains these data."
        figure.supxlabel(f"Under each column: the noise, and the method. Darker is better.{note}", fontsize=7)


def _matrix(axes: Axes, cells: pd.DataFrame, measure: Measure) -> None:
    def table(values: pd.Series) -> np.ndarray:
        return values.to_numpy(float).reshape(-1, len(columns))

    columns = list(dict.fromkeys(cells.index.droplevel("equation")))
    values, fits = table(cells[measure.column]), table(cells.fits)
    if measure.limits:
        texts = [["" if np.isnan(value) else number_text(value, "div.") for value in row] for row in values]
        shaded_cells(axes, values, LogNorm(*measure.limits), texts, 5.5)
    else:
        bad = values / fits
        if measure.column == "true_terms":
            bad = np.where(table(cells.explainable), 1 - bad, np.nan)
        texts = np.where(np.isnan(bad), "", np.vectorize("{:.0f}/{:.0f}".format)(values, fits)).tolist()
        shaded_cells(axes, bad, Normalize(0, 1), texts, 5.5)
    axes.set_xticks(range(len(columns)), [f"{100 * noise:g}%" for _, noise in columns])
    methods = [method for method, _ in columns]
    middles = {method: np.flatnonzero(np.array(methods) == method).mean() for method in methods}
    below = axes.secondary_xaxis("bottom")
    below.set_xticks(list(middles.values()), [f"\n{FINDERS[method]}" for method in middles])
    below.tick_params(length=0, pad=5)
    for method in list(middles)[1:]:
        axes.axvline(methods.index(method) - 0.5, color="white", linewidth=2)
    axes.set_title(measure.title)
