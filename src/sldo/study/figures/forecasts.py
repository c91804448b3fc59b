"""Panels of states and errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sldo.data.layout import Variable
from sldo.errors import SldoError
from sldo.plots import style
from sldo.study.figures.runs import Panel, RunLabels, name, read, styled, title

_LARGEST_ERROR = 1e3  # shown; beyond it a forecast says nothing more
_WIDEST_SHARED = 5  # times the narrowest field's range, which then still has a fifth of the colours


def training_error(axes: Axes, panel: Panel) -> None:
    """Draw the training error against β, with a line for each stencil size."""
    for size in sorted({run["s1"] for run in panel["runs"]}):
        runs = [run for run in panel["runs"] if run["s1"] == size and run["beta1"]]
        errors = [read(run, "spectrum")[1]["training_error"] for run in runs]
        look = {"color": style.size_colour(size), "label": f"$s={size}$"}
        axes.loglog([run["beta1"] for run in runs], errors, marker="o", markersize=3, **look)
    axes.set(title=title(panel), xlabel=r"$\beta$", ylabel=r"$e_\mathrm{train}$")


def profile(axes: Axes, panel: Panel) -> None:
    """Draw each forecast over the reference, at one time. One that is far off is named in the title instead.

    On a grid of several dimensions, this is the line along the last one through the reference's peak.
    """
    time, reference, variables = _snapshot(panel, panel["runs"][0], "reference")
    dim = reference.dims[-1]
    line = np.unravel_index(np.nanargmax(np.abs(reference.values)), reference.values.shape)[:-1]
    true = reference.values[line]
    x = _axis(variables, reference, -1)
    axes.plot(x, true, color="0.72", linewidth=3.2, label="reference")
    low, high = np.nanmin(true), np.nanmax(true)
    room = (high - low) or 1.0
    lost = []
    bottom, top = low, high
    for run, look in styled(panel):
        values = _snapshot(panel, run, "u")[1].values[line]
        if np.nanmax(np.abs(values - true)) < 30 * room:
            axes.plot(x, values, linewidth=0.8, **look)
            bottom, top = min(bottom, np.nanmin(values)), max(top, np.nanmax(values))
        else:
            axes.plot([], [], **look)
            lost.append(run)
    bottom, top = max(bottom, low - 0.6 * room), min(top, high + 0.6 * room)
    heading = title(panel, f"$t={time:.4g}$")
    if lost:
        heading += f"\noff the scale: {_names_of(lost, panel)}"
    axes.set(title=heading, xlabel=style.literal(dim), ylabel="$u$", ylim=(bottom - 0.05 * room, top + 0.05 * room))


def _names_of(runs: list[RunLabels], panel: Panel) -> str:
    """Some of a panel's runs in words: by their sizes if it has one method, and otherwise by their methods."""
    if len({run["method"] for run in panel["runs"]}) == 1:
        return "size " + ", ".join(dict.fromkeys(str(run["s1"]) for run in runs))
    return ", ".join(dict.fromkeys(name(run, ["method"]) for run in runs))


def error(axes: Axes, panel: Panel) -> None:
    """Draw each forecast's relative error against time, with the training window shaded."""
    smallest = largest = np.nan
    end = 0.0  # of the last curve to leave the panel
    for run, look in styled(panel):
        variables, attrs = read(run, "forecast")
        errors = _stored(variables, "error" + _suffix(panel), run).values[1:]
        times = variables["time"].values[1:]
        errors = np.clip(errors, 1e-17, 1e3 * _LARGEST_ERROR)
        axes.plot(times, errors, **look)
        end = max(end, 1.5 * times[errors < _LARGEST_ERROR].max(initial=times[0]))
        smallest, largest = np.fmin(smallest, errors.min()), np.fmax(largest, errors.max())
    if not panel["unseen"]:
        axes.axvspan(0, attrs["train_end"], color=style.TRAINING, linewidth=0, zorder=0, label="training")
    limits = (min(smallest, _LARGEST_ERROR / 10) / 2, min(2 * largest, _LARGEST_ERROR))
    axes.set(yscale="log", xlim=(0, min(end, times[-1])), ylim=panel["limits"] or limits)
    axes.set(title=title(panel), xlabel="$t$", ylabel="$e_u$")


def field(axes: Axes, panel: Panel) -> Any:
    """Draw a 2-D state of the first run, or of the reference. Returns the image and the label of its colour bar.

    With more dimensions, it is the middle slice along each of the leading ones.
    """
    run = panel["runs"][0]
    time, reference, variables = _snapshot(panel, run, "reference")
    values = reference.values if panel["reference"] else _snapshot(panel, run, "u")[1].values
    middle = tuple(n // 2 for n in values.shape[:-2])
    shown = np.append(reference.values, values[middle])
    low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
    x = _axis(variables, reference, -1)
    y = _axis(variables, reference, -2)
    image = axes.pcolormesh(x, y, values[middle], rasterized=True, vmin=low, vmax=high)
    when = f"$t={time:.4g}$"
    axes.set(xlabel=style.literal(reference.dims[-1]), ylabel=style.literal(reference.dims[-2]), aspect="equal")
    axes.set_title(f"Reference\n{when}" if panel["reference"] else f"{title(panel)}\n{when}")
    return image, "$u$"


def share_a_scale(fields: list[Any]) -> None:
    """Give the images one colour scale that spans all their values. One that would drown the rest keeps its own."""
    narrowest = min((np.ptp(image.get_clim()) for image in fields), default=0)
    alike = [image for image in fields if np.ptp(image.get_clim()) <= _WIDEST_SHARED * narrowest]
    limits = [limit for image in alike for limit in image.get_clim()]
    for image in alike:
        image.set_clim(min(limits), max(limits))


def _stored(variables: dict[str, Variable], name: str, run: RunLabels) -> Variable:
    """A variable of a run's forecast, or an error that says why a light bundle lacks it."""
    if name not in variables:
        raise SldoError(
            f"{run['folder']}/forecast.nc has no `{name}`: a light bundle keeps only what its own figures show. "
            "Delete that file, and it will be made again."
        )
    return variables[name]


def _suffix(panel: Panel) -> str:
    return "_unseen" if panel["unseen"] else ""


def _axis(variables: dict[str, Variable], snapshot: Variable, k: int) -> np.ndarray:
    """The coordinates along axis k of a snapshot, or its indices if it has none that are numbers."""
    coord = variables.get(snapshot.dims[k])
    return coord.values if coord and coord.values.dtype.kind in "iuf" else np.arange(snapshot.values.shape[k])


def _snapshot(panel: Panel, run: RunLabels, which: str) -> tuple[float, Variable, dict[str, Variable]]:
    """The time and state of `which` ("u" or "reference") nearest the panel's time; and all the file's variables."""
    variables, _ = read(run, "forecast")
    times = variables["snapshot_time"].values
    stored = _stored(variables, which + _suffix(panel), run)
    k = np.abs(times - (panel["time"] or times[-1])).argmin()
    return times[k], Variable(stored.dims[1:], stored.values[k]), variables
