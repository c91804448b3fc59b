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
    """One stage of an SSP Runge-Kutta step, on rows `first` to `stop`: out = base + blend · (Euler step − base).

    The Euler step is u − step · (A u + u ∘ (N u)), for u = `state`. A and N are CSR matrices that share the unsigned
    row pointers `starts` and indices `columns`. `plain` holds the entries of A, and `times_centre` those of N, if any.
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
    """Advance `state` in place by SSP Runge-Kutta steps, and copy it to `reached[k]` after `stops[k]` steps.

    The equation is du/dt + A u + u ∘ (N u) + C(u) + F g = 0. A (`plain`) and N (`times_centre`) are CSR matrices that
    share `starts` and `columns`. `reaction` has C's coefficients for the monomials `labels`, `source` is F, and
    `signals` (steps × stages × signals) is g. Each stage averages an Euler step, with its weight in `blends`, and the
    step's initial state. The points `pinned` then take the Dirichlet values `given` (steps × stages × points), whose
    length is the number of steps. A value outside its bounds `ends` (2 × points, or empty) by at most `snap` of their
    width is clipped, and `moved` gets each step's largest such share.
    """
    size, stop = len(state), 0
    staged, spare = np.empty(size), np.empty(size)
    for taken in range(len(given)):
        for stage in range(len(blends)):
            before = staged if stage else state
            euler_rows(starts, columns, plain, times_centre, step, before, state, blends[stage], spare, 0, size)
            if len(labels) or source.shape[1]:
                _subtract_pointwise(
                    reaction, labels, source, signals[taken, stage], before, blends[stage] * step, spare
                )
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
def _subtract_pointwise(
    reaction: np.ndarray,
    labels: np.ndarray,
    source: np.ndarray,
    signals: np.ndarray,
    state: np.ndarray,
    step: float,
    out: np.ndarray,
) -> None:
    """Subtract `step` times the reaction and the source term at `state` from `out`.

    `reaction` is points × monomials, and `source` points × signals. A row of `labels` numbers the fields in one
    monomial, and is padded with −1. The state holds one whole field after another.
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
