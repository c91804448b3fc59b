"""One forecast of a calibrated law, by the solver that fitted it; and what is proven about it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sldo.data.layout import Layout
from sldo.dynamics.certificate import WIDE
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.given import Given, Interpolated
from sldo.dynamics.inequality import ROUNDING
from sldo.dynamics.protocols import Proof
from sldo.dynamics.starting.history import History
from sldo.pde.box.axis import along
from sldo.pde.calibrated.box import MaximumPrinciple
from sldo.pde.calibrated.energy import Energy
from sldo.pde.calibrated.setup import Setup
from sldo.pde.frames import WHY_NO_BOUND
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.last_state import last_state, rough_fit
from sldo.pde.judge.measured.readings import FAINTEST_NOISE, Readings, Run
from sldo.pde.judge.measured.sensors import Sensors
from sldo.pde.judge.problem import input_series, series_through
from sldo.pde.judge.resolution import forecast_nodes
from sldo.pde.solver.lines import Line, line_of
from sldo.pde.solver.stepping import Diverged, states_at
from sldo.pde.solver.system import Scheme, Surroundings, System
from sldo.pde.solver.walls import FIXED, Rule
from sldo.system.progress import ticking

_MOST_SIZE = 1e12  # spreads: a larger forecast has blown up
_OVERSHOOT = 0.01  # of the box's width: a spectral solution ripples by less, and trimming that changes nothing
_MOST_STEPS_A_SNAPSHOT = 2000


@dataclass(frozen=True, eq=False)
class Stage:
    """What all forecasts on one grid share, with the maps between its snapshots, its sensors and the solver's nodes."""

    setup: Setup
    values: dict[str, float]
    layout: Layout
    dt: float
    sensors: Sensors
    points: np.ndarray  # the grid's point for each sensor
    _schemes: dict[tuple[int, ...], tuple[Scheme, Energy]] = field(default_factory=dict)

    def at_sensors(self, snapshots: np.ndarray) -> np.ndarray:
        """From snapshots whose last axis has all the grid's points, to values with last axes of fields and sensors."""
        return snapshots.reshape(*snapshots.shape[:-1], self.layout.grid.fields, -1)[..., self.points]

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """From fields × sensors to one flat snapshot, with NaN where the grid is masked."""
        space = self.layout.grid.space
        result = np.full((len(values), space.size), np.nan)
        result[:, self.points] = values
        return result[:, space.originals()].ravel()

    def on_nodes(self, nodes: tuple[int, ...]) -> tuple[Scheme, Energy]:
        """The scheme and the energy bound for so many nodes along each axis. They are cached."""
        if nodes not in self._schemes:
            lines = tuple(map(line_of, self.sensors.spans, nodes))
            scheme = Scheme(self.setup.statement, tuple(self.setup.rules), lines, self.setup.units)
            self._schemes[nodes] = scheme, Energy(self.setup, self.values, lines, self.dt)
        return self._schemes[nodes]

    @cached_property
    def usual_nodes(self) -> tuple[int, ...]:
        """How many nodes along each axis: those of the fit, and more in proportion if this domain is longer."""
        by_axis = zip(self.setup.nodes, self.sensors.spans, self.setup.spans, strict=True)
        return tuple(round(count * max(1.0, span.length / fitted.length)) for count, span, fitted in by_axis)

    def scaled(self, snapshots: np.ndarray) -> np.ndarray:
        """Flat snapshots as values with last axes of fields and sensors, standardised as in the calibration."""
        centres, spreads, _ = self.setup.units
        return (self.at_sensors(snapshots) - centres[:, None]) / spreads[:, None]

    def input_at_sensors(self, given: Interpolated) -> np.ndarray:
        """An input's values as times × sensors, or times × 1 if it is uniform in space."""
        return given.values[:, self.points] if given.values.shape[1] > 1 else given.values

    def read(self, fields: np.ndarray, lines: tuple[Line, ...]) -> np.ndarray:
        """Interpolate scaled fields from the solver's grid (`lines`) to fields × sensors, in the data's units."""
        centres, spreads, _ = self.setup.units
        return centres[:, None] + spreads[:, None] * self.sensors.read(fields, lines)

    def snapshot_of(self, state: np.ndarray, lines: tuple[Line, ...]) -> np.ndarray:
        """From the solver's state, components × the nodes, to a flat snapshot in the data's units."""
        return self.at_points(self.read(state[: self.layout.grid.fields], lines))

    def nodes_for(self, snapshot: np.ndarray) -> tuple[int, ...]:
        """How many nodes along each axis a forecast from this snapshot needs."""
        whole = np.array([self.sensors.filled(field) for field in self.scaled(snapshot)])
        return forecast_nodes(self.usual_nodes, self.sensors, whole, self.setup.noise / self.setup.units.spreads)

    def rough_fit(self, history: History, noise: np.ndarray) -> Fit:
        """The least-squares fit of one solution of the law to recent snapshots. `noise` is each scaled field's."""
        given = history.given
        times = history.elapsed
        inputs = tuple(self.input_at_sensors(Interpolated(times, series(times))) for series in given.inputs)
        origin = given.origin - self.setup.time_zero
        centres, spreads, _ = self.setup.units
        run = Run(0, np.arange(len(times)), origin + times, self.scaled(history.snapshots), inputs)
        readings = Readings(self.sensors, self.points, (run,), centres, spreads, noise)
        scheme = self.on_nodes(self.nodes_for(history.snapshots[-1]))[0]
        return rough_fit(readings, scheme, self.setup.walls, self.values, self.setup.tolerance)


