"""How well a model forecasts a span of the data, beside the forecast that nothing changes."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.given import Given, driven_over, interpolated
from sldo.dynamics.learned import Score
from sldo.dynamics.protocols import Dynamics
from sldo.dynamics.starting.history import History
from sldo.search.judging.metrics import compare

Made = Mapping[int, list[np.ndarray]]  # forecasts that need not be made again, by the snapshot that each starts from


def forecast_span(
    dynamics: Dynamics,
    snapshots: Snapshots,
    span: slice,
    label: str = "scoring",
    covered: float = 0.0,
    made: Made | None = None,
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """The times since the span's first snapshot, and the forecast from it."""
    if made and span.start in made:
        steps = snapshots.steps[span.start : span.stop - 1]
        return np.append(0, np.cumsum(steps)), iter(made[span.start][: len(steps) + 1])
    start, elapsed, given = given_over(dynamics, snapshots, span)
    return elapsed, dynamics.frames(start, elapsed, given, label, covered)


def history_before(dynamics: Dynamics, snapshots: Snapshots, last: int, most: int = 0) -> History:
    """By default this snapshot alone; and for u_tt, those that give its rate of change."""
    first = last + 1 - snapshots.history_at(last, most or dynamics.history[1])
    steps = snapshots.steps[first:last]
    given = driven_over(None, snapshots.drive(dynamics.forcing), first, np.append(0, np.cumsum(steps)))
    return History(snapshots.values[first : last + 1].astype(float), steps, given)


def given_over(
    dynamics: Dynamics, snapshots: Snapshots, span: slice, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, Given]:
    """The start, the times since then, and the fixed edges and inputs, which follow the data."""
    true, held = snapshots.values[span], snapshots.layout.grid.held()
    elapsed = np.append(0, np.cumsum(snapshots.steps[span][: len(true) - 1]))
    if start is None:
        history = history_before(dynamics, snapshots, span.start)
        start = dynamics.start_from(history.snapshots, history.steps)
    edges = interpolated(elapsed, true[:, held], start[: len(held)][held])
    return start, elapsed, driven_over(edges, snapshots.drive(dynamics.forcing), span.start, elapsed)


def with_history(dynamics: Dynamics, snapshots: Snapshots, spans: list[slice]) -> list[slice]:
    """Each from its first snapshot that has as many before it as a start needs."""
    needed, found = dynamics.history[0], []
    for span in spans:
        starts = (
            k for k in range(span.start, span.stop - 1) if needed == 1 or snapshots.history_at(k, needed) == needed
        )
        found += [slice(start, span.stop) for start in islice(starts, 1)]
    return found


def persistence(dynamics: Dynamics, held: np.ndarray, true: np.ndarray) -> Iterator[np.ndarray]:
    """The forecast that keeps the first snapshot. It is told the fixed edges, as the model is."""
    kept = dynamics.filled(true[0])
    return (np.where(held, snapshot, kept) for snapshot in true)


def score(dynamics: Dynamics, snapshots: Snapshots, spans: list[slice], made: Made | None = None) -> Score:
    totals, held = [], snapshots.layout.grid.held()
    for span in with_history(dynamics, snapshots, spans):
        true = snapshots.values[span]
        forecast = forecast_span(dynamics, snapshots, span, made=made)[1]
        forecasts = (forecast, persistence(dynamics, held, true))
        totals.append([compare(forecast, true, snapshots.layout.error_weights).total for forecast in forecasts])
    with np.errstate(over="ignore"):
        return Score(*np.sqrt(np.mean(np.square(totals), axis=0)).tolist())
