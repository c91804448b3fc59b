"""The sheet of a calibrated law: readings and solution at the sensors, the residuals, and the parameters."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import NONE
from sldo.dynamics.starting.history import MOST_SNAPSHOTS
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.results import HELD, UNDETERMINED, Estimate, fingerprint_of
from sldo.pde.calibrated.text import with_error
from sldo.pde.judge.measured.readings import axes_with_extent, live_points
from sldo.plots import style
from sldo.search.bands.band import USUAL_LEVEL, sides_of
from sldo.search.bands.coverage import band_over
from sldo.search.judging.scoring import forecast_span, with_history
from sldo.system.sampling import spread_over

_MOST_SENSORS = 16
_MOST_RUNS = 8
_MOST_AHEAD = 200  # snapshots, for a band
_MOST_PROFILES = 6
_MOST_DOTS = 400  # for one sensor and run
_MOST_COLUMNS = 1000  # of the residuals' map
_SENSORS_ACROSS = 5
_PARAMETERS_ACROSS = 4
_TITLE_WIDTH = 125  # characters


class _Shown(NamedTuple):
    """What the sheet shows of one field. The readings and the solution are snapshots × sensors."""

    label: str
    readings: np.ndarray
    solution: np.ndarray  # with the sensors' offsets
    band: np.ndarray  # with a first axis of low and high; NaN where none is drawn
    places: dict[str, np.ndarray]  # by the label of each axis
    times: np.ndarray
    time_label: str
    runs: dict[str, slice]


def draw(model: CalibratedLaw, snapshots: Snapshots, paths: Sequence[Path] = ()) -> Figure:
    """Draw the sheet, and save it to each path. It has two rows for each field, and then the fitted parameters.

    For other data than the law was fitted to, the solution is a forecast from the start of each run.
    """
    snapshots = replace(snapshots, layout=model.layout)  # it marks the sensors on walls, which a forecast follows
    is_fitted = fingerprint_of(snapshots) == model.leftovers.fingerprint
    solution = snapshots.values - model.leftovers.residuals if is_fitted else _forecasts(model, snapshots)
    band = _band(model, snapshots, is_fitted)
    fields = [_shown(model, snapshots, solution, band, number) for number in range(model.layout.grid.fields)]
    names = list(dict.fromkeys(estimate.name for estimate in model.estimates if estimate.status != HELD))
    sensor_rows = _rows_of_sensors(fields[0])
    heights = [0.6 + 0.95 * sensor_rows, 2.3] * len(fields)
    if names:
        panel_height = 0.75
        if model.varies_by_run:
            panel_height += 0.13 * len(model.leftovers.run_labels)
        heights.append(panel_height * math.ceil(len(names) / _PARAMETERS_ACROSS) + 0.3)
    with style.saved_figure(paths, height=sum(heights) + 0.6, legend=False) as figure:
        title = [*model.setup.statement.texts, *textwrap.wrap(model.answer()[0], _TITLE_WIDTH)]
        figure.suptitle(style.literal("\n".join(title)), fontsize=8)
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        rows = [figure.add_subfigure(grid[k]) for k in range(len(heights))]
        for shown, top, bottom in zip(fields, rows[::2], rows[1::2], strict=False):
            _at_sensors(top, shown, "solution" if is_fitted else "forecast")
            left, right = bottom.subplots(1, 2)
            if len(shown.places) == 1:
                _profiles(left, shown)
                _residuals_in_time(right, shown)
            else:
                _planes(left, right, shown)
        if names:
            _parameters(rows[-1], model, names)
    return figure


def _forecasts(model: CalibratedLaw, snapshots: Snapshots) -> np.ndarray:
    """Snapshots × points: a forecast of each run from as early as it can start, and NaN where there is none."""
    solution = np.full(snapshots.values.shape, np.nan)
    for run, of_run in zip(snapshots.runs(), model.for_runs(snapshots), strict=True):
        for span in with_history(of_run.dynamics, snapshots, [_from_first_start(snapshots, run.start, run.stop)]):
            solution[span] = list(forecast_span(of_run.dynamics, snapshots, span)[1])
    return np.where(np.isfinite(solution), solution, np.nan)


def _from_first_start(snapshots: Snapshots, begin: int, stop: int) -> slice:
    """The snapshots from `begin` to `stop`, less those before the first that a forecast can start from."""
    first = next((k for k in range(begin, stop) if snapshots.can_start(k)), stop)
    return slice(first, stop)


def _band(model: CalibratedLaw, snapshots: Snapshots, is_fitted: bool) -> np.ndarray:
    """2 × snapshots × points: the low and the high side of a forecast's band, and NaN where none is drawn.

    The forecast is of a whole run; or, if the law was fitted to it, of its end, from what came before.
    """
    band = np.full((2, *snapshots.values.shape), np.nan)
    runs = snapshots.runs()
    by_run = model.for_runs(snapshots)
    if model.scatter is None:
        return band
    history = MOST_SNAPSHOTS if is_fitted else 0
    for k in spread_over(len(runs), _MOST_RUNS):
        run = runs[k]
        ahead = min(_MOST_AHEAD, max(1, (run.stop - run.start) // 3))
        begin = run.stop - 1 - ahead if is_fitted else run.start
        for span in with_history(by_run[k].dynamics, snapshots, [_from_first_start(snapshots, begin, run.stop)]):
            frames = band_over(by_run[k], snapshots, span, USUAL_LEVEL, history)
            band[:, span] = np.stack([sides_of(*pair) for pair in frames], axis=1)
    return np.where(np.isfinite(band), band, np.nan)


def _with_units(name: str, units: object) -> str:
    return style.literal(f"{name} ({units})" if units else name)


def _shown(model: CalibratedLaw, snapshots: Snapshots, solution: np.ndarray, band: np.ndarray, number: int) -> _Shown:
    """Gather what is drawn of field `number`, at the points that have readings, with its labels."""
    assert snapshots.times is not None
    layout = model.layout
    runs = snapshots.runs()
    points = live_points(layout, snapshots.values)
    columns = number * layout.grid.space.size + points
    places = {}
    words = model.setup.statement.words
    for word, (name, along) in zip(words.axes, axes_with_extent(layout).items(), strict=True):
        units = layout.coords[name].attrs.get("units") if name in layout.coords else None
        places[_with_units(word, units)] = along[points]
    times = snapshots.times
    time_label = _with_units(layout.time_dim, layout.time_attrs.get("units"))
    if layout.clock.unit:
        times = np.concatenate([times[run] - times[run.start] for run in runs])
        time_label = "days since the start"
    labels = model.leftovers.run_labels if len(model.leftovers.run_labels) == len(runs) else range(len(runs))
    run_word = model.leftovers.run_dim or "run"
    runs_by_name = {style.literal(f"{run_word} {label}"): run for label, run in zip(labels, runs, strict=True)}
    named = layout.named_fields[layout.part_owners[number]]
    return _Shown(
        _with_units(words.fields[number], named.attrs.get("units")),
        snapshots.values[:, columns].astype(float),
        solution[:, columns],
        band[:, :, columns],
        places,
        times,
        time_label,
        runs_by_name,
    )


def _rows_of_sensors(shown: _Shown) -> int:
    return math.ceil(min(_MOST_SENSORS, shown.readings.shape[1]) / _SENSORS_ACROSS)


def _chosen_sensors(shown: _Shown) -> np.ndarray:
    """The sensors that get a panel: evenly spread on a line, or among the liveliest quarter of a plane."""
    count = shown.readings.shape[1]
    if len(shown.places) <= 1:
        return spread_over(count, _MOST_SENSORS)
    # A plane is often quiet near its edges.
    liveliest = np.argsort(-np.ma.masked_invalid(shown.readings).std(axis=0).filled(0), kind="stable")
    candidates = max(count // 4, min(count, _MOST_SENSORS))
    return np.sort(liveliest[spread_over(candidates, _MOST_SENSORS)])


def _at_sensors(figure: SubFigure, shown: _Shown, line_name: str) -> None:
    """Draw a grid of panels, one for each of a few sensors. `line_name` is what the title calls the solution."""
    count = shown.readings.shape[1]
    sensors = _chosen_sensors(shown)
    across = math.ceil(len(sensors) / _rows_of_sensors(shown))
    panels = figure.subplots(_rows_of_sensors(shown), across, sharex=True, sharey=True, squeeze=False).ravel()
    runs = [list(shown.runs.items())[k] for k in spread_over(len(shown.runs), _MOST_RUNS)]
    for axes, sensor in zip(panels, sensors, strict=False):
        _at_sensor(axes, shown, sensor, runs)
    for spare in range(len(sensors), len(panels)):
        panels[spare].set_visible(False)
        panels[spare - across].tick_params(labelbottom=True)
    some = f"{len(sensors)} of the {count} sensors" if len(sensors) < count else "each sensor"
    shaded = "" if np.isnan(shown.band).all() else f". Shaded: the {USUAL_LEVEL:.0%} band of a forecast"
    figure.suptitle(f"Readings (dots) and {line_name} (lines) at {some}{shaded}", fontsize=7.5)
    figure.supxlabel(shown.time_label, fontsize=7.5)
    figure.supylabel(shown.label, fontsize=7.5)
    if len(runs) > 1:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", fontsize=6.5, handlelength=1)


def _at_sensor(axes: Axes, shown: _Shown, sensor: int, runs: list[tuple[str, slice]]) -> None:
    """Plot one sensor's readings, solution and band against time, with a colour for each of the named runs."""
    for colour, (name, run) in zip(style.PALETTE, runs, strict=False):
        dots = run.start + spread_over(run.stop - run.start, _MOST_DOTS)
        known = run.start + np.flatnonzero(~np.isnan(shown.solution[run, sensor]))
        dot_colour = colour if len(runs) > 1 else "0.45"
        axes.plot(shown.times[dots], shown.readings[dots, sensor], ".", markersize=2.5, color=dot_colour)
        axes.plot(shown.times[known], shown.solution[known, sensor], color=colour, linewidth=0.8, label=name)
        axes.fill_between(shown.times[run], *shown.band[:, run, sensor], color=colour, alpha=0.3, linewidth=0)
    where = ", ".join(f"{label.partition(' (')[0]} = {along[sensor]:.4g}" for label, along in shown.places.items())
    axes.set_title(where, loc="center", fontsize=6.5, pad=2)


