"""A law on the solver's grid, as ordinary differential equations ds/dt = f(s, t): the method of lines.

A state is groups × members × components × the axes. The components are the fields, less their centres and over their
spreads, and then the rates of those that are of second order in time. Each member may have its own parameters and
walls.

Walls are met by projection (Olsson 1995): the fields are the nearest state, in the grid's own norm, that keeps every
rule. That makes the energy of the computed solution behave as that of the true one. A law of first order in space has a
penalty in place of that, which draws a wall to its value only where the flow comes in.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sldo.pde.box.axis import along
from sldo.pde.formula.calculus import partial_derivative
from sldo.pde.formula.evaluation import Function, as_function, evaluated
from sldo.pde.formula.statement import Statement
from sldo.pde.formula.tree import (
    Call,
    Coordinate,
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Orders,
    Parameter,
    Power,
    Product,
    Time,
    fields_in,
    has,
    is_whole,
    negative,
    product,
    total,
    walk,
)
from sldo.pde.solver.lines import Line
from sldo.pde.solver.walls import Rule, is_on_the_axis, order_at_walls

Series = Callable[[float], np.ndarray]  # of the time since the start

_NUDGE = 1e-4  # of a field's spread
_MOST_NEWTON_ROUNDS = 20  # to meet the typed conditions. Linear ones take two.
_MET = 1e-6  # of a field's spread: Newton's next change would be about the square of this


class Units(NamedTuple):
    """What makes every component of a state about 1 in size."""

    centres: np.ndarray
    spreads: np.ndarray
    time: float  # in which the fields change by about their spreads


class Surroundings(NamedTuple):
    """What drives a solution from outside."""

    # For each rule that has one: over the field's spread, and with the shape of a field that has one node across.
    histories: Mapping[Rule, Series]
    inputs: Sequence[Series] = ()  # each a number, or its values at the nodes
    origin: float = 0.0  # the law's t at the start


class _Closure(NamedTuple):
    """The rules of one field along one axis."""

    rules: list[Rule]
    rows: np.ndarray  # rules × nodes: from the values along the axis to the derivatives that are prescribed
    lifts: np.ndarray  # nodes × rules: the least change that raises one of those by 1


@dataclass(frozen=True, eq=False)
class Scheme:
    """A law discretised in space: its grid, its boundary rules, and all else that its solutions share."""

    statement: Statement
    rules: tuple[Rule, ...]
    lines: tuple[Line, ...]
    units: Units
    _closures: dict[tuple[Rule, ...], _Closure] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(line.count for line in self.lines)

    @cached_property
    def owners(self) -> list[int]:
        """For each component of the state, the number of its field: the fields, then u_t of those with a u_tt law."""
        orders = self.statement.time_orders
        return [*range(len(orders)), *(number for number, order in enumerate(orders) if order == 2)]

    @cached_property
    def coordinates(self) -> dict[Node, np.ndarray]:
        """The coordinate of the nodes along each axis, as arrays that broadcast over the grid."""
        grids = np.meshgrid(*(line.nodes for line in self.lines), indexing="ij", sparse=True)
        return {Coordinate(axis): grid for axis, grid in enumerate(grids)}

    @cached_property
    def rates(self) -> list[Node]:
        """The right side of each equation, with a term added that cancels any negative diffusion.

        A diffusivity D that depends on the state so counts as 0 where it is negative, as at a front's noisy foot: the
        term is (max(−D, 0) u_x)_x.
        """
        statement = self.statement
        rates = []
        for number, rate in enumerate(statement.rates):
            terms = [rate]
            for axis in range(len(self.lines)):
                diffusivity = statement.coefficient(number, number, axis, 2)
                if statement.order(number, axis) == 2 and has(diffusivity, Field) and _may_change_sign(diffusivity):
                    step = tuple(int(k == axis) for k in range(len(self.lines)))
                    shortfall = total([Call("abs", diffusivity), negative(diffusivity)])
                    terms.append(Derivative(product([Number(0.5), shortfall, Field(number, step)]), step))
            rates.append(total(terms))
        return rates

    @cached_property
    def orders(self) -> dict[tuple[int, int], int]:
        """The PDE's order in space, by (field, axis), for those pairs that have boundary conditions."""
        places = dict.fromkeys(rule.wall[:2] for rule in self.rules)
        return {place: order_at_walls(self.statement, *place) for place in places}

    @cached_property
    def centres_of_symmetry(self) -> list[tuple[int, int]]:
        """The (axis, end) of each boundary where the PDE divides by a coordinate that is 0, as at r = 0 in a sphere."""
        walls = ((axis, end) for axis, line in enumerate(self.lines) for end in (0, 1) if not line.span.periodic)
        return [
            (axis, end) for axis, end in walls if is_on_the_axis(self.statement, axis, self.lines[axis].nodes[-end])
        ]

    @cached_property
    def speeds(self) -> dict[int, list[list[Node]]]:
        """For each axis along which a field is of first order, the coefficients of the first derivatives.

        They are the advection matrix, equations × fields, as formulas.
        """
        numbers = range(len(self.statement.rates))
        axes = {axis for (_, axis), order in self.orders.items() if order == 1}
        return {axis: [[self.statement.coefficient(i, j, axis, 1) for j in numbers] for i in numbers] for axis in axes}

    @cached_property
    def leaves(self) -> list[Node]:
        """The PDE's variables that change during a solution: fields and their derivatives, inputs, and the time."""
        speeds = [speed for matrix in self.speeds.values() for row in matrix for speed in row]
        parts = (part for node in (*self.rates, *speeds) for part in walk(node))
        return list(dict.fromkeys(part for part in parts if isinstance(part, Field | Input | Time)))

    @cached_property
    def has_a_constant_jacobian(self) -> bool:
        """Whether the PDE and its boundary conditions are linear, with coefficients that do not change in time."""
        typed = [rule.condition.residual for rule in self.rules if rule.condition]
        slopes = (
            partial_derivative(node, leaf) for node in (*self.statement.expanded, *typed) for leaf in fields_in(node)
        )
        return not any(has(slope, Field, Input, Time) for slope in slopes)

    @cached_property
    def is_quasilinear(self) -> bool:
        """Whether a coefficient of a second or higher derivative depends on the state. The stiffness then does too."""
        stiff = [(rate, leaf) for rate in self.statement.expanded for leaf in fields_in(rate) if sum(leaf.orders) > 1]
        return any(has(partial_derivative(rate, leaf), Field) for rate, leaf in stiff)

    def closure(self, rules: tuple[Rule, ...]) -> _Closure:
        """The cached matrices that evaluate and impose these boundary conditions, of one field along one axis.

        `rows` takes nodal values to the prescribed derivatives at the ends. `lifts` is its right inverse of least norm,
        under the quadrature weights: column k raises derivative k by 1 and leaves the others.
        """
        if rules not in self._closures:
            line = self.lines[rules[0].wall.axis]
            rows = np.array([line.derivative(rule.order)[-rule.wall.end] for rule in rules])
            sizes = np.linalg.norm(rows, axis=1, keepdims=True)
            directions = (rows / sizes / line.weights).T
            lifts = directions @ np.linalg.inv(rows / sizes @ directions) / sizes.T
            self._closures[rules] = _Closure(list(rules), rows, lifts)
        return self._closures[rules]

    def differentiated(self, values: np.ndarray, orders: Orders) -> np.ndarray:
        """The spectral derivative of these `orders` along each axis, of values whose last axes are the grid's.

        It is 0 if they are broadcast along an axis that is differentiated.
        """
        for axis, order in enumerate(orders):
            if order:
                place = axis - len(orders)
                if np.ndim(values) < -place or values.shape[place] == 1:
                    return np.zeros(())
                values = along(self.lines[axis].derivative(order), values, place)
        return values


