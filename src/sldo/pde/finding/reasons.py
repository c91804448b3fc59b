"""What is imperfect in a record, in words."""

from collections.abc import Iterator

from sldo.data.coordinates import uneven_axes
from sldo.data.snapshots import Snapshots
from sldo.pde.record import Record

_FAR_APART = 0.5  # of the fields' spread: a change from one snapshot to the next


def imperfections(record: Record, data: Snapshots, change: float) -> Iterator[str]:
    wild, filled, left_out, _ = record.repairs
    if wild:
        yield "wild values"
    if (filled or left_out) and (not wild or filled * record.snapshots.values.size > wild):  # they leave gaps too
        yield "gaps"
    if data.has_uneven_times:
        yield "uneven times"
    if uneven_axes(record.snapshots.layout):
        yield "an uneven grid"
    if any(own.growth is not None for own in record.textures):
        yield "noise that grows with the signal"
    if any(own.memory is not None for own in record.textures):
        yield "noise that is correlated in time"
    if record.has_offsets:
        yield "an offset at each point"
    if change > _FAR_APART:
        yield "snapshots that are too far apart to follow the change"
    if record.has_a_front:
        yield "a front or a jump that is too sharp for the grid"


def possible_reasons(record: Record, data: Snapshots, change: float) -> str:
    """`data` still have every snapshot. In a usual step the fields `change` by so many spreads."""
    if not (found := list(imperfections(record, data, change))):
        return ""
    listed = " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
    return f"The record has {listed}, which may be the reason."
