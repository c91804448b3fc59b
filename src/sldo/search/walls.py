"""The choice among the walls that the data allow, by how well the equation forecasts with each."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sldo.data.periodicity import with_boundary
from sldo.data.snapshots import Snapshots
from sldo.errors import Advice, SldoError, SldoWarning, warn
from sldo.pde.box.axis import Axis
from sldo.pde.box.walls import Ends
from sldo.pde.finding.wall_reading import Side, has_steady_ends, sides_to_try
from sldo.pde.found import dynamics_of
from sldo.pde.law import Law
from sldo.pde.library import suits_walls
from sldo.pde.record import Record, dims_of
from sldo.search.judging.scoring import score

_BETTER = 0.98  # of the error: what a less likely place for a wall must bring it under
_SETTLING, _SHARE, _STEPS = 0.05, 0.3, (6, 30)  # of a run: where the trial starts and its length; and that in steps
_RING_OR_WALLS = (
    "The ends are taken to be joined, but so little happens there that walls would fit too. If there are walls, say so "
    "with `boundary`, as in fixed or slope."
)

Walls = tuple[Ends | None, ...]


def best_walls(record: Record, law: Law, by_forecasts: bool) -> Walls:
    """Near a wall, noise can hide whether it lies on the last point or beyond it. A forecast shows that."""
    options = sides_to_try(record, law)
    chosen = {place: own[0] for place, own in options.items()}
    others = [(place, side) for place, own in options.items() for side in own[1:]] * by_forecasts
    least = forecast_error(record, replace(law, walls=_joined(chosen, record))) if others else 0.0
    for place, side in others:
        if (
            error := forecast_error(record, replace(law, walls=_joined(chosen | {place: side}, record)))
        ) < _BETTER * least:
            chosen[place], least = side, error
    return _joined(chosen, record) if chosen else ()


def _joined(sides: dict[tuple[int, int], Side], record: Record) -> Walls:
    def ends(axis: Axis, first: Side, last: Side) -> Ends:
        whole = axis.widened(margins := (first.margin, last.margin))
        return Ends(
            (whole.origin, whole.origin + whole.length), margins, tuple(zip(first.walls, last.walls, strict=True))
        )

    return tuple(
        None if axis.periodic else ends(axis, sides[k, 0], sides[k, 1]) for k, axis in enumerate(record.box.axes)
    )


def with_walls(snapshots: Snapshots, walls: Walls) -> Snapshots:
    """With the boundary that says which points a forecast holds."""
    space = snapshots.layout.grid.space
    kinds = {dim: ends.boundary for dim, ends in zip(dims_of(snapshots.layout), walls, strict=False) if ends}
    return with_boundary(
        snapshots, tuple(kinds.get(dim, kind) for dim, kind in zip(space.dims, space.boundary, strict=True))
    )


def walls_that_noise_hid(record: Record, law: Law, others: Sequence[Record]) -> Record | None:
    """Two walls with alike values can pass for a ring. Of the `others`, one with such walls that forecasts better."""
    if law.held_mean or not all(map(suits_walls, law.terms)):
        return None
    joined = {axis for axis, own in enumerate(record.box.axes) if own.periodic}
    for other in others:
        opened = {axis for axis, own in enumerate(other.box.axes) if not own.periodic}
        if opened & joined and all(has_steady_ends(record, axis) for axis in opened & joined):
            walled = replace(law, walls=best_walls(other, law, by_forecasts=False))
            if forecast_error(other, walled, late=True) < _BETTER * forecast_error(record, law, late=True):
                return other
            warn(_RING_OR_WALLS, Advice)
            break
    return None


def forecast_error(record: Record, law: Law, late: bool = False) -> float:
    """Over a short span, early in the longest stretch; or over a longer one at its end."""
    snapshots, run = (
        with_walls(record.snapshots, law.walls),
        max(record.stretches, key=lambda own: own.stop - own.start),
    )
    first = run.start + 1 + int(_SETTLING * (count := run.stop - run.start))
    steps = int(np.clip(_SHARE * count, *_STEPS))
    span = slice(max(first, run.stop - 3 * steps), run.stop) if late else slice(first, min(run.stop, first + steps))
    with warnings.catch_warnings(action="ignore", category=SldoWarning):
        try:
            return score(
                dynamics_of(replace(law, tolerance=1e-6), snapshots.layout, snapshots.dt), snapshots, [span]
            ).model
        except SldoError:
            return float("inf")
