"""Opening the file of a user's case, which both the plan and the job that copies it do."""

from typing import cast

import xarray as xr

from sldo.data.labelled.fields import stacked_runs
from sldo.data.labelled.outline import outline
from sldo.data.labelled.runs import run_dims
from sldo.data.layout import Layout
from sldo.errors import SldoError
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import read_fields
from sldo.study.results.data_file import FileSource

_ONE_RUN = "A sweep takes one run. To fit them all, give the case `methods: [discover]`, or a `run_axis`."


def open_case(case: FileSource) -> tuple[xr.DataArray, Layout, list[str]]:
    """The data, their outline and notes. One real field is not read yet, where the format allows."""
    given = {name: case.get(name) for name in ("var", "time_axis", "dt", "shape", "spacing", "positions")}
    given = {name: tuple(value) if isinstance(value, list) else value for name, value in given.items()}
    flags = cast(ReadingFlags, {name: value for name, value in given.items() if value is not None})
    try:
        runs, time_dim, notes = read_fields([case["file"]], flags)
    except SldoError as error:
        if " --" not in str(error):
            raise
        message = f"{error} In the config, each such flag is a key, such as time_axis."
        if "--run-axis" in str(error):
            message += f" {_ONE_RUN}"
        raise SldoError(message) from None
    data = stacked_runs(runs)[0]
    if dims := [dim for dim in run_dims(data, time_dim) if data.sizes[dim] > 1]:
        raise SldoError(f"{case['file']} holds {data.sizes[dims[0]]} runs along {dims[0]!r}. {_ONE_RUN}")
    steps = data.sizes[time_dim] - 1
    for key in ("train_steps", "forecast_steps"):
        if (case[key] or 1) > steps:
            raise SldoError(f"{case['file']} has only {steps} steps. Lower {key}.")
    return data, outline(data, case["boundary"] or "open", time_dim), notes
