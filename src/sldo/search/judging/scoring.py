"""How well a model forecasts a span of the data, beside the forecast that nothing changes."""

from collections.abc import Iterator, Mapping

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
    """Forecast a span of the data from its first snapshot. Returns the times since then, and the forecast's frames.

    A forecast that is in `made` is reused. `label` names the progress bar, and `covered` is the time that all the
    forecasts of a batch cover together.
    """
    if made and span.start in made:
        steps = snapshots.steps[span.start : span.stop - 1]
        return np.append(0, np.cumsum(steps)), iter(made[span.start][: len(steps) + 1])
    start, elapsed, given = given_over(dynamics, snapshots, span)
    return elapsed, dynamics.frames(start, elapsed, given, label, covered)


def history_before(dynamics: Dynamics, snapshots: Snapshots, last: int, most: int = 0) -> History:
    """The snapshots of one run that end at the index `last`, up to `most` of them, for a forecast to start from.

    By default it is as many as the model uses: one, or for a law for u_tt enough to estimate u_t. They come with their
    time steps and inputs.
    """
    first = last + 1 - snapshots.history_at(last, most or dynamics.history[1])
    steps = snapshots.steps[first:last]
    given = driven_over(None, snapshots.drive(dynamics.forcing), first, np.append(0, np.cumsum(steps)))
    return History(snapshots.values[first : last + 1].astype(float), steps, given)


def given_over(
    dynamics: Dynamics, snapshots: Snapshots, span: slice, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, Given]:
    """What a forecast of this span needs: its initial state, the times since then, and its boundary values and inputs.

    The Dirichlet values are interpolated in time from the data. Without a `start`, the initial state is made from the
    snapshots that lead up to the span.
    """
    true = snapshots.values[span]
    held = snapshots.layout.grid.held()
    elapsed = np.append(0, np.cumsum(snapshots.steps[span][: len(true) - 1]))
    if start is None:
        history = history_before(dynamics, snapshots, span.start)
        start = dynamics.start_from(history.snapshots, history.steps)
    edges = interpolated(elapsed, true[:, held], start[: len(held)][held])
    return start, elapsed, driven_over(edges, snapshots.drive(dynamics.forcing), span.start, elapsed)


def with_history(dynamics: Dynamics, snapshots: Snapshots, spans: list[slice]) -> list[slice]:
    """Trim each span to begin where enough snapshots lead up to it to start the model. Drop any with no such place."""
    needed = dynamics.history[0]
    trimmed = []
    for span in spans:
        for start in range(span.start, span.stop - 1):
            if needed == 1 or snapshots.history_at(start, needed) == needed:
                trimmed.append(slice(start, span.stop))
                break
    return trimmed


def persistence(dynamics: Dynamics, held: np.ndarray, true: np.ndarray) -> Iterator[np.ndarray]:
    """The persistence forecast of the `true` snapshots: the first, with its gaps filled, repeated for each.

    The points that are `held`, on Dirichlet boundaries, follow the true values, as they do in the model's forecast.
    """
    kept = dynamics.filled(true[0])
    return (np.where(held, snapshot, kept) for snapshot in true)


def score(dynamics: Dynamics, snapshots: Snapshots, spans: list[slice], made: Made | None = None) -> Score:
    """Forecast each span once, and give the relative errors of the model and of persistence, as root mean squares.

    `made` has any forecasts that exist already, by the index of their first snapshot.
    """
    held = snapshots.layout.grid.held()
    totals = []
    for span in with_history(dynamics, snapshots, spans):
        true = snapshots.values[span]
        forecast = forecast_span(dynamics, snapshots, span, made=made)[1]
        forecasts = (forecast, persistence(dynamics, held, true))
        totals.append([compare(frames, true, snapshots.layout.error_weights).total for frames in forecasts])
    with np.errstate(over="ignore"):
        return Score(*np.sqrt(np.mean(np.square(totals), axis=0)).tolist())
