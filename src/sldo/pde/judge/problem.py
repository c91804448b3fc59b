"""One law set against the readings: its unknowns in each stretch, and the solutions that they give.

This is the forward model of multiple shooting. Beside the parameters (the dials), each stretch of time has an unknown
initial state (its start) and unknown boundary values (the walls' histories). Each of those is a sum of smooth modes,
whose coefficients are called amounts. Derivatives by all of them are forward differences.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from sldo.pde.box.axis import along_each
from sldo.pde.formula.statement import Statement
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.gaussian.priors import START, Key, PriorPart
from sldo.pde.judge.measured.modes import IN_TIME, Modes, through
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.sensors import Sensors
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.solver.lines import Line, line_of
from sldo.pde.solver.stepping import Diverged, states_at
from sldo.pde.solver.system import Scheme, Series, Surroundings, System, Units
from sldo.pde.solver.walls import FIXED, Rule, Walls, rules_of

Amounts = Mapping[Key, np.ndarray]  # of the modes of each unknown, in C order

NUDGE = 1e-6
MOST_STEPS_A_KNOT = 200
_MOST_SIZE = 1e6  # spreads: a larger solution has blown up


class Solved(NamedTuple):
    """A solution over one stretch, at the sensors; and its Jacobian, if any unknowns were nudged."""

    at_knots: np.ndarray  # knots × fields × sensors
    effects: np.ndarray  # pooled readings × nudges: the derivatives


@dataclass(frozen=True, eq=False)
class Problem:
    """A law, the stretches of readings that it is fitted to, and the resolution of the solver."""

    readings: Readings
    statement: Statement
    walls: Walls
    dials: Dials
    stretches: tuple[Stretch, ...]
    time_unit: float
    nodes: tuple[int, ...]
    tolerance: float
    most_steps: int = MOST_STEPS_A_KNOT  # for each knot: a solution that needs more counts as blown up

    @property
    def sensors(self) -> Sensors:
        return self.readings.sensors

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """The solver's spectral grid along each axis."""
        return tuple(map(line_of, self.sensors.spans, self.nodes))

    @cached_property
    def scheme(self) -> Scheme:
        """The law's discretisation in space, with its boundary conditions and its units."""
        rules = rules_of(self.statement, self.walls, tuple(span.periodic for span in self.sensors.spans))
        units = Units(self.readings.centres, self.readings.spreads, self.time_unit)
        return Scheme(self.statement, tuple(rules), self.lines, units)

    @cached_property
    def keys(self) -> list[Key]:
        """The unknown functions that a solve needs: each component's initial state, and the boundary values in time."""
        starts = (PriorPart(START, component) for component in range(len(self.scheme.owners)))
        return [*starts, *(rule for rule in self.scheme.rules if rule.has_a_history)]

    def field_of(self, key: Key) -> int:
        """The number of the field that an unknown initial state or boundary history belongs to."""
        return key.wall.field if isinstance(key, Rule) else self.scheme.owners[key.number]

    def modes(self, key: Key, stretch: Stretch) -> tuple[Modes, ...]:
        """The basis in which an unknown function is expanded, along each of its axes.

        An initial state has the axes of space. A boundary history (a `Rule`) has time, with a single mode if its value
        is fixed, and then the axes along the boundary.
        """
        in_space = self.sensors.start_modes
        if not isinstance(key, Rule):
            return in_space
        is_fixed = self.walls.kind(key.wall) == FIXED and not key.order
        in_time = Modes(np.zeros(1), IN_TIME) if is_fixed else stretch.modes
        return in_time, *(modes for axis, modes in enumerate(in_space) if axis != key.wall.axis)

    def frequencies(self, key: Key, stretch: Stretch) -> np.ndarray:
        """The frequency of each mode of an unknown, as shares of the highest: modes × axes."""
        grids = np.meshgrid(*(modes.frequencies for modes in self.modes(key, stretch)), indexing="ij")
        return np.column_stack([grid.ravel() for grid in grids])

    def _unit_of(self, rule: Rule) -> float:
        """The unit of a boundary history: 1 for a value, and 1 / (the sensors' spacing)^order for a derivative."""
        return (len(self.sensors.lattice[rule.wall.axis]) / self.sensors.spans[rule.wall.axis].length) ** rule.order

    def as_read(self, key: Key, stretch: Stretch) -> np.ndarray:
        """A first guess at an initial state or boundary history: modal coefficients of the readings' interpolant."""
        values = stretch.on_lattice[:, self.field_of(key)]
        lattice = self.sensors.lattice
        matrices = [modes.of_values(places) for modes, places in zip(self.sensors.start_modes, lattice, strict=True)]
        if not isinstance(key, Rule):
            is_rate = key.number >= len(self.statement.rates)
            first = self.time_unit * through(stretch.knots, values, IN_TIME)(0.0, 1) if is_rate else values[0]
            return along_each(matrices, first).ravel()
        _, axis, end = key.wall
        place = np.array([self.sensors.spans[axis].high if end else self.sensors.spans[axis].low])
        matrices[axis] = self.sensors.start_modes[axis].at(place, key.order) @ matrices[axis] / self._unit_of(key)
        in_time = stretch.modes.vectors.T[: self.modes(key, stretch)[0].count] / len(stretch.knots)
        return along_each([in_time, *matrices], values).ravel()

    @cached_property
    def _start_matrices(self) -> list[np.ndarray]:
        """For each axis, nodes × modes: from an initial state's modal coefficients to values on the solver's grid."""
        return [modes.on(line) for modes, line in zip(self.sensors.start_modes, self.lines, strict=True)]

    def _history(self, rule: Rule, stretch: Stretch, amounts: np.ndarray) -> Series:
        """A boundary condition's value as a function of time, from modal coefficients with two leading batch axes."""
        in_time, *along_wall = self.modes(rule, stretch)
        matrices = [matrix for axis, matrix in enumerate(self._start_matrices) if axis != rule.wall.axis]
        shaped = amounts.reshape(*amounts.shape[:2], in_time.count, *(modes.count for modes in along_wall))
        values = np.moveaxis(along_each([in_time.vectors * self._unit_of(rule), *matrices], shaped), 2, 0)
        return series_through(in_time.knots, np.expand_dims(values, 3 + rule.wall.axis))

    def system(self, stretch: Stretch, settings: np.ndarray, amounts: Amounts) -> tuple[System, np.ndarray]:
        """The semi-discrete ODE system for one time window, and its initial state.

        `settings` are the transformed parameters, and `amounts` the modal coefficients of the initial and boundary
        values. Both have two leading batch axes: groups, and members that share their group's Jacobian.
        """
        histories = {key: self._history(key, stretch, amounts[key]) for key in self.keys if isinstance(key, Rule)}
        inputs = [
            input_series(stretch.times, given[stretch.part], self.sensors, self.lines) for given in stretch.run.inputs
        ]
        values = self.dials.by_name(settings, stretch.run.number)
        shape = [modes.count for modes in self.sensors.start_modes]
        starts = [amounts[key] for key in self.keys if isinstance(key, PriorPart)]
        state = np.empty((*settings.shape[:2], len(starts), *self.scheme.shape))
        for component, start in enumerate(starts):
            state[:, :, component] = along_each(self._start_matrices, start.reshape(*start.shape[:2], *shape))
        return System(self.scheme, values, Surroundings(histories, inputs, stretch.origin)), state

    def fields_at_knots(
        self, stretch: Stretch, settings: np.ndarray, amounts: Amounts, tolerance: float
    ) -> Iterator[np.ndarray]:
        """Solve the law over a time window, and yield the fields at each output time: two batch axes × fields × nodes.

        `settings` are the transformed parameters, and `amounts` the modal coefficients of the initial and boundary
        values.
        """
        system, state = self.system(stretch, settings, amounts)
        states = states_at(system, state, stretch.knots, tolerance, self.most_steps * len(stretch.knots))
        for time, state in zip(stretch.knots.tolist(), states, strict=True):
            yield np.stack(system.fields(state, time), axis=2)

    @np.errstate(all="ignore")
    def solved(
        self, stretch: Stretch, settings: np.ndarray, amounts: Amounts, nudged: Mapping[Key, np.ndarray] | None = None
    ) -> Solved:
        """Solve the law over a time window and evaluate it at the sensors. Raises `Diverged` if it blows up.

        `settings` are the transformed parameters, and `amounts` the modal coefficients of the initial and boundary
        values. With `nudged`, it also takes forward differences by this run's parameters and by the modes listed there.
        All go in one batch, in which each member after the first has one number perturbed.
        """
        dials = [] if nudged is None else self.dials.of_run(stretch.run.number)
        nudged = nudged or {}
        members = 1 + len(dials) + sum(map(len, nudged.values()))
        batches = {key: np.tile(amounts[key], (1, members, 1)) for key in self.keys}
        turned = np.tile(settings, (1, members, 1))
        to_nudge = [(turned, np.array(dials, int)), *((batches[key], modes) for key, modes in nudged.items())]
        first = 1
        for batch, chosen in to_nudge:
            batch[0, first + np.arange(len(chosen)), chosen] += NUDGE
            first += len(chosen)
        leading = []
        effects = []
        for fields in self.fields_at_knots(stretch, turned, batches, self.tolerance):
            leading.append(fields[0, 0].copy())
            if members > 1:
                effects.append(self.sensors.read_cells(fields[0, 1:] - fields[0, 0], self.lines))
        at_knots = self.sensors.read(np.array(leading), self.lines)
        if members > 1:
            rows = np.moveaxis(stretch.averaged(np.array(effects)), 1, -1)[stretch.seen] / NUDGE
        else:
            rows = np.empty((stretch.seen.sum(), 0))
        if not (np.abs(at_knots).max() < _MOST_SIZE and np.abs(rows).max(initial=0) < _MOST_SIZE / NUDGE):
            raise Diverged
        return Solved(at_knots, rows)

    def only(self, stretches: Sequence[Stretch]) -> "Problem":
        """The same problem on these time windows."""
        return replace(self, stretches=tuple(stretches))


def series_through(times: np.ndarray, values: np.ndarray) -> Series:
    """Boundary values as a function of time: a cubic spline through them, or a constant if there is only one time."""
    if len(times) == 1:
        return partial(_constant, values[0])
    return through(times, values, IN_TIME)


def input_series(times: np.ndarray, values: np.ndarray, sensors: Sensors, lines: tuple[Line, ...]) -> Series:
    """An input as a function of time, from values that are times × sensors, or times × 1 if it is uniform in space.

    It gives values at the nodes, or a number. Akima's curves are smooth, but do not ring where a heater is switched.
    """
    is_steady = not np.ptp(values, axis=0).any()
    if is_steady:
        values = values[:1]
    values = sensors.at_nodes(values, lines) if values.shape[1] > 1 else values[:, 0]
    if is_steady:
        return partial(_constant, values[0])
    return Akima1DInterpolator(times, values, method="makima", extrapolate=True)


def _constant(value: np.ndarray, time: float) -> np.ndarray:
    """A function of time that is always `value`."""
    return value
