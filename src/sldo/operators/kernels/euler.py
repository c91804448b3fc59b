"""One Euler stage in one pass over the matrices. It rounds exactly as the SciPy version in `stepping` does."""

import numpy as np

from sldo.system.compiler import kernel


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
