"""What to try if a model does badly, or if the data do not suit its settings."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sldo.data.periodicity import looks_periodic
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.fitting import noise
from sldo.fitting.fitted import Fitted
from sldo.fitting.methods import PAPER_METHODS
from sldo.search.scoring import Score

_GROWTH = 1.1  # less may be the sampling of a peak that moves between the points
_NO_SKILL = 0.9  # of the error of persistence: the best of several trials gains this much by luck


def concerns(model: Fitted, training: Snapshots, held_out: Score | None) -> Iterator[str]:
    settings, grid = model.settings, training.layout.grid
    if held_out is not None and held_out.model >= _NO_SKILL * held_out.persistence > 0:
        noisy = settings.window == 1 and settings.method not in PAPER_METHODS and noise.noticeable(training)
        yield (
            "The model is little or no better than persistence. Try --auto, --method auto or a --quadratic term"
            f"{', and --window auto, as the data look noisy' if noisy else ''}. "
            "If none helps, no local equation in this one field describes the data."
        )
    if settings.method != "ldo" and (growth := _growth(model, training)) > _GROWTH:
        norm = "2-norm" if settings.method == "energy" else "largest magnitude"
        yield (
            f"The data's {norm} grows {growth:.3g}-fold, which the constraint forbids. If the growth enters at the "
            "edges, use --boundary fixed. Otherwise take out the trend or the source, or use --method ldo, which "
            "guarantees nothing."
        )
    cube = xr.DataArray(training.values.reshape(-1, *grid.shape), dims=(training.layout.time_dim, *grid.dims))
    for dim, kind in zip(grid.dims, grid.boundary, strict=True):
        if kind != "periodic" and grid.positions is None and looks_periodic(cube, dim):
            flags = ",".join("periodic" if d == dim else b for d, b in zip(grid.dims, grid.boundary, strict=True))
            yield f"The data look periodic along {dim}. If they are, use --boundary {flags}."


def _growth(model: Fitted, snapshots: Snapshots) -> float:
    """The most that the guaranteed norm rises above its earlier low, beyond what fixed edges and noise explain."""
    held, worst = model.layout.grid.held(), 1.0
    for run in snapshots.runs():
        values = (row for row in snapshots.values[run] if not np.isnan(row).all())
        if model.settings.method == "energy":
            sizes = [(np.sqrt(np.nanmean(np.square(row, dtype=float))), row[held]) for row in values]
        else:
            sizes = [(largest_magnitude(row), row[held]) for row in values]
        allowed = np.inf
        for size, edges in sizes:
            allowed = max(allowed, np.nanmax(np.abs(edges * 1.0), initial=0))
            worst = max(worst, size / max(allowed + 4 * model.settings.noise, 0.01 * snapshots.amplitude, 1e-300))
            allowed = min(allowed, size)
    return worst