def _may_change_sign(diffusivity: Node) -> bool:
    """Whether a diffusivity has a factor that depends on the state and could be negative.

    Exponentials, roots and fractional powers never are.
    """
    match diffusivity:
        case Product(factors):
            return any(map(_may_change_sign, factors))
        case Power(_, exponent) if not is_whole(exponent):
            return False
        case Call("exp" | "sqrt" | "abs" | "cosh", _):
            return False
    return has(diffusivity, Field)


class System:
    """The right side f(s, t) of a scheme, for given parameters and surroundings.

    `values` has each parameter as groups × members, and either may be 1.
    """

    def __init__(self, scheme: Scheme, values: Mapping[str, np.ndarray], surroundings: Surroundings) -> None:
        """Compile the PDE's right sides and boundary conditions, with the parameter `values` and the grid put in.

        Each value is groups × members, for a batch of solutions. `surroundings` has the boundary values and the inputs,
        as functions of time.
        """
        self.scheme = scheme
        self._values = values
        self._surroundings = surroundings
        self._axes = len(scheme.lines)
        spread_out = (..., *[None] * self._axes)
        self._known: dict[Node, Any] = {Parameter(name): value[spread_out] for name, value in values.items()}
        self._known |= scheme.coordinates
        with np.errstate(all="ignore"):
            self._rates = [self._function(rate) for rate in scheme.rates]
        self._speeds = {axis: [list(map(self._function, row)) for row in rows] for axis, rows in scheme.speeds.items()}
        self._closures = {place: scheme.closure(self._rules_in_force(*place)) for place in self._projected()}
        self._conditions = {rule: self._condition(rule) for rule in scheme.rules if rule.condition}
        typed = (part for rule in self._conditions if rule.condition for part in walk(rule.condition.residual))
        self.changes_in_time = bool(surroundings.histories) or any(
            isinstance(leaf, Input | Time) for leaf in (*scheme.leaves, *typed)
        )

    def leaders(self) -> "System":
        """The same system for only the first member of each group in the batch of solutions."""
        histories = {rule: _of_first_member(series) for rule, series in self._surroundings.histories.items()}
        values = {name: value[:, :1] for name, value in self._values.items()}
        return System(self.scheme, values, self._surroundings._replace(histories=histories))

    def _function(self, node: Node) -> Function:
        """Compile a formula into a function of the fields, inputs and time, with parameters and coordinates put in."""
        return as_function(node, self._known, self.scheme.differentiated)

    def _projected(self) -> list[tuple[int, int]]:
        """The (field, axis) pairs whose boundary conditions are imposed by projection: those of order 2 or more."""
        return [place for place, order in self.scheme.orders.items() if order > 1]

    def _rules_in_force(self, number: int, axis: int) -> tuple[Rule, ...]:
        """The boundary conditions of field `number` along an axis. A third-order PDE keeps three of its four."""
        rules = [rule for rule in self.scheme.rules if rule.wall[:2] == (number, axis)]
        if self.scheme.orders[number, axis] == 3:  # short waves travel one way, and where they leave one rule is enough
            leaving = int(self._typical_value(self.scheme.statement.coefficient(number, number, axis, 3)) > 0)
            rules.remove([rule for rule in rules if rule.wall.end == leaving][-1])
        return tuple(rules)

    def _typical_value(self, node: Node) -> float:
        """The mean of a formula over the grid at the start, with each field constant at its typical value (centre)."""
        usual: dict[Node, Any] = {
            leaf: self._input_or_time(leaf, 0.0) for leaf in walk(node) if isinstance(leaf, Input | Time)
        }
        for leaf in fields_in(node):
            usual[leaf] = 0.0 if any(leaf.orders) or leaf.time_order else self.scheme.units.centres[leaf.number]
        return float(np.mean(evaluated(node, self._known | usual)))

    def _input_or_time(self, leaf: Node, time: float) -> Any:
        """The value of `leaf`, which is an input, a derivative of one, or the PDE's t, at this time since the start."""
        if isinstance(leaf, Input):
            return self.scheme.differentiated(self._surroundings.inputs[leaf.number](time), leaf.orders)
        return self._surroundings.origin + time

    def _on_wall(self, values: Any, axis: int, end: int) -> Any:
        """A view of the values at one end of an axis, which keeps the length 1.

        Values without that axis pass as they are.
        """
        place = axis - self._axes
        if np.ndim(values) < -place:
            return values
        return values[(..., slice(-1, None) if end else slice(1), *[slice(None)] * (-place - 1))]

    def _condition(self, rule: Rule) -> tuple[Function, list[Node]]:
        """Compile the residual of a boundary condition that the user gave as a formula, on its boundary.

        Returns the function, and the variables (fields, derivatives, inputs, time) whose values it needs.
        """
        assert rule.condition
        _, axis, end = rule.wall
        known = {leaf: self._on_wall(value, axis, end) for leaf, value in self._known.items()}
        leaves = [part for part in walk(rule.condition.residual) if isinstance(part, Field | Input | Time)]
        return as_function(rule.condition.residual, known), list(dict.fromkeys(leaves))

    def projection(self, axis: int) -> np.ndarray:
        """For each component, the matrix that projects nodal values along an axis on the homogeneous conditions.

        A projected change leaves every derivative that is prescribed at the boundary as it was.
        """
        matrices = np.tile(np.eye(self.scheme.lines[axis].count), (len(self.scheme.owners), 1, 1))
        for component, number in enumerate(self.scheme.owners):
            if closure := self._closures.get((number, axis)):
                matrices[component] -= closure.lifts @ closure.rows
        return matrices

    def fields(self, state: np.ndarray, time: float) -> list[np.ndarray]:
        """Each field of a state, projected so that it meets the boundary conditions at this time.

        Prescribed values and derivatives are imposed at once, and conditions given as formulas by Newton's method.
        """
        fields = [state[:, :, number] for number in range(len(self._rates))]
        for (number, axis), closure in self._closures.items():
            place = axis - self._axes
            misses = -along(closure.rows, fields[number], place)
            for row, rule in enumerate(closure.rules):
                one_row: Any = (..., slice(row, row + 1), *[slice(None)] * (-place - 1))
                if rule.has_a_history:
                    misses[one_row] += self._surroundings.histories[rule](time)
                elif rule.condition:
                    misses[one_row] = 0
            fields[number] = fields[number] + along(closure.lifts, misses, place)
        if self._conditions:
            for _ in range(_MOST_NEWTON_ROUNDS):
                if not self._move_towards_the_conditions(fields, time):
                    break
        return fields

    def _move_towards_the_conditions(self, fields: list[np.ndarray], time: float) -> bool:
        """Update `fields` in place by one Newton step on each boundary condition that is given as a formula.

        Returns whether any change was above the tolerance, so that another round is needed.
        """
        moved = False
        for (number, axis), closure in self._closures.items():
            for lift, rule in zip(closure.lifts.T, closure.rules, strict=True):
                if rule.condition:
                    shortfall = self._shortfall(rule, fields, lift, time)
                    change = lift.reshape(-1, *[1] * (self._axes - axis - 1)) * shortfall
                    fields[number] = fields[number] + change
                    moved |= bool((np.abs(change) > _MET).any())
        return moved

    def _shortfall(self, rule: Rule, fields: list[np.ndarray], lift: np.ndarray, time: float) -> np.ndarray:
        """The multiple of the profile `lift` to add to a field so that the boundary condition `rule` has residual 0.

        It is one step of the secant method, and so is exact for a linear condition.
        """
        function, leaves = self._conditions[rule]
        number, axis, end = rule.wall
        centres, spreads, _ = self.scheme.units
        nudge = _NUDGE / np.abs(lift).max()
        now: dict[Node, Any] = {}
        nudged: dict[Node, Any] = {}
        for leaf in leaves:
            if isinstance(leaf, Field):
                row = self.scheme.lines[axis].derivative(leaf.orders[axis])[None, -end]
                centre = 0.0 if leaf.orders[axis] else centres[leaf.number]
                now[leaf] = centre + spreads[leaf.number] * along(row, fields[leaf.number], axis - self._axes)
                change = spreads[number] * nudge * (row @ lift)[0] if leaf.number == number else 0
                nudged[leaf] = now[leaf] + change
            else:
                now[leaf] = nudged[leaf] = self._on_wall(self._input_or_time(leaf, time), axis, end)
        residual = function(now)
        return nudge * residual / (residual - function(nudged))

    def leaves(self, state: np.ndarray, fields: list[np.ndarray], time: float, wanted: list[Node]) -> dict[Node, Any]:
        """The value, in the data's units, of each `wanted` variable: a field, a derivative, an input or the time.

        `fields` are the normalised fields with their boundary conditions imposed. `state` supplies any u_t.
        """
        centres, spreads, time_unit = self.scheme.units
        values: dict[Node, Any] = {}
        for leaf in wanted:
            if not isinstance(leaf, Field):
                values[leaf] = self._input_or_time(leaf, time)
            elif leaf.time_order:
                component = self.scheme.owners.index(leaf.number, len(fields))
                values[leaf] = spreads[leaf.number] / time_unit * state[:, :, component]
            elif any(leaf.orders):
                values[leaf] = spreads[leaf.number] * self.scheme.differentiated(fields[leaf.number], leaf.orders)
            else:
                values[leaf] = centres[leaf.number] + spreads[leaf.number] * fields[leaf.number]
        return values

    def rate(self, state: np.ndarray, time: float) -> np.ndarray:
        """The right side ds/dt of the method of lines, with the shape of the state.

        The stepper still has to project it on the changes that the boundary conditions allow.
        """
        _, spreads, time_unit = self.scheme.units
        fields = self.fields(state, time)
        values = self.leaves(state, fields, time, self.scheme.leaves)
        rates = np.empty_like(state)
        for number, function in enumerate(self._rates):
            if self.scheme.statement.time_orders[number] == 1:
                np.multiply(function(values), 1 / spreads[number], out=rates[:, :, number])
            else:
                component = self.scheme.owners.index(number, len(fields))
                rates[:, :, number] = state[:, :, component] / time_unit
                rates[:, :, component] = function(values) * (time_unit / spreads[number])
        # At r = 0 the formula is 0/0. The rate is even in r and the next node very near, so copy that node's.
        for axis, end in self.scheme.centres_of_symmetry:
            by_node = np.moveaxis(rates, axis - self._axes, 0)
            by_node[-end] = by_node[-2 if end else 1]
        for axis in self._speeds:
            self._draw_to_inflows(rates, fields, values, axis, time)
        return rates

    def _draw_to_inflows(
        self, rates: np.ndarray, fields: list[np.ndarray], values: dict[Node, Any], axis: int, time: float
    ) -> None:
        """Add to `rates` the penalty (SAT) terms that weakly impose a first-order PDE's conditions along this axis.

        Each is the Lax-Friedrichs flux between the field's boundary value and the prescribed one. For one field that is
        the upwind flux, which acts only at an inflow. `values` has those of the variables in the advection speeds.
        """
        line = self.scheme.lines[axis]
        spreads = self.scheme.units.spreads
        for end in (0, 1):
            rules = [rule for rule in self.scheme.rules if rule.wall[1:] == (axis, end)]
            rules = [rule for rule in rules if self.scheme.orders[rule.wall.field, axis] == 1]
            misses = {rule.wall.field: self._boundary_mismatch(rule, fields, time) for rule in rules}
            speeds = {
                (i, j): self._on_wall(self._speeds[axis][i][j](values), axis, end) * (spreads[j] / spreads[i])
                for i in misses
                for j in misses
            }
            fastest = np.sqrt(sum(np.square(speed) for speed in speeds.values()))
            for i in misses:
                carried = sum(speeds[i, j] * misses[j] for j in misses)
                flux = (fastest * misses[i] + (carried if end else -carried)) / 2
                self._on_wall(rates[:, :, i], axis, end)[...] += flux / (line.weights[0] * line.span.length)

    def _boundary_mismatch(self, rule: Rule, fields: list[np.ndarray], time: float) -> np.ndarray:
        """The value that the boundary condition `rule` prescribes, minus the value that the field has there."""
        number, axis, end = rule.wall
        if rule.condition:
            return self._shortfall(rule, fields, np.ones(self.scheme.lines[axis].count), time)
        return self._surroundings.histories[rule](time) - self._on_wall(fields[number], axis, end)


def _of_first_member(series: Series) -> Series:
    """The function of time `series`, with its values (groups × members × …) cut to each group's first member."""
    return lambda time: series(time)[:, :1]
