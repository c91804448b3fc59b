"""Forecasts of a case's data, a slab at a time."""

from collections.abc import Iterator

import numpy as np

from sldo.dynamics.given import Given, interpolated
from sldo.dynamics.learned import Score
from sldo.operators.gaps import fill_gaps
from sldo.operators.operator import Operator
from sldo.operators.steps.stepping import frame_slabs
from sldo.search.judging.metrics import compare
from sldo.study.results.data_file import DataFile


def from_the_start(operator: Operator, data: DataFile, run: str) -> Iterator[np.ndarray]:
    """Forecast a run from its first snapshot, through the training window and beyond it, as the paper does.

    It yields slabs of snapshots × points. Fixed (Dirichlet) edges keep their first values.
    """
    return frame_slabs(operator, fill_gaps(operator, data.snapshots(run, slice(1))[0]), data.times, compiled=True)


def held_out_score(operator: Operator, data: DataFile) -> Score:
    """The total errors of the model and of persistence after the training window; NaN if nothing is held out.

    As in `sldo fit --train`, both start from the last training snapshot, with fixed edges that follow the data.
    """
    if data.train + 1 >= len(data.times):
        return Score(np.nan, np.nan)
    first = data.train
    while first and np.isnan(data.snapshots("u", slice(first, first + 1))).all():
        first -= 1
    start = fill_gaps(operator, data.snapshots("u", slice(first, first + 1))[0])
    elapsed = data.times[first:] - data.times[first]
    held = operator.grid.held()
    edges = None
    if held.any():
        edges = interpolated(elapsed, np.vstack([slab[:, held] for slab in data.slabs("u", first)]), start[held])
    forecast = frame_slabs(operator, start, elapsed, Given(edges), compiled=True)
    persistence = (np.where(held, slab, start) for slab in data.slabs("u", first))

    def total_error(series: Iterator[np.ndarray]) -> float:
        return compare(series, data.slabs("u", first), data.layout.error_weights).total

    return Score(total_error(forecast), total_error(persistence))
