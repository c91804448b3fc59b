"""What the user has settled about a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict


class ReadingFlags(TypedDict, total=False):
    """The flags that were given, as a model remembers them."""

    var: str
    time_axis: int | str
    dt: float
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    positions: tuple[float, ...]
    run_axis: int | str
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class Request:
    path: Path
    var: str | None = None
    time_axis: int | str | None = None
    dt: float | None = None
    shape: tuple[int, ...] | None = None
    run_axis: int | str | None = None
    inputs: tuple[str, ...] = ()  # variables or columns that are no part of the field
    like: tuple[int, ...] | None = None
    usual_dt: float = 1.0
    numeric_times: bool = False
    has_positions: bool = False  # the user gives them, so numbers in a table's header only count its sensors
    alone: bool = True  # or one of several files
    may_be_snapshot: bool = False  # an array with no time axis, as these files may be a series

    @property
    def grid(self) -> tuple[int, ...] | None:
        return self.shape or self.like


def axis_named(given: int | str | None) -> int | str | None:
    """An index, even if it is given as text; or a name."""
    return int(given) if isinstance(given, str) and given.removeprefix("-").isdecimal() else given
