"""Walking through a series that may not fit in memory. A slab is a few consecutive snapshots."""

from collections.abc import Iterator

from sldo.system.progress import progress

_SLAB_VALUES = 1e6  # 8 MB: enough to hide the cost of opening a file, and little beside any job's memory


def slab_length(points: int) -> int:
    """How many snapshots of so many points make a slab."""
    return max(1, int(_SLAB_VALUES / points))


def slabs(snapshots: int, points: int, label: str = "") -> Iterator[slice]:
    """Slices that cover the snapshots in order. With a `label`, a long walk shows its progress."""
    length = slab_length(points)
    starts = range(0, snapshots, length)
    for start in progress(starts, len(starts), label):
        yield slice(start, min(start + length, snapshots))
