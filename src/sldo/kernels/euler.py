"""One Euler stage in one pass over the matrices. It rounds exactly as the SciPy version in `stepping` does."""

import numpy as np

from sldo.kernels import entry


@entry
def euler_stage(
    starts: np.ndarray,
    columns: np.ndarray,
    linear: np.ndarray,
    quadratic: np.ndarray,
    step: float,
    state: np.ndarray,
    base: np.ndarray,
    blend: float,
    out: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """out = base + blend · (Euler step from state − base) on rows first to stop. The indices are unsigned."""
    for i in range(np.uint64(first), np.uint64(stop)):
        rate = 0.0
        if len(quadratic):
            product = 0.0
            for k in range(starts[i], starts[i + np.uint64(1)]):
                rate += linear[k] * state[columns[k]]
                product += quadratic[k] * state[columns[k]]
            rate += state[i] * product
        else:
            for k in range(starts[i], starts[i + np.uint64(1)]):
                rate += linear[k] * state[columns[k]]
        stepped = state[i] - step * rate
        out[i] = stepped if blend == 1 else base[i] + blend * (stepped - base[i])
