"""Filling the gaps in a snapshot, so that a forecast can start from it."""

import numpy as np

from sldo.errors import SldoError
from sldo.operators.operator import Operator


def fill_gaps(operator: Operator, state: np.ndarray) -> np.ndarray:
    """The state with each NaN set to the mean of its known neighbours, layer by layer, so no new extreme arises."""
    state = np.append(state.astype(float), np.nan)  # a neighbour that is ABSENT selects this NaN
    table = operator.stencils.neighbours
    if operator.grid.coupled:
        table = table[:, operator.stencils.field_shifts == 0]
    gaps = np.flatnonzero(np.isnan(state[:-1]) & operator.grid.present())
    by_field = state[:-1].reshape(operator.grid.fields, -1)
    if np.isnan(by_field).all(axis=1).any():
        raise SldoError("The initial state is all NaN. Start from another snapshot.")
    while len(gaps):
        around = state[table[gaps]]
        reached = ~np.isnan(around).all(axis=1)
        if not reached.any():  # these are cut off from every known value, and take their field's mean
            state[gaps] = np.nanmean(by_field, axis=1)[operator.stencils.field_of(gaps)]
            break
        state[gaps[reached]] = np.nanmean(around[reached], axis=1)
        gaps = gaps[~reached]
    return state[:-1]
