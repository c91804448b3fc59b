"""The diagnostic sheet of `sldo fit --plot` and `Model.plot`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from sldo.data.coordinates import unwrapped
from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.inequality import norm
from sldo.dynamics.learned import Learned, Weights
from sldo.dynamics.protocols import Dynamics, Proof
from sldo.errors import SldoError
from sldo.plots import equation_panels, style
from sldo.search.bands.band import USUAL_LEVEL, sides_of
from sldo.search.bands.coverage import band_over
from sldo.search.bounding import Bound, bound_of
from sldo.search.judging.metrics import compare
from sldo.search.judging.scoring import given_over, persistence, with_history
from sldo.search.judging.skill import FORECASTERS, Skill, short_forecasts, skill

_HEIGHT = 8.2  # inches
_HEIGHT_OF_PROFILES = 2.2  # inches more, for a row of coefficients that vary
_COLOURS = (style.PALETTE[0], "0.5", style.PALETTE[2])  # of the forecasters
_BAND = f"{USUAL_LEVEL:.0%} band"
_ROOM_FOR_A_BAND = 1.3  # times its widest, on the scale of colours
_LARGEST_DRAWN = 1e300  # the range of an axis would overflow
_MOST_RATES = 8000  # more would only cover one another
_ROOM_FOR_A_BOUND = 10  # times the size of the forecast


class _Trial(NamedTuple):
    """One forecast of the data, and how it went."""

    span: slice  # of the snapshots
    elapsed: np.ndarray
    proof: Proof
    true: np.ndarray  # times × points
    last: np.ndarray  # the state that it ends in
    sizes: np.ndarray  # the root mean square of its first field at each time
    errors: tuple[np.ndarray, np.ndarray]  # at each time: its relative error, and that of persistence


def draw(model: Learned, snapshots: Snapshots, span: slice, data_name: str, paths: Sequence[Path] = ()) -> Figure:
    """Draw the sheet, and save it to each path.

    It has the stencils or the terms, the spectrum, the forecast over `span` with its bound, and the errors of that
    forecast and of shorter ones within it.
    """
    dynamics, layout = model.dynamics, model.layout
    trial = _trial(dynamics, layout, snapshots, span)
    usual = model.climatology or climatology(snapshots)
    by_lead = skill(dynamics, usual, snapshots, short_forecasts(snapshots, [trial.span]))
    reach = None  # of the band, at the last snapshot
    if model.scatter:
        *_, (_, reach) = band_over(model, snapshots, trial.span, USUAL_LEVEL)
    weights = model.drawn_weights()
    profiles = [] if weights else equation_panels.profiles_of(model)
    row_count = 4 if profiles else 3
    height = _HEIGHT + _HEIGHT_OF_PROFILES if profiles else _HEIGHT
    with style.saved_figure(paths, height=height, legend=False) as figure:
        rows = figure.add_gridspec(row_count, 1)
        top, *more, middle, bottom = (figure.add_subfigure(rows[k]) for k in range(row_count))

        left_axes, right_axes = top.subplots(1, 2)
        if weights:
            _stencils(left_axes, weights)
        else:
            equation_panels.terms(left_axes, model)
        _spectrum(right_axes, *model.growth_rates())
        for number, profile in enumerate(profiles, 1):
            equation_panels.profile(more[0].add_subplot(1, len(profiles), number), *profile)

        columns = middle.add_gridspec(1, 2, width_ratios=(3, 1) if _plane(layout) else (1, 1))
        left, right = (middle.add_subfigure(columns[k]) for k in range(2))
        if _plane(layout):
            _maps(left, model, trial.true[-1], trial.last, reach)
        else:
            _state(left.subplots(), model, trial.true[0], trial.true[-1], trial.last, reach)
        _bound(right.subplots(), layout, trial.elapsed, trial.sizes, bound_of(trial.proof, layout, trial.elapsed))

        in_time, leads = bottom.subplots(1, 2)
        _errors_in_time(in_time, layout, trial, data_name)
        _by_lead(leads, layout, by_lead)
        for axes in figure.axes:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=5, columnspacing=1, handlelength=1.4)
    return figure


def _trial(dynamics: Dynamics, layout: Layout, snapshots: Snapshots, span: slice) -> _Trial:
    """Forecast `span`, from its first snapshot that has the history that the model needs."""
    usable = with_history(dynamics, snapshots, [span])
    if not usable:
        raise SldoError("An equation of second order needs three snapshots to draw a forecast. Give more.")
    span = usable[0]
    start, elapsed, given = given_over(dynamics, snapshots, span)
    proof = dynamics.proof(start, elapsed, given)
    forecast = proof.frames("scoring")
    true = snapshots.values[span]
    last = np.empty(layout.grid.size)
    sizes = []

    def keeping_last() -> Iterator[np.ndarray]:
        for state in forecast:
            last[:] = state
            sizes.append(_root_mean_square(layout, last))
            yield last

    of_model = compare(keeping_last(), true, layout.error_weights)
    of_persistence = compare(persistence(dynamics, layout.grid.held(), true), true, layout.error_weights)
    return _Trial(span, elapsed, proof, true, last, np.array(sizes), (of_model.in_time, of_persistence.in_time))


def _errors_in_time(axes: Axes, layout: Layout, trial: _Trial, data_name: str) -> None:
    """Plot the relative error of one forecast against time, beside that of persistence."""
    for errors, label, colour in zip(trial.errors, FORECASTERS, _COLOURS, strict=False):
        axes.semilogy(trial.elapsed[1:], np.clip(errors[1:], 1e-17, 1e6), label=label, color=colour)
    axes.set(title=f"One forecast of {data_name}", xlabel=_since_the_start(layout))
    axes.set_ylabel("relative error")


def _root_mean_square(layout: Layout, state: np.ndarray) -> float:
    """The root mean square of the first field of `state`, over the points that have a value."""
    parts = len(layout.named_fields[0].parts)
    values = state[: parts * layout.grid.space.size]
    values = values[~np.isnan(values)]
    return norm(values) * np.sqrt(parts / len(values))


def _since_the_start(layout: Layout) -> str:
    return f"{layout.clock.unit.strip() or 'time'} since the start"


def _bound(axes: Axes, layout: Layout, elapsed: np.ndarray, sizes: np.ndarray, proven: Bound) -> None:
    """Plot the size of the forecast's first field, and its proven bound. A bound that is too wide runs off the top."""
    bound = proven.by_field[layout.named_fields[0].name]
    axes.plot(elapsed, np.minimum(sizes, _LARGEST_DRAWN), label="forecast", color=style.PALETTE[1])
    if not np.isfinite(bound).any():
        title = "No bound is proven"
    else:
        title = "Bound: too wide to be of use" if proven.caveat else "Proven bound"
        top = _ROOM_FOR_A_BOUND * max(bound[0], np.nanmax(sizes))
        axes.plot(elapsed, np.minimum(bound, 2 * top), "--", label="bound", color="0.15")
        limits = (0, top) if bound.max() > top else axes.get_ylim()
        axes.set_ylim(*limits)
    axes.set(title=title, xlabel=_since_the_start(layout), ylabel=style.literal(f"rms of {_with_units(layout, 0)}"))


