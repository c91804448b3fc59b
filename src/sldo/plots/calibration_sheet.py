"""The sheet of a calibrated law: readings and solution at the sensors, the residuals, and the parameters."""

import math
import textwrap
from collections.abc import Sequence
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
_ACROSS = 4  # panels of parameters
_TITLE_WIDTH = 125  # characters


class _Shown(NamedTuple):
    """One field. The arrays are snapshots × sensors."""

    label: str
    readings: np.ndarray
    solution: np.ndarray  # with the sensors' offsets
    band: np.ndarray  # with a first axis of low and high; NaN where none is drawn
    places: dict[str, np.ndarray]  # by the label of each axis
    times: np.ndarray
    time_label: str
    runs: dict[str, slice]


def draw(model: CalibratedLaw, snapshots: Snapshots, paths: Sequence[Path] = ()) -> Figure:
    """For other data than the law was fitted to, the solution is a forecast from the start of each run."""
    is_fitted = fingerprint_of(snapshots) == model.leftovers.fingerprint
    solution = snapshots.values - model.leftovers.residuals if is_fitted else _forecasts(model, snapshots)
    band = _band(model, snapshots, is_fitted)
    fields = [_shown(model, snapshots, solution, band, number) for number in range(model.layout.grid.fields)]
    names = list(dict.fromkeys(one.name for one in model.estimates if one.status != HELD))
    sensor_rows = _rows_of_sensors(fields[0])
    heights = [0.6 + 0.95 * sensor_rows, 2.3] * len(fields)
    if names:
        heights.append(
            (0.75 + 0.13 * len(model.leftovers.run_labels) * bool(model.varies_by_run))
            * math.ceil(len(names) / _ACROSS)
            + 0.3
        )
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
    solution = np.full(snapshots.values.shape, np.nan)
    for run, of_run in zip(snapshots.runs(), model.for_runs(snapshots), strict=True):
        first = next((k for k in range(run.start, run.stop) if snapshots.can_start(k)), run.stop)
        for span in with_history(of_run.dynamics, snapshots, [slice(first, run.stop)]):
            solution[span] = list(forecast_span(of_run.dynamics, snapshots, span)[1])
    return np.where(np.isfinite(solution), solution, np.nan)


