"""Known inputs, from whatever users hold them in to values at given times."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sldo.data.clock import SAME_TIME, between, steps_between
from sldo.data.forcing import Forcing, Input
from sldo.data.layout import Layout
from sldo.errors import SldoError, warn

# One series, or several by name, or the names of variables beside the data. pandas' Series and DataFrame serve too.
Inputs = xr.DataArray | xr.Dataset | Mapping[str, Any] | np.ndarray | str | Sequence[Any]
Named = dict[str, xr.DataArray]

_SAME_PLACE = 0.01  # of a spacing
_OUT_OF_RANGE = 1e-6  # of an input's range: more than rounding to single precision adds


class Known(NamedTuple):
    """Inputs at each snapshot."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: np.ndarray  # snapshots × inputs: their means over space
    maps: tuple[np.ndarray | None, ...]  # snapshots × points, for each that varies in space

    @property
    def in_space(self) -> tuple[str, ...]:
        """The names of the inputs that vary in space."""
        return tuple(name for name, in_full in zip(self.names, self.maps, strict=True) if in_full is not None)

    def only(self, keep: np.ndarray | slice) -> "Known":
        return self._replace(
            values=self.values[keep], maps=tuple(None if in_full is None else in_full[keep] for in_full in self.maps)
        )

    @property
    def by_input(self) -> list[np.ndarray]:
        """Each input as snapshots × points, or as snapshots × 1 if it is the same everywhere."""
        return [
            mean[:, None] if in_full is None else in_full
            for mean, in_full in zip(self.values.T, self.maps, strict=True)
        ]

    def ranges(self, with_maps: bool = False) -> tuple[Input, ...]:
        """Each input with its lowest and highest value. Refuses constants, and maps unless `with_maps`."""
        if self.in_space and not with_maps:
            raise SldoError(
                f"The input {self.in_space[0]} varies in space, which only the method equation allows. Give one real "
                "number for each time; a stencil fit finds how strongly it acts at each point."
            )
        lows, highs = ([float(extreme(values)) for values in self.by_input] for extreme in (np.min, np.max))
        ranges = tuple(map(Input, self.names, lows, highs, self.units))
        for known in ranges:
            if not known.half_range > 0:
                raise SldoError(f"The input {known.name} never changes, so it is just a constant source. Drop it.")
        return ranges


def input_names(inputs: Any) -> tuple[str, ...]:
    """The names, if that is all that `inputs` holds."""
    if isinstance(inputs, str):
        return tuple(name.strip() for name in inputs.split(","))
    named = isinstance(inputs, list | tuple) and all(isinstance(name, str) for name in inputs)
    return tuple(inputs) if named else ()


def by_name(inputs: Any, data: Any = None, wanted: Sequence[str] = ()) -> Named:
    """Each input as a DataArray. Bare names are looked up in `data`.

    If `inputs` holds all that are `wanted`, whatever else it holds is passed over.
    """
    if names := input_names(inputs):
        held = {*getattr(data, "coords", ()), *getattr(data, "data_vars", ())}
        if missing := [name for name in names if name not in held]:
            raise SldoError(f"The data hold no input {missing[0]}. Give its series with inputs=.")
        inputs = {name: data[name] for name in names}
    elif isinstance(inputs, pd.DataFrame):
        inputs = dict(inputs.items())
    if isinstance(inputs, xr.DataArray | pd.Series):
        inputs = {"input" if inputs.name is None else inputs.name: inputs}
    elif not isinstance(inputs, Mapping):
        array = np.asarray(inputs)
        if array.ndim == 2 and array.shape[1] > 1:
            inputs = {f"input{k + 1}": column for k, column in enumerate(array.T)}
        else:
            inputs = {"input": array}
    if wanted and all(name in inputs for name in wanted):
        inputs = {name: inputs[name] for name in wanted}
    return {str(name): _series(str(name), values) for name, values in inputs.items()}


def _series(name: str, values: Any) -> xr.DataArray:
    """One input as a DataArray of real numbers, without spare axes of length 1."""
    numbered = isinstance(values, pd.Series) and isinstance(values.index, pd.RangeIndex)  # its rows, and not times
    series = xr.DataArray(values.to_numpy() if numbered else values)
    series = series.squeeze(drop=True) if series.ndim > 1 else series
    if series.dtype.kind not in "biuf" or not series.size:
        raise SldoError(
            f"The input {name} has the shape {series.shape} and the type {series.dtype}. "
            "Give real numbers: one, one for each time, or a map like the data's."
        )
    return series


def for_model(series: Named, forcing: Forcing) -> Named:
    """The model's inputs, in its order and checked for units. A lone unnamed series serves a model of one input."""
    names = forcing.input_names
    if len(names) == 1 and list(series) == ["input"]:
        series = {names[0]: series["input"]}
    if missing := [name for name in names if name not in series]:
        raise SldoError(
            f"The model is driven by the input {missing[0]}, which is missing. Give {', '.join(names)} over the "
            "forecast's times, with inputs= or --inputs FILE."
        )
    for known in forcing.inputs:
        units = series[known.name].attrs.get("units", known.units)
        if known.units and units != known.units:
            raise SldoError(f"The input {known.name} is in {units}, and the model's in {known.units}. Convert it.")
    return {name: series[name] for name in names}


