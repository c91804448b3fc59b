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
        """Up to `most` lead times, in snapshots, for a table: round numbers, and the longest that was reached."""
        longest = int(np.flatnonzero(self.starts).max(initial=0)) + 1
        leads = sorted({*(lead for lead in USUAL_LEADS if lead < longest), longest})
        return [leads[k] for k in spread_over(len(leads), most)]


def short_forecasts(snapshots: Snapshots, spans: Sequence[slice], most: int = _MOST_TRIAL_STARTS) -> list[slice]:
    """Choose up to `most` slices of snapshots to forecast, spread over the spans and each about half as long as one.

    Slices that the end of a span cuts short are used only if there are too few others.
    """
    possible = [
        slice(start, min(span.stop, start + 1 + max(_LEAST_HORIZON, (span.stop - span.start) // 2)))
        for span in spans
        for start in range(span.start, span.stop - 1)
    ]
    longest = max(forecast.stop - forecast.start for forecast in possible)
    full_length = [forecast for forecast in possible if forecast.stop - forecast.start == longest]
    count = int(np.clip(_TRIAL_POINTS // snapshots.layout.grid.size, 2, most))
    usable = with_a_start(snapshots, full_length if len(full_length) >= count else possible)
    return [usable[k] for k in spread_over(len(usable), count)]


def trial_forecasts(snapshots: Snapshots, spans: Sequence[slice]) -> list[slice]:
    """Choose slices within the spans for a trial fit to forecast: a few long ones, and up to twice as many of one step.

    Models that are nearly as good often differ most in a single step.
    """
    longer = short_forecasts(snapshots, spans)
    taken = {forecast.start for forecast in longer}
    single_steps = [slice(k, k + 2) for span in spans for k in range(span.start, span.stop - 1) if k not in taken]
    single_steps = with_a_start(snapshots, single_steps)
    return longer + [single_steps[k] for k in spread_over(len(single_steps), 2 * len(longer))]


def with_a_start(snapshots: Snapshots, forecasts: list[slice]) -> list[slice]:
    """Keep the slices whose first snapshot has some value of every field, so that a forecast can start there."""
    return [forecast for forecast in forecasts if snapshots.can_start(forecast.start)]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def skill(
    dynamics: Dynamics,
    usual: Climatology,
    snapshots: Snapshots,
    forecasts: Sequence[slice],
    by_run: Sequence[Dynamics] = (),
    made: Made | None = None,
) -> Skill:
    """The root-mean-square errors of the model, of persistence and of the climatology `usual`, at each lead time.

    Each of `forecasts` is a slice of snapshots, and is forecast from its first. Dirichlet points are given, and so do
    not count. `by_run` takes the place of `dynamics`, for a model that differs between runs. `made` has any forecasts
    that exist already, by the index of their first snapshot.
    """
    layout = snapshots.layout
    held = layout.grid.held()
    fields = layout.grid.fields
    run_of = run_numbers(snapshots)
    horizon = longest_lead(forecasts)
    squares = np.zeros((len(FORECASTERS), horizon, fields))
    counts = np.zeros((horizon, fields))
    starts = np.zeros(horizon, int)
    unit = snapshots.amplitude or 1.0
    times = snapshots.drive_of(usual.cycle).times
    is_forecast = layout.grid.learned()[layout.grid.originals()]
    covered = time_covered(snapshots, forecasts)
    for span in progress(forecasts, len(forecasts), "scoring"):
        true = snapshots.values[span]
        climate = map(usual.at, times[span])
        of_run = by_run[run_of[span.start]] if by_run else dynamics
        _, frames = forecast_span(of_run, snapshots, span, "", covered, made)
        series = zip(true, frames, persistence(dynamics, held, true), climate, strict=True)
        next(series)  # the start is no forecast
        for lead, (snapshot, *states) in enumerate(series):
            known = is_forecast & ~np.isnan(snapshot)
            errors = np.where(known, (np.array(states) - snapshot) / unit, 0).reshape(len(FORECASTERS), fields, -1)
            squares[:, lead] += np.einsum("fkp,fkp->fk", errors, errors)
            counts[lead] += known.reshape(fields, -1).sum(axis=1)
            if known.any():
                starts[lead] += 1
    return Skill(unit * np.sqrt((squares / counts) @ _parts_of_fields(layout)), starts)


def run_numbers(snapshots: Snapshots) -> np.ndarray:
    """For each snapshot, the index of its run. A step of NaN parts one run from the next."""
    return np.append(0, np.cumsum(np.isnan(snapshots.steps)))


def longest_lead(forecasts: Sequence[slice]) -> int:
    """How many snapshots ahead of its start the longest of these slices reaches."""
    return max(span.stop - span.start for span in forecasts) - 1


def time_covered(snapshots: Snapshots, forecasts: Sequence[slice]) -> float:
    """The total time that these slices of snapshots span, in the data's units."""
    return float(sum(snapshots.steps[span.start : span.stop - 1].sum() for span in forecasts))


def _parts_of_fields(layout: Layout) -> np.ndarray:
    """A matrix of 0 and 1, real fields × the user's fields, that sums the two parts of each complex field."""
    return np.eye(len(layout.named_fields))[layout.part_owners]


def variation(snapshots: Snapshots, usual: Climatology) -> np.ndarray:
    """For each of the user's fields, its root-mean-square distance from each point's time mean, in some 50 snapshots.

    The mean is the first coefficient of the climatology `usual`. A field that never varies gets the data's amplitude.
    """
    layout = snapshots.layout
    unit = snapshots.amplitude or 1.0
    sample = (snapshots.values[:: len(snapshots.values) // 50 + 1] - usual.amounts[0]) / unit
    by_field = np.ma.masked_invalid(sample).reshape(len(sample), layout.grid.fields, -1)
    distances = unit * np.sqrt(np.ma.filled((by_field**2).mean(axis=(0, 2)), 0) @ _parts_of_fields(layout))
    return np.where(distances > 0, distances, unit)


def table(layout: Layout, leads: Sequence[int], errors: np.ndarray, starts: Sequence[int]) -> Iterator[str]:
    """The lines of a table of each forecaster's error by lead time, with a last row for the number of forecasts.

    `errors` is forecasters × `leads` × fields, and `starts` counts the forecasts at each lead.
    """
    for named, of_field in zip(layout.named_fields, np.moveaxis(errors, -1, 0), strict=True):
        units = f" in {named.attrs['units']}" if named.attrs.get("units") else ""
        yield f"root-mean-square error of {named.name}{units}"
        yield f"{'snapshots ahead':16}" + "".join(f"{lead:>10}" for lead in leads)
        for name, row in zip(FORECASTERS, of_field, strict=True):
            yield f"{name:16}" + "".join(f"{error:>10.3g}" for error in row)
    yield f"{'starts':16}" + "".join(f"{count:>10}" for count in starts)
