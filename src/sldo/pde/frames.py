"""What the forecasts of an equation share, on a ring and on a box."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sldo.data.grid import Grid
from sldo.data.layout import Layout
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.guard import Guard, Step, Stiffness, guarded_states, whole_steps
from sldo.dynamics.inequality import Ball, Inequality
from sldo.errors import SldoError
from sldo.pde.law import Law
from sldo.pde.record import on_axes
from sldo.system.progress import ticking

MOST_HISTORY = 6  # snapshots that the rate at a start is taken from
NO_BOUND = "None follows from this equation's terms. A forecast that blows up stops, and says when."
NEEDS_A_RATE = "The right side has a time derivative. Give two or more snapshots, of which the last counts."
WORK_A_POINT, WORK_A_CALL = 2e3, 3e6  # multiplications that take as long as a usual step does


@dataclass(frozen=True, eq=False)
class LawOnAGrid:
    law: Law
    layout: Layout
    dt: float

    @property
    def history(self) -> tuple[int, int]:
        return (1, 1) if self.law.time_order == 1 else (2, MOST_HISTORY)


def at_every_point(fields: np.ndarray, grid: Grid) -> np.ndarray:
    """From the axes, with any repeated end filled in."""
    if not grid.repeated:
        return fields.ravel()
    everywhere = np.empty(grid.size)
    everywhere[grid.present()] = fields.ravel()
    return everywhere[grid.originals()]


def filled(snapshot: np.ndarray, grid: Grid) -> np.ndarray:
    values = on_axes(snapshot[None], grid)[:, 0]
    if np.isnan(values).reshape(len(values), -1).all(axis=1).any():
        raise SldoError("The initial state is all NaN. Start from another snapshot.")
    joined = [kind == "periodic" for kind, n in zip(grid.space.boundary, grid.space.periods, strict=True) if n > 1]
    while (gaps := np.isnan(values)).any():
        around = [
            values.take(np.arange(values.shape[axis]) + by, axis, mode="wrap" if wraps else "clip")[gaps]
            for axis, wraps in enumerate(joined, 1)
            for by in (1, -1)
        ]
        values[gaps] = np.ma.masked_invalid(around).mean(axis=0).filled(np.nan)
    return at_every_point(values, grid)


def guard_of(
    step: Step, stiffness: Stiffness, kept: Sequence[tuple[slice, Inequality]], places: int, corrections: Corrections
) -> Guard:
    """It keeps each of these inequalities for its part of the state."""
    for inner, inequality in kept:
        guard = Guard(step, inequality, places, stiffness, 0.0, inner)
        guard.corrections, step, stiffness = corrections, guard.advance, lambda state: 0.0
    return guard


def furthest(
    kept: Sequence[tuple[slice, Inequality]], parts: np.ndarray, state: np.ndarray, places: int, times: np.ndarray
) -> np.ndarray:
    """For each time, a bound on the size of these real fields together, from the guard's first `state`.

    One inequality holds for all the fields at once; or, as for a wave, each field has its own.
    """
    covering = kept if len(kept) == 1 else [kept[part] for part in parts]
    reaches = []
    for inner, inequality in covering:
        ball = Ball(np.zeros(len(state[inner])), inequality, places)
        distance = ball.distance(state[inner])
        reaches.append([ball.reach(distance, time) for time in times.tolist()])
    with np.errstate(over="ignore"):
        return np.asarray(np.hypot.reduce(reaches, axis=0))


def guarded_frames(
    guard: Guard,
    state: np.ndarray,
    dt: float,
    elapsed: np.ndarray,
    label: str,
    outward: Callable[[np.ndarray, float], np.ndarray],
) -> Iterator[np.ndarray]:
    """`outward` makes a snapshot of a state and its time. After an overflow they are inf."""
    wholes, taken, frame = whole_steps(dt, elapsed), 0, outward(state, 0.0)
    with ticking(label, int(wholes[-1])) as tick:
        for time, whole, fraction in zip(
            elapsed.tolist(), wholes[:, None], (elapsed / dt - wholes)[:, None], strict=True
        ):
            if np.isfinite(state).all():
                (reached,), state = guarded_states(guard, dt, tick, state, taken, whole, fraction)
                taken = int(whole[0])
            yield outward(reached, time) if np.isfinite(state).all() else np.full(len(frame), np.inf)
