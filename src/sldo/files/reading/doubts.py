"""Notes for a reading that stands, where the grid may not be the one that the user means."""

import math

from sldo.files.reading.arrays import listing


def line_or_grid(size: int) -> list[str]:
    side = math.isqrt(size)
    if size > 4 and side**2 == size:
        return [f"{size} points read as a line; if they are a flattened grid, give --shape {side}x{side}"]
    return []


def runs_or_space(axes: list[int]) -> list[str]:
    flags = " or ".join(f"--run-axis {k}" for k in axes)
    return [f"axis {listing(axes)} read as space, with no coordinate; for runs, give {flags}"] if axes else []
