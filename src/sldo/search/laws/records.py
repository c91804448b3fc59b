"""From a user's snapshots to the records that the search for an equation reads."""

from contextlib import suppress
from dataclasses import replace

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.imperfect.mending import without_gaps, without_wild_values
from sldo.pde.record import TOO_SHORT, Record, box_of
from sldo.search.boundaries import joined_or_not


def records_of(snapshots: Snapshots, may_join: bool) -> tuple[Snapshots, list[Record]]:
    """Prepare the data for the weak form: set outliers aside, fill the gaps, and list the likely boundaries.

    Returns the snapshots with gaps in place of the outliers, and a filled record for each boundary, the likeliest
    first. With `may_join`, an open axis may be periodic.
    """
    usable = _usable_by_the_weak_form(joined_or_not(snapshots) if may_join else [snapshots])
    snapshots, wild = without_wild_values(snapshots)
    whole, repairs = without_gaps(snapshots)
    if not len(whole.values):
        raise SldoError(TOO_SHORT)
    if whole is not snapshots:
        usable = _usable_by_the_weak_form(joined_or_not(whole) if may_join else [whole])
    records = [Record(option, repairs._replace(wild=wild)) for option in usable]
    if not records[0].stretches:
        raise SldoError(TOO_SHORT)
    return snapshots, records


def with_repeated_ends(record: Record) -> list[Record]:
    """A list of one record: this one, with the last point of each periodic axis taken for a copy of the first.

    Noise can hide such a copy. The list is empty if the record is read so already, or cannot be.
    """
    snapshots = record.snapshots
    grid = snapshots.layout.grid
    rings = tuple(axis for axis, kind in enumerate(grid.boundary) if kind == "periodic" and grid.shape[axis] > 1)
    if rings == grid.repeated:
        return []
    layout = replace(snapshots.layout, grid=replace(grid, repeated=rings))
    with suppress(SldoError):
        return [replace(record, snapshots=_usable_by_the_weak_form([replace(snapshots, layout=layout)])[0])]
    return []


def _usable_by_the_weak_form(options: list[Snapshots]) -> list[Snapshots]:
    """Keep the snapshots whose grid and boundary the weak form can use. If none is left, raise the first refusal."""
    usable = []
    refusals = []
    for option in options:
        try:
            box_of(option.layout)
            usable.append(option)
        except SldoError as refusal:
            refusals.append(refusal)
    if not usable:
        raise refusals[0]
    return usable
