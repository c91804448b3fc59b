"""Reading the data that a law speaks of: its fields, its inputs, and the labels of the runs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sldo.data.inputs import Inputs
from sldo.data.labelled.fields import stacked_runs
from sldo.data.labelled.runs import labels_of_runs, run_dims, separate_runs
from sldo.data.labelled.survey import checked_snapshots
from sldo.data.roles import SPACE_ROLES, is_run_axis, role
from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import TIME
from sldo.errors import SeveralFields, warn
from sldo.files.reading.formats import TABLES, format_of
from sldo.files.reading.inputs import series_names
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import Sources, arrays_from, each_source
from sldo.pde.formula.statement import evolving_names, names_in


class Experiment(NamedTuple):
    """The readings to calibrate a law to, with the labels for its results, and notes on how they were read."""

    snapshots: Snapshots
    times: np.ndarray  # of each snapshot, as the data have them
    run_dim: str  # empty if the runs are not those of one dimension
    run_labels: tuple[str | int | float, ...]
    reading: ReadingFlags  # with the fields and the inputs that the law chose
    notes: list[str]


def experiment_from(sources: Sources, texts: Sequence[str], flags: ReadingFlags, inputs: Inputs | None) -> Experiment:
    """Read the fields and the inputs that the law in `texts` names, unless the `flags` say which to read.

    Whatever has a time derivative in the law is a field. Any other variable that it names is an input; except in a
    table, where it may just as well be a sensor, as in the columns A to D.
    """
    evolving = evolving_names(texts)
    first = next(iter(each_source(sources)), None)
    available = series_names(first, flags)
    notes = []
    if "var" not in flags and evolving and set(evolving) <= set(available) and len(available) > 1:
        flags = flags | {"var": ",".join(evolving)}
    others = names_in(texts) - {*evolving, flags.get("var"), TIME, "time"}
    named = [name for name in available if name in others and role(name) not in SPACE_ROLES]
    if named and inputs is None and "inputs" not in flags:
        if isinstance(first, str | os.PathLike) and format_of(Path(first).expanduser()) in TABLES:
            warn(
                f"The law's {named[0]} is taken for a parameter. If it is the table's column, give --input {named[0]}."
            )
        else:
            flags = flags | {"inputs": tuple(named)}
            notes.append(f"the law's {' and '.join(named)} from the data, as an input")
    try:
        arrays = arrays_from(sources, flags, inputs)
    except SeveralFields:
        if "var" in flags or not evolving:
            raise
        flags = flags | {"var": ",".join(evolving)}
        arrays = arrays_from(sources, flags, inputs)
    snapshots, survey_notes = checked_snapshots(arrays.runs, "open", arrays.time_dim, arrays.inputs)
    time_dim = snapshots.layout.time_dim
    stacked = stacked_runs(arrays.runs)
    times = np.concatenate([run[time_dim].values for array in stacked for run in separate_runs(array, time_dim)[0]])
    run_dim, labels = _run_labels(stacked, time_dim, len(snapshots.runs()))
    return Experiment(
        snapshots, times, run_dim, labels, flags, list(dict.fromkeys([*arrays.notes, *notes, *survey_notes]))
    )


def _run_labels(arrays: list[xr.DataArray], time_dim: str, count: int) -> tuple[str, tuple[Any, ...]]:
    """The name of the dimension that tells the `count` runs apart, and each run's label; or else "" and their numbers.

    It may be a dimension of runs, or the coordinate that is left of one in each array.
    """
    labels = [of_run for array in arrays for of_run in labels_of_runs(array, time_dim)]
    for dim in [*run_dims(arrays[0], time_dim), *filter(is_run_axis, labels[0])]:
        values = tuple(of_run.get(dim) for of_run in labels)
        if len(set(values)) == count and all(isinstance(value, str | int | float) for value in values):
            return dim, values
    return "", tuple(range(count))
