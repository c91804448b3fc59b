"""Stepping a model in time, on plain arrays."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from sldo.errors import SldoError
from sldo.resources import thread_count, ticking

if TYPE_CHECKING:
    from sldo.model import Model

# From the time since the start to the values on the fixed edges.
Edges = Callable[[float], np.ndarray]
# Sets a state's fixed edges to their values after so many steps.
Pin = Callable[[np.ndarray, float], np.ndarray]
# From the state after so many steps to the next.
Advance = Callable[[np.ndarray, int], np.ndarray]
# (state, base, blend) -> base + blend · (Euler step from state − base)
Stage = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

# Each stage's blend, and the fraction of the step at which its result stands. ssp3 is Shu and Osher's scheme.
SCHEMES = {"euler": ((1.0, 1.0),), "ssp3": ((1.0, 1.0), (1 / 4, 1 / 2), (2 / 3, 1.0))}

_COMPILE_ABOVE = 1e9  # multiplications, a Python call counting as 10000: from here on Numba repays its import
_THREADS_ABOVE = 2e5  # matrix entries


def filled(model: "Model", state: np.ndarray) -> np.ndarray:
    """The state with each gap set to the mean of its known neighbours, working inwards; this keeps its bounds."""
    state, table = np.append(state.astype(float), np.nan), model.stencils.neighbours  # ABSENT selects the NaN
    gaps = np.flatnonzero(np.isnan(state[:-1]) & model.layout.grid.present())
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


def following(elapsed: np.ndarray, values: np.ndarray, start: np.ndarray) -> Edges | None:
    """Edges that go linearly from one row of `values` to the next. Across a gap they keep their last value."""
    if not values.size:
        return None
    values = values.astype(float)
    for k, row in enumerate(values):
        np.copyto(row, values[k - 1] if k else start, where=np.isnan(row))

    def edges(time: float) -> np.ndarray:
        position = np.interp(time, elapsed, np.arange(len(elapsed)))
        k = int(position)
        return values[k] if k == position else values[k] + (position - k) * (values[k + 1] - values[k])

    return edges


def frames(
    model: "Model", start: np.ndarray, elapsed: np.ndarray, edges: Edges | None = None, label: str = ""
) -> Iterator[np.ndarray]:
    """Yield the state at each of the increasing times `elapsed`; once it overflows, inf.

    The model always takes its own step. A time between two steps is interpolated linearly, which keeps every bound.
    With a `label`, a long forecast shows its progress.
    """
    grid = model.layout.grid
    positions = np.asarray(elapsed, float) / model.step
    whole = np.floor(positions + 1e-6).astype(np.int64)
    held = np.flatnonzero(grid.held())
    originals = grid.originals() if grid.repeated else None

    def pin(state: np.ndarray, position: float) -> np.ndarray:
        if edges is not None:
            state[held] = edges(position * model.step)
        return state

    advance = _stepper(model, int(whole[-1]), pin)
    state, taken = pin(np.where(grid.present(), start, 0.0), 0), 0
    with ticking(label, int(whole[-1])) as tick:
        for position, target in zip(positions.tolist(), whole.tolist(), strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                while taken < target:
                    state, taken = advance(state, taken), taken + 1
                    tick()
                frame = state.copy()
                if position - target > 1e-6:
                    frame += (position - target) * (advance(state, taken) - state)
            if not np.isfinite(frame).all():
                frame[:] = np.inf
                state, taken = frame.copy(), whole[-1]
            if grid.mask is not None:
                frame[grid.mask] = np.nan
            yield frame if originals is None else frame[originals]


def _stepper(model: "Model", steps: int, pin: Pin) -> Advance:
    if model.settings.scheme == "trapezoidal":
        return _trapezoidal(model, pin)

    scheme = SCHEMES[model.settings.scheme]
    work = steps * len(scheme) * (np.count_nonzero(model.coefficients) + 4 * model.layout.grid.size + 10000)
    stage = euler_stage(model, compiled=bool(work > _COMPILE_ABOVE))

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result = state
        for blend, fraction in scheme:
            result = pin(stage(result, state, blend), taken + fraction)
        return result

    return advance


def _trapezoidal(model: "Model", pin: Pin) -> Advance:
    """Solve for the mean of the two states. That never forms (I − hA/2) u, whose rounding grows with h."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    learned, held = np.flatnonzero(model.layout.grid.learned()), np.flatnonzero(model.layout.grid.held())
    half = model.stencils.sparse(model.step / 2 * model.rows())[learned]
    solve, inflow = splu((eye_array(len(learned)) + half[:, learned]).tocsc()).solve, half[:, held]

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result, before = pin(state.copy(), taken + 1), state[learned]
        right = before - inflow @ ((state[held] + result[held]) / 2) if len(held) else before
        result[learned] = 2 * solve(right) - before
        return result

    return advance


def euler_stage(model: "Model", compiled: bool) -> Stage:
    step, rows = model.step, [model.rows()]
    if model.stencils.has_quadratic:
        rows.append(model.rows(quadratic=True))
    keep = np.any(rows, axis=0)
    linear, *quadratic = (model.stencils.sparse(part, keep) for part in rows)

    def with_scipy(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        rate = linear @ state
        if quadratic:
            rate += state * (quadratic[0] @ state)
        stepped = state - step * rate
        return stepped if blend == 1 else base + blend * (stepped - base)

    if not compiled:
        return with_scipy

    from sldo.kernels.euler import euler_stage as kernel

    starts, columns = linear.indptr.astype(np.uint64), linear.indices.astype(np.uint32)
    matrices = (starts, columns, linear.data, quadratic[0].data if quadratic else np.empty(0), step)
    cuts = np.linspace(0, len(keep), (thread_count() if linear.nnz > _THREADS_ABOVE else 1) + 1).astype(int).tolist()
    others = list(zip(cuts[1:], cuts[2:], strict=False))
    pool = ThreadPoolExecutor(max(1, len(others)))

    def with_numba(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        out = np.empty(len(state))
        running = [pool.submit(kernel, *matrices, state, base, blend, out, *span) for span in others]
        kernel(*matrices, state, base, blend, out, 0, cuts[1])
        for task in running:
            task.result()
        return out

    return with_numba
