"""Panels of total errors, with the value in each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from sldo.plots import style
from sldo.study.figures.runs import Panel, RunLabels, name, power, read, symbol, title, varying

_LIMITS = (1e-3, 1.0)


def matrix(axes: Axes, panel: Panel) -> Any:
    """Draw the runs' errors as a matrix. Its rows are `panel["rows"]`, and its columns whatever else varies."""
    runs = panel["runs"]
    down = panel["rows"]
    across = [key for key in varying(runs) if key != down]
    numeric = len(across) == 1 and across != ["method"]
    if numeric:
        runs = sorted(runs, key=lambda run: run[across[0]])

    def column(run: RunLabels) -> str:
        if numeric:
            return f"${power(run[across[0]])}$"
        return name(run, across).replace(", ", "\n").replace(" (", "\n(")

    rows = sorted({run[down] for run in runs}, reverse=True)
    drawn = _cells(axes, panel, runs, rows, lambda run: run[down], column)
    axes.set_yticks(np.arange(len(rows)), [f"${power(row)}$" for row in rows])
    axes.set(title=title(panel), ylabel=f"${symbol(down, runs[0])}$")
    axes.set_xlabel(f"${symbol(across[0], runs[0])}$" if numeric else "")
    return drawn


def causes(axes: Axes, panel: Panel) -> Any:
    """Draw a case's errors with a row for each solver, and a column for each pairing."""
    runs = panel["runs"]
    rows = list(dict.fromkeys(run["solver"] for run in runs))
    drawn = _cells(axes, panel, runs, rows, lambda run: run["solver"], lambda run: run["pairing"])
    axes.set_yticks(np.arange(len(rows)), [row.replace("bounded", style.METHOD_NAMES["bounded"]) for row in rows])
    axes.set(title=f"{style.literal(panel['case'])}\n{name(runs[0], ['s1', 's2'])}", xlabel="pairing")
    return drawn


def _cells(
    axes: Axes,
    panel: Panel,
    runs: list[RunLabels],
    rows: list[Any],
    row: Callable[[RunLabels], Any],
    column: Callable[[RunLabels], str],
) -> Any:
    """Draw each run's error in the cell that `row` and `column` give. Returns the image and its colour bar's label."""
    columns = list(dict.fromkeys(map(column, runs)))
    errors = np.full((len(rows), len(columns)), np.nan)
    results = [read(run, "forecast")[1] for run in runs]
    # A case that trains on all its data holds nothing out.
    held_out = panel["held_out"] and not np.isnan(results[0].get("held_out_error", np.nan))
    if held_out:
        measure = "held_out_error"
    elif panel["unseen"]:
        measure = "total_error_unseen"
    else:
        measure = "total_error"
    for run, attrs in zip(runs, results, strict=True):
        errors[rows.index(row(run)), columns.index(column(run))] = attrs.get(measure, np.nan)
    diverged = "div." if len(columns) * panel["columns"] > 10 else "diverged"
    texts = [["" if np.isnan(value) else number_text(value, diverged) for value in line] for line in errors]
    size = min(6.5, 78 / panel["columns"] / len(columns) + 0.7)
    image = shaded_cells(axes, errors, LogNorm(*(panel["limits"] or _LIMITS)), texts, size)
    axes.set_xticks(np.arange(len(columns)), columns)
    return image, "held-out error" if held_out else r"total error $\varepsilon_{xt}$"


def shaded_cells(axes: Axes, values: np.ndarray, norm: Normalize, texts: list[list[str]], size: float) -> Any:
    """Draw a matrix with a text in each cell, and return the image. The lower a value, the darker its cell."""
    # Short of both ends of the map, so that no error looks like the white of a diverged forecast.
    colours = ListedColormap(sns.color_palette("mako", as_cmap=True)(np.linspace(0.2, 0.92, 256)))
    shown = np.ma.masked_invalid(np.maximum(values, 1e-300))
    image = axes.imshow(shown, norm=norm, cmap=colours.with_extremes(bad="white"), aspect="auto")
    dark = np.ma.filled(norm(shown.ravel()) < 0.55, False).reshape(values.shape)
    for (i, j), is_dark in np.ndenumerate(dark):
        colour = "white" if is_dark else "black"
        axes.text(j, i, texts[i][j], ha="center", va="center", fontsize=size, color=colour, in_layout=False)
    axes.tick_params(length=0)
    return image


def number_text(value: float, diverged: str) -> str:
    """A number short enough for a cell, such as 0.25 or 3e-5. For inf it is the word `diverged`."""
    if np.isinf(value):
        return diverged
    if value == 0 or 1e-3 <= value < 1e3:
        return f"{value:.2g}" if value < 99.5 else f"{value:.0f}"
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}e{int(exponent)}"
