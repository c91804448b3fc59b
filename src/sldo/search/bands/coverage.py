"""The share of some readings that a model's bands hold."""

from collections.abc import Iterator, Sequence

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.search.bands.band import half_widths
from sldo.search.judging.scoring import given_over, history_before
from sldo.system.progress import progress
from sldo.system.sampling import spread_over

_READINGS = 600  # at each lead, for bands that each need an ensemble: they tell a share of 90% to about 1%
_MOST_ENSEMBLES = 12
_WORK = 5e9  # multiplications, for the forecasts of any other model


def band_over(
    model: Learned, snapshots: Snapshots, span: slice, level: float, history: int = 0
) -> Iterator[tuple[np.ndarray, ...]]:
    """The forecast of these snapshots from the first, or from a `history` that ends there; and the band's reach."""
    start = model.start_from(history_before(model.dynamics, snapshots, span.start, history))
    _, elapsed, given = given_over(model.dynamics, snapshots, span, start.state)
    return half_widths(model, start, start.dynamics.frames(start.state, elapsed, given), elapsed, given, level)


@np.errstate(all="ignore")
def coverage(model: Learned, snapshots: Snapshots, forecasts: Sequence[slice], level: float) -> np.ndarray:
    """The share that is held, and the mean reach of the band: each leads (from 1 on) × the user's fields."""
    assert model.scatter
    layout, horizon = snapshots.layout, max(one.stop - one.start for one in forecasts) - 1
    if model.scatter.misses:
        most = max(2, int(_WORK / model.dynamics.work(horizon * snapshots.dt)))
    else:
        most = min(_MOST_ENSEMBLES, _READINGS // layout.grid.size + 1)
    if len(forecasts) > most:  # then each must serve every lead, if there are enough that can
        whole = [one for one in forecasts if one.stop - one.start > horizon]
        forecasts = [whole[k] for k in spread_over(len(whole), most)]
    by_run, run_of = model.for_runs(snapshots), np.append(0, np.cumsum(np.isnan(snapshots.steps)))
    sums, learned = np.zeros((3, horizon + 1, layout.grid.fields)), layout.grid.learned()[layout.grid.originals()]
    for one in progress(forecasts, len(forecasts), "checking the band"):
        band = band_over(by_run[run_of[one.start]], snapshots, one, level)
        for lead, (readings, (frame, reach)) in enumerate(zip(snapshots.values[one], band, strict=True)):
            known = learned & ~np.isnan(readings)
            parts = np.where(known, [np.abs(readings - frame) <= reach, reach, known], 0)
            sums[:, lead] += parts.reshape(3, layout.grid.fields, -1).sum(axis=2)
    by_field = np.stack([sums[:, 1:, layout.part_owners == k].sum(axis=2) for k in np.unique(layout.part_owners)], 2)
    return by_field[:2] / by_field[2]