def knots(
    name: str,
    given: xr.DataArray,
    layout: Layout,
    origin: Any,
    until: float,
    untimed: np.ndarray,
    is_map: bool,
    spare: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The times since `origin` that cover the time `until`, and the values then: times × points, or × 1.

    A series with no times has its values at `untimed`. `is_map` settles what a bare line of numbers is. There are up
    to `spare` more times at each end.
    """
    series = _over_time(name, given, layout, is_map)
    clock = layout.clock
    if series.ndim == 1:
        if not np.isfinite(series.values).all():
            raise SldoError(f"The input {name} has a gap. Give it a value everywhere.")
        return np.zeros(1), series.values[None].astype(float)
    dim = series.dims[0]
    values = series.values
    labels: Any = np.arange(len(values))
    if dim in series.coords:
        labels = clock.adopt(series[dim].values)
        steps_between(labels, f"time of the input {name}")
        elapsed = clock.since(origin, labels)
    else:
        elapsed, values = untimed[: len(values)], values[: len(untimed)]
    slack = SAME_TIME * np.diff(elapsed).min(initial=until)
    if elapsed[0] > slack or elapsed[-1] < until - slack:
        if dim in series.coords:
            has = f"runs from {labels[0]} to {labels[-1]}"
        else:
            has = f"has {len(labels)} values, and no times"
        end = clock.after(origin, np.array([until]))[0]
        raise SldoError(f"The input {name} {has}. Give it at every time from {origin} to {end}, both included.")
    first = max(0, int(np.searchsorted(elapsed, slack, "right")) - 1)
    used = slice(first, max(first, int(np.searchsorted(elapsed, until - slack))) + 1)
    whole = np.isfinite(values[used]).all(axis=1)
    if not whole.all():
        raise SldoError(
            f"The input {name} has no value at {labels[used][whole.argmin()]}. Fill its gaps, as with `interpolate_na`."
        )
    wider = slice(max(0, used.start - spare), used.stop + spare)
    used = wider if np.isfinite(values[wider]).all() else used
    return elapsed[used], values[used].astype(float, copy=False)


def _over_time(name: str, given: xr.DataArray, layout: Layout, is_map: bool) -> xr.DataArray:
    """The input with a last axis of the grid's points, or of length 1; and before it any axis of time."""
    space = layout.grid.space
    sizes = {dim: n for dim, n in zip(space.dims, space.shape, strict=True) if n > 1}
    bare = not given.coords and given.dims == xr.DataArray(given.values).dims
    if bare and given.shape[-len(sizes) :] == tuple(sizes.values()) and (given.ndim > 1 or is_map):
        given = given.rename(dict(zip(given.dims[::-1], list(sizes)[::-1], strict=False)))
    others = [dim for dim in given.dims if dim not in sizes]
    spanned = [dim for dim in given.dims if dim in sizes]
    if len(others) > 1 or any(given.sizes[dim] != sizes[str(dim)] for dim in spanned):
        raise SldoError(
            f"The input {name} has the shape {given.shape}. Give one real number for each time, or a map on the grid "
            f"{sizes}, or such a map for each time."
        )
    for dim in map(str, spanned):
        coord = layout.coords.get(dim)
        if not (coord and dim in given.coords and coord.values.dtype.kind in "iuf"):
            continue
        if np.abs(given[dim].values - coord.values).max() > _SAME_PLACE * np.abs(np.diff(coord.values)).min():
            raise SldoError(f"The input {name} has other values of {dim} than the data. Interpolate it to theirs.")
    if spanned:
        given = given.expand_dims({dim: n for dim, n in sizes.items() if dim not in spanned})
        values = given.transpose(*others, *sizes).values
    else:
        values = given.transpose(*others).values
    times = {dim: given[dim].values for dim in others if dim in given.coords}
    return xr.DataArray(values.reshape(*values.shape[: len(others)], -1), times, (*others, "place on the grid"))


def at_snapshots(series: Named, times: np.ndarray, layout: Layout) -> Known:
    """The inputs, interpolated to the `times` of one run, which are as the data have them."""
    elapsed = layout.clock.since(times[0], times)
    tracks = []
    for name, given in series.items():
        is_map = given.size != len(times)
        shaped = _over_time(name, given, layout, is_map)
        if shaped.ndim > 1 and not shaped.coords and len(shaped) != len(times):
            raise SldoError(
                f"The input {name} has {len(shaped)} values and no times. Give {len(times)}, one a snapshot."
            )
        knot_times, values = knots(name, given, layout, times[0], elapsed[-1], elapsed, is_map)
        if len(knot_times) == 1 or np.array_equal(knot_times, elapsed):
            tracks.append(np.broadcast_to(values, (len(times), values.shape[1])))
        else:
            tracks.append(between(elapsed, knot_times, values))
    units = tuple(str(given.attrs.get("units", "")) for given in series.values())
    maps = tuple(track if track.shape[1] > 1 else None for track in tracks)
    return Known(tuple(series), units, np.column_stack([track.mean(axis=1) for track in tracks]), maps)


def warn_out_of_range(forcing: Forcing, inputs: Sequence[np.ndarray]) -> None:
    for known, values in zip(forcing.inputs, inputs, strict=True):
        low, high = float(values.min()), float(values.max())
        if max(high - known.centre, known.centre - low) > known.half_range * (1 + _OUT_OF_RANGE):
            warn(
                f"The input {known.name} goes from {low:.6g} to {high:.6g}, beyond the range of {known.low:.6g} to "
                f"{known.high:.6g} that the certificate covers. "
                "Fit on data with a wider range."
            )
