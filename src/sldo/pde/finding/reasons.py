"""What is imperfect in a record, in words."""

from collections.abc import Iterator

from sldo.data.coordinates import uneven_axes
from sldo.pde.record import Record


def imperfections(record: Record) -> Iterator[str]:
    wild, filled, left_out = record.repairs
    if wild:
        yield "wild values"
    if (filled or left_out) and (not wild or filled * record.snapshots.values.size > wild):  # they leave gaps too
        yield "gaps"
    if not all(map(record.is_even, record.stretches)) or len(record.used) < len(record.snapshots.values):
        yield "uneven times"
    if uneven_axes(record.snapshots.layout):
        yield "an uneven grid"
    if any(own.growth is not None for own in record.textures):
        yield "noise that grows with the signal"
    if any(own.memory is not None for own in record.textures):
        yield "noise that is correlated in time"
    if record.has_a_front:
        yield "a front or a jump that is too sharp for the grid"


def possible_reasons(record: Record) -> str:
    if not (found := list(imperfections(record))):
        return ""
    listed = " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
    return f"The record has {listed}, which may be the reason."
