"""From what a user asked for to the settings to start from, and the names of those to choose from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sldo.data.forcing import CONSTANT, Cycle, Forcing, cyclic
from sldo.data.grid import Grid
from sldo.data.labelled.outline import per_dimension
from sldo.data.noise import noise_level
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError, require_choice, require_count
from sldo.fitting.methods import METHODS
from sldo.fitting.regression.noise import with_window
from sldo.fitting.settings import INTEGRAL, MOST_SUBSTEPS, Settings
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, StencilTerm, cubic_term, source_term

Auto = Literal["auto"]
Sizes = int | Sequence[int] | Mapping[str, int]

_CHOOSABLE = ("stencil", "shared", "method", "window", "pairing", "substeps")
_CHOSEN_BY_A_GUARDED_FIT = ("window", "pairing", "substeps")
_DEFAULT_SIZE = 3


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `sldo.fit`, as given. None is the same as leaving one out."""

    stencil: Sizes | Auto | None = None
    quadratic: Sizes | None = None
    method: str | None = None
    shared: bool | Auto | None = None
    pairing: str | None = None
    substeps: int | Auto | None = None
    steady: bool | None = None
    amplitude: float | None = None
    window: int | Auto | None = None
    noise: float | None = None
    beta: float | Sequence[float] | None = None
    cubic: bool | None = None
    growth: bool | None = None
    source: bool | None = None
    cycle: Cycle | None = None
    terms: str | Sequence[str] | None = None
    time_order: int | None = None


def starting_settings(snapshots: Snapshots, options: FitOptions) -> tuple[Settings, list[str]]:
    """Check the user's options, and turn them into settings and the names of those that are still to be chosen.

    The settings are those of a stencil model: a linear stencil, and any quadratic, cubic and source terms.
    """
    grid = snapshots.layout.grid
    given, free = _given_and_free(options)
    if "stencil" in given:
        linear = _checked_sizes("stencil", given.pop("stencil"), grid, coupling=True)
    else:
        linear = grid.sizes_up_to(_DEFAULT_SIZE)
    terms = [StencilTerm(LINEAR.name, linear)]
    method = METHODS[given.get("method", Settings.method)]
    forcing = _forcing(snapshots, given.pop("source", False), given.pop("cycle", None))
    if QUADRATIC.name in given:
        quadratic = _checked_sizes(QUADRATIC.name, given.pop(QUADRATIC.name), grid, coupling=False)
        terms.append(StencilTerm(QUADRATIC.name, quadratic, kind=QUADRATIC))
        # Gershgorin's constraint is linearised about an equilibrium: for a lone, unforced field, its last mean.
        last = snapshots.values[-1:]
        if not (grid.coupled or method.implicit or forcing or given.get("cubic") or np.isnan(last).all()):
            given["equilibrium"] = float(np.nanmean(last, dtype=float))
    if given.pop(REACTION.name, False):
        terms.append(cubic_term(grid, method.reaction_degrees))
    if forcing:
        terms.append(source_term(grid, forcing))
        if "amplitude" in given:
            raise SldoError("A model with a source takes its bound from the range of the data. Drop `amplitude`.")
    given |= {name: int(given[name]) for name in ("substeps", "window") if isinstance(given.get(name), np.integer)}
    if "beta" in given:
        given["beta"] = tuple(np.atleast_1d(given["beta"]).tolist())
    if "substeps" in given:
        require_count("substeps", given["substeps"])
    settings = Settings(tuple(terms), coupled=grid.coupled, forcing=forcing, **given)
    if settings.scheme == "guarded":
        settings = _for_guarded(settings, snapshots, options, free)
        free = [name for name in free if name not in _CHOSEN_BY_A_GUARDED_FIT]
    if settings.substeps > MOST_SUBSTEPS:
        raise SldoError(
            f"substeps is {settings.substeps}, and the limit is {MOST_SUBSTEPS}. Give fewer, or leave it out."
        )
    if settings.window > 1 and "noise" not in given:
        settings = replace(settings, noise=noise_level(snapshots))
    if settings.amplitude is not None and not grid.coupled and settings.amplitude < snapshots.amplitude:
        raise SldoError(f"The amplitude {settings.amplitude:g} is below the data's, {snapshots.amplitude:g}. Raise it.")
    if settings.shared and grid.positions is not None:
        raise SldoError("Scattered points have no common stencil to share. Drop `shared`.")
    return settings, free