class LawForecast:
    """One forecast of a calibrated law, with its proven bounds."""

    def __init__(
        self,
        stage: Stage,
        snapshots: np.ndarray,
        steps: np.ndarray,
        elapsed: np.ndarray,
        given: Given,
        estimate: np.ndarray | None,
    ) -> None:
        """Set up a forecast to the `elapsed` times, and choose the solver's grid for it.

        `snapshots` have no gaps and end with the initial one, and `steps` are the times between them. `given` has the
        boundary values and inputs. `estimate`, if any, is a state on the solver's grid to start from instead.
        """
        self._stage = stage
        self._setup = stage.setup
        self._sensors = stage.sensors
        self._snapshots = snapshots
        self._steps = steps
        self._elapsed = elapsed
        self._given = given
        self._origin = given.origin - stage.setup.time_zero
        self._estimate = estimate
        self._start = stage.scaled(snapshots[-1])
        nodes = stage.nodes_for(snapshots[-1]) if estimate is None else estimate.shape[1:]
        self._scheme, self._energy = stage.on_nodes(nodes)

    @property
    def _lines(self) -> tuple[Line, ...]:
        return self._scheme.lines

    @cached_property
    def _state(self) -> np.ndarray:
        """The solver's initial state, components × the nodes: the estimate if there is one, or else from the snapshots.

        For u_tt it is the end of a solution fitted to them; with only one snapshot, the rates are 0.
        """
        if self._estimate is not None:
            return self._estimate
        fields = self._sensors.at_nodes(self._start, self._lines)
        rates = len(self._scheme.owners) - len(fields)
        if not rates or not len(self._steps):
            return np.concatenate([fields, np.zeros((rates, *fields.shape[1:]))])
        history = History(self._snapshots, self._steps, self._given.from_time(-float(self._steps.sum())))
        noise = np.maximum(self._setup.noise / self._setup.units.spreads, FAINTEST_NOISE)
        return last_state(self._stage.rough_fit(history, noise))

    def _wall_values(self, rule: Rule, state: np.ndarray, edges: Interpolated | None) -> np.ndarray:
        """The values of one boundary condition at its boundary's nodes, with a first axis of times.

        There is a row for each time of `edges`, the user's boundary values, if those are given and sensors lie on that
        boundary. Otherwise there is one row, as the initial state has it.
        """
        number, axis, end = rule.wall
        is_read = not (rule.order or self._sensors.are_scattered)
        if is_read and edges is not None:
            snapshots = np.repeat(self._snapshots[-1:], len(edges.elapsed), axis=0)
            snapshots[:, self._stage.layout.grid.held()] = edges.values
            return self._sensors.along_wall(self._stage.scaled(snapshots)[:, number], axis, end, self._lines)
        if is_read and self._estimate is None:
            return self._sensors.along_wall(self._start[number], axis, end, self._lines)[None]
        at_the_wall = self._lines[axis].derivative(rule.order)[None, -end]
        return along(at_the_wall, state[number], axis - len(self._lines))[None]

    def _system_for(
        self, states: np.ndarray, values: dict[str, np.ndarray], edges: Sequence[Interpolated | None]
    ) -> System:
        """The semi-discrete ODE system for a batch, each with its own state, parameters and boundary values (`edges`).

        Parameters that `values` lacks have their fitted value.
        """
        histories = {}
        for rule in self._scheme.rules:
            if rule.has_a_history:
                by_group = zip(states, edges, strict=True)
                walls = np.stack([self._wall_values(rule, state, given) for state, given in by_group], axis=1)
                times = edges[0].elapsed if edges[0] and len(walls) > 1 else np.zeros(1)
                histories[rule] = series_through(times, walls[:, :, None])
        inputs = [
            input_series(series.elapsed, self._stage.input_at_sensors(series), self._sensors, self._lines)
            for series in self._given.inputs
        ]
        parameters = {name: np.reshape(values.get(name, value), (-1, 1)) for name, value in self._stage.values.items()}
        return System(self._scheme, parameters, Surroundings(histories, inputs, self._origin))

    @cached_property
    def _system(self) -> System:
        """The semi-discrete ODE system for this one forecast."""
        return self._system_for(self._state[None], {}, [self._given.edges])

    @np.errstate(all="ignore")
    def rate(self) -> np.ndarray:
        """The law's right side at the initial state, as a flat snapshot in the data's units; 0 at Dirichlet points."""
        _, spreads, time_unit = self._setup.units
        rates = self._system.rate(self._state[None, None], 0.0)[0, 0]
        rows = []
        for number, order in enumerate(self._setup.statement.time_orders):
            component = number if order == 1 else self._scheme.owners.index(number, len(spreads))
            rows.append(self._sensors.read(rates[component], self._lines) * spreads[number] / time_unit ** (order - 1))
        return np.where(self._stage.layout.grid.held(), 0.0, self._stage.at_points(np.array(rows)))

    @cached_property
    def _box(self) -> np.ndarray | None:
        """The lowest and the highest value that the maximum principle allows, 2 × times; None unless finite."""
        until = float(self._elapsed[-1])
        inputs = [(series.extremes(until).min(), series.extremes(until).max()) for series in self._given.inputs]
        principle = MaximumPrinciple(
            self._setup, self._stage.values, self._sensors.spans, inputs, (self._origin, self._origin + until)
        )
        if not principle.applies:
            return None
        centre = self._setup.units.centres[0]
        spread = self._setup.units.spreads[0]
        known = [self._stage.at_sensors(self._snapshots[-1]).ravel(), centre + spread * self._state.ravel()]
        if self._given.edges is not None:
            known.append(self._given.edges.extremes(until).ravel())
        values = np.concatenate(known)
        box = principle.ends((values.min(), values.max()), self._elapsed)
        return box if np.isfinite(box).all() else None

    @cached_property
    def _norm(self) -> Proof | None:
        """The energy bound on this forecast; None if there is none, or if the maximum principle gives one."""
        if self._box is not None:
            return None
        proof = self._energy.proof(self._state, self._elapsed)
        return proof if proof and not proof.lacking else None

    @cached_property
    def _radii(self) -> tuple[np.ndarray, np.ndarray]:
        """Each field's centre; and fields × times, the energy bound on its RMS distance from that at sensors."""
        assert self._norm and self._energy.dynamics
        centres = self._energy.dynamics.frame.centres
        radii = [self._norm.of_field(np.array([number])) - abs(centre) for number, centre in enumerate(centres)]
        at_first = np.sqrt(np.square(self._stage.at_sensors(self._snapshots[-1]).T - centres).mean(axis=0))
        return centres, np.maximum(self._sensors.reach(self._lines) * np.array(radii), at_first[:, None])

    @property
    def lacking(self) -> str:
        """Why no bound on this forecast is proven; empty if one is."""
        return WHY_NO_BOUND if self._box is None and self._norm is None else ""

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each time, a bound on a field's root mean square; inf if none is proven.

        `parts` numbers the real fields that make it up, such as a complex field's two.
        """
        if self._box is not None:
            return np.abs(self._box).max(axis=0) * (1 + ROUNDING)
        if self._norm is None:
            return np.full(len(self._elapsed), np.inf)
        centres, radii = self._radii
        space = self._stage.layout.grid.space
        unmasked = space.size if space.mask is None else (~space.mask).sum()
        copies = 2 ** len(space.repeated) * len(self._stage.points) / unmasked  # a ring's repeated end counts twice
        with np.errstate(over="ignore"):
            sizes = np.abs(centres[parts, None]) + math.sqrt(max(1.0, copies)) * radii[parts]
            return np.hypot.reduce(sizes, axis=0) * (1 + ROUNDING)

    def wide_from(self, parts: np.ndarray) -> float:
        """The size beyond which a bound on the fields numbered `parts` says little: far above their start and data."""
        start = self._stage.at_sensors(self._snapshots[-1])[parts]
        return WIDE * float(max(np.abs(start).max(), np.abs(self._setup.extremes[parts]).max()))

    def beyond_the_certificate(self) -> str:
        """A warning if this forecast holds constant a boundary value or slope that may move in the data; or else ""."""
        if not self._elapsed[-1]:
            return ""
        with_histories = [rule for rule in self._scheme.rules if rule.has_a_history]
        moving = [rule for rule in with_histories if self._setup.walls.kind(rule.wall) != FIXED]
        if any(rule.order for rule in with_histories) or (moving and self._sensors.are_scattered):
            return (
                "What a wall does is not all given by sensors on it, and this forecast holds the rest as the start has "
                "it. Type the wall's conditions in `boundary`, if you know them."
            )
        if moving and self._given.edges is None:
            return "A wall moved in the data, and this forecast holds it still. Give its values with edges= or --edges."
        return ""

    def _within_the_bound(self, readings: np.ndarray, k: int, corrections: Corrections) -> np.ndarray:
        """The forecast `readings` at time number k, fields × sensors, brought within its proven bound.

        Values are clipped to the maximum principle's range, or shrunk towards the centre to meet the energy bound. The
        change is noted in `corrections`.
        """
        time = float(self._elapsed[k])
        if self._box is not None:
            low, high = self._box[:, k]
            kept = np.clip(readings, low, high)
            share = np.abs(kept - readings).max() / max(high - low, self._setup.units.spreads[0])
            corrections.by_the_box |= bool(share > _OVERSHOOT)
            corrections.add(time, share if share > _OVERSHOOT else 0.0)
            return kept
        if self._norm is None:
            return readings
        centres, radii = self._radii
        apart = readings - centres[:, None]
        shares = np.minimum(1, radii[:, k] / np.sqrt(np.square(apart).mean(axis=1) + 1e-300))
        corrections.add(time, float(1 - shares.min()))
        return centres[:, None] + shares[:, None] * apart

    def _solution(self, system: System, first: np.ndarray) -> Iterator[np.ndarray | None]:
        """Solve from the `first` states, and yield members × fields × the nodes at each time; None after a blow-up."""
        given = [series.elapsed for series in self._given.inputs]
        if self._given.edges is not None:
            given.append(self._given.edges.elapsed)
        # The solver also stops wherever something is given, so that it steps over nothing.
        stops = np.unique(np.concatenate([self._elapsed, *given]).clip(0, self._elapsed[-1]))
        stops = stops[np.isin(stops, self._elapsed) | _stand_clear(stops, self._elapsed, 1e-6 * self._stage.dt)]
        most = _MOST_STEPS_A_SNAPSHOT * (len(stops) + self._elapsed[-1] / self._stage.dt)
        states = states_at(system, first[:, None], stops, self._setup.tolerance, most)
        done = 0
        try:
            for time, state in zip(stops.tolist(), states, strict=True):
                if not np.abs(state).max() < _MOST_SIZE and self.lacking:
                    break
                while done < len(self._elapsed) and self._elapsed[done] == time:
                    yield np.stack(system.fields(state, time), axis=2)[:, 0]
                    done += 1
        except Diverged:
            pass
        yield from [None] * (len(self._elapsed) - done)

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        """Yield the forecast as a flat snapshot at each time, kept within its bound; inf once it has blown up."""
        corrections = corrections or Corrections()
        held = self._stage.layout.grid.held()
        start = self._stage.at_points(self._stage.at_sensors(self._snapshots[-1]))
        with ticking(label, len(self._elapsed)) as tick:
            solution = self._solution(self._system, self._state[None])
            for k, (time, fields) in enumerate(zip(self._elapsed.tolist(), solution, strict=True)):
                tick(1)
                if not time:
                    yield start
                    continue
                if fields is None:
                    yield np.full(len(start), np.inf)
                    continue
                readings = self._within_the_bound(self._stage.read(fields[0], self._lines), k, corrections)
                frame = self._stage.at_points(readings)
                # A law of first order leaves its walls free where the flow goes out.
                if 1 not in self._scheme.orders.values():
                    frame[held] = start[held] if self._given.edges is None else self._given.edges(time)
                yield frame

    def ensemble(
        self, states: np.ndarray, values: dict[str, np.ndarray], edges: Sequence[Interpolated | None]
    ) -> Iterator[np.ndarray]:
        """Yield the forecasts of an ensemble at each time, members × points; all inf once they have blown up.

        Each member has its initial state, its parameter `values` and its boundary values (`edges`), and no bound.
        """
        for members in self._solution(self._system_for(states, values, edges), states):
            if members is None:
                yield np.full((len(states), self._stage.layout.grid.size), np.inf)
            else:
                yield np.array([self._stage.snapshot_of(fields, self._lines) for fields in members])


def _stand_clear(times: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
    """Whether each of these times is further than this from all the others."""
    return np.searchsorted(others, times - distance) == np.searchsorted(others, times + distance)
