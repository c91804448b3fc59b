"""The report of `sldo fit`: what was read, how well the model does, and what to try if it does badly."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sldo.fitting import Fit
from sldo.intake import largest
from sldo.learning import Snapshots
from sldo.model import Model
from sldo.seam import looks_periodic
from sldo.selection import Score, noise_level
from sldo.settings import PAPER_METHODS, provenance

_GROWTH = 1.1
_NO_SKILL = 0.9  # of the error of persistence: the best of several trials gains this much by luck


def report(fit: Fit, training: Snapshots, held_out: Score | None, held_out_on: str) -> Iterator[str]:
    model, settings, layout = fit.model, fit.model.settings, training.layout
    grid = layout.grid
    space = " × ".join(f"{dim} {n} ({kind})" for dim, n, kind in zip(grid.dims, grid.shape, grid.boundary, strict=True))
    uneven = ", unevenly" if np.nanmax(training.steps) > 1.001 * np.nanmin(training.steps) else ""
    yield f"Data      {layout.name}: {len(training.values)} snapshots {model.dt:.6g}{layout.clock.unit} apart{uneven}"
    yield f"Grid      {space}{', scattered' if grid.positions is not None else ''}"

    parts = [f"{settings.method} ({provenance(settings.method)})"]
    parts += [f"{term.name} stencil {' × '.join(map(str, term.sizes))}" for term in model.stencils.terms]
    parts += ["shared"] * settings.shared + ["steady"] * settings.steady + [f"{settings.pairing} pairing"]
    parts += [f"{settings.substeps} sub-steps"] * (settings.substeps > 1)
    parts += [f"window {settings.window}"] * (settings.window > 1)
    parts += [f"noise {settings.noise:.2g}"] * (settings.noise > 0)
    yield f"Model     {', '.join(parts)}"
    if fit.chosen and fit.choice and fit.choice.trials:
        yield f"Chosen    {', '.join(fit.chosen)}, from {fit.choice.trials} trial fits"

    learned = grid.learned()
    yield f"Residual  {relative_residual(model, training):.2g} of the rate of change"
    possible = model.equations.max() if settings.window > 1 else (~np.isnan(training.steps)).sum()
    if dropped := int(possible * learned.sum() - model.equations.sum()):
        yield f"Dropped   {dropped} equations that touch a gap"
    if model.undetermined.any():
        first = ", ".join(f"{dim}[{i}]" for dim, i in grid.locate(int(model.undetermined.argmax())).items())
        yield f"Open      the data leave {model.undetermined.sum()} stencils undetermined, the first at {first}"
    if held_out is None:
        yield "Held out  nothing: the data are too short"
    else:
        edges = "; fixed edges follow the data" if grid.held().any() else ""
        yield f"Held out  error {held_out.model:.2g}, persistence {held_out.persistence:.2g} ({held_out_on}{edges})"
    yield str(model.certificate())


@np.errstate(over="ignore", invalid="ignore")  # in extreme units the squares overflow, and the answer is nan
def relative_residual(model: Model, snapshots: Snapshots) -> float:
    """The regression's root-mean-square residual over the root-mean-square rate of change."""
    learned, squares, count = model.layout.grid.learned(), 0.0, 0
    for k in np.flatnonzero(~np.isnan(snapshots.steps)):
        rate = (snapshots.values[k + 1] * 1.0 - snapshots.values[k])[learned].astype(float) / snapshots.steps[k]
        squares, count = squares + np.nansum(rate**2), count + int((~np.isnan(rate)).sum())
    return float(np.sqrt(model.residuals.sum() / model.equations.sum() / (squares / count))) if squares else 0.0


def concerns(model: Model, training: Snapshots, held_out: Score | None) -> Iterator[str]:
    settings, grid = model.settings, training.layout.grid
    if held_out is not None and held_out.model >= _NO_SKILL * held_out.persistence > 0:
        noisy = settings.window == 1 and settings.method not in PAPER_METHODS and noise_level(training)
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


def _growth(model: Model, snapshots: Snapshots) -> float:
    """The most that the guaranteed norm rises above its earlier low, beyond what fixed edges and noise explain."""
    held, worst = model.layout.grid.held(), 1.0
    for run in snapshots.runs():
        values = (row for row in snapshots.values[run] if not np.isnan(row).all())
        if model.settings.method == "energy":
            sizes = [(np.sqrt(np.nanmean(np.square(row, dtype=float))), row[held]) for row in values]
        else:
            sizes = [(largest(row), row[held]) for row in values]
        allowed = np.inf
        for size, edges in sizes:
            allowed = max(allowed, np.nanmax(np.abs(edges * 1.0), initial=0))
            worst = max(worst, size / max(allowed + 4 * model.settings.noise, 0.01 * snapshots.amplitude, 1e-300))
            allowed = min(allowed, size)
    return worst