def _by_lead(axes: Axes, layout: Layout, by_lead: Skill) -> None:
    """Plot each forecaster's error in the first field against the number of snapshots ahead."""
    leads = 1 + np.arange(len(by_lead.starts))
    largest = np.nanmax(by_lead.errors[1:, :, 0], initial=0) or 1.0
    for errors, label, colour in zip(by_lead.errors[:, :, 0], FORECASTERS, _COLOURS, strict=True):
        shown = np.clip(errors, 1e-17 * largest, 1e6 * largest)
        axes.semilogy(leads, shown, marker="o" if len(leads) < 20 else "", markersize=2, label=label, color=colour)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"Error by lead, over up to {by_lead.starts.max()} starts", xlabel="snapshots ahead")
    axes.set_ylabel(style.literal(f"rms error of {_with_units(layout, 0)}"))


def _with_units(layout: Layout, part: int, of_part: bool = False) -> str:
    """The name and units of the field that this part belongs to. With `of_part`, the name is that of the part."""
    named = next(named for named in layout.named_fields if layout.parts[part] in named.parts)
    units = f" ({named.attrs['units']})" if named.attrs.get("units") else ""
    return (layout.parts[part] if of_part else named.name) + units


def _plane(layout: Layout) -> list[int]:
    """The last two axes that have several points, if there are two."""
    space = layout.grid.space
    long = [axis for axis, length in enumerate(space.shape) if length > 1]
    return long[-2:] if len(long) > 1 else []


def _positions(layout: Layout, dim: str, length: int) -> np.ndarray:
    """Where to draw the points along `dim`: at its coordinates if those are numbers, or else at 0, 1, 2 and so on."""
    coord = layout.axes().get(dim)
    return unwrapped(dim, coord.values) if coord and coord.values.dtype.kind in "iuf" else np.arange(length)


