"""Turn a user's file into a case's data."""

from typing import Any

from sldo import intake
from sldo.errors import SldoError
from sldo.io import Reading, read
from sldo.layout import Layout
from sldo.study import datafile
from sldo.study.worker import Job


def open_case(case: dict[str, Any]) -> tuple[Reading, Layout]:
    """Open the file and check its outline, without reading the values where the format allows."""
    try:
        reading = read(case["file"], **{key: case[key] for key in ("var", "time_axis", "dt", "shape")})
    except SldoError as error:
        if " --" not in str(error):
            raise
        raise SldoError(f"{error} In the config, such flags are the keys var, time_axis, dt and shape.") from None
    steps = reading.data.sizes[reading.time_dim] - 1
    for key in ("train_steps", "forecast_steps"):
        if (case[key] or 1) > steps:
            raise SldoError(f"{case['file']} has only {steps} steps. Lower {key}.")
    return reading, intake.outline(reading.data, case["boundary"] or "open", reading.time_dim)


def run(job: Job) -> None:
    case = job.spec
    reading, outline = open_case(case)
    layout, steps, _, notes = intake.survey([reading.data], outline.grid.boundary, reading.time_dim)
    print(*reading.notes, *notes, sep="\n")
    snapshots = (row for slab in intake.slabs(reading.data, layout, "copying") for row in slab.real.astype(float))
    train = case["train_steps"] or (len(steps) + 1) // 2
    datafile.write(job.outputs["data"], case, layout, steps, train, {"u": snapshots})
