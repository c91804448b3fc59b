"""Stepping an operator in time, on plain arrays."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sldo.dynamics.corrections import ROUNDING, Corrections
from sldo.dynamics.given import Given
from sldo.dynamics.guard import ON_A_STEP, Guard, guarded_states, whole_steps
from sldo.dynamics.inequality import Ball
from sldo.operators.box import SNAP, limits, snap
from sldo.operators.operator import Operator
from sldo.operators.rates import pointwise_rate
from sldo.operators.steps.euler_stage import euler_stage, kernel_arrays, pointwise_arrays, useful_threads
from sldo.operators.steps.guard import GridGuard
from sldo.operators.steps.reduced import ReducedSystem, require_held_edges
from sldo.system.limits import require_affordable
from sldo.system.progress import Tick, spend, ticking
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
_AS_STAGES = {"trapezoidal": 3, "guarded": 20}  # such a step costs about as much as this many explicit stages
_REDUCED_STAGES = 4  # of the exponential scheme
_COMPILE_ABOVE = 1e9  # multiplications: from here on Numba repays its import
_WORK_A_CALL = 2e7  # multiplications: a kernel returns this often, so that progress shows and Ctrl-C works
_WORK_A_PINNED_POINT = 20  # multiplications that take as long as interpolating an edge's value
_NOTHING = Given()


def frames(*arguments: Any, **options: Any) -> Iterator[np.ndarray]:
    """Yield a forecast's states one at a time. It takes the arguments of `frame_slabs`, which yields them in blocks."""
    for slab in frame_slabs(*arguments, **options):
        yield from slab


def frame_slabs(
    operator: Operator,
    start: np.ndarray,
    elapsed: np.ndarray,
    given: Given = _NOTHING,
    label: str = "",
    compiled: bool = False,
    balls: Sequence[Ball] = (),
    corrections: Corrections | None = None,
) -> Iterator[np.ndarray]:
    """Yield the forecast from `start` at the increasing times `elapsed`, in blocks of times × points.

    `given` has the Dirichlet values and the forcing. It, `start` and the states are in the data's units; after an
    overflow the states are inf. The operator always takes its own time step. A time between two steps is interpolated
    linearly, which keeps every bound. The guarded scheme reaches it by a shorter step, and draws back any step that
    would break the energy estimate or leave one of `balls`. Such changes, and any clipping, are added to `corrections`.
    With a `label`, a long forecast shows its progress. `compiled` uses Numba even for a short one.
    """
    require_affordable(work(operator, elapsed[-1]), elapsed[-1] / operator.step)
    spend(work(operator, elapsed[-1]))
    grid = operator.grid
    corrections = corrections or Corrections()
    positions = np.asarray(elapsed, float) / operator.step
    whole = whole_steps(operator.step, elapsed)
    state, moved = snap(first_state(operator, start, given), limits(operator))
    taken = 0
    corrections.by_the_box = bool(operator.box)
    corrections.add(0.0, moved)
    if edges := given.edges:
        given = given._replace(edges=edges._replace(values=operator.inward(edges.values, np.flatnonzero(grid.held()))))
    with ticking(label, int(whole[-1])) as tick:
        guard: Guard | None = None
        if operator.projection:
            require_held_edges(operator, given, elapsed[-1])
            system = ReducedSystem(operator, operator.projection, state, given)
            state = system.start
            guard = system.guard()
            states_at = partial(_reduced_states, system, guard, operator.step, tick)
        elif operator.scheme == "guarded":
            guard = GridGuard(operator, given)
            states_at = partial(guarded_states, guard, operator.step, tick)
        else:
            compiled = compiled or worth_compiling(operator, elapsed[-1])
            states_at = partial(_interpolated_states, _march(operator, given, tick, compiled, corrections))
        if guard:
            guard.corrections = corrections
            guard.keep_within(balls, state)
        for slab in slabs(len(positions), grid.size):
            if np.isfinite(state).all():
                states, state = states_at(state, taken, whole[slab], positions[slab] - whole[slab])
                states = operator.outward(states)
                taken = int(whole[slab][-1])
            else:
                states = np.full((slab.stop - slab.start, grid.size), np.inf)
            if grid.mask is not None:
                states[:, grid.mask] = np.nan
            yield states[:, grid.originals()] if grid.repeated else states


