"""A calibrated law on one grid of sensors, behind the interface that every kind of model has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sldo.data.forcing import Forcing
from sldo.data.layout import Layout
from sldo.dynamics.given import Given
from sldo.errors import SldoError
from sldo.pde.calibrated.forecast import LawForecast, Stage
from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.tree import Field, Time, has, walk
from sldo.pde.frames import NEEDS_A_RATE
from sldo.pde.judge.measured.readings import axes_with_extent, live_points, ring_length, sensors_at
from sldo.pde.judge.measured.sensors import Sensors

MOST_HISTORY = 8  # snapshots that the rate at a start is taken from

_WORK_A_NODE = 1e4  # multiplications that take as long as a usual step does
_WORK_A_STEP = 2e6


def _points_of(layout: Layout) -> np.ndarray:
    """The indices of the grid's points that count as sensors: all that are neither masked nor repeats, by place."""
    space = layout.grid.space
    return live_points(layout.of_one_field(), np.where(space.present(), 0.0, np.nan))


def _sensors_of(layout: Layout, setup: Setup) -> Sensors:
    """The sensors of a grid on which the law is to forecast. Refuses a grid that does not suit the law.

    A periodic axis keeps the fitted period if that was stated, or if these sensors are uneven. Otherwise the period
    follows from their spacing.
    """
    periods = {}
    axes = axes_with_extent(layout)
    if len(axes) != len(setup.spans):
        raise SldoError(
            f"The law is for {len(setup.spans)} axes of space, and the start has {len(axes)}. Give another."
        )
    for (name, along), span in zip(axes.items(), setup.spans, strict=True):
        if span.periodic:
            repeats = name in layout.grid.dims and layout.grid.dims.index(name) in layout.grid.repeated
            if setup.has_a_stated_period:
                periods[name] = span.length
            else:
                periods[name] = ring_length(along, repeats) or span.length
            if np.ptp(along) > periods[name] * (1 + 1e-6):
                raise SldoError(f"The start is longer along {name} than the law's ring, {span.length:g}. Give another.")
    return sensors_at(layout, _points_of(layout), periods)


def with_walls_marked(layout: Layout, setup: Setup) -> Layout:
    """The layout, with a mask of the sensors on Dirichlet boundaries whose values come from data.

    A forecast follows the boundary values that the user gives at those points.
    """
    sensors = _sensors_of(layout, setup)
    points = _points_of(layout)
    grid = layout.grid
    on_walls = np.zeros((grid.fields, grid.space.size), bool)
    for rule in setup.rules:
        if rule.has_a_history and not rule.order and not sensors.are_scattered:
            on_walls[rule.wall.field, points[sensors.on_wall(*rule.wall[1:])]] = True
    return replace(layout, grid=replace(grid, on_walls=on_walls.ravel()))


@dataclass(frozen=True, eq=False)
class LawDynamics:
    """The `Dynamics` of a calibrated law with these values of its parameters, on one grid.

    A start is one row: the last snapshot, and for u_tt then the earlier ones and the steps between them.
    """

    setup: Setup
    values: dict[str, float]
    layout: Layout
    dt: float
    estimate: np.ndarray | None = None  # components × nodes: the state to start from, in place of the snapshot's

    @cached_property
    def stage(self) -> Stage:
        """The solver's setup and the maps between grids, which all forecasts on this grid share."""
        return Stage(
            self.setup, self.values, self.layout, self.dt, _sensors_of(self.layout, self.setup), _points_of(self.layout)
        )

    @cached_property
    def forcing(self) -> Forcing | None:
        """What a forecast must be given, of inputs and of the time; None if the law and its walls read neither."""
        typed = (rule.condition.residual for rule in self.setup.rules if rule.condition)
        reads_the_time = any(has(node, Time) for node in (*self.setup.statement.rates, *typed))
        if not (reads_the_time or self.setup.inputs):
            return None
        return Forcing(inputs=self.setup.inputs, maps=self.setup.maps, reads_the_time=reads_the_time)

    @property
    def history(self) -> tuple[int, int]:
        """How many past snapshots a forecast needs to start, and the most that it uses: several for a law with u_tt."""
        return (2, MOST_HISTORY) if 2 in self.setup.statement.time_orders else (1, 1)

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot with each gap filled from the sensors near it. Masked points stay NaN."""
        values = self.stage.at_sensors(snapshot)
        if np.isnan(values).all(axis=-1).any():
            raise SldoError("The initial state is all NaN. Start from another snapshot.")
        return self.stage.at_points(np.array([self.stage.sensors.filled(field) for field in values]))

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Pack a forecast's start into one row: the last snapshot, and for u_tt the earlier ones and their time steps.

        If u_tt has only one snapshot, a NaN follows it to mark the rate as unknown. Masked points hold 0, so that
        nothing else is NaN.
        """
        *earlier, last = (np.nan_to_num(self.filled(snapshot)) for snapshot in snapshots[-self.history[1] :])
        if self.history[0] > 1 and not earlier:
            return np.append(last, np.nan)
        return np.concatenate([last, *earlier, steps[len(steps) - len(earlier) :]])

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> LawForecast:
        """Set up the forecast to the `elapsed` times, as an object that gives both its snapshots and its proven bounds.

        `start` is one row: the last snapshot, any earlier ones, and the time steps between them. `given` has the
        boundary values and the inputs.
        """
        size = self.layout.grid.size
        count = (len(start) + 1) // (size + 1)
        snapshots = np.roll(start[: count * size].reshape(count, size), -1, axis=0)
        return LawForecast(
            self.stage, snapshots, start[count * size :], np.asarray(elapsed, float), given, self.estimate
        )

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """Yield the forecast from `start` at each elapsed time, with the boundary values and inputs in `given`."""
        return self.proof(start, elapsed, given).frames(label)

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        """The right side of the law at the initial state `start`, with the boundary values and inputs in `given`.

        A NaN in `start` marks u_t as unknown, which is refused if the right side reads it.
        """
        leaves = (leaf for rate in self.setup.statement.rates for leaf in walk(rate))
        if np.isnan(start).any() and any(isinstance(leaf, Field) and leaf.time_order for leaf in leaves):
            raise SldoError(NEEDS_A_RATE)
        return self.proof(start[~np.isnan(start)], np.zeros(1), given).rate()

    def work(self, elapsed: float) -> float:
        """Roughly how many multiplications it takes to forecast so far."""
        return float(elapsed) / self.dt * (_WORK_A_NODE * math.prod(self.setup.nodes) + _WORK_A_STEP)

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        """A snapshot's values at the sensors in one row, standardised by each field's mean and standard deviation."""
        centres, spreads, _ = self.setup.units
        return ((self.stage.at_sensors(snapshot[: self.layout.grid.size]).T - centres) / spreads).T.ravel()
