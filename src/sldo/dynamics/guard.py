"""Stepping that keeps an inequality, at any length of step.

After each step the state is projected on the ball that the inequality allows. The exact solution lies in that ball, so
this cannot add error. A step that would need much projecting is too long, and is taken again in halves.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sldo.dynamics.corrections import Corrections
from sldo.dynamics.inequality import Ball, Inequality, norm
from sldo.errors import warn
from sldo.system.progress import Tick, spend

# From a state, its time and a length of step to the next state.
Step = Callable[[np.ndarray, float, float], np.ndarray]
# From a state to a bound on how fast the nonlinear terms change it.
Stiffness = Callable[[np.ndarray], float]

ON_A_STEP = 1e-6  # of a step: a time this near one is that step, but for rounding
_OVERSHOOT = 1e-4  # of the ball's radius: a step that leaves it by more is too long
_STIFFER = 1.5  # times the stiffness of the training data: states up to this take the model's own step
_WORK_A_PIECE = 3e5  # multiplications that take as long as its calls
_WORK_A_VALUE = 100
_MOST_HALVINGS = 40  # a shorter piece would be lost in the rounding of the time
_PATIENCE = 8  # pieces, at most, before a length that was rejected is tried again
_MOST_PIECES = 4096  # of one step
_MOST_PIECES_ONCE_LOST = 16  # there is then no accuracy left to pay for


class Guard:
    """The inequality is for the root mean square over so many `places`, of the `inner` part of the state.

    `usual` is the stiffness of the data, times the model's step.
    """

    def __init__(
        self,
        step: Step,
        inequality: Inequality,
        places: int,
        stiffness: Stiffness,
        usual: float,
        inner: np.ndarray | slice = slice(None),
    ) -> None:
        self._step = step
        self._inequality = inequality
        self._radius = inequality.radius
        self._stiffness = stiffness
        self._allowed_stiffness = max(1.0, _STIFFER * usual)
        self._inner = inner
        self._root_of_places = math.sqrt(places)
        self._pieces = _MOST_PIECES
        self._balls: list[tuple[Ball, float]] = []
        self.corrections = Corrections()

    def keep_within(self, balls: Sequence[Ball], start: np.ndarray) -> None:
        """Also keep the forecast from `start` in these balls, whose centres need not be 0."""
        self._balls = [(ball, ball.distance(start[self._inner])) for ball in balls]

    @np.errstate(over="ignore", invalid="ignore")
    def advance(self, state: np.ndarray, time: float, duration: float) -> np.ndarray:
        """The state after `duration`, kept within the inequality and within any further balls."""
        result = self._in_pieces(state, time, duration)
        for ball, distance in self._balls:
            self._draw_back(result, state, ball, ball.reach(distance, time + duration), time + duration)
        return result

    def _in_pieces(self, state: np.ndarray, time: float, duration: float) -> np.ndarray:
        """Advance in one step if that will do, and otherwise in halves, quarters and so on."""
        whole = 2**_MOST_HALVINGS  # lengths are counted in the shortest pieces
        done = 0
        rejected = 0  # the fewest halvings that the pieces which were rejected call for
        for _ in range(self._pieces):
            needed = duration * self._stiffness(state) / self._allowed_stiffness
            if not needed < whole:
                break
            for_stiffness = math.ceil(math.log2(needed)) if needed > 1 else 0
            halvings = min(_MOST_HALVINGS, max(rejected, for_stiffness))
            length = math.gcd(whole >> halvings, done)
            if length < whole:  # the work of whole steps is counted beforehand
                spend(_WORK_A_PIECE + _WORK_A_VALUE * state.size)
            result, overshoot = self._projected(state, time + duration * done / whole, duration * length / whole)
            if overshoot > _OVERSHOOT:
                rejected = _MOST_HALVINGS - length.bit_length() + 2
                continue
            state = result
            done = done + length
            self.corrections.add(time + duration * done / whole, overshoot)
            if done % (_PATIENCE * length) == 0:
                rejected = max(0, rejected - 1)
            if done == whole:
                return state
        if self._pieces == _MOST_PIECES and self._inequality.sound:
            warn(
                f"The forecast needs far shorter steps than the model's, from {time:.6g} after its start. "
                "It keeps its bound, but not its accuracy."
            )
        self._pieces = _MOST_PIECES_ONCE_LOST
        result, overshoot = self._projected(state, time + duration * done / whole, duration * (whole - done) / whole)
        self.corrections.add(time + duration, min(overshoot, 1.0))
        return result

    def _projected(self, state: np.ndarray, time: float, h: float) -> tuple[np.ndarray, float]:
        """The next state, and by what share of the radius the step had left the ball."""
        result = self._step(state, time, h)
        before = self._size(state)
        allowed = self._allowed(before, state, time, h)
        size = self._size(result)
        if size <= allowed:
            return result, 0.0
        if not math.isfinite(size):
            if not math.isfinite(allowed):
                return result, math.inf
            result[self._inner] = state[self._inner]
            size = before
            result[self._inner] *= min(1.0, allowed / size) if size else 1.0
            return result, math.inf
        result[self._inner] *= allowed / size
        return result, size / allowed - 1 if allowed else 0.0

    def _draw_back(self, result: np.ndarray, state: np.ndarray, ball: Ball, reach: float, time: float) -> None:
        """Move `result` towards `state` until it is in the ball. No ball shrinks, so `state` is in all of them."""
        if ball.distance(result[self._inner]) <= reach or reach == math.inf:
            return
        before = state[self._inner]
        change = result[self._inner] - state[self._inner]
        length = norm(change)
        kept = 0.0
        if reach and 0 < length < math.inf:
            inside = (before - ball.centre) / (reach * self._root_of_places)
            along = float(inside @ (change / length))
            room = math.sqrt(along**2 + max(0.0, 1 - float(inside @ inside))) - along
            kept = min(1.0, room * reach * self._root_of_places / length)
        result[self._inner] = before + kept * change if kept else before
        self.corrections.add(time, min(1.0, (1 - kept) * length / (norm(before) or 1.0)))

    def _allowed(self, size: float, state: np.ndarray, time: float, h: float) -> float:
        """The largest size that the inequality allows after a step of length `h`, from a state of this `size`."""
        return self._inequality.after(size, h, self._radius)

    def _size(self, state: np.ndarray) -> float:
        """The root mean square of the inner part of the state."""
        return norm(state[self._inner]) / self._root_of_places


def whole_steps(step: float, elapsed: np.ndarray) -> np.ndarray:
    """How many whole steps fit in each of the times `elapsed`."""
    return np.floor(np.asarray(elapsed, float) / step + ON_A_STEP).astype(np.int64)


def guarded_states(
    guard: Guard, step: float, tick: Tick, state: np.ndarray, taken: int, whole: np.ndarray, fractions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states so many steps and fractions of one from the start, and the state at the last of the whole steps."""
    states = np.full((len(whole), len(state)), np.inf)
    for row, target, fraction in zip(states, whole.tolist(), fractions.tolist(), strict=True):
        while taken < target:
            state = guard.advance(state, taken * step, step)
            taken = taken + 1
            tick(1)
        reached = guard.advance(state, taken * step, fraction * step) if fraction > ON_A_STEP else state
        if not np.isfinite(reached).all():
            return states, row
        row[:] = reached
    return states, state
