"""A forecast as users ask for it and get it: labelled like their data, in memory or streamed to a file."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.clock import SAME_TIME, Times, steps_between
from sldo.data.inputs import Inputs, by_name, for_model, knots, warn_out_of_range
from sldo.data.labelled.fields import unstacked
from sldo.data.labelled.kinds import Field, as_data_array, of_same_kind
from sldo.data.labelled.other_grid import layout_for
from sldo.data.labelled.values import flat, require_real, require_same_grid
from sldo.data.layout import Layout, Variable
from sldo.data.snapshots import largest_magnitude
from sldo.data.time_rule import in_step_with
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.given import Given, Interpolated, driven, interpolated
from sldo.dynamics.learned import Learned
from sldo.dynamics.protocols import Proof
from sldo.dynamics.starting.history import MOST_SNAPSHOTS, History
from sldo.dynamics.starting.start import Start
from sldo.errors import Advice, SldoError, require_count, warn
from sldo.files.forecast_file import bound_attrs, side_dimension, write_forecast
from sldo.files.reading.like_model import inputs_for_model, only_run_in
from sldo.fitting.fitted import Fitted
from sldo.pde.judge.measured.wild import jumps_in
from sldo.search.bands.band import SIDES, band_in_words, caveat_of, checked_level, half_widths, sides_of, why_no_band
from sldo.search.bounding import Bound, bound_of
from sldo.system.limits import require_affordable
from sldo.system.memory import refusing_if_memory_runs_out, require_memory
from sldo.system.progress import progress

_BYTES_A_TIME = 200  # as a date object, and in the lists that stepping keeps
_MOST_LOST = 0.05  # of a reduced model's start: its modes may leave out so much without a warning
_USUAL_LOSS = 3  # times its projection error: they may leave out that much too
_NOTABLE = 1e-6  # of the state, over a whole forecast: the guard trims less than this from steps that are accurate
_SPARE = 5  # times of an input beyond those of the forecast, which a smooth curve through it can use
_BEYOND_ANY_MEMORY = 10**18  # times: a larger count would not even convert to a float
_BYTES_A_VALUE = 450  # that an equation's solver works with, for each order in time
_COPIES_FOR_A_BAND = 3
_COARSER = "Start from a coarser grid."

_within_memory = refusing_if_memory_runs_out("This forecast", f"{_COARSER} Or ask for fewer times.")


def _require_room(model: Learned, layout: Layout, copies: int = 1) -> None:
    """Raise unless so many copies of the solver's arrays for this grid fit in memory."""
    time_order = model.dynamics.history[0]
    size = _BYTES_A_VALUE * copies * time_order * layout.grid.size
    require_memory(size, f"A forecast on {layout.grid.space.size} points", _COARSER)


def usual_history(model: Learned) -> int:
    """How many of a file's snapshots a start is estimated from. A stencil model was judged from one."""
    return 1 if isinstance(model, Fitted) else MOST_SNAPSHOTS


