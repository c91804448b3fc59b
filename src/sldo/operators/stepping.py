"""Stepping an operator in time, on plain arrays."""

from collections.abc import Callable, Iterator

import numpy as np

from sldo.operators.euler_stage import euler_stage, kernel_arrays, useful_threads
from sldo.operators.given_values import Edges
from sldo.operators.operator import Operator
from sldo.system.limits import require_work
from sldo.system.progress import Tick, ticking
from sldo.system.slabs import slabs

# Sets a state's fixed edges to their values after so many steps.
Pin = Callable[[np.ndarray, float], np.ndarray]
# From the state after so many steps to the next.
Advance = Callable[[np.ndarray, int], np.ndarray]
# (state, steps taken, stops) -> the state after each of the increasing numbers of steps in `stops`
March = Callable[[np.ndarray, int, np.ndarray], np.ndarray]

# Each stage's blend, and the fraction of the step at which its result stands. ssp3 is Shu and Osher's scheme.
SCHEMES = {"euler": ((1.0, 1.0),), "ssp3": ((1.0, 1.0), (1 / 4, 1 / 2), (2 / 3, 1.0))}

CALL_COST = 10000  # multiplications that take as long as the Python calls of one stage
_STAGES_A_SOLVE = 3  # an implicit step costs about as much as this many explicit stages
_COMPILE_ABOVE = 1e9  # multiplications: from here on Numba repays its import
_WORK_A_CALL = 2e7  # multiplications: a kernel returns this often, so that progress shows and Ctrl-C works
_ON_A_STEP = 1e-6  # of a step: a time this near one is that step, but for rounding


def frames(
    operator: Operator, start: np.ndarray, elapsed: np.ndarray, edges: Edges | None = None, label: str = ""
) -> Iterator[np.ndarray]:
    """The states of `frame_slabs`, one at a time."""
    for slab in frame_slabs(operator, start, elapsed, edges, label):
        yield from slab


def frame_slabs(
    operator: Operator,
    start: np.ndarray,
    elapsed: np.ndarray,
    edges: Edges | None = None,
    label: str = "",
    compiled: bool = False,
) -> Iterator[np.ndarray]:
    """Yield the states at the increasing times `elapsed`, a slab (times × points) at once; after an overflow, inf.

    The operator always takes its own step. A time between two steps is interpolated linearly, which keeps every bound.
    With a `label`, a long forecast shows its progress. `compiled` uses Numba even for a short one.
    """
    require_affordable(operator, elapsed[-1])
    grid = operator.grid
    positions = np.asarray(elapsed, float) / operator.step
    whole = np.floor(positions + _ON_A_STEP).astype(np.int64)
    state, taken = np.where(grid.present(), start, 0.0), 0
    if edges is not None:
        state[grid.held()] = edges(0.0)
    with ticking(label, int(whole[-1])) as tick:
        march = _march(operator, edges, tick, compiled or work(operator, elapsed[-1]) > _COMPILE_ABOVE)
        for slab in slabs(len(positions), grid.size):
            if np.isfinite(state).all():
                states, state = _states_at(march, state, taken, whole[slab], positions[slab] - whole[slab])
                taken = int(whole[slab][-1])
            else:
                states = np.full((slab.stop - slab.start, grid.size), np.inf)
            if grid.mask is not None:
                states[:, grid.mask] = np.nan
            yield states[:, grid.originals()] if grid.repeated else states


@np.errstate(over="ignore", invalid="ignore")
def _states_at(
    march: March, state: np.ndarray, taken: int, whole: np.ndarray, fractions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states so many steps and fractions of one from the start, and the state at the last of the whole steps."""
    between = fractions > _ON_A_STEP
    stops = np.union1d(whole, whole[between] + 1)
    reached, at = march(state, taken, stops), np.searchsorted(stops, whole)
    last = reached[at[-1]].copy()
    states = reached if np.array_equal(stops, whole) else reached[at]
    states[between] += fractions[between, None] * (reached[at[between] + 1] - states[between])
    overflowed = np.logical_or.accumulate(~np.isfinite(states).all(axis=1))
    states[overflowed] = np.inf
    return states, states[-1].copy() if overflowed[-1] else last


def work(operator: Operator, elapsed: float) -> float:
    """Roughly how many multiplications it takes to forecast so far."""
    stages = len(SCHEMES.get(operator.scheme, ())) or _STAGES_A_SOLVE
    stage = np.count_nonzero(operator.coefficients) + 4 * operator.grid.size + CALL_COST
    return float(elapsed) / operator.step * stages * float(stage)


def require_affordable(operator: Operator, elapsed: float) -> None:
    what = f"A forecast of {float(elapsed) / operator.step:.3g} steps"
    require_work(work(operator, elapsed), what, "Ask for an earlier time, or fit with fewer sub-steps.")


def _march(operator: Operator, edges: Edges | None, tick: Tick, compiled: bool) -> March:
    held = np.flatnonzero(operator.grid.held())

    def pin(state: np.ndarray, position: float) -> np.ndarray:
        if edges is not None:
            state[held] = edges(position * operator.step)
        return state

    if operator.scheme == "trapezoidal":
        return _step_by_step(_trapezoidal(operator, pin), tick)
    if compiled and useful_threads(operator) == 1:
        return _compiled_march(operator, edges, tick)
    stage = euler_stage(operator, compiled)

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result = state
        for blend, fraction in SCHEMES[operator.scheme]:
            result = pin(stage(result, state, blend), taken + fraction)
        return result

    return _step_by_step(advance, tick)


def _step_by_step(advance: Advance, tick: Tick) -> March:
    def march(state: np.ndarray, taken: int, stops: np.ndarray) -> np.ndarray:
        reached = np.empty((len(stops), len(state)))
        for row, stop in zip(reached, stops.tolist(), strict=True):
            while taken < stop:
                state, taken = advance(state, taken), taken + 1
                tick(1)
            row[:] = state
        return reached

    return march


def _compiled_march(operator: Operator, edges: Edges | None, tick: Tick) -> March:
    """Many steps in one call: on a small grid, Python's share of a step is most of it."""
    from sldo.operators.kernels.euler import take_steps

    arrays, (blends, fractions) = kernel_arrays(operator), np.array(SCHEMES[operator.scheme]).T.copy()
    pinned = np.flatnonzero(operator.grid.held() & (edges is not None))
    steps_a_call = int(_WORK_A_CALL / len(blends) / (operator.coefficients.size + 20 * len(pinned))) + 1

    def march(state: np.ndarray, taken: int, stops: np.ndarray) -> np.ndarray:
        state, reached = state.copy(), np.empty((len(stops), len(state)))
        reached[0] = state  # in case the first stop is here
        for first in range(taken, int(stops[-1]), steps_a_call):
            count = min(steps_a_call, int(stops[-1]) - first)
            times = (first + np.arange(count)[:, None] + fractions) * operator.step
            given = edges(times) if edges is not None else np.empty((*times.shape, 0))
            take_steps(*arrays, blends, pinned, given, state, stops - first, reached)
            tick(count)
        return reached

    return march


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
