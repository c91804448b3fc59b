"""The maximum principle: a range that one field cannot leave, under a law of first order in time and second in space.

Where u is largest, its slope is 0 and diffusion cannot raise it. So it rises no faster than g(u), the right side with
all derivatives set to 0. If g(b) ≤ 0 for every place, time and input, and no wall can lift u past b, then u stays under
b. Otherwise it takes at least (b' − b) / max g to climb from b to b'. The same holds from below.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.calculus import partial_derivative
from sldo.pde.formula.ranges import Range, range_of
from sldo.pde.formula.tree import (
    MINUS_ONE,
    ZERO,
    Coordinate,
    Field,
    Input,
    Node,
    Time,
    fields_in,
    has,
    negative,
    power,
    product,
    substituted,
    with_values,
)
from sldo.pde.solver.lines import Span
from sldo.pde.solver.walls import Rule

_INTERVALS = 16  # into which each axis is cut: ranges over small ones are closer
_LEVELS = np.append(0, np.geomspace(1e-4, 1e9, 1500))  # beyond the start, in spreads


@dataclass(frozen=True, eq=False)
class MaximumPrinciple:
    """Bounds on the one field of a law, for these values of its parameters and these ranges of inputs and time."""

    setup: Setup
    values: dict[str, float]
    spans: Sequence[Span]
    input_ranges: Sequence[Range]
    times: Range  # of the law's t

    @cached_property
    def _field(self) -> Field:
        """The formula's symbol for the field u itself, with no derivative."""
        return Field(0, (0,) * len(self.spans))

    @cached_property
    def _rate(self) -> Node:
        """The law's right side, with the parameters' values put in."""
        return with_values(self.setup.statement.expanded[0], self.values)

    @cached_property
    def _surroundings(self) -> dict[Node, Range]:
        """The intervals over which the time, the inputs and the coordinates range, for interval arithmetic.

        A coordinate has an array of them, which cut its axis into equal parts.
        """
        ranges: dict[Node, Range] = {Time(): self.times}
        ranges |= {Input(number, self._field.orders): extremes for number, extremes in enumerate(self.input_ranges)}
        for axis, span in enumerate(self.spans):
            cuts = np.linspace(span.low, span.high, _INTERVALS + 1).reshape(-1, *[1] * (len(self.spans) - axis - 1))
            ranges[Coordinate(axis)] = cuts[:-1], cuts[1:]
        return ranges

    def _over(self, node: Node, low: np.ndarray, high: np.ndarray, more: Mapping[Node, Range] = {}) -> Range:
        """Bounds on a formula over the whole domain by interval arithmetic, for u in each range low[k] to high[k].

        `more` has ranges that replace the usual ones of the time, the inputs or the coordinates.
        """
        spread_out = (..., *[None] * len(self.spans))
        ends = range_of(node, {**self._surroundings, **more, self._field: (low[spread_out], high[spread_out])})
        lowest, highest = (np.broadcast_to(end, (len(low), *[_INTERVALS] * len(self.spans))) for end in ends)
        return lowest.reshape(len(low), -1).min(axis=1), highest.reshape(len(low), -1).max(axis=1)

    @cached_property
    def applies(self) -> bool:
        """Whether the maximum principle holds for this law.

        It needs one field, of first order in time; no derivative above the second, and no mixed one; diffusivities that
        are not negative; and boundary conditions that can be solved for the value or the slope.
        """
        statement = self.setup.statement
        if statement.time_orders != (1,):
            return False
        second = [leaf for leaf in fields_in(self._rate) if sum(leaf.orders) > 1]
        if any(sum(leaf.orders) > 2 or max(leaf.orders) < 2 for leaf in second):
            return False
        for diffusivity in (partial_derivative(self._rate, leaf) for leaf in second):
            if any(sum(leaf.orders) > 1 for leaf in fields_in(diffusivity)):
                return False
            # One that depends on the state counts as 0 where it is negative.
            if not has(diffusivity, Field) and range_of(diffusivity, self._surroundings)[0].min() < 0:
                return False
        return all(self._prescribed(rule) is not None for rule in self.setup.rules if rule.condition)

    @cached_property
    def reaction(self) -> Node:
        """The reaction g(u): the law's right side, with all derivatives of the field set to 0."""
        return substituted(self._rate, {leaf: ZERO for leaf in fields_in(self._rate) if any(leaf.orders)})

    def _prescribed(self, rule: Rule) -> Node | None:
        """A user's boundary condition, solved for the value or the slope that it sets; None unless linear in that."""
        assert rule.condition
        residual = with_values(rule.condition.residual, self.values)
        unknown = Field(0, tuple(rule.order if axis == rule.wall.axis else 0 for axis in range(len(self.spans))))
        factor = partial_derivative(residual, unknown)
        if unknown in fields_in(factor) or factor == ZERO:
            return None
        return product([negative(substituted(residual, {unknown: ZERO})), power(factor, MINUS_ONE)])

    def _on_wall(self, rule: Rule, low: np.ndarray, high: np.ndarray) -> Range:
        """Bounds on the value or the slope that a user's boundary condition sets, for u in each range low to high."""
        span = self.spans[rule.wall.axis]
        prescribed = self._prescribed(rule)
        assert prescribed is not None
        place = span.high if rule.wall.end else span.low
        return self._over(prescribed, low, high, {Coordinate(rule.wall.axis): (place, place)})

    def ends(self, start: Range, elapsed: np.ndarray) -> np.ndarray:
        """The lowest and the highest value of u up to each elapsed time, by the maximum principle: 2 × times.

        The range `start` must contain the initial state, and any boundary values that come from data.
        """
        return np.array([-self._reach(-start[0], -1.0, elapsed), self._reach(start[1], 1.0, elapsed)])

    def _reach(self, start: float, sign: float, elapsed: np.ndarray) -> np.ndarray:
        """An upper bound on sign × u up to each elapsed time, if it is at most `start` at first; or inf.

        This is comparison with the ODE u' = max g(u), for the reaction g. The bound climbs a ladder of levels no faster
        than that, and never passes one at which neither the reaction nor a boundary flux can raise u.
        """

        def signed(ends: Range, factor: float = sign) -> np.ndarray:
            """The upper end of a range, once it is multiplied by a factor of ±1."""
            return ends[1] if factor > 0 else -ends[0]

        typed = [rule for rule in self.setup.rules if rule.condition]
        for rule in (rule for rule in typed if not rule.order):
            start = max(start, signed(self._on_wall(rule, np.zeros(1), np.zeros(1)))[0])
        if not np.isfinite(start):
            return np.full(len(elapsed), np.inf)
        levels = start + self.setup.units.spreads[0] * _LEVELS
        rest = [0.0] if start < 0 else []  # many laws have their rest at 0
        levels = np.union1d(levels, rest)
        points = sign * levels
        low, high = np.sort([points[:-1], points[1:]], axis=0)
        is_sealed = np.ones(len(levels), bool)  # at each level, whether no boundary flux can raise u
        stays_sealed = np.ones(len(low), bool)  # between each and the next
        for rule in (rule for rule in typed if rule.order):  # no wall may make u rise towards itself
            outward = sign if rule.wall.end else -sign
            is_sealed &= signed(self._on_wall(rule, points, points), outward) <= 0
            stays_sealed &= signed(self._on_wall(rule, low, high), outward) <= 0
        stops = is_sealed & (signed(self._over(self.reaction, points, points)) <= 0)
        lasting = levels[np.argmax(stops)] if stops.any() else np.inf
        # The climb is timed from the lowest level above which the walls stay sealed.
        first = len(stays_sealed) - int(np.argmin(np.append(stays_sealed[::-1], False)))
        if first == len(stays_sealed):
            return np.full(len(elapsed), lasting)
        speeds = signed(self._over(self.reaction, low[first:], high[first:]))
        with np.errstate(divide="ignore", over="ignore"):
            arrivals = np.append(0, np.cumsum(np.diff(levels[first:]) / np.where(speeds > 0, speeds, 0.0)))
        return np.minimum(np.append(levels[first:], np.inf)[np.searchsorted(arrivals, elapsed)], lasting)

    @cached_property
    def growth_rate(self) -> float | None:
        """An upper bound on the reaction's derivative g'(u), and at least 0; None if g' or g(0) is unbounded.

        Then u grows at most exponentially, unless a flux through the boundary adds more. That is not checked here.
        """
        everything = np.array([-np.inf]), np.array([np.inf])
        rate = self._over(partial_derivative(self.reaction, self._field), *everything)[1][0]
        feed = np.abs(self._over(self.reaction, np.zeros(1), np.zeros(1))).max()
        return float(max(rate, 0.0)) if np.isfinite(feed) and rate < np.inf else None
