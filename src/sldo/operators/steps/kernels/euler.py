"""Explicit steps, with one pass over the matrices a stage. They round exactly as those with SciPy do."""

import numpy as np

from sldo.system.compiler import helper, kernel


@kernel()
def euler_rows(
    starts: np.ndarray,
    columns: np.ndarray,
    plain: np.ndarray,
    times_centre: np.ndarray,
    step: float,
    state: np.ndarray,
    base: np.ndarray,
    blend: float,
    out: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """out = base + blend · (Euler step from state − base) on rows first to stop.

    `plain` and `times_centre` are the entries of the terms of power 0 and 1. The indices are unsigned.
    """
    for i in range(np.uint64(first), np.uint64(stop)):
        rate = 0.0
        if len(times_centre):
            product = 0.0
            for k in range(starts[i], starts[i + np.uint64(1)]):
                rate += plain[k] * state[columns[k]]
                product += times_centre[k] * state[columns[k]]
            rate += state[i] * product
        else:
            for k in range(starts[i], starts[i + np.uint64(1)]):
                rate += plain[k] * state[columns[k]]
        stepped = state[i] - step * rate
        out[i] = stepped if blend == 1 else base[i] + blend * (stepped - base[i])


@kernel()
def take_steps(
    starts: np.ndarray,
    columns: np.ndarray,
    plain: np.ndarray,
    times_centre: np.ndarray,
    step: float,
    reaction: np.ndarray,
    labels: np.ndarray,
    source: np.ndarray,
    ends: np.ndarray,
    snap: float,
    signals: np.ndarray,
    blends: np.ndarray,
    pinned: np.ndarray,
    given: np.ndarray,
    state: np.ndarray,
    stops: np.ndarray,
    reached: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Advance `state` in place, and copy it to `reached[k]` after `stops[k]` steps.

    `given` (steps × stages × pinned points) holds the values of the fixed edges, and so says how many steps to take.
    `signals` is steps × stages × signals. `ends` and `snap` are those of `operators.box`, and `moved` gets the largest
    move that they make in each step.
    """
    size, stop = len(state), 0
    staged, spare = np.empty(size), np.empty(size)
    for taken in range(len(given)):
        for stage in range(len(blends)):
            before = staged if stage else state
            euler_rows(starts, columns, plain, times_centre, step, before, state, blends[stage], spare, 0, size)
            if len(labels) or source.shape[1]:
                _take_pointwise(reaction, labels, source, signals[taken, stage], before, blends[stage] * step, spare)
            for i in range(ends.shape[1]):
                inside = min(max(spare[i], ends[0, i]), ends[1, i])
                move = abs(spare[i] - inside) / (ends[1, i] - ends[0, i])
                if move <= snap:
                    spare[i], moved[taken] = inside, max(moved[taken], move)
            staged, spare = spare, staged
            for k in range(len(pinned)):
                staged[pinned[k]] = given[taken, stage, k]
        for i in range(size):
            state[i] = staged[i]
        while stops[stop] <= taken:
            stop += 1
        if stops[stop] == taken + 1:
            for i in range(size):
                reached[stop, i] = state[i]


@helper()
def _take_pointwise(
    reaction: np.ndarray,
    labels: np.ndarray,
    source: np.ndarray,
    signals: np.ndarray,
    state: np.ndarray,
    step: float,
    out: np.ndarray,
) -> None:
    """Take `step` times the reaction and the source at `state` from `out`.

    A row of `labels` numbers the fields in one product of the reaction, and is padded with −1.
    """
    fields = 1
    for m in range(len(labels)):
        fields = max(fields, labels[m, 0] + 1)
    places = len(state) // fields
    for i in range(len(state)):
        rate, place = 0.0, i % places
        for k in range(len(signals)):
            rate += source[i, k] * signals[k]
        for m in range(len(labels)):
            term = reaction[i, m]
            for factor in range(3):
                if labels[m, factor] >= 0:
                    term *= state[labels[m, factor] * places + place]
            rate += term
        out[i] -= step * rate