def _maps(figure: SubFigure, model: Learned, true: np.ndarray, forecast: np.ndarray, reach: np.ndarray | None) -> None:
    """Map the last snapshot, its forecast, and the band's `reach` if there is one.

    They show the first field, in the plane through its largest magnitude.
    """
    layout, space = model.layout, model.layout.grid.space
    true, forecast = (values[: space.size].reshape(space.shape).astype(float) for values in (true, forecast))
    through = np.unravel_index(np.nan_to_num(np.abs(true)).argmax(), space.shape)
    plane = _plane(layout)
    cut = tuple(slice(None) if axis in plane else at for axis, at in enumerate(through))
    y, x = (_positions(layout, space.dims[axis], space.shape[axis]) for axis in plane)
    low, high = np.nanmin(true[cut]), np.nanmax(true[cut])
    panels = figure.subplots(1, 2 if reach is None else 3, sharex=True, sharey=True)
    for axes, values, title in zip(panels, (true, forecast), ("Last snapshot", "Its forecast"), strict=False):
        mesh = axes.pcolormesh(x, y, np.clip(values[cut], low, high), vmin=low, vmax=high, rasterized=True)
        axes.set(title=title, xlabel=style.literal(space.dims[plane[1]]))
    panels[0].set_ylabel(style.literal(space.dims[plane[0]]))
    figure.colorbar(mesh, ax=panels[:2], label=style.literal(_with_units(layout, 0, of_part=True)))
    if reach is not None:
        shown = np.where(np.isnan(true), np.nan, np.minimum(reach[: space.size], _LARGEST_DRAWN).reshape(space.shape))
        top = _ROOM_FOR_A_BAND * np.nanmax(shown[cut])
        mesh = panels[2].pcolormesh(x, y, shown[cut], vmin=0, vmax=top, cmap="Oranges", rasterized=True)
        figure.colorbar(mesh, ax=panels[2])
        panels[2].set(title=f"{_BAND}, ±", xlabel=style.literal(space.dims[plane[1]]))


def _stencils(axes: Axes, weights: Weights) -> None:
    """Plot each term's coefficients against their offset: the median over the points, and the range of most of them."""
    places = np.arange(len(weights.offsets))
    for k, (symbol, rows) in enumerate(weights.by_term.items()):
        low, middle, high = np.percentile(rows, [5, 50, 95], axis=0)
        axes.errorbar(places + 0.15 * k, middle, [middle - low, high - middle], fmt="o", markersize=3, label=symbol)
    every = len(places) // 14 + 1
    axes.set_xticks(places[::every], weights.offsets[::every])
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.set_title("Stencils: median, and 5% to 95% of points")
    axes.set(xlabel=style.literal(weights.across), ylabel="coefficient")


def _spectrum(axes: Axes, rates: np.ndarray, title: str) -> None:
    """Plot the growth rates in the complex plane, with its stable half shaded."""
    rates = rates[:: len(rates) // _MOST_RATES + 1]
    parts = np.array([rates.real, rates.imag])
    parts[np.abs(parts) < 1e-10 * np.abs(rates).max()] = 0  # an axis would magnify rounding
    axes.plot(*parts, ".", markersize=3, color="0.15")
    axes.set_title(title)
    style.stable_half_plane(axes)


def _state(
    axes: Axes, model: Learned, start: np.ndarray, true: np.ndarray, forecast: np.ndarray, reach: np.ndarray | None
) -> None:
    """Plot the first field along a line of points: the start, the last snapshot, its forecast, and any band."""
    layout, space = model.layout, model.layout.grid.space
    across = space.dims[int(np.argmax(space.shape))]
    order = np.arange(space.size)
    x = _positions(layout, across, space.size)
    if space.positions is not None:  # scattered points lie along no line
        across = "points, in order of the data's value"
        x = np.arange(space.size)
        order = np.argsort(true[: space.size])
    looks = [("start", "0.75", 0.8), ("data", "0.45", 2.4), ("forecast", style.PALETTE[1], 1.0)]
    for values, (label, colour, width) in zip((start, true, forecast), looks, strict=True):
        shown = np.clip(values[order].astype(float), -_LARGEST_DRAWN, _LARGEST_DRAWN)
        axes.plot(x, shown, label=label, color=colour, linewidth=width)
    if reach is not None:
        sides = sides_of(forecast, reach)[:, order]
        if not (np.abs(sides) > _LARGEST_DRAWN).any():
            axes.fill_between(x, *sides, label=_BAND, color=style.PALETTE[1], alpha=0.25, linewidth=0)
    axes.set(
        title="Last snapshot", xlabel=style.literal(across), ylabel=style.literal(_with_units(layout, 0, of_part=True))
    )
