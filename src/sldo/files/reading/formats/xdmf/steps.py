"""The snapshots of each field in an XDMF file, and their times."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr

from sldo.errors import warn
from sldo.files.reading.formats.xdmf.document import kind_of
from sldo.files.reading.formats.xdmf.items import Items


class TimeStep(NamedTuple):
    time: float | None
    grid: Element
    attribute: Element
    in_series: bool

    @property
    def centre(self) -> str:
        return self.attribute.get("Center", "Node").capitalize()


def steps_by_field(items: Items) -> dict[str, list[TimeStep]]:
    """Each field's steps, in the order of writing. Beside a series, a grid with no time is only its mesh."""
    document = items.document
    steps = [
        TimeStep(time, grid, attribute, in_series)
        for domain in document.children(document.root, "Domain") or [document.root]
        for time, grid, in_series in _grids(items, domain)
        for attribute in document.children(grid, "Attribute")
    ]
    steps = [step for step in steps if step.centre != "Grid"]  # one value for the whole grid is no field
    fields: dict[str, list[TimeStep]] = {}
    for step in [step for step in steps if step.in_series] or steps:
        fields.setdefault(step.attribute.get("Name", "u"), []).append(step)
    return dict(_apart_by_centre(fields))


def _apart_by_centre(fields: dict[str, list[TimeStep]]) -> Iterator[tuple[str, list[TimeStep]]]:
    """Split a field whose steps are on both nodes and cells. The part on cells is named as u_cell is."""
    for name, steps in fields.items():
        centres = dict.fromkeys(step.centre for step in steps)
        for centre in centres:
            is_second = len(centres) > 1 and centre != "Node"
            yield f"{name}_{centre.lower()}" if is_second else name, [step for step in steps if step.centre == centre]


def _grids(
    items: Items, parent: Element, time: float | None = None, in_series: bool = False
) -> Iterator[tuple[float | None, Element, bool]]:
    """Each grid that holds no others, with its time, and whether it is a step of a series."""
    grids = items.document.children(parent, "Grid")
    if not grids or kind_of(parent) == "SUBSET":
        yield time, parent, in_series or time is not None
        return
    in_series = in_series or parent.get("CollectionType", "").upper() == "TEMPORAL"
    listed = _listed_times(items, parent, len(grids))
    for k, grid in enumerate(grids):
        stated = _single_time(items, grid)
        if stated is None:
            stated = time if listed is None else float(listed[k])
        yield from _grids(items, grid, stated, in_series)


def _numbers(items: Items, element: Element) -> np.ndarray:
    if value := element.get("Value"):
        return np.array(value.split(), float)
    return np.concatenate([np.empty(0), *(array.values.ravel() for array in items.inside(element))])


def _single_time(items: Items, grid: Element) -> float | None:
    element = items.document.child(grid, "Time")
    if element is None or kind_of(element, "Single") != "SINGLE":
        return None
    numbers = _numbers(items, element)
    return float(numbers[0]) if len(numbers) == 1 else None


def _listed_times(items: Items, collection: Element, count: int) -> np.ndarray | None:
    """The times that a collection lists for its `count` steps, or None. A Range has only two, and is no list."""
    element = items.document.child(collection, "Time")
    if element is None or kind_of(element) not in ("LIST", "HYPERSLAB"):
        return None
    times = _numbers(items, element)
    if kind_of(element) == "HYPERSLAB":
        start, stride, stated_count = times
        times = start + stride * np.arange(round(stated_count))
    if len(times) < count:
        raise items.document.refusal(f"that lists {len(times)} times for {count} steps", "Complete its Time element.")
    if len(times) > count:
        warn(f"{items.document.path} lists {len(times)} times for {count} steps, which take the first {count}.")
    return times


def in_order(
    items: Items, name: str, steps: list[TimeStep], snapshots: list[xr.Variable], has_dt: bool, notes: list[str]
) -> tuple[list[int], list[float] | None]:
    """The steps to keep, in order, and their times; or all and None, where only --dt can give times."""
    document = items.document
    indices = list(range(len(steps)))
    times = [step.time for step in steps if step.time is not None]
    if len(times) < len(steps):
        if times and not has_dt:
            raise document.refusal(
                f"in which {len(steps) - len(times)} of the {len(steps)} steps of {name} have no time",
                "Give each a Time, or give --dt DT to take them in the order that they were written.",
            )
        return indices, None
    last = {time: k for k, time in enumerate(times)}
    repeats = [k for k in indices if last[times[k]] != k]
    differing = [k for k in repeats if not snapshots[k].equals(snapshots[last[times[k]]])]
    if differing and times == sorted(times):
        if not has_dt:
            raise document.refusal(
                f"in which times are repeated: the {len(steps)} steps of {name} have only {len(last)}, and two at "
                f"{times[differing[0]]:g} differ",
                "If the times are rounded, give --dt DT to take the steps in the order that they were written.",
            )
        notes.append(f"the times of {name} are repeated, so its {len(steps)} steps keep the order of the file")
        return indices, None
    if differing:
        warn(
            f"In {document.path}, the times of {name} go back, and {len(repeats)} are repeated, as after a restart. "
            "The later step of each is kept. If these are different runs, give each a file."
        )
    elif repeats:
        notes.append(f"{len(repeats)} steps of {name} are repeated, with the same time and values: each counts once")
    return [last[time] for time in sorted(last)], sorted(last)
