"""Panels in the complex plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from sldo.plots import style
from sldo.study.figures.runs import Panel, RunLabels, read, styled, title
from sldo.study.simulation import truth

_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}


def difference(axes: Axes, panel: Panel) -> None:
    """Draw the eigenvalues of −A, where A is one of the textbook differences."""
    values = -truth.eigenvalues(panel["difference"], panel["axis"])
    axes.plot(values.real, values.imag, color="0.15", markersize=2.2, **_DOTS)
    axes.set(
        title=f"{panel['difference'].capitalize()} difference", xlim=1.1 * np.abs(values).max() * np.array([-1, 1])
    )
    style.stable_half_plane(axes)


def spectrum(axes: Axes, panel: Panel) -> None:
    """Draw the eigenvalues of each run. As in the paper, a lone term is shown bare, without its factor."""
    count = len(panel["runs"])
    complete = True
    for k, (run, look) in enumerate(styled(panel)):
        values, attrs = _eigenvalues(run)
        values = values / abs(panel["factor"])
        shown = values[values.real > 0] if panel["log"] else values
        size = 2.2 if count == 1 or panel["log"] else 6.5 - 5 * k / (count - 1)  # so that equal spectra all show
        axes.plot(shown.real, shown.imag, markersize=size, **_DOTS, **look)
        complete = complete and attrs["complete"]
    axes.set_title(title(panel, "" if complete else "rightmost only"))
    if panel["log"]:
        axes.set(xscale="log", xlabel=r"Re $\lambda$ (positive only)", ylabel=r"Im $\lambda$")
    else:
        style.stable_half_plane(axes)


def disc(axes: Axes, panel: Panel) -> None:
    """Draw each run's eigenvalues times its time step, over the disc in which a forward Euler step is stable."""
    axes.add_patch(Circle((-1, 0), 1, color=style.STABLE, linewidth=0, zorder=0, label="Euler step is stable"))
    for k, (run, look) in enumerate(styled(panel)):
        values, attrs = _eigenvalues(run)
        values = values * attrs["step"]
        axes.plot(values.real, values.imag, markersize=max(1.5, 4 - 1.2 * k), **_DOTS, **look)
    axes.axvline(0, color="0.4", linewidth=0.5, zorder=1)
    axes.set(title=title(panel), xlabel=r"Re $\lambda\,\Delta t$", ylabel=r"Im $\lambda\,\Delta t$")
    axes.set_aspect("equal", adjustable="datalim")


def _eigenvalues(run: RunLabels) -> tuple[np.ndarray, dict[str, Any]]:
    """A run's complex eigenvalues, and the attributes of its spectrum's file."""
    variables, attrs = read(run, "spectrum")
    return variables["real"].values + 1j * variables["imag"].values, attrs
