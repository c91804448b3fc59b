"""From `boundary=` and `period=` to rings (periodic axes), walls (boundaries) and their conditions.

A wall is fixed (Dirichlet, with a constant value), moving (Dirichlet, with a value that follows the readings), or slope
(Neumann); or it has a condition that the user typed, such as Robin's.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sldo.data.derivatives import axis_names
from sldo.data.labelled.outline import Boundary
from sldo.data.periodicity import with_boundary
from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import axis_letter
from sldo.errors import SldoError, warn
from sldo.pde.formula.statement import Statement, condition_of
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.judge.measured.readings import axes_with_extent, ring_length
from sldo.pde.solver.walls import FIXED, MOVING, SLOPE, WallPlace, Walls, is_on_the_axis

PERIODIC = "periodic"
_OPEN = "open"
# For each word, the kinds beside a moving one that the readings may show the wall to be.
_ALLOWED = {_OPEN: (FIXED, SLOPE), "auto": (FIXED, SLOPE), FIXED: (FIXED,), MOVING: (), SLOPE: ()}

Ends = tuple[str, str]


class Domain(NamedTuple):
    """Where a law is solved. `open_walls` are those whose kind the readings must show, with the kinds allowed."""

    snapshots: Snapshots  # with their rings joined
    periods: dict[str, float]  # the length of each ring
    walls: Walls
    open_walls: dict[WallPlace, tuple[str, ...]]


def domain_of(
    snapshots: Snapshots, statement: Statement, boundary: Boundary | None, periods: Mapping[str, float]
) -> Domain:
    """Work out from the user's `boundary` which axes are periodic, and what is known of the conditions on the others.

    `periods` are those that the user gave, by the law's names for the axes. An open end on the axis of a cylinder or a
    sphere has a Neumann condition.
    """
    words = statement.words
    places = axes_with_extent(snapshots.layout)
    axes = list(places)
    ends = _ends_of_axes(boundary, axes, words, axis_names(snapshots.layout))
    stated = {axis: periods[word] for axis, word in zip(axes, words.axes, strict=True) if word in periods}
    rings = [
        axis
        for axis, pair in zip(axes, ends, strict=True)
        if PERIODIC in pair or (pair == (_OPEN, _OPEN) and axis in stated)
    ]
    snapshots, lengths = _made_periodic(snapshots, rings, stated)
    walls = Walls({}, {})
    open_walls: dict[WallPlace, tuple[str, ...]] = {}
    for axis, (name, pair) in enumerate(zip(axes, ends, strict=True)):
        if name in lengths:
            continue
        for end, text in enumerate(pair):
            if text == _OPEN and is_on_the_axis(statement, axis, places[name].max() if end else places[name].min()):
                text = SLOPE
            _read_wall(MOVING if text == PERIODIC else text, words, (axis, end), walls, open_walls)
    return Domain(snapshots, lengths, walls, open_walls)


def _ends_of_axes(boundary: Any, axes: list[str], words: Vocabulary, every_axis: list[str]) -> list[Ends]:
    """The boundary conditions, as text, at the two ends of each of the `axes`: from one for all, a list, or a dict.

    A dict may name an axis as the data do, or as the law does in `words`. It may also name any other in `every_axis`,
    to no effect.
    """
    given: list[Any]
    if boundary is None or isinstance(boundary, str):
        given = [boundary or _OPEN] * len(axes)
    elif isinstance(boundary, Mapping):
        names = [{axis, axis_letter(axis), word} for axis, word in zip(axes, words.axes, strict=True)]
        if unknown := [key for key in boundary if key not in set(every_axis).union(*names)]:
            raise SldoError(f"The boundary names {unknown[0]!r}, and the axes are {', '.join(axes)}. Use those.")
        given = [next((boundary[key] for key in boundary if key in spellings), _OPEN) for spellings in names]
    elif isinstance(boundary, Sequence) and len(boundary) == len(axes):
        given = list(boundary)
    elif isinstance(boundary, Sequence) and len(axes) == 1:
        given = [boundary]
    else:
        raise SldoError(f"The boundary is {boundary!r}, but the axes are {', '.join(axes)}. Give one, or one for each.")
    return [_two_ends(of_axis) for of_axis in given]


def _two_ends(given: Any) -> Ends:
    """The boundary conditions, as text, at an axis's first and last end: from one for both, a pair, or "first:last"."""
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, Sequence) or len(ends) not in (1, 2):
        raise SldoError(f"The boundary of an axis is {given!r}. Give one for both of its ends, or a pair.")
    first, last = (_one_end(end) for end in (ends[0], ends[-1]))
    if (first == PERIODIC) != (last == PERIODIC):
        raise SldoError(f"The boundary of an axis is {given!r}, but a ring has no ends. Give periodic alone.")
    return first, last