def first_state(operator: Operator, start: np.ndarray, given: Given) -> np.ndarray:
    """The initial state in normalised units, with 0 at masked points, and any Dirichlet values of `given` at t = 0."""
    state = np.where(operator.grid.present(), operator.inward(start), 0.0)
    if given.edges:
        held = np.flatnonzero(operator.grid.held())
        state[held] = operator.inward(given.edges(0.0), held)
    return state


@np.errstate(over="ignore", invalid="ignore")
def _interpolated_states(
    march: March, state: np.ndarray, taken: int, whole: np.ndarray, fractions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states at `whole` + `fractions` steps from the start, interpolated linearly between whole steps.

    `march` steps on from `state`, which is that after `taken` steps. Also returns the state after `whole[-1]` steps, to
    go on from. From an overflow on, the states are inf.
    """
    between = fractions > ON_A_STEP
    stops = np.union1d(whole, whole[between] + 1)
    reached = march(state, taken, stops)
    at = np.searchsorted(stops, whole)
    last = reached[at[-1]].copy()
    states = reached if np.array_equal(stops, whole) else reached[at]
    states[between] += fractions[between, None] * (reached[at[between] + 1] - states[between])
    overflowed = np.logical_or.accumulate(~np.isfinite(states).all(axis=1))
    states[overflowed] = np.inf
    if overflowed[-1]:
        last = states[-1].copy()
    return states, last


def _reduced_states(
    system: ReducedSystem, guard: Guard, step: float, tick: Tick, *stops: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Step a reduced model's modal coefficients within their energy bound, and give its states on the grid.

    `stops` is the present coefficients, the steps taken so far, and the whole and fractional steps of each wanted time.
    Also returns the coefficients at the last whole step, to go on from. `tick` reports progress.
    """
    amplitudes, last = guarded_states(guard, step, tick, *stops)
    return system.on_grid(amplitudes), last


def work(operator: Operator, elapsed: float) -> float:
    """Roughly how many multiplications a forecast over the time `elapsed` takes."""
    if projection := operator.projection:
        entries = projection.linear.size + projection.quadratic.size + projection.cubic.size
        return float(elapsed) / operator.step * _REDUCED_STAGES * (entries + CALL_COST)
    stages = len(SCHEMES[operator.scheme]) if operator.scheme in SCHEMES else _AS_STAGES[operator.scheme]
    stage = np.count_nonzero(operator.coefficients) + 4 * operator.grid.size + CALL_COST
    return float(elapsed) / operator.step * stages * float(stage)


def worth_compiling(operator: Operator, elapsed: float) -> bool:
    """Whether forecasts over a total time `elapsed` are enough work to repay the time of importing Numba."""
    return work(operator, elapsed) > _COMPILE_ABOVE


def _march(operator: Operator, given: Given, tick: Tick, compiled: bool, corrections: Corrections) -> March:
    """The function (state, steps taken, stops) → the state after each number of steps in `stops`.

    It steps by forward Euler, third-order SSP Runge-Kutta or the trapezoidal rule, with the Dirichlet values and the
    forcing in `given`. `tick` reports progress, and `corrections` records any clipping to the operator's bounds.
    """
    held = np.flatnonzero(operator.grid.held())

    def pin(state: np.ndarray, position: float) -> np.ndarray:
        if given.edges is not None:
            state[held] = given.edges(position * operator.step)
        return state

    if operator.scheme == "trapezoidal":
        return _step_by_step(_trapezoidal(operator, pin), tick)
    if compiled and (operator.has_pointwise or useful_threads(operator) == 1):
        return _compiled_march(operator, given, tick, corrections)
    stage = euler_stage(operator, compiled)
    pointwise = pointwise_rate(operator) if operator.has_pointwise else None
    ends = limits(operator)

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result = state
        reached = 0.0
        for blend, fraction in SCHEMES[operator.scheme]:
            staged = stage(result, state, blend)
            if pointwise:
                staged -= blend * operator.step * pointwise(result, given.signals_at((taken + reached) * operator.step))
                staged, moved = snap(staged, ends)
                corrections.add((taken + 1) * operator.step, moved)
            result = pin(staged, taken + fraction)
            reached = fraction
        return result

    return _step_by_step(advance, tick)


def _step_by_step(advance: Advance, tick: Tick) -> March:
    """The function (state, steps taken, stops) → the state after each number of steps in `stops`.

    It calls `advance` for each step, and `tick` to report progress.
    """

    def march(state: np.ndarray, taken: int, stops: np.ndarray) -> np.ndarray:
        reached = np.empty((len(stops), len(state)))
        for row, stop in zip(reached, stops.tolist(), strict=True):
            while taken < stop:
                state = advance(state, taken)
                taken = taken + 1
                tick(1)
            row[:] = state
        return reached

    return march


def _compiled_march(operator: Operator, given: Given, tick: Tick, corrections: Corrections) -> March:
    """The function (state, steps taken, stops) → the state after each number of explicit steps in `stops`.

    It takes many steps in one compiled call: on a small grid, Python's share of a step is most of it. `given` has the
    Dirichlet values and the forcing, `tick` reports progress, and `corrections` records any clipping.
    """
    from sldo.operators.steps.kernels.euler import take_steps

    arrays = kernel_arrays(operator)
    blends, fractions = np.array(SCHEMES[operator.scheme]).T.copy()
    pointwise = (*pointwise_arrays(operator), np.ascontiguousarray(limits(operator)), SNAP)
    pinned = np.flatnonzero(operator.grid.held() & (given.edges is not None))
    work_a_stage = operator.coefficients.size + _WORK_A_PINNED_POINT * len(pinned)
    steps_a_call = int(_WORK_A_CALL / len(blends) / work_a_stage) + 1

    def march(state: np.ndarray, taken: int, stops: np.ndarray) -> np.ndarray:
        state = state.copy()
        reached = np.empty((len(stops), len(state)))
        reached[0] = state  # in case the first stop is here
        for first in range(taken, int(stops[-1]), steps_a_call):
            count = min(steps_a_call, int(stops[-1]) - first)
            steps = first + np.arange(count)[:, None]
            edges = np.empty((count, len(blends), 0))
            if given.edges is not None:
                edges = given.edges((steps + fractions) * operator.step)
            stage_starts = steps + np.append(0, fractions[:-1])
            signals = np.ascontiguousarray(given.signals_at(stage_starts * operator.step))
            moved = np.zeros(count)
            take_steps(*arrays, *pointwise, signals, blends, pinned, edges, state, stops - first, reached, moved)
            for k in np.flatnonzero(moved > ROUNDING).tolist():
                corrections.add((first + k + 1) * operator.step, moved[k])
            tick(count)
        return reached

    return march


def _trapezoidal(operator: Operator, pin: Pin) -> Advance:
    """The function (state, steps taken) → the next state of a linear model, by the trapezoidal rule (Crank-Nicolson).

    `pin` sets the Dirichlet values. It solves for the mean of the two states, and so never forms (I − hA/2) u, whose
    rounding grows with h.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    learned, held = np.flatnonzero(operator.grid.learned()), np.flatnonzero(operator.grid.held())
    half = operator.stencils.sparse(operator.step / 2 * operator.rows())[learned]
    solve = splu((eye_array(len(learned)) + half[:, learned]).tocsc()).solve
    inflow = half[:, held]

    def advance(state: np.ndarray, taken: int) -> np.ndarray:
        result = pin(state.copy(), taken + 1)
        before = state[learned]
        right = before - inflow @ ((state[held] + result[held]) / 2) if len(held) else before
        result[learned] = 2 * solve(right) - before
        return result

    return advance
