"""What all of MATLAB's formats say of the cells that are empty, and of the variables that are not read."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from sldo.errors import warn
from sldo.files.reading.arrays import Arrays, in_memory, listing

_LAST_INDEX = re.compile(r"(.*)\{(\d+)\}([^{]*)")
_MOST_LOST = 0.4  # for each filled cell: with more, only every so many steps were kept


def skipped_notes(kinds: dict[str, str]) -> list[str]:
    """Notes on the variables that were not read, from the class of each by its name."""
    notes = []
    if sparse := [name for name, kind in kinds.items() if kind == "sparse"]:
        notes.append(f"skipped sparse matrices, {listing(sparse)}; to read one, save full(A)")
    if objects := [f"{name} ({kind})" for name, kind in kinds.items() if kind != "sparse"]:
        notes.append(
            f"skipped MATLAB objects, which only MATLAB can read: {listing(objects)}; "
            "save plain numbers, as from seconds(t - t(1)) or table2array(T)"
        )
    return notes


def without_empty_cells(path: Path, arrays: Arrays, empty: list[str]) -> Arrays:
    """The arrays without the empty cells.

    A few among snapshots become gaps instead, or the later snapshots would be given the wrong times.
    """
    is_empty = set(empty)
    filled = {name: array for name, array in arrays.items() if name not in is_empty}
    series: dict[tuple[str, str], dict[int, str]] = {}
    for name in (*filled, *empty):
        if indexed := _LAST_INDEX.fullmatch(name):
            series.setdefault((indexed[1], indexed[3]), {})[int(indexed[2])] = name
    # An element with an empty time as well is left out whole.
    empty_fields = Counter(name.rpartition("}")[0] for name in empty)
    for names in series.values():
        held = [k for k in sorted(names) if names[k] in filled]
        lost = [names[k] for k in sorted(names) if held and held[0] < k < held[-1] and names[k] in is_empty]
        lost = [name for name in lost if empty_fields[name.rpartition("}")[0]] == 1]
        shapes = {filled[names[k]].shape for k in held}
        if lost and len(shapes) == 1 and len(lost) <= _MOST_LOST * len(held) and filled[names[held[0]]].size > 1:
            warn(f"In {path}, empty cells count as gaps: {listing(lost)}.")
            filled |= dict.fromkeys(lost, in_memory(np.full(shapes.pop(), np.nan)))
    return filled