def _one_end(given: Any) -> str:
    """The boundary condition at one end of an axis, as text. None gives "open", and a list is joined by semicolons."""
    if isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
        given = ";".join(given)
    if given is None:
        return _OPEN
    if not isinstance(given, str):
        raise _no_such_wall(given)
    return given.strip()


def _no_such_wall(given: Any) -> SldoError:
    """The error for a boundary condition that is not known, with a list of those that are."""
    return SldoError(
        f"There is no boundary {given!r}. Choose from open, periodic, fixed, moving and slope, or type a condition "
        'such as "u_x = -h (u - a)".'
    )


def _made_periodic(
    snapshots: Snapshots, rings: list[str], stated: dict[str, float]
) -> tuple[Snapshots, dict[str, float]]:
    """Make the axes in `rings` periodic. Returns the snapshots, and the period of each: `stated`, or from its spacing.

    An axis whose period is unknown stays open, with a warning.
    """
    if stray := [axis for axis in stated if axis not in rings]:
        raise SldoError(f"A period is given for {stray[0]}, which has walls. Give it only for a ring.")
    axes = axes_with_extent(snapshots.layout)
    lengths = {}
    for axis in rings:
        along = axes[axis]
        grid = _with_rings(snapshots, [axis]).layout.grid
        length = stated.get(axis) or ring_length(along, repeats_its_end=bool(grid.repeated))
        if length is None:
            warn(
                f"The sensors are unevenly spaced along {axis}, so the ring's length is unknown, and its outermost "
                "sensors serve as moving walls. Give the length with period= or --period."
            )
        elif along.max() - along.min() > length * (1 + 1e-6):
            raise SldoError(f"The sensors spread further along {axis} than its period, {length:g}. Check both.")
        else:
            lengths[axis] = length
    return _with_rings(snapshots, list(lengths)), lengths


def _with_rings(snapshots: Snapshots, rings: list[str]) -> Snapshots:
    """The snapshots with the axes named in `rings` periodic and the others open. Scattered points stay as they are."""
    dims = snapshots.layout.grid.space.dims
    if snapshots.layout.grid.space.positions is not None:
        return snapshots
    return with_boundary(snapshots, tuple(PERIODIC if dim in rings else _OPEN for dim in dims))


def _read_wall(
    text: str, words: Vocabulary, place: tuple[int, int], walls: Walls, open_walls: dict[WallPlace, tuple[str, ...]]
) -> None:
    """Parse the boundary conditions in `text` for the `place`, which is (axis, end), and record one for each field.

    The text has equations in the law's `words`, and at most one keyword, such as fixed, for the fields that have no
    equation. A known condition goes into `walls`. For any other, `open_walls` gets the kinds that the data may show.
    """
    parts = [part.strip() for part in text.split(";") if part.strip()]
    kinds = [part for part in parts if "=" not in part]
    if len(kinds) > 1 or not set(kinds) <= set(_ALLOWED):
        raise _no_such_wall(text)
    conditions = [condition_of(part, words, place[0]) for part in parts if "=" in part]
    for field in range(len(words.fields)):
        wall = WallPlace(field, *place)
        if typed := tuple(condition for condition in conditions if condition.field == field):
            walls.conditions[wall] = typed
        elif kinds == [SLOPE]:
            walls.kinds[wall] = SLOPE
        else:
            open_walls[wall] = _ALLOWED[kinds[0] if kinds else _OPEN]
