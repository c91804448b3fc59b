"""Order of accuracy: fit one exact wave and forecast another, on finer and finer grids at one Courant number."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sldo.api import fit
from sldo.fitting.methods import METHODS, method_origin
from sldo.plots import style
from sldo.study.simulation.waves import LENGTH, total_error, wave
from sldo.system.progress import progress

COURANT = 0.4
TRAINING_TIME = 10.0
FORECAST_TIME = 1.0


def measure(stencils: list[int], points: list[int]) -> pd.DataFrame:
    """The total error for each method, stencil size and grid, with the order that those of each stencil show."""
    rows = []
    runs = list(product(METHODS, stencils, points))
    for method, size, count in progress(runs, len(runs), "order"):
        dt = FORECAST_TIME / round(FORECAST_TIME * count / (COURANT * LENGTH))
        training = wave(0, round(TRAINING_TIME / dt), count, dt)
        pairing = "centred" if method == "energy" else "forward"
        model = fit(training, size, method=method, boundary="periodic", pairing=pairing)
        error = total_error(model, wave(1, round(FORECAST_TIME / dt), count, dt))
        rows.append((method, method_origin(method), size, LENGTH / count, error))
    table = pd.DataFrame(rows, columns=["method", "method_origin", "s", "dx", "total_error"])
    orders = table.groupby(["method", "s"]).apply(lambda runs: slope(runs.dx, runs.total_error))
    return table.join(orders.rename("order"), on=["method", "s"])


def slope(spacings: ArrayLike, errors: ArrayLike) -> float:
    """The slope of the best line through log error against log spacing; NaN if a forecast is worthless."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0]) if np.max(errors) < 10 else np.nan


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    """Draw the error against the spacing, with a panel for each method."""
    with style.saved_figure(paths, height=4.9) as figure:
        panels = figure.subplots(2, 2, sharey=True).ravel()
        for axes, (method, runs) in zip(panels, table.groupby("method", sort=False), strict=True):
            orders = []
            for k, (size, line) in enumerate(runs.groupby("s")):
                look = {
                    "color": style.size_colour(size),
                    "label": f"$s={size}$",
                    "marker": "o",
                    "markersize": max(2, 7 - 1.5 * k),
                }
                axes.loglog(line.dx, line.total_error.clip(upper=1e6), **look)
                orders.append(f"{line.order.iloc[0]:.1f}".replace("nan", "none"))
            axes.set(title=f"{style.METHOD_NAMES[method]}: orders {', '.join(orders)}", xlabel=r"$\Delta x$")
            style.ticks_at(axes, runs.dx)
        for axes in panels[::2]:
            axes.set(ylabel="total error, unseen wave", ylim=(table.total_error.min() / 3, 10))
