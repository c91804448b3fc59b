"""The choice among the walls (boundary conditions) that the data allow, by the residual that the law has with each."""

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
    """The trial with boundary conditions for its law: at each wall, the likeliest that the readings suggest.

    Noise can hide whether a wall lies on the last point or beyond it. With `by_trials`, the law is solved with each
    place, and a clear gain in χ² decides. If the law still fails, `of_any_kind` also tries the other kind of condition
    at each end that the user left open.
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
                    chosen[place] = side
                    best = other
    if not of_any_kind:
        return best
    space = record.snapshots.layout.grid.space
    for (axis, end), side in chosen.items():
        is_open = space.ends(space.dims.index(dims_of(record.snapshots.layout)[axis]))[end] == "open"
        if not is_open or best.evidence.leaves_only_noise:
            continue
        if other_side := of_the_other_kind(side):
            other = between(chosen | {(axis, end): other_side})
            if (other.discrepancy < CLEARLY_BETTER * best.discrepancy).any():
                chosen[axis, end] = other_side
                best = other
    return best


def _joined(sides: dict[tuple[int, int], Side], record: Record) -> Walls:
    """Pair the `sides`, whose keys are (axis, end), into the two ends of each axis. A periodic axis has None."""

    def ends(axis: Axis, first: Side, last: Side) -> Ends:
        margins = (first.margin, last.margin)
        whole = axis.widened(margins)
        by_field = tuple(zip(first.walls, last.walls, strict=True))
        return Ends((whole.origin, whole.origin + whole.length), margins, by_field)

    return tuple(
        None if axis.periodic else ends(axis, sides[k, 0], sides[k, 1]) for k, axis in enumerate(record.box.axes)
    )


def with_walls(snapshots: Snapshots, walls: Walls) -> Snapshots:
    """The snapshots with the boundary of these walls, which says which points a forecast holds fixed."""
    space = snapshots.layout.grid.space
    kinds = {dim: ends.boundary for dim, ends in zip(dims_of(snapshots.layout), walls, strict=False) if ends}
    boundary = tuple(kinds.get(dim, kind) for dim, kind in zip(space.dims, space.boundary, strict=True))
    layout = with_boundary(snapshots, boundary).layout
    # The law was found on these rings, whatever their joins alone would say.
    grid = replace(layout.grid, repeated=snapshots.layout.grid.repeated)
    return replace(snapshots, layout=replace(layout, grid=grid))
