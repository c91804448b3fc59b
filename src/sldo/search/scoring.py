"""How well an operator forecasts a span of the data, beside the forecast that nothing changes."""

from collections.abc import Iterator

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.fitting.fitted import Score
from sldo.operators.given_values import Given, driven_over, fill_gaps, interpolated
from sldo.operators.operator import Operator
from sldo.operators.stepping import frames
from sldo.search.metrics import compare


def forecast_span(
    operator: Operator,
    snapshots: Snapshots,
    span: slice,
    label: str = "scoring",
    start: np.ndarray | None = None,
    compiled: bool = False,
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """The times since the span's first snapshot, and the forecast from it, or from `start`."""
    start, elapsed, given = given_over(operator, snapshots, span, start)
    return elapsed, frames(operator, start, elapsed, given, label, compiled)


def given_over(
    operator: Operator, snapshots: Snapshots, span: slice, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, Given]:
    """The start, the times since then, and the fixed edges and inputs, which follow the data."""
    true, held = snapshots.values[span], operator.grid.held()
    elapsed = np.append(0, np.cumsum(snapshots.steps[span][: len(true) - 1]))
    start = fill_gaps(operator, true[0]) if start is None else start
    edges = interpolated(elapsed, true[:, held], start[held])
    return start, elapsed, driven_over(edges, snapshots.drive(operator.forcing), span.start, elapsed)


def persistence(operator: Operator, true: np.ndarray, start: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """The forecast that keeps the first snapshot. It is told the fixed edges, as the model is."""
    kept, held = fill_gaps(operator, true[0]) if start is None else start, operator.grid.held()
    return (np.where(held, snapshot, kept) for snapshot in true)


def score(operator: Operator, snapshots: Snapshots, spans: list[slice]) -> Score:
    totals = []
    for span in spans:
        true = snapshots.values[span]
        forecasts = (forecast_span(operator, snapshots, span)[1], persistence(operator, true))
        totals.append([compare(forecast, true, snapshots.layout.error_weights).total for forecast in forecasts])
    with np.errstate(over="ignore"):
        return Score(*np.sqrt(np.mean(np.square(totals), axis=0)).tolist())
