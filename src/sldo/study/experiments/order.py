"""Order of accuracy: fit one exact wave and forecast another, on finer and finer grids at one Courant number."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sldo import style
from sldo.fitting import fit
from sldo.resources import progress
from sldo.settings import SOLVERS, provenance
from sldo.study.waves import LENGTH, total_error, wave

COURANT, TRAINING_TIME, FORECAST_TIME = 0.4, 10.0, 1.0


def measure(settings: dict[str, Any]) -> pd.DataFrame:
    rows, runs = [], list(product(SOLVERS, settings["stencils"], settings["points"]))
    for method, size, points in progress(runs, len(runs), "order"):
        dt = FORECAST_TIME / round(FORECAST_TIME * points / (COURANT * LENGTH))
        training = wave(0, round(TRAINING_TIME / dt), points, dt)
        pairing = "centred" if method == "energy" else "forward"
        model = fit(training, size, method=method, boundary="periodic", pairing=pairing)
        error = total_error(model, wave(1, round(FORECAST_TIME / dt), points, dt))
        rows.append((method, provenance(method), size, LENGTH / points, error))
    table = pd.DataFrame(rows, columns=["method", "method_origin", "s", "dx", "total_error"])
    orders = table.groupby(["method", "s"]).apply(lambda runs: slope(runs.dx, runs.total_error))
    return table.join(orders.rename("order"), on=["method", "s"])


def slope(spacings: Any, errors: Any) -> float:
    """Of the best line through the logarithms; NaN if a forecast is worthless."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0]) if np.max(errors) < 10 else np.nan


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    with style.sheet(paths, height=4.9) as figure:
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
            axes.set_xticks(sorted(set(runs.dx)), [f"{dx:.2g}" for dx in sorted(set(runs.dx))])
            axes.set_xticks([], minor=True)
        for axes in panels[::2]:
            axes.set(ylabel="total error, unseen wave", ylim=(table.total_error.min() / 3, 10))