def _profiles(axes: Axes, shown: _Shown) -> None:
    """Plot the readings and the solution along the one axis of space, at a few times of the first run."""
    ((label, places),) = shown.places.items()
    name, run = next(iter(shown.runs.items()))
    rows = run.start + np.flatnonzero(~np.isnan(shown.solution[run]).all(axis=1))
    colours = ScalarMappable(Normalize(shown.times[run][0], shown.times[run][-1]), mpl.colormaps["viridis"])
    for row in rows[spread_over(len(rows), _MOST_PROFILES)]:
        colour = colours.to_rgba(shown.times[row])
        known = ~np.isnan(shown.solution[row])
        axes.plot(places, shown.readings[row], ".", markersize=3, color=colour)
        axes.plot(places[known], shown.solution[row, known], linewidth=0.8, color=colour)
    axes.figure.colorbar(colours, ax=axes, label=shown.time_label)
    title = f"Profiles, {name}" if len(shown.runs) > 1 else "Profiles"
    axes.set(title=title, xlabel=label, ylabel=shown.label)


def _reach(residuals: np.ndarray) -> float:
    """Where a scale of colours ends: at the magnitude that all but a few residuals lie within."""
    known = np.abs(residuals[~np.isnan(residuals)])
    return float(np.percentile(known, 99.5)) if known.any() else 1.0


