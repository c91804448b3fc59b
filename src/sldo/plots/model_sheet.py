"""The diagnostic sheet of `sldo fit --plot` and `Model.plot`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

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
from sldo.errors import SldoError
from sldo.plots import equation_panels, style
from sldo.search.bands.band import USUAL_LEVEL, sides_of
from sldo.search.bands.coverage import band_over
from sldo.search.bounding import Bound, bound_of
from sldo.search.judging.metrics import compare
from sldo.search.judging.scoring import given_over, persistence, with_history
from sldo.search.judging.skill import FORECASTERS, Skill, short_forecasts, skill

_COLOURS = (style.PALETTE[0], "0.5", style.PALETTE[2])  # of the forecasters
_BAND = f"{USUAL_LEVEL:.0%} band"
_ROOM_FOR_A_BAND = 1.3  # times its widest, on the scale of colours
_LARGEST_DRAWN = 1e300  # the range of an axis would overflow
_MOST_RATES = 8000  # more would only cover one another
_ROOM_FOR_A_BOUND = 10  # times the size of the forecast


def draw(model: Learned, snapshots: Snapshots, span: slice, data_name: str, paths: Sequence[Path] = ()) -> Figure:
    """Stencils, spectrum, the forecast over `span` with its bound, and the errors of shorter forecasts within it."""
    dynamics = model.dynamics
    if not (usable := with_history(dynamics, snapshots, [span])):
        raise SldoError("An equation of second order needs three snapshots to draw a forecast. Give more.")
    start, elapsed, given = given_over(dynamics, snapshots, span := usable[0])
    proof = dynamics.proof(start, elapsed, given)
    forecast = proof.frames("scoring")
    true, last, sizes = snapshots.values[span], np.empty(model.layout.grid.size), []

    def keeping_last() -> Iterator[np.ndarray]:
        for last[:] in forecast:
            sizes.append(_root_mean_square(model.layout, last))
            yield last

    errors = compare(keeping_last(), true, model.layout.error_weights)
    kept = compare(persistence(dynamics, model.layout.grid.held(), true), true, model.layout.error_weights)
    usual = model.climatology or climatology(snapshots)
    by_lead = skill(dynamics, usual, snapshots, short_forecasts(snapshots, [span]))
    reach = None
    if model.scatter:
        *_, (_, reach) = band_over(model, snapshots, span, USUAL_LEVEL)
    weights = model.drawn_weights()
    profiles = [] if weights else equation_panels.profiles_of(model)
    with style.saved_figure(paths, height=8.2 + 2.2 * bool(profiles), legend=False) as figure:
        rows = figure.add_gridspec(3 + bool(profiles), 1)
        top, *more, middle, bottom = (figure.add_subfigure(rows[k]) for k in range(rows.nrows))
        left_axes, right_axes = top.subplots(1, 2)
        if weights:
            _stencils(left_axes, weights)
        else:
            equation_panels.terms(left_axes, model)
        _spectrum(right_axes, *model.growth_rates())
        for number, profile in enumerate(profiles, 1):
            equation_panels.profile(more[0].add_subplot(1, len(profiles), number), *profile)
        columns = middle.add_gridspec(1, 2, width_ratios=(3, 1) if _plane(model.layout) else (1, 1))
        left, right = (middle.add_subfigure(columns[k]) for k in range(2))
        if _plane(model.layout):
            _maps(left, model, true[-1], last, reach)
        else:
            _state(left.subplots(), model, true[0], true[-1], last, reach)
        _bound(right.subplots(), model.layout, elapsed, np.array(sizes), bound_of(proof, model.layout, elapsed))
        in_time, leads = bottom.subplots(1, 2)
        for series, label, colour in zip((errors, kept), FORECASTERS, _COLOURS, strict=False):
            in_time.semilogy(elapsed[1:], np.clip(series.in_time[1:], 1e-17, 1e6), label=label, color=colour)
        in_time.set(title=f"One forecast of {data_name}", xlabel=_since_the_start(model.layout))
        in_time.set_ylabel("relative error")
        _by_lead(leads, model.layout, by_lead)
        for axes in figure.axes:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=5, columnspacing=1, handlelength=1.4)
    return figure


def _root_mean_square(layout: Layout, state: np.ndarray) -> float:
    """Of the first field."""
    parts = len(layout.named_fields[0].parts)
    values = state[: parts * layout.grid.space.size]
    values = values[~np.isnan(values)]
    return norm(values) * np.sqrt(parts / len(values))


def _since_the_start(layout: Layout) -> str:
    return f"{layout.clock.unit.strip() or 'time'} since the start"


def _bound(axes: Axes, layout: Layout, elapsed: np.ndarray, sizes: np.ndarray, found: Bound) -> None:
    """Of the first field. A bound that is too wide runs off the top."""
    bound = found.by_field[layout.named_fields[0].name]
    axes.plot(elapsed, np.minimum(sizes, _LARGEST_DRAWN), label="forecast", color=style.PALETTE[1])
    if not np.isfinite(bound).any():
        title = "No bound is proven"
    else:
        title = "Bound: too wide to be of use" if found.caveat else "Proven bound"
        top = _ROOM_FOR_A_BOUND * max(bound[0], np.nanmax(sizes))
        axes.plot(elapsed, np.minimum(bound, 2 * top), "--", label="bound", color="0.15")
        axes.set_ylim(*((0, top) if bound.max() > top else axes.get_ylim()))
    axes.set(title=title, xlabel=_since_the_start(layout), ylabel=style.literal(f"rms of {_with_units(layout, 0)}"))


def _by_lead(axes: Axes, layout: Layout, found: Skill) -> None:
    """Of the first field."""
    leads, largest = 1 + np.arange(len(found.starts)), np.nanmax(found.errors[1:, :, 0], initial=0) or 1.0
    for errors, label, colour in zip(found.errors[:, :, 0], FORECASTERS, _COLOURS, strict=True):
        shown = np.clip(errors, 1e-17 * largest, 1e6 * largest)
        axes.semilogy(leads, shown, marker="o" if len(leads) < 20 else "", markersize=2, label=label, color=colour)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"Error by lead, over up to {found.starts.max()} starts", xlabel="snapshots ahead")
    axes.set_ylabel(style.literal(f"rms error of {_with_units(layout, 0)}"))


def _with_units(layout: Layout, part: int, of_part: bool = False) -> str:
    named = next(named for named in layout.named_fields if layout.parts[part] in named.parts)
    units = f" ({named.attrs['units']})" if named.attrs.get("units") else ""
    return (layout.parts[part] if of_part else named.name) + units


def _plane(layout: Layout) -> list[int]:
    """The last two axes that have several points, if there are two."""
    space = layout.grid.space
    long = [axis for axis, length in enumerate(space.shape) if length > 1]
    return long[-2:] if len(long) > 1 else []


def _positions(layout: Layout, dim: str, length: int) -> np.ndarray:
    coord = layout.axes().get(dim)
    return unwrapped(dim, coord.values) if coord and coord.values.dtype.kind in "iuf" else np.arange(length)


def _maps(figure: SubFigure, model: Learned, true: np.ndarray, forecast: np.ndarray, reach: np.ndarray | None) -> None:
    """The first field, in the plane through its largest magnitude."""
    layout, space = model.layout, model.layout.grid.space
    true, forecast = (values[: space.size].reshape(space.shape).astype(float) for values in (true, forecast))
    through, plane = np.unravel_index(np.nan_to_num(np.abs(true)).argmax(), space.shape), _plane(layout)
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
    rates = rates[:: len(rates) // _MOST_RATES + 1]
    parts = np.array([rates.real, rates.imag])
    parts[np.abs(parts) < 1e-10 * np.abs(rates).max()] = 0  # an axis would magnify rounding
    axes.plot(*parts, ".", markersize=3, color="0.15")
    axes.set_title(title)
    style.stable_half_plane(axes)


def _state(
    axes: Axes, model: Learned, start: np.ndarray, true: np.ndarray, forecast: np.ndarray, reach: np.ndarray | None
) -> None:
    """The first field, along a line of points."""
    layout, space = model.layout, model.layout.grid.space
    across, order = space.dims[int(np.argmax(space.shape))], np.arange(space.size)
    x = _positions(layout, across, space.size)
    if space.positions is not None:
        across, x, order = "points, in order of the data's value", order, np.argsort(true[: space.size])
    looks = [("start", "0.75", 0.8), ("data", "0.45", 2.4), ("forecast", style.PALETTE[1], 1.0)]
    for values, (label, colour, width) in zip((start, true, forecast), looks, strict=True):
        shown = np.clip(values[order].astype(float), -_LARGEST_DRAWN, _LARGEST_DRAWN)
        axes.plot(x, shown, label=label, color=colour, linewidth=width)
    if reach is not None and not (np.abs(sides := sides_of(forecast, reach)[:, order]) > _LARGEST_DRAWN).any():
        axes.fill_between(x, *sides, label=_BAND, color=style.PALETTE[1], alpha=0.25, linewidth=0)
    axes.set(
        title="Last snapshot", xlabel=style.literal(across), ylabel=style.literal(_with_units(layout, 0, of_part=True))
    )
