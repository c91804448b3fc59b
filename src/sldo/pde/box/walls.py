"""The boundary conditions (walls) of a found equation, and how they are put in words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sldo.pde.box.axis import Axis

FIXED = "fixed"  # the value never changes (Dirichlet)
SLOPE = "slope"  # the slope never changes (Neumann)
MOVING = "moving"  # both change, so a forecast must be told the value
FREE = "free"  # no condition is needed
_SAME_PLACE = 0.02  # of a spacing
_BEYOND = {0.0: "", 0.5: ", half a spacing beyond the grid", 1.0: ", one spacing beyond the grid"}  # by the margin


class Wall(NamedTuple):
    """The boundary condition of one field at one end of an axis."""

    kind: str
    number: float | None = None  # its value or slope, if that is the same along the wall and in every run
    further: int = 0  # the order of another derivative that is zero there, as an equation of high order needs
    noise: float = 0.0  # of the data

    @property
    def has_a_value(self) -> bool:
        """Whether this boundary condition prescribes the field's value (Dirichlet), constant in time or not."""
        return self.kind in (FIXED, MOVING)

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders of the derivatives that this boundary condition prescribes: 0 (Dirichlet) or 1 (Neumann) first."""
        if self.kind == FREE:
            return ()
        lowest = 1 if self.kind == SLOPE else 0
        return (lowest, self.further) if self.further else (lowest,)


class Ends(NamedTuple):
    """The two walls of one axis, for all fields."""

    places: tuple[float, float]  # the coordinates of its walls
    margins: tuple[float, float]  # how many spacings each wall lies beyond the last point
    by_field: tuple[tuple[Wall, Wall], ...]

    @classmethod
    def restored(cls, places: list[float], margins: list[float], by_field: list[list[Any]]) -> "Ends":
        """Rebuild an axis's boundary conditions from the nested lists that JSON made of their tuples."""
        walls = tuple((Wall(*first), Wall(*last)) for first, last in by_field)
        return cls((places[0], places[1]), (margins[0], margins[1]), walls)

    def on(self, axis: Axis) -> "Ends":
        """Adapt these boundary conditions to another grid's axis, swapping the two ends if it runs the other way.

        If that grid stops short of the same boundaries and all Dirichlet values are known, the margins (in spacings
        beyond its outermost points) are reset so that the boundaries keep their coordinates.
        """
        ends = self
        if axis.length * (self.places[1] - self.places[0]) < 0:
            ends = Ends(self.places[::-1], self.margins[::-1], tuple(pair[::-1] for pair in self.by_field))
        beyond = (np.array(ends.places) - axis.coordinates[[0, -1]]) / (axis.end_spacings * axis.length) * (-1, 1)
        first, last = (min(axis.margins(end), key=lambda margin: abs(margin - beyond[end])) for end in (0, 1))
        known = all(wall.number is not None or not wall.has_a_value for pair in ends.by_field for wall in pair)
        same = np.abs(beyond - (first, last)).max() < _SAME_PLACE
        return ends._replace(margins=(first, last)) if known and same else ends

    def are_at_the_ends_of(self, axis: Axis) -> bool:
        """Whether each of the two boundaries lies within one grid spacing of its end of this axis."""
        apart = np.subtract(self.places, (axis.origin, axis.origin + axis.length)) / axis.length
        return bool((np.abs(apart) < np.diff(axis.places)[[0, -1]]).all())

    @property
    def boundary(self) -> str:
        """The axis's boundary type as a `Grid` names it: "fixed", "open", or one for each end, as in "fixed:open".

        An end is fixed if a grid point lies on the boundary, and some field has a Dirichlet condition there.
        """
        kinds = [
            "fixed" if not margin and any(pair[end].has_a_value for pair in self.by_field) else "open"
            for end, margin in enumerate(self.margins)
        ]
        return ":".join(dict.fromkeys(kinds))


def walls_in_words(ends: Ends, dim: str, fields: Sequence[str]) -> Iterator[str]:
    """Yield a line of text for each boundary of an axis: where it is, and each field's boundary condition there."""
    length = abs(ends.places[1] - ends.places[0])
    for end, place in enumerate(ends.places):
        place = round(place / length, 9) * length + 0.0
        beyond = _BEYOND.get(ends.margins[end], ", just beyond the grid")
        conditions = (_condition(pair[end], field, dim) for field, pair in zip(fields, ends.by_field, strict=True))
        yield f"  At the wall {dim} = {place:.6g}{beyond}: {'; '.join(conditions)}."


def _condition(wall: Wall, field: str, dim: str) -> str:
    """One field's boundary condition as a phrase, such as "a fixed value, u = 3"."""
    further = f", and {field}_{dim * wall.further} = 0" if wall.further else ""
    if wall.kind == FREE:
        return f"{field} needs no condition"
    if wall.kind == MOVING:
        return f"{field} has neither a fixed value nor a fixed slope, and follows the edges that are given{further}"
    if wall.number is None:
        return f"a fixed value of {field}, as the start has it{further}"
    number = f"{wall.number:.{max(4, _digits_of(wall))}g}"
    if wall.kind == SLOPE:
        return f"a fixed slope, {field}_{dim} = {number}{further}"
    return f"a fixed value, {field} = {number}{further}"


def _digits_of(wall: Wall) -> int:
    """How many significant digits show a boundary's value or slope to three decimals; 7 from a million up."""
    size = abs(wall.number or 0)
    return len(f"{size:.0f}") + 3 if size < 1e6 else 7
