"""The error by lead time over many starts, beside two forecasts that need no model.

A lead is a number of snapshots ahead. Persistence keeps the start, and climatology gives the usual state at that time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import Climatology
from sldo.dynamics.protocols import Dynamics
from sldo.search.judging.scoring import Made, forecast_span, persistence
from sldo.system.progress import progress
from sldo.system.sampling import spread_over

FORECASTERS = ("model", "persistence", "climatology")
USUAL_LEADS = (1, 2, 5, 10, 20, 50)
_MOST_TRIAL_STARTS = 8  # more would overlap in the last fifth, and add little
_TRIAL_POINTS = 80_000  # over all starts: a large grid averages out chance with fewer of them
_LEAST_HORIZON = 3  # snapshots: one step ahead says little about how a model carries on


class Skill(NamedTuple):
    """Root-mean-square errors in the data's units: forecasters × leads (from 1 on) × the user's fields."""

    errors: np.ndarray
    starts: np.ndarray  # how many each lead had

    def usual_leads(self, most: int = len(USUAL_LEADS)) -> list[int]:
        """A few, spread over those that were reached."""
        longest = int(np.flatnonzero(self.starts).max(initial=0)) + 1
        leads = sorted({*(lead for lead in USUAL_LEADS if lead < longest), longest})
        return [leads[k] for k in spread_over(len(leads), most)]


def short_forecasts(snapshots: Snapshots, spans: Sequence[slice], most: int = _MOST_TRIAL_STARTS) -> list[slice]:
    """A few, spread over the spans and each up to half as long as one."""
    every = [
        slice(start, min(span.stop, start + 1 + max(_LEAST_HORIZON, (span.stop - span.start) // 2)))
        for span in spans
        for start in range(span.start, span.stop - 1)
    ]
    longest = max(one.stop - one.start for one in every)
    whole = [one for one in every if one.stop - one.start == longest]
    count = int(np.clip(_TRIAL_POINTS // snapshots.layout.grid.size, 2, most))
    usable = with_a_start(snapshots, whole if len(whole) >= count else every)
    return [usable[k] for k in spread_over(len(usable), count)]


def trial_forecasts(snapshots: Snapshots, spans: Sequence[slice]) -> list[slice]:
    """Those, and some of one step from among the other snapshots: close rivals often differ most there."""
    longer = short_forecasts(snapshots, spans)
    taken = {one.start for one in longer}
    others = [slice(k, k + 2) for span in spans for k in range(span.start, span.stop - 1) if k not in taken]
    others = with_a_start(snapshots, others)
    return longer + [others[k] for k in spread_over(len(others), 2 * len(longer))]


def with_a_start(snapshots: Snapshots, forecasts: list[slice]) -> list[slice]:
    return [one for one in forecasts if snapshots.can_start(one.start)]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def skill(
    dynamics: Dynamics,
    usual: Climatology,
    snapshots: Snapshots,
    forecasts: Sequence[slice],
    by_run: Sequence[Dynamics] = (),
    made: Made | None = None,
) -> Skill:
    """Each forecast starts from the first snapshot of its slice. Fixed edges are given, and so do not count.

    `by_run` takes the place of `dynamics`, for a model that differs between runs.
    """
    run_of = np.append(0, np.cumsum(np.isnan(snapshots.steps)))
    layout, held = snapshots.layout, snapshots.layout.grid.held()
    horizon, fields = max(one.stop - one.start for one in forecasts) - 1, layout.grid.fields
    squares, counts, starts = np.zeros((3, horizon, fields)), np.zeros((horizon, fields)), np.zeros(horizon, int)
    unit, times = snapshots.amplitude or 1.0, snapshots.drive_of(usual.cycle).times
    is_forecast = layout.grid.learned()[layout.grid.originals()]
    covered = time_covered(snapshots, forecasts)
    for one in progress(forecasts, len(forecasts), "scoring"):
        true = snapshots.values[one]
        climate = map(usual.at, times[one])
        of_run = by_run[run_of[one.start]] if by_run else dynamics
        forecast = forecast_span(of_run, snapshots, one, "", covered, made)[1]
        series = zip(true, forecast, persistence(dynamics, held, true), climate, strict=True)
        next(series)
        for lead, (snapshot, *states) in enumerate(series):
            known = is_forecast & ~np.isnan(snapshot)
            errors = np.where(known, (np.array(states) - snapshot) / unit, 0).reshape(3, fields, -1)
            squares[:, lead] += np.einsum("fkp,fkp->fk", errors, errors)
            counts[lead] += known.reshape(fields, -1).sum(axis=1)
            starts[lead] += known.any()
    return Skill(unit * np.sqrt((squares / counts) @ _parts_of_fields(layout)), starts)


def time_covered(snapshots: Snapshots, forecasts: Sequence[slice]) -> float:
    return float(sum(snapshots.steps[one.start : one.stop - 1].sum() for one in forecasts))


def _parts_of_fields(layout: Layout) -> np.ndarray:
    """Real fields × the user's fields."""
    return np.eye(len(layout.named_fields))[layout.part_owners]


def variation(snapshots: Snapshots, usual: Climatology) -> np.ndarray:
    """For each of the user's fields, its root-mean-square distance from each point's mean."""
    layout, unit = snapshots.layout, snapshots.amplitude or 1.0
    sample = (snapshots.values[:: len(snapshots.values) // 50 + 1] - usual.amounts[0]) / unit
    by_field = np.ma.masked_invalid(sample).reshape(len(sample), layout.grid.fields, -1)
    found = unit * np.sqrt(np.ma.filled((by_field**2).mean(axis=(0, 2)), 0) @ _parts_of_fields(layout))
    return np.where(found > 0, found, unit)


def table(layout: Layout, leads: Sequence[int], errors: np.ndarray, starts: Sequence[int]) -> Iterator[str]:
    """Lines of text. `errors` is forecasters × `leads` × fields."""
    for named, own in zip(layout.named_fields, np.moveaxis(errors, -1, 0), strict=True):
        units = f" in {named.attrs['units']}" if named.attrs.get("units") else ""
        yield f"root-mean-square error of {named.name}{units}"
        yield f"{'snapshots ahead':16}" + "".join(f"{lead:>10}" for lead in leads)
        for name, row in zip(FORECASTERS, own, strict=True):
            yield f"{name:16}" + "".join(f"{error:>10.3g}" for error in row)
    yield f"{'starts':16}" + "".join(f"{count:>10}" for count in starts)