def _residuals_in_time(axes: Axes, shown: _Shown) -> None:
    """Map the residuals over time and the one axis of space. Several runs stand side by side."""
    ((label, places),) = shown.places.items()
    residuals = shown.readings - shown.solution
    across = shown.times if len(shown.runs) == 1 else np.arange(len(residuals))
    rows = spread_over(len(residuals), _MOST_COLUMNS)
    reach = _reach(residuals)
    mesh = axes.pcolormesh(
        across[rows], places, residuals[rows].T, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
    )
    for run in list(shown.runs.values())[1:]:
        axes.axvline(run.start - 0.5, color="0.15", linewidth=0.6)
    axes.set_facecolor("0.8")
    axes.figure.colorbar(mesh, ax=axes, label=shown.label)
    axes.set(title="Residuals: readings less solution", ylabel=label)
    axes.set_xlabel(shown.time_label if len(shown.runs) == 1 else "snapshot, run after run")


def _planes(left: Axes, right: Axes, shown: _Shown) -> None:
    """Map the residuals at the middle time on the left, and their root mean square over all times on the right."""
    residuals = np.ma.masked_invalid(shown.readings - shown.solution)
    rows = np.flatnonzero(residuals.count(axis=1))
    row = rows[len(rows) // 2] if len(rows) else 0
    reach = _reach(residuals.filled(np.nan))
    _plane(left, shown, residuals[row].filled(np.nan), "RdBu_r", Normalize(-reach, reach))
    left.set_title(f"Residuals at the time {shown.times[row]:.4g}")
    _plane(right, shown, np.ma.sqrt((residuals**2).mean(axis=0)).filled(np.nan), "viridis", Normalize(0))
    right.set_title("Their root mean square over time")


def _plane(axes: Axes, shown: _Shown, values: np.ndarray, colours: str, scale: Normalize) -> None:
    """Map a value for each sensor: as cells if they fill at least half of a grid, or else as dots."""
    (up_label, up), (across_label, across) = shown.places.items()
    (ys, rows), (xs, columns) = (np.unique(along, return_inverse=True) for along in (up, across))
    drawn: ScalarMappable
    if len(xs) * len(ys) > 2 * len(values):
        drawn = axes.scatter(across, up, 14, values, cmap=colours, norm=scale, edgecolors="0.4", linewidths=0.3)
    else:
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[rows, columns] = values
        drawn = axes.pcolormesh(xs, ys, cells, cmap=colours, norm=scale, rasterized=True)
    axes.figure.colorbar(drawn, ax=axes, label=shown.label)
    axes.set(xlabel=across_label, ylabel=up_label)


def _parameters(figure: SubFigure, model: CalibratedLaw, names: list[str]) -> None:
    """Draw a panel for each of the named parameters."""
    doubt = ", of a law that does not hold" if model.verdict == NONE else ", with their 95% intervals"
    figure.suptitle(f"Parameters{doubt}", fontsize=7.5)
    across = min(_PARAMETERS_ACROSS, len(names))
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(math.ceil(len(names) / across), across, number)
        _parameter(axes, model, [estimate for estimate in model.estimates if estimate.name == name])


def _parameter(axes: Axes, model: CalibratedLaw, estimates: list[Estimate]) -> None:
    """Plot one parameter with its interval: a single estimate, or one for each run."""
    first = estimates[0]
    for height, estimate in enumerate(estimates):
        if estimate.status == UNDETERMINED:
            axes.text(0.5, height, "not determined", transform=axes.get_yaxis_transform(), ha="center", va="center")
        else:
            reaches = [[max(0.0, estimate.value - estimate.low)], [max(0.0, estimate.high - estimate.value)]]
            colour = style.PALETTE[height % len(style.PALETTE)]
            axes.errorbar(estimate.value, height, xerr=reaches, fmt="o", markersize=3, capsize=2, color=colour)
    title = first.name
    if first.run is None and first.status != UNDETERMINED:
        title += " = {} ± {}".format(*with_error(first.value, first.error))
    axes.set_title(style.literal(title), loc="center")
    labels = [
        style.literal(str(model.leftovers.run_labels[estimate.run]))
        for estimate in estimates
        if estimate.run is not None
    ]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(estimates) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if all(estimate.status == UNDETERMINED for estimate in estimates):
        axes.set_xticks([])
