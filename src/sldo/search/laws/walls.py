"""The choice among the walls that the data allow, by what the law leaves with each."""

from dataclasses import replace

from sldo.data.periodicity import with_boundary
from sldo.data.snapshots import Snapshots
from sldo.pde.box.axis import Axis
from sldo.pde.box.walls import Ends
from sldo.pde.finding.wall_reading import Side, of_the_other_kind, sides_to_try
from sldo.pde.judge.full_grid.trial import Trial
from sldo.pde.judge.verdict import CLEARLY_BETTER
from sldo.pde.record import Record, dims_of

_LIKELIER = 6.0  # in χ²: what a less likely place for a wall must gain

Walls = tuple[Ends | None, ...]


def with_the_best_walls(trial: Trial, by_trials: bool, of_any_kind: bool = False) -> Trial:
    """Near a wall, noise can hide whether it lies on the last point or beyond it. The solution shows that.

    If the law still fails, `of_any_kind` tries whether the readings beside a wall gave it the wrong condition.
    """
    record = trial.sample.record
    if not record.box.has_walls:
        return trial

    def between(sides: dict[tuple[int, int], Side]) -> Trial:
        return replace(trial, law=replace(trial.law, walls=_joined(sides, record)))

    options = sides_to_try(record, trial.law)
    chosen = {place: sides[0] for place, sides in options.items()}
    best = between(chosen)
    if by_trials:
        for place, sides in options.items():
            for side in sides[1:]:
                other = between(chosen | {place: side})
                if other.gain_over(best) > _LIKELIER:
                    chosen[place], best = side, other
    if not of_any_kind:
        return best
    space = record.snapshots.layout.grid.space
    for (axis, end), side in chosen.items():
        is_open = space.ends(space.dims.index(dims_of(record.snapshots.layout)[axis]))[end] == "open"
        if is_open and not best.evidence.leaves_only_noise and (other_side := of_the_other_kind(side)):
            other = between(chosen | {(axis, end): other_side})
            if (other.discrepancy < CLEARLY_BETTER * best.discrepancy).any():
                chosen[axis, end], best = other_side, other
    return best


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
    boundary = tuple(kinds.get(dim, kind) for dim, kind in zip(space.dims, space.boundary, strict=True))
    layout = with_boundary(snapshots, boundary).layout
    # The law was found on these rings, whatever their joins alone would say.
    return replace(
        snapshots, layout=replace(layout, grid=replace(layout.grid, repeated=snapshots.layout.grid.repeated))
    )