class Forecast:
    """One forecast, whose arguments are those of `Model.forecast`.

    It checks them and estimates the start at once, and steps only when asked.
    """

    @_within_memory
    def __init__(
        self,
        model: Learned,
        initial: Field | str | Path,
        steps: int | None,
        times: Times | None,
        edges: Field | str | Path | None,
        inputs: Inputs | None,
    ) -> None:
        if (steps is None) == (times is None):
            raise SldoError("Say how far to forecast with either a number of steps or a list of times, not both.")
        if isinstance(initial, str | Path):
            if inputs is None:
                inputs = inputs_for_model(Path(initial), model, {})
            latest = {model.layout.time_dim: slice(-usual_history(model), None)}
            initial = only_run_in(Path(initial), model).isel(latest, missing_dims="ignore")
        if isinstance(edges, str | Path):
            edges = only_run_in(Path(edges), model)
        start = as_data_array(initial, model.layout, "The initial state", any_shape=model.takes_any_grid)
        model = model.for_run({str(name): coord.item() for name, coord in start.coords.items() if not coord.ndim})
        if model.takes_any_grid:
            layout = layout_for(start, model.layout)
            if layout is not model.layout:
                _require_room(model, layout)
                model = model.on_grid(layout)
        self.model = model
        self.layout = model.layout
        self.clock = model.layout.clock
        self.initial = initial
        snapshots, history_steps, self.origin = self._snapshots(start)
        if steps is not None:
            self._every_step(steps)
        elif times is not None:
            self._at_times(times)
        given = self._driven(inputs, self.origin, float(self.elapsed[-1]))
        self.beginning = self._beginning(self._history(snapshots, history_steps, inputs, given))
        self.dynamics = self.beginning.dynamics
        self.start = self.beginning.state
        self._warn_of_gaps()
        following = None if edges is None else self._edges(as_data_array(edges, self.layout, "The edges", model.dt))
        self.given = given._replace(edges=following)
        self.band_in_words = ""
        self.attrs: dict[str, Any] = {"sldo_method": f"{model.method} ({model.origin})"}

    def _require_a_rate(self) -> None:
        """Raise if the law is for u_tt, and the start had too few snapshots to give u_t."""
        if np.isnan(self.start[self.layout.grid.size :]).any():
            raise SldoError(
                "The equation is of second order in time, so a forecast starts from two or more snapshots. "
                f"Give them as in u.isel({self.layout.time_dim}=slice(-4, None)); the forecast begins at the last."
            )

    @cached_property
    def proof(self) -> Proof:
        """What is proven of this forecast. It also gives the frames."""
        self._require_a_rate()
        return self.dynamics.proof(self.start, self.elapsed, self.given)

    def _every_step(self, steps: int) -> None:
        """Set the forecast's times to the start and so many steps of dt, if memory and work allow."""
        require_count("steps", steps, least=0)
        dt = self.model.dt
        count = min(int(steps), _BEYOND_ANY_MEMORY) + 1
        require_memory(_BYTES_A_TIME * count, f"A list of {steps} times", "Ask for fewer steps, or for chosen times.")
        require_affordable(self.model.dynamics.work(dt * (count - 1)), count - 1)
        self.times, self.elapsed = self.clock.stepped(self.origin, dt, count)
        if self.layout.times is not None:
            self.times = in_step_with(self.layout.times, self.times, dt)

    def _at_times(self, times: Times) -> None:
        """Set the forecast's times to these, which must increase and not be before the start."""
        self.times = self.clock.parse(times)
        steps_between(self.times, "requested time")
        elapsed = self.clock.since(self.origin, self.times)
        if elapsed[0] < -SAME_TIME * self.model.dt:
            raise SldoError(f"The time {self.times[0]} is before the start, {self.origin}. Ask for later ones.")
        require_affordable(self.model.dynamics.work(elapsed[-1]), float(elapsed[-1]) / self.model.dt)
        self.elapsed = np.maximum(elapsed, 0)

    def in_memory(self) -> Field:
        """The whole forecast, as the same kind of array as the initial state."""
        return self._labelled(self._frames(), ())

    def labelled_band(self, level: float) -> Field:
        """The band that holds the share `level` of readings, like the forecast but with a dimension for its sides."""
        return self._labelled((sides for _, sides in self._frames_with_a_band(level)), SIDES)

    @_within_memory
    def _labelled(self, frames: Iterator[np.ndarray], sides: tuple[str, ...]) -> Field:
        """Gather a frame for each time into an array that is labelled like the data.

        With any `sides`, each frame has a first axis of them, and so has the result.
        """
        layout = self.layout
        remedy = "Stream it to a file with `forecast_to`, or ask for chosen `times`."
        require_memory(8.0 * (1 + len(sides)) * len(self.times) * layout.grid.size, "This forecast", remedy)
        values = np.empty((len(sides) or 1, len(self.times), *layout.grid.shape))
        for k, frame in enumerate(frames):
            values[:, k] = frame
        coords = layout.coords | {layout.time_dim: Variable((layout.time_dim,), self.times, layout.time_attrs)}
        labels = {name: tuple(coord) for name, coord in coords.items()}
        dims = layout.of_one_field().dims
        by_side = [
            {
                named.name: xr.DataArray(part, labels, dims, named.name, named.attrs | self.attrs)
                for named, part in unstacked(np.moveaxis(side, 0, layout.time_axis), layout)
            }
            for side in values
        ]
        if not sides:
            return of_same_kind(by_side[0], self.initial)
        along = xr.DataArray(list(sides), dims=side_dimension(layout))
        joined = {name: xr.concat([side[name] for side in by_side], along) for name in by_side[0]}
        return of_same_kind(joined, self.initial)

    @_within_memory
    def to_file(self, path: str | Path, level: float | None = None) -> None:
        """Stream the forecast and its bound to a NetCDF file; and with a `level`, its band too."""
        if level is None:
            frames = (frame[None] for frame in self._frames())
        else:
            frames = (np.array([frame, *sides]) for frame, sides in self._frames_with_a_band(level))
        sides = () if level is None else SIDES
        write_forecast(path, self.layout, self.times, frames, self.attrs, self.bound.by_field, str(self.bound), sides)

    def _frames_with_a_band(self, level: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Iterate over the frames, each with the two sides of its band. Any refusal comes before the first step."""
        self.attrs["band_level"] = level = checked_level(level)
        if lacking := why_no_band(self.model):
            raise SldoError(lacking)
        self._require_a_rate()
        if self.model.takes_any_grid:
            _require_room(self.model, self.layout, _COPIES_FOR_A_BAND)
        if caveat := caveat_of(self.model, self.elapsed):
            self.attrs["band_caveat"] = caveat
            warn(caveat)
        flat_frames = (frame.ravel() for frame in self._frames())
        shape = self.layout.grid.shape

        def frames() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            reaches = half_widths(self.model, self.beginning, flat_frames, self.elapsed, self.given, level)
            for count, (frame, reach) in enumerate(progress(reaches, len(self.times), "band"), 1):
                if count == len(self.times):  # a reader may stop at the last frame
                    self.band_in_words = band_in_words(level, reach, self.layout)
                yield frame.reshape(shape), sides_of(frame, reach).reshape(len(SIDES), *shape)

        return frames()

    @cached_property
    def bound(self) -> Bound:
        return bound_of(self.proof, self.layout, self.times)

    @_within_memory
    def labelled_rate(self) -> Field:
        """The right side of the equation at the start, labelled like the initial state."""
        layout = self.layout
        rate = self.dynamics.rate(self.start, self.given).reshape(layout.grid.shape)
        labels = {name: tuple(coord) for name, coord in layout.coords.items()}
        if not isinstance(self.initial, np.ndarray) and layout.time_dim in self.initial.coords:
            labels[layout.time_dim] = ((), self.origin, layout.time_attrs)
        fields = {
            named.name: xr.DataArray(part, labels, layout.grid.space.dims, named.name)
            for named, part in unstacked(rate, layout)
        }
        return of_same_kind(fields, self.initial)

    @_within_memory
    def labelled_bound(self) -> Field:
        """The bound on each field's root mean square, over time. Any caveat is a warning and an attribute."""
        if self.bound.caveat:
            warn(self.bound.caveat)
        time_dim = self.layout.time_dim
        fields = {}
        for named in self.layout.named_fields:
            attrs = bound_attrs(named) | ({"caveat": self.bound.caveat} if self.bound.caveat else {})
            times = {time_dim: (time_dim, self.times, self.layout.time_attrs)}
            fields[named.name] = xr.DataArray(self.bound.by_field[named.name], times, time_dim, named.name, attrs)
        return of_same_kind(fields, self.initial)

    def _frames(self) -> Iterator[np.ndarray]:
        """Step the model and yield the state at each time, in the grid's shape. Warn of all that makes it doubtful."""
        if beyond := self.proof.beyond_the_certificate():
            warn(beyond)
        self._warn_if_off_the_modes()
        scatter = self.model.scatter
        is_held = self.given.edges is None and self.elapsed[-1] != 0
        if is_held and scatter and scatter.needs_edges and not self.model.reads_its_walls and not beyond:
            warn("The edges moved in the data, and this forecast holds them still. Give them with edges= or --edges.")
        corrections = Corrections()
        series = self.proof.frames("forecast", corrections)
        for count, (time, frame) in enumerate(zip(self.times, series, strict=True), 1):
            if "diverged_at" not in self.attrs and np.isinf(frame).any():
                self.attrs["diverged_at"] = self._as_attribute(time)
                warn(f"The forecast diverged at time {time}, and is inf from there on. A certified model cannot.")
            if count == len(self.times):  # a reader may stop at the last frame
                self._report(corrections)
            yield frame.reshape(self.layout.grid.shape)

    def _report(self, corrections: Corrections) -> None:
        """Warn, and note in the attributes, if the forecast was clipped or projected to keep it within its bound."""
        by_the_box = corrections.by_the_box
        if corrections.began is None or not (by_the_box or corrections.total > _NOTABLE):
            return
        began = self._as_attribute(self.clock.after(self.origin, np.array([corrections.began]))[0])
        self.attrs["corrected_from"] = began
        if by_the_box:
            what = "box"
            share = "its width"
            remedy = "Clip the start and the edges to it, if that matters"
        else:
            what = "guard"
            share = "the state's size"
            remedy = "Its steps are too long, or its grid too coarse"
        when = began if isinstance(began, str) else f"{began:.6g}"
        warn(
            f"The {what} changed the forecast from the time {when} on, "
            f"to keep it within its bound: by {corrections.total:.1g} of {share} in all. {remedy}."
        )

    def _as_attribute(self, time: Any) -> float | str:
        """A time in a form that NetCDF can store as an attribute: a float, or a date as text."""
        return float(time) if self.clock.kind == "number" else str(time)

    def _snapshots(self, initial: xr.DataArray) -> tuple[np.ndarray, np.ndarray, Any]:
        """The initial state's last few snapshots, as times × points; the steps between them; and the time of the last.

        Those that lack a whole field are dropped. If the last one does, it alone is returned.
        """
        layout = self.layout
        time_dim = layout.time_dim
        require_same_grid(initial, layout, "The initial state")
        state = initial if time_dim in initial.dims else initial.expand_dims(time_dim)
        state = state.isel({time_dim: slice(-MOST_SNAPSHOTS, None)})
        if not state.sizes[time_dim]:
            raise SldoError("The initial state has no snapshot. Give one or more.")
        if time_dim in state.coords:
            times = self._times_of(state)
            origin = times[-1]
            steps = steps_between(times, clock=self.clock)
        else:
            origin = self.clock.zero
            steps = np.full(state.sizes[time_dim] - 1, self.model.dt)
        forcing = self.model.dynamics.forcing
        if forcing and forcing.harmonics and time_dim not in state.coords:
            warn("The initial state has no time, so the model's cycle starts from the time 0.")
        if forcing and forcing.reads_the_time and time_dim not in state.coords:
            warn("The initial state has no time, so the law's t starts from 0.")
        values = self._values(state)
        is_empty = np.isnan(values).reshape(len(values), layout.grid.fields, -1).all(axis=2).any(axis=1)
        if is_empty[-1]:
            return values[-1:], steps[:0], origin
        if is_empty.any():
            return values[~is_empty], np.diff(np.append(0, np.cumsum(steps))[~is_empty]), origin
        return values, steps, origin

    def _history(self, snapshots: np.ndarray, steps: np.ndarray, inputs: Inputs | None, given: Given) -> History:
        """The snapshots up to the start, with the inputs over their time. `given` has those of the forecast.

        If the inputs do not reach so far back, it keeps only the snapshots that a start needs.
        """
        duration = float(steps.sum())
        history = History(snapshots, steps, given.from_time(-duration))
        if inputs is None or not duration:
            return history
        try:
            first = self.clock.after(self.origin, np.array([-duration]))[0]
            return history._replace(given=self._driven(inputs, first, duration, is_earlier=True))
        except SldoError:
            needed = history.last(self.model.dynamics.history[1])
            if len(needed.snapshots) < len(snapshots) and self.model.start_from(history).is_estimated:
                warn("The inputs do not cover the earlier snapshots, so those cannot help to estimate the state.")
            return needed

    def _beginning(self, history: History) -> Start:
        """The start that the model makes of this history. If that is an estimate, it does without any wild readings."""
        start = self.model.start_from(history)
        if not start.is_estimated:
            return start
        wild = np.hstack([jumps_in(field) for field in np.hsplit(history.snapshots, self.layout.grid.fields)]) != 0
        if wild.any():
            warn(f"{wild.sum()} readings of the history are far from those before and after, and are left out.")
            return self.model.start_from(history._replace(snapshots=np.where(wild, np.nan, history.snapshots)))
        return start

    def _warn_of_gaps(self) -> None:
        """Warn if the start has gaps that were filled from their neighbours, and not estimated."""
        used = self.beginning.history.last(self.dynamics.history[1]).snapshots
        gaps = np.isnan(used[:, self.layout.grid.present()]).sum()
        if gaps and not self.beginning.is_estimated:
            warn(f"The initial state lacks {gaps} values: each starts from the mean of its neighbours.")

    def _warn_if_off_the_modes(self) -> None:
        """Warn if a reduced model's modes leave out much more of the start than they did of its data."""
        if projection := self.model.reduction:
            lost = projection.lost_of(self.dynamics.inward(self.start))
            if lost > max(_MOST_LOST, _USUAL_LOSS * projection.left_out):
                warn(
                    f"The model's {projection.rank} modes leave out {lost:.0%} of the initial state, and so will the "
                    "forecast. Reduce again with runs like this one among the data, or use the full model.",
                    Advice,
                )

    def _edges(self, series: xr.DataArray) -> Interpolated | None:
        """The values that the fixed edges follow in time, from a series that must cover the forecast.

        None if the model reads its own walls, and has no use for them.
        """
        held = self.layout.grid.held()
        if not held.any() and self.model.reads_its_walls:
            warn("No wall of this model follows given values, so the edges are not used.")
            return None
        if not held.any():
            raise SldoError("The model has no fixed edges to follow a series. Fit it with the fixed boundary.")
        if self.layout.time_dim not in series.dims:
            raise SldoError(f"The edges must be an xarray.DataArray like the data, with dimensions {self.layout.dims}.")
        require_same_grid(series, self.layout, "The edges")
        times = self._times_of(series)
        elapsed = self.clock.since(self.origin, times)
        slack = SAME_TIME * self.model.dt
        if elapsed[0] > slack or elapsed[-1] < self.elapsed[-1] - slack:
            raise SldoError(
                f"The edges run from {times[0]} to {times[-1]}. Give them from {self.origin} to {self.times[-1]}."
            )
        values = np.array([self._values(series.isel({self.layout.time_dim: [k]}), held)[0] for k in range(len(times))])
        return interpolated(elapsed, values, self.start[: len(held)][held])

    def _driven(self, inputs: Inputs | None, origin: Any, until: float, is_earlier: bool = False) -> Given:
        """What drives the model for the time `until` from `origin`: its cycle, and the inputs, interpolated in time.

        With `is_earlier` this is for the history, so that the time ends at the forecast's start.
        """
        forcing = self.model.dynamics.forcing
        if inputs is not None and not (forcing and forcing.inputs):
            raise SldoError("The model has no inputs. Leave them out, or fit it with them.")
        if forcing is None:
            return Given()
        series = for_model({} if inputs is None else by_name(inputs, wanted=forcing.input_names), forcing)
        curves = []
        wider = []
        lag = until if is_earlier else 0.0  # an input with no times begins at the forecast's start
        for name, values in series.items():
            untimed = lag + self.model.dt * np.arange(values.size if values.ndim < 2 else len(values))
            is_map = name in forcing.maps
            curves.append(Interpolated(*knots(name, values, self.layout, origin, until, untimed, is_map)))
            wider.append(Interpolated(*knots(name, values, self.layout, origin, until, untimed, is_map, _SPARE)))
            if curves[-1].values.shape[1] > 1 and not is_map:
                raise SldoError(
                    f"The input {name} varies in space, and the model's did not. Give one real number for each time."
                )
        elapsed = np.unique(np.clip(np.concatenate([[0.0], *(curve.elapsed for curve in curves)]), 0, None))
        means = [np.interp(elapsed, curve.elapsed, curve.values.mean(axis=1)) for curve in curves]
        if not is_earlier:
            warn_out_of_range(forcing, [curve.extremes(until) for curve in curves])
        start = self.clock.absolute(np.array([origin]))[0]
        given = driven(None, forcing, start, elapsed, np.reshape(means, (len(curves), len(elapsed))).T)
        return given._replace(inputs=tuple(wider))

    def _times_of(self, data: xr.DataArray) -> np.ndarray:
        """An array's times on the model's clock. They must increase."""
        times = self.clock.adopt(data[self.layout.time_dim].values)
        steps_between(times)
        return times

    def _values(self, data: xr.DataArray, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        """An array's values at these points, as times × points in the model's order.

        They must be real, and not infinite.
        """
        values = flat(data, self.layout)[:, points]
        size = largest_magnitude(values.real)
        require_real(size, largest_magnitude(values.imag))
        if np.isinf(size):
            raise SldoError("A forecast cannot start from infinite values. Use another snapshot.")
        return values.real.astype(float)
