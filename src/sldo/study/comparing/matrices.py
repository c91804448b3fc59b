"""A study's measures as matrices: a row for each case, and a column for each method and level of noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from sldo.plots import style
from sldo.study.figures.matrices import number_text, shaded_cells
from sldo.study.results.compared_methods import METHOD_NAMES

_TEXT_SIZE = 5.5  # points
_ROW_HEIGHT = 0.17  # inches


class Median(NamedTuple):
    """Of a measure that should be small."""

    column: str
    title: str
    limits: tuple[float, float]  # of the colours
    infinite: str = "div."


class Count(NamedTuple):
    column: str
    title: str
    out_of: str = "fits"  # the column with the most that it could be
    is_good: bool = False


def draw(
    cells: pd.DataFrame, measures: Sequence[Median | Count], row_names: Sequence[str], note: str, paths: Sequence[str]
) -> None:
    """`cells` are as `over_seeds` gives them. As in the paper's matrices, a darker cell is a better one."""
    height = 3 * (0.75 + _ROW_HEIGHT * len(row_names))
    with style.saved_figure(paths, height, legend=False) as figure:
        panels = figure.subplots(3, 2, sharey=True)
        for axes, measure in zip(panels.flat, measures, strict=True):
            _matrix(axes, _where_it_applies(cells, measure), measure)
        panels[0, 0].set_yticks(range(len(row_names)), list(map(style.literal, row_names)))
        figure.supxlabel(f"Under each column: the noise, and the method. Darker is better. {note}", fontsize=7)


def _where_it_applies(cells: pd.DataFrame, measure: Median | Count) -> pd.DataFrame:
    """Without the methods that never have this measure, unless that is all of them."""
    has_it = cells[measure.column].notna() if isinstance(measure, Median) else cells[measure.out_of] > 0
    applies = has_it.groupby("method").transform("any")
    return cells[applies] if applies.any() else cells


def _matrix(axes: Axes, cells: pd.DataFrame, measure: Median | Count) -> None:
    columns = list(dict.fromkeys(labels[-2:] for labels in cells.index))
    values = cells[measure.column].to_numpy(float).reshape(-1, len(columns))
    if isinstance(measure, Median):
        texts = [["" if np.isnan(value) else number_text(value, measure.infinite) for value in row] for row in values]
        shaded_cells(axes, values, LogNorm(*measure.limits), texts, _TEXT_SIZE)
    else:
        totals = cells[measure.out_of].to_numpy(float).reshape(values.shape)
        shares = values / np.where(totals > 0, totals, np.nan)
        texts = np.where(totals > 0, np.vectorize("{:.0f}/{:.0f}".format)(values, totals), "").tolist()
        shaded_cells(axes, 1 - shares if measure.is_good else shares, Normalize(0, 1), texts, _TEXT_SIZE)
    axes.set_title(measure.title)
    _label_columns(axes, columns)


def _label_columns(axes: Axes, columns: list[tuple[str, float]]) -> None:
    axes.set_xticks(range(len(columns)), [f"{100 * noise:g}%" for _, noise in columns])
    methods = [method for method, _ in columns]
    middles = {method: np.flatnonzero(np.array(methods) == method).mean() for method in methods}
    below = axes.secondary_xaxis("bottom")
    below.set_xticks(list(middles.values()), [f"\n{METHOD_NAMES[method]}" for method in middles])
    below.tick_params(length=0, pad=5)
    for method in list(middles)[1:]:
        axes.axvline(methods.index(method) - 0.5, color="white", linewidth=2)
