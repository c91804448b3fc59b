"""How well the data determine a model: how far from it the fits to two halves of them come out."""

import numpy as np

from sldo.data.derivatives import derivative_sizes
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.equation_text import inner_places, to_neighbours
from sldo.fitting.fitted import Fitted
from sldo.operators.equation import HIGHEST_ORDER, centred_terms, size_on_data
from sldo.search.judging.holdout import patch_for

_LEAST_BLOCK = 4  # steps, beside those of a window
_BLOCKS = 16  # of each run, if they are then still twice as long as that
_PLACES = 500  # enough for a median


def uncertainty(model: Fitted, snapshots: Snapshots) -> float | None:
    """The relative standard error of the equation's terms, from fits to two halves of the data; None if too short.

    If a fit is a weighted mean of those to two halves, the product of its distances from them estimates its variance,
    however unlike the halves are. Terms count by their size on the data. The result is for the median point of the
    worst field. A bias that all fits share does not show.
    """
    sample = patch_for(snapshots, model.settings)
    if not (halves := _alternate_blocks(sample, model.settings.window)):
        return None
    try:
        whole = model if sample is snapshots else fit_coefficients(sample, model.settings)
        fits = [whole, *(fit_coefficients(half, model.settings) for half in halves)]
    except SldoError:
        return None
    inner = inner_places(whole)
    places = inner[:: len(inner) // _PLACES + 1]
    steps = to_neighbours(whole, places)
    sizes = model.derivative_sizes
    if sizes is None or sample is not snapshots:
        sizes = derivative_sizes(sample, model.settings.centres, HIGHEST_ORDER)
    worst = 0.0
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for field in range(sample.layout.grid.fields):
            terms_by_fit = [centred_terms(fit.operator, field, places, steps) for fit in fits]
            weights = np.array([size_on_data(whole.operator, term, sizes) for term in terms_by_fit[0]])
            terms, first, second = (weights[:, None] * np.array(list(of_fit.values())) for of_fit in terms_by_fit)
            errors = np.sqrt(np.abs(first - terms)) * np.sqrt(np.abs(second - terms))
            ratios = errors.sum(axis=0) / np.abs(terms).sum(axis=0)
            ratios = ratios[np.isfinite(ratios)]
            worst = max(worst, float(np.median(ratios)) if len(ratios) else 0.0)
    return worst


def _alternate_blocks(snapshots: Snapshots, window: int) -> list[Snapshots]:
    """Split the data in two halves, each of every other block of steps; or give none, if they are too short.

    The blocks alternate, as early and late data may differ in kind. Each is longer than the `window`, the number of
    steps that one fitted equation spans.
    """
    half_of_step = np.full(len(snapshots.steps), -1)
    for number, run in enumerate(snapshots.runs()):
        count = run.stop - run.start - 1
        room = count // (window + _LEAST_BLOCK)
        if blocks := min(room, max(2, min(_BLOCKS, 2 * (room // 4)))):
            half_of_step[run.start : run.stop - 1] = (np.arange(count) * blocks // count + number) % 2
    if not {0, 1} <= set(half_of_step.tolist()):
        return []
    halves = []
    for in_half in (half_of_step == 0, half_of_step == 1):
        keep = np.flatnonzero(np.append(in_half, False) | np.append(False, in_half))
        steps = np.where(in_half[keep[:-1]], snapshots.steps[keep[:-1]], np.nan)
        halves.append(snapshots.only(keep, steps))
    return halves
