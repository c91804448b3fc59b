"""The share of some readings that a model's bands hold."""

from collections.abc import Iterator, Sequence

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.search.bands.band import half_widths
from sldo.search.judging.scoring import given_over, history_before
from sldo.search.judging.skill import longest_lead, run_numbers
from sldo.system.progress import progress
from sldo.system.sampling import spread_over

_READINGS = 600  # at each lead, for bands that each need an ensemble: they tell a share of 90% to about 1%
_MOST_ENSEMBLES = 12
_WORK = 5e9  # multiplications, for the forecasts of any other model


def band_over(
    model: Learned, snapshots: Snapshots, span: slice, level: float, history: int = 0
) -> Iterator[tuple[np.ndarray, ...]]:
    """Forecast a span of snapshots from its first, and yield each frame with the half width of its prediction interval.

    The start is estimated from up to `history` snapshots that end there; by default from those that the model needs.
    """
    start = model.start_from(history_before(model.dynamics, snapshots, span.start, history))
    _, elapsed, given = given_over(model.dynamics, snapshots, span, start.state)
    return half_widths(model, start, start.dynamics.frames(start.state, elapsed, given), elapsed, given, level)


@np.errstate(all="ignore")
def coverage(model: Learned, snapshots: Snapshots, forecasts: Sequence[slice], level: float) -> np.ndarray:
    """The share of the readings within the prediction intervals of these forecasts, and the intervals' mean half width.

    Each of `forecasts` is a slice of snapshots; if they are many, only some are made. The result is 2 × lead times (1,
    2, ... snapshots) × the user's fields.
    """
    layout = snapshots.layout
    horizon = longest_lead(forecasts)
    most = _affordable_forecasts(model, snapshots, horizon)
    if len(forecasts) > most:  # then each must serve every lead, if there are enough that can
        full_length = [span for span in forecasts if span.stop - span.start > horizon]
        forecasts = [full_length[k] for k in spread_over(len(full_length), most)]
    by_run = model.for_runs(snapshots)
    run_of = run_numbers(snapshots)
    learned = layout.grid.learned()[layout.grid.originals()]
    sums = np.zeros((3, horizon + 1, layout.grid.fields))  # of the readings within, the half widths, and all readings
    for span in progress(forecasts, len(forecasts), "checking the band"):
        band = band_over(by_run[run_of[span.start]], snapshots, span, level)
        for lead, (readings, (frame, reach)) in enumerate(zip(snapshots.values[span], band, strict=True)):
            known = learned & ~np.isnan(readings)
            parts = np.where(known, [np.abs(readings - frame) <= reach, reach, known], 0)
            sums[:, lead] += parts.reshape(3, layout.grid.fields, -1).sum(axis=2)
    by_field = np.stack([sums[:, 1:, layout.part_owners == k].sum(axis=2) for k in np.unique(layout.part_owners)], 2)
    return by_field[:2] / by_field[2]


def _affordable_forecasts(model: Learned, snapshots: Snapshots, horizon: int) -> int:
    """How many forecasts of `horizon` snapshots to make, to check the coverage of a prediction interval.

    They are few if each needs an ensemble. If the interval comes from measured errors, a budget of work decides.
    """
    assert model.scatter
    if model.scatter.misses:
        return max(2, int(_WORK / model.dynamics.work(horizon * snapshots.dt)))
    return min(_MOST_ENSEMBLES, _READINGS // snapshots.layout.grid.size + 1)
