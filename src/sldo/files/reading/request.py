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


@dataclass(frozen=True)
class Request:
    path: Path
    var: str | None
    time_axis: int | str | None
    dt: float | None
    shape: tuple[int, ...] | None
    like: tuple[int, ...] | None
    usual_dt: float = 1.0

    @property
    def grid(self) -> tuple[int, ...] | None:
        return self.shape or self.like
