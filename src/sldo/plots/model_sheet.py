"""The diagnostic sheet of `sldo fit --plot` and `Model.plot`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sldo.data.snapshots import Snapshots
from sldo.fitting.fitted import Fitted
from sldo.operators.operator import Operator
from sldo.operators.spectrum import spectrum
from sldo.plots import style
from sldo.search.metrics import compare
from sldo.search.scoring import forecast_span, persistence


def draw(model: Fitted, snapshots: Snapshots, span: slice, data_name: str, paths: Sequence[Path] = ()) -> Figure:
    """Stencils, spectrum, and the forecast over `span` against the data."""
    elapsed, forecast = forecast_span(model.operator, snapshots, span)
    true, last = snapshots.values[span], np.empty(model.layout.grid.size)

    def keeping_last() -> Iterator[np.ndarray]:
        for last[:] in forecast:
            yield last

    errors = compare(keeping_last(), true, model.layout.error_weights)
    kept = compare(persistence(model.operator, true), true, model.layout.error_weights)
    with style.saved_figure(paths, height=5.6, legend=False) as figure:
        panels = figure.subplots(2, 2).ravel()
        _stencils(panels[0], model.operator)
        _spectrum(panels[1], model.operator)
        _state(panels[2], model, true[0], true[-1], last)
        for series, label, colour in ((errors, "model", style.PALETTE[0]), (kept, "persistence", "0.5")):
            panels[3].semilogy(elapsed[1:], np.clip(series.in_time[1:], 1e-17, 1e6), label=label, color=colour)
        panels[3].set(title=f"Error on {data_name}", xlabel=f"time since the start{model.layout.clock.unit}")
        panels[3].set_ylabel("relative error")
        for axes in panels:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=5, columnspacing=1, handlelength=1.4)
    return figure


def _stencils(axes: Axes, operator: Operator) -> None:
    grid, stencils = operator.grid, operator.stencils
    order = np.lexsort(stencils.offsets.T[::-1])
    for k, kind in enumerate(stencils.kinds):
        rows = operator.rows(kind)[grid.learned()][:, order]
        low, middle, high = np.percentile(rows, [5, 50, 95], axis=0)
        at = np.arange(len(order)) + 0.15 * k
        axes.errorbar(at, middle, [middle - low, high - middle], fmt="o", markersize=3, label=kind.symbol)
    every = len(order) // 14 + 1
    axes.set_xticks(range(0, len(order), every), [",".join(map(str, o)) for o in stencils.offsets[order][::every]])
    axes.axhline(0, color="0.6", linewidth=0.5)
    across = "rank by distance" if grid.positions is not None else f"offset in {', '.join(grid.dims)}"
    axes.set(title="Stencils: median, and 5% to 95% of points", xlabel=style.literal(across), ylabel="coefficient")


def _spectrum(axes: Axes, operator: Operator) -> None:
    found = spectrum(operator)
    axes.plot(found.eigenvalues.real, found.eigenvalues.imag, ".", markersize=3, color="0.15")
    which = "Spectrum" if found.complete else f"Rightmost eigenvalues{'' if found.converged else ' (not converged)'}"
    axes.set_title(f"{which} of {'−A' if operator.stencils.is_linear else 'minus the Jacobian'}")
    style.stable_half_plane(axes)


def _state(axes: Axes, model: Fitted, start: np.ndarray, true: np.ndarray, forecast: np.ndarray) -> None:
    """On a grid of several dimensions, the line along the last one through the data's largest magnitude."""
    layout = model.layout
    shape, dim = layout.grid.shape, layout.grid.dims[-1]
    line = np.unravel_index(np.nan_to_num(np.abs(true)).argmax(), shape)[:-1]
    coord = layout.axes().get(dim)
    x = coord.values if coord and coord.values.dtype.kind in "iuf" else np.arange(shape[-1])
    order = np.arange(len(x)) if layout.grid.positions is None else np.argsort(true.reshape(shape)[line])
    x = x if layout.grid.positions is None else np.arange(len(x))
    looks = [("start", "0.75", 0.8), ("data", "0.45", 2.4), ("forecast", style.PALETTE[1], 1.0)]
    for values, (label, colour, width) in zip((start, true, forecast), looks, strict=True):
        shown = np.clip(values.reshape(shape)[line][order].astype(float), -1e300, 1e300)
        axes.plot(x, shown, label=label, color=colour, linewidth=width)
    at = "".join(f", {name}[{i}]" for name, i in zip(layout.grid.dims, line, strict=False))
    name = layout.parts[line[0] if layout.fields else 0]
    units = f" ({layout.attrs['units']})" if "units" in layout.attrs else ""
    across = dim if layout.grid.positions is None else "points, in order of the data's value"
    axes.set(
        title=style.literal(f"Last snapshot{at}"),
        xlabel=style.literal(across),
        ylabel=style.literal(name + units),
    )
