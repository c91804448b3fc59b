"""`sldo.fit`: from a user's arguments to settings, and on to a model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sldo.errors import SldoError, warn
from sldo.grid import Grid
from sldo.intake import Boundary, per_dimension, take_in, unwrapped
from sldo.learning import Snapshots, learn
from sldo.model import Model
from sldo.noise import estimate
from sldo.resources import require_memory
from sldo.selection import Choice, choose, noise_level
from sldo.settings import PAPER_METHODS, Settings, require_count
from sldo.stencils import Term

AUTO = "auto"


class Fit(NamedTuple):
    model: Model
    chosen: list[str]  # the names of the settings that were chosen from the data
    choice: Choice | None


def fit(
    u: Any,
    stencil: Any = None,
    *,
    quadratic: Any = None,
    method: str = "bounded",
    boundary: Boundary = "open",
    shared: bool | str = False,
    pairing: str | None = None,
    substeps: int | None = None,
    steady: bool = False,
    amplitude: float | None = None,
    window: int | str | None = None,
    noise: float | None = None,
    beta: Any = None,
) -> Model:
    """Learn du/dt + A u + u ∘ (N u) = 0 from snapshots.

    What is left out, or given as "auto", is chosen by the error of a forecast of the last fifth of each run. The model
    is then fitted to all the data.

    Args:
        u: an `xarray.DataArray` with a time dimension, or a list of them, one a run.
        stencil: the size of A's stencil: one odd number, one for each space dimension, or "auto". By default 3. For
            scattered points, the number of nearest points.
        quadratic: the size of N's stencil. By default there is no N.
        method: "bounded" or "energy" (ours), "auto" for the better of those, or "ldo" or "sldo" (the paper's).
        boundary: "open", "periodic" or "fixed": one, one for each space dimension, or a dict by dimension.
        shared: one stencil for all points that have the same neighbours; or "auto".
        pairing: "forward", "centred" or "backward".
        substeps: steps from one snapshot to the next, for centred pairing.
        steady: make every row sum to zero, so that a forecast stays between the extremes of its start.
        amplitude: U, up to which a quadratic model is certified. By default the data's largest magnitude.
        window: integrate each equation over this many steps, against noise; or "auto". By default "auto" if no
            pairing is given, and 1 if one is.
        noise: the standard deviation of the noise whose bias is removed. By default estimated if the window is over 1.
        beta: the ridge penalty of "ldo": one, or (linear, quadratic). By default 1e-3.
    """
    options = {"quadratic": quadratic, "method": method, "shared": shared, "pairing": pairing, "substeps": substeps}
    options |= {"steady": steady, "amplitude": amplitude, "window": window, "noise": noise, "beta": beta}
    return fit_snapshots(take_in(u, boundary)[0], stencil=stencil, **options).model


def fit_snapshots(snapshots: Snapshots, always_score: bool = False, **options: Any) -> Fit:
    """`options` are those of `fit`, and None is the same as leaving one out."""
    settings, free = _settings(snapshots, {name: value for name, value in options.items() if value is not None})
    grid = snapshots.layout.grid
    width = sum(sum(term.sizes) for term in settings.terms)
    require_memory(grid.size * (60 + 28 * width), "A model of this size", "Use a smaller stencil or a coarser grid.")
    if "window" in free and not noise_level(snapshots):
        free.remove("window")
    choice = choose(snapshots, settings, free) if free or always_score else None
    model = learn(snapshots, choice.settings if choice else settings)
    if not model.equations.any():
        raise SldoError("Every equation touches a gap in the data. Fill the gaps, or use a smaller stencil or window.")
    if model.failed.any():
        warn(f"The solver did not converge at {model.failed.sum()} points (`model.failed`). Check the certificate.")
    if model.settings.shared and (uneven := _uneven_axes(snapshots)):
        warn(f"The spacing of {uneven[0]} is uneven, so one stencil cannot suit every point. Consider not sharing it.")
    return Fit(model, free, choice)


def _settings(snapshots: Snapshots, options: dict[str, Any]) -> tuple[Settings, list[str]]:
    """The settings to start from, and the names of those to choose."""
    grid = snapshots.layout.grid
    free = [name for name, value in options.items() if isinstance(value, str) and value == AUTO]
    given = {name: value for name, value in options.items() if name not in free}
    if unknown := set(free) - {"stencil", "shared", "method", "window", "pairing", "substeps"}:
        raise SldoError(f"{unknown.pop()} cannot be chosen automatically. Give it a value, or leave it out.")
    for name in ("shared", "steady"):
        if not isinstance(given.get(name, False), bool | np.bool_):
            raise SldoError(f"{name} is {given[name]!r}. Give True or False.")
    method = given.get("method", "bounded")
    if "pairing" not in given:
        free += ["window"] * ("window" not in given and "noise" not in given and method not in PAPER_METHODS)
        if method == "energy" or given.get("substeps", 1) != 1:
            given["pairing"] = "centred"
        else:
            free.append("pairing")
    if "substeps" not in given and method != "energy" and given.get("pairing", "centred") == "centred":
        free.append("substeps")

    terms = [Term("linear", _sizes("stencil", given.pop("stencil"), grid) if "stencil" in given else grid.fitting(3))]
    if "quadratic" in given:
        terms.append(Term("quadratic", _sizes("quadratic", given.pop("quadratic"), grid), quadratic=True))
        given["equilibrium"] = float(np.nanmean(snapshots.values[-1:], dtype=float)) if _has_last(snapshots) else 0.0
    given |= {name: int(given[name]) for name in ("substeps", "window") if isinstance(given.get(name), np.integer)}
    if "beta" in given:
        given["beta"] = tuple(np.atleast_1d(given["beta"]).tolist())
    settings = Settings(tuple(terms), **given)
    if settings.window > 1 and "noise" not in given:
        settings = replace(settings, noise=estimate(snapshots.values, snapshots.runs()))
    if settings.amplitude is not None and settings.amplitude < snapshots.amplitude:
        raise SldoError(f"The amplitude {settings.amplitude:g} is below the data's, {snapshots.amplitude:g}. Raise it.")
    if settings.shared and grid.positions is not None:
        raise SldoError("Scattered points have no common stencil to share. Drop `shared`.")
    return settings, list(dict.fromkeys(free))


def _has_last(snapshots: Snapshots) -> bool:
    return not np.isnan(snapshots.values[-1]).all()


def _sizes(name: str, given: Any, grid: Grid) -> tuple[int, ...]:
    sizes = per_dimension(name, given, grid.dims, default=1)
    for size in sizes:
        require_count(name, size)
    if np.isscalar(given):  # one size for all passes over a dimension of length 1, such as a single level
        sizes = tuple(size if length > 1 else 1 for size, length in zip(sizes, grid.shape, strict=True))
    sizes = tuple(map(int, sizes))
    grid.cross(sizes)
    return sizes


def _uneven_axes(snapshots: Snapshots) -> list[str]:
    axes = {dim: axis.values for dim, axis in snapshots.layout.axes().items() if axis.values.dtype.kind in "iuf"}
    spacings = {dim: np.abs(np.diff(unwrapped(dim, values))) for dim, values in axes.items() if len(values) > 2}
    return [dim for dim, spacing in spacings.items() if np.ptp(spacing) > 0.02 * spacing.mean()]