def _forcing(snapshots: Snapshots, source: bool, cycle: Cycle | None) -> Forcing | None:
    """The functions of time that a stencil model's source term is a combination of; None if it has no source.

    They are a constant, the harmonics of the period `cycle` if there is one, and the data's inputs. `source` asks for
    the constant even without the others.
    """
    if cycle is False:
        cycle = None
    if not (source or snapshots.inputs) and cycle is None:
        return None
    forcing = Forcing() if cycle is None else cyclic(cycle, snapshots.layout, snapshots.dt)
    if snapshots.inputs:
        forcing = replace(forcing, inputs=snapshots.inputs.ranges())
    if clash := set(forcing.input_names) & {CONSTANT, *snapshots.layout.parts}:
        raise SldoError(f"An input is named {clash.pop()}, as another term of the equation is. Rename it.")
    return forcing


def _for_guarded(settings: Settings, snapshots: Snapshots, options: FitOptions, free: list[str]) -> Settings:
    """Fill in the time-stepping settings that the user left out, for an energy model with the scheme "guarded".

    By default each change between snapshots is fitted to the time integral of the right side (the pairing), and the fit
    chooses its own sub-steps, which 0 asks for. The window, the number of steps that one fitted equation spans, follows
    from the noise if it is `free`. So none of them needs a trial fit.
    """
    pairing = INTEGRAL if options.pairing in (None, "auto") else settings.pairing
    substeps = 0 if options.substeps in (None, "auto") else settings.substeps
    settings = replace(settings, pairing=pairing, substeps=substeps)
    return with_window(settings, snapshots) if "window" in free else settings


def _given_and_free(options: FitOptions) -> tuple[dict[str, Any], list[str]]:
    """Split the options into a dict of those with a value, and the names of those to choose from the data.

    The latter are any that are "auto"; and the window, pairing and sub-steps, if they are left out and the rest allow.
    """
    free = [name for name, value in vars(options).items() if isinstance(value, str) and value == "auto"]
    given = {name: value for name, value in vars(options).items() if value is not None and name not in free}
    if unknown := set(free) - set(_CHOOSABLE):
        raise SldoError(f"{unknown.pop()} cannot be chosen automatically. Give it a value, or leave it out.")
    for name in ("shared", "steady", "cubic", "growth", "source"):
        if not isinstance(given.get(name, False), bool | np.bool_):
            raise SldoError(f"{name} is {given[name]!r}. Give True or False.")
    require_choice("method", given.get("method", Settings.method), [*METHODS, "equation", "auto"])
    if "method" in free and given.get("growth"):
        free.remove("method")
        given["method"] = "energy"
    method = METHODS[given.get("method", Settings.method)]
    if "pairing" not in given:
        if "window" in method.options and "window" not in given and "noise" not in given:
            free.append("window")
        if method.implicit or given.get("substeps", 1) != 1:
            given["pairing"] = INTEGRAL if given.get("cubic") else "centred"
        else:
            free.append("pairing")
    if "substeps" not in given and not method.implicit and given.get("pairing", "centred") in ("centred", INTEGRAL):
        free.append("substeps")
    return given, list(dict.fromkeys(free))


def _checked_sizes(name: str, given: Sizes, grid: Grid, coupling: bool) -> tuple[int, ...]:
    """Check the widths given for the stencil `name`, and return one for each axis of the grid.

    With `coupling`, the stencil also reads the other fields.
    """
    space = grid.space
    sizes = per_dimension(name, given, space.dims, default=1)
    for size in sizes:
        require_count(name, size)
    if np.isscalar(given):  # one size for all passes over a dimension of length 1, such as a single level
        sizes = tuple(size if length > 1 else 1 for size, length in zip(sizes, space.shape, strict=True))
    sizes = tuple(map(int, sizes))
    space.cross(sizes)  # raises if the grid cannot have such a stencil
    return grid.across_fields(sizes, coupling)
