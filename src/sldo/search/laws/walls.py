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
    """Give the law under test its boundary conditions: at each boundary, the likeliest that the readings suggest.

    Noise can hide whether a boundary lies on the last point or beyond it. With `by_trials`, the law is solved with each
    position, and a clear gain in χ² decides. If it still leaves more than noise, `of_any_kind` refits the boundaries'
    values and slopes, and then tries Neumann for Dirichlet, or the reverse, at each end that the user left open.
    """
    record = trial.sample.record
    if not record.box.has_walls:
        return trial

    def between(sides: dict[tuple[int, int], Side]) -> Trial:
        """The trial with these boundary conditions, whose keys are (axis, end)."""
        return replace(trial, law=replace(trial.law, walls=_paired_by_axis(sides, record)))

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
    best = best.with_refitted_walls_and_profiles()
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


def _paired_by_axis(sides: dict[tuple[int, int], Side], record: Record) -> Walls:
    """For each axis, the positions and conditions of its two boundaries; or None if it is periodic.

    `sides` has each boundary by (axis, end).
    """

    def ends(axis: Axis, first: Side, last: Side) -> Ends:
        """Combine an axis's two boundaries. Each lies its `margin` beyond the outermost point."""
        margins = (first.margin, last.margin)
        whole = axis.widened(margins)
        by_field = tuple(zip(first.walls, last.walls, strict=True))
        return Ends((whole.origin, whole.origin + whole.length), margins, by_field)

    return tuple(
        None if axis.periodic else ends(axis, sides[k, 0], sides[k, 1]) for k, axis in enumerate(record.box.axes)
    )


def with_walls(snapshots: Snapshots, walls: Walls) -> Snapshots:
    """Relabel the snapshots' boundary by a law's boundary conditions, so that a forecast fixes the right points."""
    space = snapshots.layout.grid.space
    kinds = {dim: ends.boundary for dim, ends in zip(dims_of(snapshots.layout), walls, strict=False) if ends}
    boundary = tuple(kinds.get(dim, kind) for dim, kind in zip(space.dims, space.boundary, strict=True))
    layout = with_boundary(snapshots, boundary).layout
    # Keep the axes whose last point repeats the first as they were when the law was found.
    grid = replace(layout.grid, repeated=snapshots.layout.grid.repeated)
    return replace(snapshots, layout=replace(layout, grid=grid))
