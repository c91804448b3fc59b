"""From users' labelled arrays to checked snapshots: one pass over the values finds the mask, the gaps and the size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sldo.data.clock import Clock
from sldo.data.coordinates import position_notes
from sldo.data.inputs import Known, Named, at_snapshots
from sldo.data.labelled.fields import stacked_runs
from sldo.data.labelled.months import calendar_clock
from sldo.data.labelled.outline import Boundary, outline
from sldo.data.labelled.rounded_times import stored_steps
from sldo.data.labelled.runs import inputs_by_run, run_dims, separate_runs
from sldo.data.labelled.values import flat, flat_slabs, require_real, require_same_grid
from sldo.data.layout import Layout
from sldo.data.periodicity import repeated_axes
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.errors import SldoError
from sldo.system.memory import require_memory

Runs = xr.DataArray | Sequence[xr.DataArray | xr.Dataset]


class Survey(NamedTuple):
    layout: Layout
    steps: np.ndarray
    amplitude: float
    notes: list[str]


def checked_snapshots(
    data: Runs,
    boundary: Boundary,
    time_dim: str | None = None,
    inputs: Sequence[Named] = (),
    clock: Clock | None = None,
) -> tuple[Snapshots, list[str]]:
    """The snapshots in a DataArray or a list of them, and notes on what was found. Values are seldom copied.

    `inputs` has the series for each array. `clock` is that of a model that the data are for.
    """
    given = [data] if isinstance(data, xr.DataArray) else list(data)
    if not given:
        raise SldoError("The list of runs is empty. Give at least one.")
    runs = stacked_runs(given, time_dim)
    copies = sum(not run.variable._in_memory for run in runs) / len(runs)
    if len(runs) > 1 or run_dims(runs[0], time_dim):
        copies += 1  # to join the runs
    remedy = "Fit fewer snapshots, or fit the file in blocks as a case of the workflow."
    require_memory(copies * sum(run.nbytes for run in runs), "Holding the data", remedy)
    for_each_run = [named for pair in zip(inputs, runs, strict=False) for named in inputs_by_run(*pair, time_dim)]
    separated = [separate_runs(run.compute(), time_dim) for run in runs]
    runs = [run for of_array, _ in separated for run in of_array]
    if not runs:
        raise SldoError("The data's dimension of runs is empty. Give at least one run.")
    layout, steps, amplitude, notes = survey(runs, boundary, time_dim, clock)
    notes = [*(note for _, of_array in separated for note in of_array), *notes]
    values = [flat(run, layout).real for run in runs]
    times_by_run = [run[layout.time_dim].values for run in runs]
    times = np.concatenate([layout.clock.absolute(run_times) for run_times in times_by_run])
    known = _joined([at_snapshots(*pair, layout) for pair in zip(for_each_run, times_by_run, strict=False)])
    joined_values = values[0] if len(runs) == 1 else np.concatenate(values)
    return Snapshots(layout, joined_values, steps, amplitude, times, known), notes


def _joined(runs: list[Known]) -> Known | None:
    """The inputs of several runs, end to end; None if there are none."""
    if len({(known.names, known.units) for known in runs}) > 1:
        raise SldoError("The runs have different inputs. Give each run the same ones, in the same order and units.")
    if len(runs) < 2:
        return runs[0] if runs else None
    maps = []
    for parts in zip(*(known.by_input for known in runs), strict=True):
        points = max(track.shape[1] for track in parts)
        maps.append(
            np.vstack([np.broadcast_to(track, (len(track), points)) for track in parts]) if points > 1 else None
        )
    return runs[0]._replace(values=np.vstack([known.values for known in runs]), maps=tuple(maps))


def survey(
    runs: list[xr.DataArray], boundary: Boundary, time_dim: str | None = None, clock: Clock | None = None
) -> Survey:
    """Check the runs and describe them, reading a slab at a time."""
    layout = outline(runs[0], boundary, time_dim)
    notes = position_notes(runs[0], layout.grid.space.dims)
    for run in runs:
        require_same_grid(run, layout, "Each run")
        if run.sizes.get(layout.time_dim, 0) < 2:
            raise SldoError(f"A run has fewer than 2 snapshots along {layout.time_dim!r}. Give at least two.")
        if Clock.of(run[layout.time_dim].values) != layout.clock:
            raise SldoError("The runs have different kinds of times. Convert them all to numbers, or to one calendar.")
    layout = replace(layout, clock=clock or calendar_clock(runs, layout))
    steps = []
    for run in runs:
        steps += [stored_steps(run[layout.time_dim], layout.clock, notes), np.array([np.nan])]
    if layout.clock.equal_months:
        notes.append("The data change alike in long and in short months, so all months count as equally long.")
    if layout.time_dim not in runs[0].coords:
        notes.append("There are no times, so snapshots count as 1 apart.")

    missing, amplitude, imaginary = _scan(runs, layout)
    mask = missing == sum(run.sizes[layout.time_dim] for run in runs)
    mask = np.tile(mask.reshape(layout.grid.fields, -1).any(axis=0), layout.grid.fields)
    if np.isinf(amplitude):
        raise SldoError("The data hold infinite values. Cut the run before it diverges, or replace them by NaN.")
    if mask.all():
        raise SldoError("The data are all NaN. Check that this is the right variable.")
    require_real(amplitude, imaginary)
    if np.iscomplexobj(runs[0]):
        notes.append(f"The values are stored as complex, with imaginary parts up to {imaginary:.1g}: taken as real.")
    for named in layout.fields:
        if named.is_complex:
            notes.append(f"{named.name} is complex: taken as two fields, {' and '.join(named.parts)}.")
    if mask.any():
        notes.append(f"{mask.sum()} of {mask.size} cells are always NaN: masked.")
    if gaps := missing[~mask].sum():
        notes.append(f"{gaps} other values are missing: the fit does without them.")

    grid = layout.grid
    repeated = repeated_axes(grid, runs)
    notes += [f"The last point along {grid.dims[axis]} repeats the first: they count as one." for axis in repeated]
    grid = replace(grid, mask=mask if mask.any() else None, repeated=repeated)
    times = max((run[layout.time_dim].values for run in runs), key=len)
    layout = replace(layout, grid=grid, times=times if times.dtype in (np.float32, np.float64) else None)
    return Survey(layout, np.concatenate(steps[:-1]), float(amplitude), notes)


def _scan(runs: list[xr.DataArray], layout: Layout) -> tuple[np.ndarray, float, float]:
    """How many values each point lacks, the largest real part, and the largest imaginary part."""
    missing = np.zeros(layout.grid.size, np.int64)
    amplitude = imaginary = 0.0
    for run in runs:
        for slab in flat_slabs(run, layout, "reading"):
            if np.iscomplexobj(slab):
                imaginary = np.fmax(imaginary, largest_magnitude(slab.imag))
                slab = slab.real
            amplitude = np.fmax(amplitude, largest_magnitude(slab))
            absent = np.isnan(slab)
            if absent.any():
                missing += absent.sum(axis=0)
    return missing, amplitude, imaginary