def _band(model: CalibratedLaw, snapshots: Snapshots, is_fitted: bool) -> np.ndarray:
    """Of a forecast of each run; or of the end of one that the law was fitted to, from all that came before."""
    band, runs, by_run = np.full((2, *snapshots.values.shape), np.nan), snapshots.runs(), model.for_runs(snapshots)
    if model.scatter is None:
        return band
    for k in spread_over(len(runs), _MOST_RUNS):
        ahead = min(_MOST_AHEAD, max(1, (runs[k].stop - runs[k].start) // 3))
        begin = runs[k].stop - 1 - ahead if is_fitted else runs[k].start
        first = next((row for row in range(begin, runs[k].stop) if snapshots.can_start(row)), runs[k].stop)
        for span in with_history(by_run[k].dynamics, snapshots, [slice(first, runs[k].stop)]):
            frames = band_over(by_run[k], snapshots, span, USUAL_LEVEL, MOST_SNAPSHOTS if is_fitted else 0)
            band[:, span] = np.stack([sides_of(*pair) for pair in frames], axis=1)
    return np.where(np.isfinite(band), band, np.nan)


def _with_units(name: str, units: object) -> str:
    return style.literal(f"{name} ({units})" if units else name)


def _shown(model: CalibratedLaw, snapshots: Snapshots, solution: np.ndarray, band: np.ndarray, number: int) -> _Shown:
    assert snapshots.times is not None
    layout, runs = model.layout, snapshots.runs()
    points = live_points(layout, snapshots.values)
    columns = number * layout.grid.space.size + points
    places = {}
    words = model.setup.statement.words
    for word, (name, along) in zip(words.axes, axes_with_extent(layout).items(), strict=True):
        units = layout.coords[name].attrs.get("units") if name in layout.coords else None
        places[_with_units(word, units)] = along[points]
    times, time_label = snapshots.times, _with_units(layout.time_dim, layout.time_attrs.get("units"))
    if layout.clock.unit:
        times = np.concatenate([times[run] - times[run.start] for run in runs])
        time_label = "days since the start"
    labels = model.leftovers.run_labels if len(model.leftovers.run_labels) == len(runs) else range(len(runs))
    named = layout.named_fields[layout.part_owners[number]]
    return _Shown(
        _with_units(words.fields[number], named.attrs.get("units")),
        snapshots.values[:, columns].astype(float),
        solution[:, columns],
        band[:, :, columns],
        places,
        times,
        time_label,
        {
            style.literal(f"{model.leftovers.run_dim or 'run'} {label}"): run
            for label, run in zip(labels, runs, strict=True)
        },
    )


def _rows_of_sensors(shown: _Shown) -> int:
    return math.ceil(min(_MOST_SENSORS, shown.readings.shape[1]) / _SENSORS_ACROSS)


def _at_sensors(figure: SubFigure, shown: _Shown, line_name: str) -> None:
    count = shown.readings.shape[1]
    sensors = spread_over(count, _MOST_SENSORS)
    if len(shown.places) > 1:  # where most happens, as a plane is often quiet near its edges
        liveliest = np.argsort(-np.ma.masked_invalid(shown.readings).std(axis=0).filled(0), kind="stable")
        sensors = np.sort(liveliest[spread_over(max(count // 4, min(count, _MOST_SENSORS)), _MOST_SENSORS)])
    across = math.ceil(len(sensors) / _rows_of_sensors(shown))
    panels = figure.subplots(_rows_of_sensors(shown), across, sharex=True, sharey=True, squeeze=False).ravel()
    runs = [list(shown.runs.items())[k] for k in spread_over(len(shown.runs), _MOST_RUNS)]
    for axes, sensor in zip(panels, sensors, strict=False):
        for colour, (name, run) in zip(style.PALETTE, runs, strict=False):
            dots = run.start + spread_over(run.stop - run.start, _MOST_DOTS)
            known = run.start + np.flatnonzero(~np.isnan(shown.solution[run, sensor]))
            axes.plot(
                shown.times[dots],
                shown.readings[dots, sensor],
                ".",
                markersize=2.5,
                color=colour if runs[1:] else "0.45",
            )
            axes.plot(shown.times[known], shown.solution[known, sensor], color=colour, linewidth=0.8, label=name)
            axes.fill_between(shown.times[run], *shown.band[:, run, sensor], color=colour, alpha=0.3, linewidth=0)
        where = ", ".join(f"{label.partition(' (')[0]} = {along[sensor]:.4g}" for label, along in shown.places.items())
        axes.set_title(where, loc="center", fontsize=6.5, pad=2)
    for spare in range(len(sensors), len(panels)):
        panels[spare].set_visible(False)
        panels[spare - across].tick_params(labelbottom=True)
    some = f"{len(sensors)} of the {count} sensors" if len(sensors) < count else "each sensor"
    shaded = "" if np.isnan(shown.band).all() else f". Shaded: the {USUAL_LEVEL:.0%} band of a forecast"
    figure.suptitle(f"Readings (dots) and {line_name} (lines) at {some}{shaded}", fontsize=7.5)
    figure.supxlabel(shown.time_label, fontsize=7.5)
    figure.supylabel(shown.label, fontsize=7.5)
    if runs[1:]:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", fontsize=6.5, handlelength=1)


def _profiles(axes: Axes, shown: _Shown) -> None:
    ((label, places),) = shown.places.items()
    name, run = next(iter(shown.runs.items()))
    rows = run.start + np.flatnonzero(~np.isnan(shown.solution[run]).all(axis=1))
    colours = ScalarMappable(Normalize(shown.times[run][0], shown.times[run][-1]), mpl.colormaps["viridis"])
    for row in rows[spread_over(len(rows), _MOST_PROFILES)]:
        colour, known = colours.to_rgba(shown.times[row]), ~np.isnan(shown.solution[row])
        axes.plot(places, shown.readings[row], ".", markersize=3, color=colour)
        axes.plot(places[known], shown.solution[row, known], linewidth=0.8, color=colour)
    axes.figure.colorbar(colours, ax=axes, label=shown.time_label)
    axes.set(title=f"Profiles{f', {name}' if len(shown.runs) > 1 else ''}", xlabel=label, ylabel=shown.label)


def _reach(residuals: np.ndarray) -> float:
    known = np.abs(residuals[~np.isnan(residuals)])
    return float(np.percentile(known, 99.5)) if known.any() else 1.0


def _residuals_in_time(axes: Axes, shown: _Shown) -> None:
    """Several runs stand side by side."""
    ((label, places),) = shown.places.items()
    residuals = shown.readings - shown.solution
    across = shown.times if len(shown.runs) == 1 else np.arange(len(residuals))
    rows, reach = spread_over(len(residuals), _MOST_COLUMNS), _reach(residuals)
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
    """The residuals at one time; and their size over all times."""
    residuals = np.ma.masked_invalid(shown.readings - shown.solution)
    rows = np.flatnonzero(residuals.count(axis=1))
    row, reach = rows[len(rows) // 2] if len(rows) else 0, _reach(residuals.filled(np.nan))
    _plane(left, shown, residuals[row].filled(np.nan), "RdBu_r", Normalize(-reach, reach))
    left.set_title(f"Residuals at the time {shown.times[row]:.4g}")
    _plane(right, shown, np.ma.sqrt((residuals**2).mean(axis=0)).filled(np.nan), "viridis", Normalize(0))
    right.set_title("Their root mean square over time")


def _plane(axes: Axes, shown: _Shown, values: np.ndarray, colours: str, scale: Normalize) -> None:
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
    doubt = ", of a law that does not hold" if model.verdict == NONE else ", with their 95% intervals"
    figure.suptitle(f"Parameters{doubt}", fontsize=7.5)
    across = min(_ACROSS, len(names))
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(math.ceil(len(names) / across), across, number)
        _parameter(axes, model, [one for one in model.estimates if one.name == name])


def _parameter(axes: Axes, model: CalibratedLaw, estimates: list[Estimate]) -> None:
    """One estimate, or one for each run."""
    first = estimates[0]
    for height, one in enumerate(estimates):
        if one.status == UNDETERMINED:
            axes.text(0.5, height, "not determined", transform=axes.get_yaxis_transform(), ha="center", va="center")
        else:
            reaches = [[max(0.0, one.value - one.low)], [max(0.0, one.high - one.value)]]
            colour = style.PALETTE[height % len(style.PALETTE)]
            axes.errorbar(one.value, height, xerr=reaches, fmt="o", markersize=3, capsize=2, color=colour)
    title = first.name
    if first.run is None and first.status != UNDETERMINED:
        title += " = {} ± {}".format(*with_error(first.value, first.error))
    axes.set_title(style.literal(title), loc="center")
    labels = [style.literal(str(model.leftovers.run_labels[one.run])) for one in estimates if one.run is not None]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(estimates) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if all(one.status == UNDETERMINED for one in estimates):
        axes.set_xticks([])
