"""What is imperfect in a record, in words, for the message that no equation was found."""

from collections.abc import Iterator

from sldo.data.coordinates import uneven_axes
from sldo.data.snapshots import Snapshots
from sldo.pde.record import Record

_FAR_APART = 0.5  # of the fields' spread: a change from one snapshot to the next


def _imperfections(record: Record, data: Snapshots, change: float) -> Iterator[str]:
    """Yield a phrase for each flaw of the data that could hide their PDE, such as "gaps" or "uneven times".

    `record` is the data after repair, and `data` still have every snapshot. `change` is the fields' typical change in
    one time step, in standard deviations. Wild values are outliers.
    """
    wild, filled, left_out, _ = record.repairs
    if wild:
        yield "wild values"
    if (filled or left_out) and (not wild or filled * record.snapshots.values.size > wild):  # outliers leave gaps
        yield "gaps"
    if data.has_uneven_times:
        yield "uneven times"
    if uneven_axes(record.snapshots.layout):
        yield "an uneven grid"
    if any(texture.growth is not None for texture in record.textures):
        yield "noise that grows with the signal"
    if any(texture.memory is not None for texture in record.textures):
        yield "noise that is correlated in time"
    if record.has_offsets:
        yield "an offset at each point"
    if change > _FAR_APART:
        yield "snapshots that are too far apart to follow the change"
    if record.has_a_front:
        yield "a front or a jump that is too sharp for the grid"


def possible_reasons(record: Record, data: Snapshots, change: float) -> str:
    """A sentence that lists the data's flaws as possible reasons why no equation fits; empty if there are none.

    `record` is the data after repair, and `data` still have every snapshot. `change` is the fields' typical change in
    one time step, in standard deviations.
    """
    flaws = list(_imperfections(record, data, change))
    if not flaws:
        return ""
    *others, last = flaws
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"The record has {listed}, which may be the reason."
