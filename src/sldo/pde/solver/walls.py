"""The boundary conditions: what is prescribed at each wall.

A law of order n along an axis needs n conditions, shared between the two ends.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from sldo.errors import SldoError
from sldo.pde.formula.statement import Condition, Statement
from sldo.pde.formula.tree import ZERO, Coordinate, Number, Power, parameters_in, substituted, walk

# The value follows a history (Dirichlet); it never changes; or the slope is zero (Neumann).
MOVING = "moving"
FIXED = "fixed"
SLOPE = "slope"
HIGHEST_ORDER = 4


class WallPlace(NamedTuple):
    """Names one boundary of one field: an end of an axis."""

    field: int
    axis: int
    end: int  # 0 at the low coordinate, and 1 at the high one


class Rule(NamedTuple):
    """One boundary condition, on the derivative of this `order` across a wall.

    That derivative is set by a typed `condition`, or is zero, or else follows a history in time.
    """

    wall: WallPlace
    order: int
    condition: Condition | None = None
    is_zero: bool = False

    @property
    def has_a_history(self) -> bool:
        """Whether the boundary value or derivative is a given function of time, not zero or set by a formula."""
        return self.condition is None and not self.is_zero


@dataclass(frozen=True, eq=False)
class Walls:
    """The kind of each wall that is not `MOVING`, and the conditions that were typed for some."""

    kinds: dict[WallPlace, str]
    conditions: dict[WallPlace, tuple[Condition, ...]]

    def kind(self, wall: WallPlace) -> str:
        """The type of condition at a boundary: `MOVING` (Dirichlet, varying; the default), `FIXED` or `SLOPE`."""
        return self.kinds.get(wall, MOVING)

    def with_kind(self, wall: WallPlace, kind: str) -> "Walls":
        return replace(self, kinds=self.kinds | {wall: kind})

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters in the boundary conditions that the user gave as formulas, each once."""
        typed = (condition for conditions in self.conditions.values() for condition in conditions)
        return list(dict.fromkeys(name for condition in typed for name in parameters_in(condition.residual)))


def order_at_walls(statement: Statement, field: int, axis: int) -> int:
    """The PDE's order in a field along an axis, which is how many boundary conditions the field needs there.

    It is 0 if the field is differentiated just once, and its own equation has no first derivative along the axis.
    """
    order = statement.order(field, axis)
    if order == 1:
        carried = (statement.coefficient(field, other, axis, 1) for other in range(len(statement.rates)))
        return int(any(speed != ZERO for speed in carried))
    return order


def is_on_the_axis(statement: Statement, axis: int, place: float) -> bool:
    """Whether the PDE divides by something that is 0 at this `place` on an axis: a cylinder's or a sphere's centre."""
    parts = (part for rate in statement.expanded for part in walk(rate) if isinstance(part, Power))
    divisors = (part.base for part in parts if isinstance(part.exponent, Number) and part.exponent.value < 0)
    return any(substituted(divisor, {Coordinate(axis): Number(place)}) == ZERO for divisor in divisors)


def rules_of(statement: Statement, walls: Walls, periodic: tuple[bool, ...]) -> list[Rule]:
    """The boundary conditions of every field, at both ends of each axis that is not periodic.

    For a PDE of odd order, the last condition at an end applies only if waves come in there.
    """
    return [
        rule
        for field in range(len(statement.rates))
        for axis in range(len(periodic))
        if not periodic[axis]
        for end in (0, 1)
        for rule in _rules_at(statement, walls, WallPlace(field, axis, end))
    ]


def _rules_at(statement: Statement, walls: Walls, wall: WallPlace) -> Iterator[Rule]:
    """Yield one field's conditions at one boundary, by rising order: half as many as the PDE's order, rounded up.

    Those that the user gave as formulas are taken first. A Neumann boundary has its odd derivatives zero. Any that are
    still needed prescribe the lowest remaining derivatives as functions of time.
    """
    order = order_at_walls(statement, wall.field, wall.axis)
    field = statement.words.fields[wall.field]
    axis = statement.words.axes[wall.axis]
    if order > HIGHEST_ORDER:
        raise SldoError(
            f"The law has a derivative of order {order} along {axis}, and between walls the highest is "
            f"{HIGHEST_ORDER}. Drop it; or if {axis} is a ring, give the boundary periodic."
        )
    needed = (order + 1) // 2
    rules = {typed.order: Rule(wall, typed.order, typed) for typed in walls.conditions.get(wall, ())}
    if len(walls.conditions.get(wall, ())) > min(needed, len(rules)) or max(rules, default=-1) >= order:
        raise SldoError(
            f"The law is of order {order} in {field} along {axis}, so a wall takes {needed} condition(s) on {field}, "
            "each on another derivative, and of a lower order than the law. Drop the others."
        )
    if walls.kind(wall) == SLOPE:
        rules = {odd: Rule(wall, odd, is_zero=True) for odd in range(1, order, 2)} | rules
    for lowest in range(order):
        if len(rules) < needed:
            rules.setdefault(lowest, Rule(wall, lowest))
    yield from (rules[key] for key in sorted(rules))
