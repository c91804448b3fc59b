"""Stepping an operator in time, on plain arrays."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sldo.operators.given_values import Edges
from sldo.operators.operator import Operator
from sldo.operators.terms import LINEAR, Kind
from sldo.system.limits import thread_count
from sldo.system.progress import ticking

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Sets a state's fixed edges to their values after so many steps.
Pin = Callable[[np.ndarray, float], np.ndarray]
# From the state after so many steps to the next.
Advance = Callable[[np.ndarray, int], np.ndarray]
# (state, base, blend) -> base + blend · (Euler step from state − base)
Stage = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

# Each stage's blend, and the fraction of the step at which its result stands. ssp3 is Shu and Osher's scheme.
SCHEMES = {"euler": ((1.0, 1.0),), "ssp3": ((1.0, 1.0), (1 / 4, 1 / 2), (2 / 3, 1.0))}

CALL_COST = 10000  # multiplications that take as long as the Python calls of one stage
_COMPILE_ABOVE = 1e9  # multiplications: from here on Numba repays its import
_THREADS_ABOVE = 2e5  # matrix entries: with fewer, handing rows to a thread costs more than it saves
_ON_A_STEP = 1e-6  # of a step: a time this near one is that step, but for rounding


def frames(
    operator: Operator, start: np.ndarray, elapsed: np.ndarray, edges: Edges | None = None, label: str = ""
) -> Iterator[np.ndarray]:
    """Yield the state at each of the increasing times `elapsed`; once it overflows, inf.

    The operator always takes its own step. A time between two steps is interpolated linearly, which keeps every bound.
    With a `label`, a long forecast shows its progress.
    """
    grid = operator.grid
    positions = np.asarray(elapsed, float) / operator.step
    whole = np.floor(positions + _ON_A_STEP).astype(np.int64)
    held = np.flatnonzero(grid.held())
    originals = grid.originals() if grid.repeated else None

    def pin(state: np.ndarray, position: float) -> np.ndarray:
        if edges is not None:
            state[held] = edges(position * operator.step)
        return state

    advance = _stepper(operator, int(whole[-1]), pin)
    state, taken = pin(np.where(grid.present(), start, 0.0), 0), 0
    with ticking(label, int(whole[-1])) as tick:
        for position, target in zip(positions.tolist(), whole.tolist(), strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                while taken < target:
                    state, taken = advance(state, taken), taken + 1
                    tick()
                frame = state.copy()
                if position - target > _ON_A_STEP:
                    frame += (position - target) * (advance(state, taken) - state)
            if not np.isfinite(frame).all():
                frame[:] = np.inf
                state, taken = frame.copy(), whole[-1]
            if grid.mask is not None:
                frame[grid.mask] = np.nan
            yield frame if originals is None else frame[originals]


def _stepper(operator: Operator, steps: int, pin: Pin) -> Advance:
    if operator.scheme == "trapezoidal":
        return _trapezoidal(operator, pin)

    scheme = SCHEMES[operator.scheme]
    work = steps * len(scheme) * (np.count_nonzero(operator.coefficients) + 4 * operator.grid.size + CALL_COST)
    stage = euler_stage(operator, compiled=bool(work > _COMPILE_ABOVE))

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result = state
        for blend, fraction in scheme:
            result = pin(stage(result, state, blend), taken + fraction)
        return result

    return advance


def _trapezoidal(operator: Operator, pin: Pin) -> Advance:
    """Solve for the mean of the two states. That never forms (I − hA/2) u, whose rounding grows with h."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    learned, held = np.flatnonzero(operator.grid.learned()), np.flatnonzero(operator.grid.held())
    half = operator.stencils.sparse(operator.step / 2 * operator.rows())[learned]
    solve, inflow = splu((eye_array(len(learned)) + half[:, learned]).tocsc()).solve, half[:, held]

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result, before = pin(state.copy(), taken + 1), state[learned]
        right = before - inflow @ ((state[held] + result[held]) / 2) if len(held) else before
        result[learned] = 2 * solve(right) - before
        return result

    return advance


def euler_stage(operator: Operator, compiled: bool) -> Stage:
    step, kinds = operator.step, operator.stencils.kinds
    rows = [operator.rows(kind) for kind in kinds]
    stored = np.any(rows, axis=0)  # one pattern for all kinds, so that the kernel reads each neighbour once
    matrices = [operator.stencils.sparse(part, stored) for part in rows]
    if compiled:
        return _compiled_stage(dict(zip(kinds, matrices, strict=True)), step)

    def stage(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        rate = kinds[0].action(matrices[0], state)
        for kind, matrix in zip(kinds[1:], matrices[1:], strict=True):
            rate += kind.action(matrix, state)
        stepped = state - step * rate
        return stepped if blend == 1 else base + blend * (stepped - base)

    return stage


def _compiled_stage(matrices: "dict[Kind, csr_array]", step: float) -> Stage:
    from sldo.operators.kernels.euler import euler_rows

    pattern = matrices[LINEAR]
    starts, columns = pattern.indptr.astype(np.uint64), pattern.indices.astype(np.uint32)
    by_power = {kind.power: matrix.data for kind, matrix in matrices.items()}
    fixed = (starts, columns, by_power[0], by_power.get(1, np.empty(0)), step)
    threads = thread_count() if pattern.nnz > _THREADS_ABOVE else 1
    own, *others = pairwise(np.linspace(0, pattern.shape[0], threads + 1).astype(int).tolist())
    pool = ThreadPoolExecutor(max(1, len(others)))

    def stage(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        out = np.empty(len(state))
        running = [pool.submit(euler_rows, *fixed, state, base, blend, out, *span) for span in others]
        euler_rows(*fixed, state, base, blend, out, *own)
        for task in running:
            task.result()
        return out

    return stage
