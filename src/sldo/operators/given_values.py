"""What a forecast is given: a start with no gaps, and the values on its fixed edges."""

from collections.abc import Callable

import numpy as np

from sldo.errors import SldoError
from sldo.operators.operator import Operator

# From times since the start, of any shape, to the values on the fixed edges, along one more axis.
Edges = Callable[[float | np.ndarray], np.ndarray]


def fill_gaps(operator: Operator, state: np.ndarray) -> np.ndarray:
    """The state with each gap set to the mean of its known neighbours, working inwards; this keeps its bounds."""
    state, table = np.append(state.astype(float), np.nan), operator.stencils.neighbours  # ABSENT selects the NaN
    gaps = np.flatnonzero(np.isnan(state[:-1]) & operator.grid.present())
    if np.isnan(state).all():
        raise SldoError("The initial state is all NaN. Start from another snapshot.")
    while len(gaps):
        around = state[table[gaps]]
        reached = ~np.isnan(around).all(axis=1)
        if reached.any():
            state[gaps[reached]], gaps = np.nanmean(around[reached], axis=1), gaps[~reached]
        else:
            state[gaps], gaps = np.nanmean(state), gaps[:0]
    return state[:-1]


def interpolated_edges(elapsed: np.ndarray, values: np.ndarray, start: np.ndarray) -> Edges | None:
    """Edges that go linearly from one row of `values` to the next. Across a gap they keep their last value."""
    if not values.size:
        return None
    values = values.astype(float)
    for k, row in enumerate(values):
        np.copyto(row, values[k - 1] if k else start, where=np.isnan(row))

    numbers = np.arange(len(elapsed), dtype=float)

    def edges(times: float | np.ndarray) -> np.ndarray:
        positions = np.asarray(np.interp(times, elapsed, numbers))
        before = positions.astype(int)
        change = values[np.minimum(before + 1, len(values) - 1)] - values[before]
        return values[before] + (positions - before)[..., None] * change

    return edges
