"""A user's fit from end to end: choose the settings that were left open, and then fit all the data."""

from dataclasses import replace
from typing import NamedTuple

from sldo.data.coordinates import uneven_axes
from sldo.data.derivatives import derivative_sizes
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError, warn
from sldo.fitting import noise
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.fitted import Fitted
from sldo.operators.equation import HIGHEST_ORDER
from sldo.search.options import FitOptions, starting_settings
from sldo.search.trials import Choice, choose_settings
from sldo.system.memory import require_memory

_BYTES_A_POINT, _BYTES_A_COEFFICIENT = 60, 28  # measured: the neighbour table, the solution and its copies


class Outcome(NamedTuple):
    model: Fitted
    chosen: list[str]  # the names of the settings that were chosen from the data
    choice: Choice | None


def choose_and_fit(snapshots: Snapshots, options: FitOptions, always_score: bool = False) -> Outcome:
    """With `always_score`, a trial fit measures the held-out error even if there is nothing to choose."""
    settings, free = starting_settings(snapshots, options)
    size = snapshots.layout.grid.size * (_BYTES_A_POINT + _BYTES_A_COEFFICIENT * settings.width)
    require_memory(size, "A model of this size", "Use a smaller stencil or a coarser grid.")
    if "window" in free and not noise.noticeable(snapshots):
        free.remove("window")
    choice = choose_settings(snapshots, settings, free) if free or always_score else None
    model = fit_coefficients(snapshots, choice.settings if choice else settings)
    if not model.equations.any():
        raise SldoError("Every equation touches a gap in the data. Fill the gaps, or use a smaller stencil or window.")
    if model.failed.any():
        warn(f"The solver did not converge at {model.failed.sum()} points (`model.failed`). Check the certificate.")
    if model.settings.shared and (uneven := uneven_axes(snapshots.layout)):
        warn(f"The spacing of {uneven[0]} is uneven, so one stencil cannot suit every point. Consider not sharing it.")
    sizes = derivative_sizes(snapshots, model.settings.centres, HIGHEST_ORDER)
    return Outcome(replace(model, held_out=choice.score if choice else None, derivative_sizes=sizes), free, choice)
