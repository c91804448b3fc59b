"""Turn a user's file into a case's data."""

from typing import cast

from sldo.data.labelled.survey import survey
from sldo.data.labelled.values import flat_slabs
from sldo.study.jobs import Job
from sldo.study.planning.user_file import open_case
from sldo.study.results import data_file


def run(job: Job) -> None:
    """Check the user's file and copy it to data.nc. Unless the case says otherwise, its first half is for training."""
    case = cast(data_file.FileSource, job.spec)
    data, outline, read_notes = open_case(case)
    layout, steps, _, notes = survey([data], outline.grid.space.boundary, outline.time_dim)
    print(*read_notes, *notes, sep="\n")
    snapshots = (row for slab in flat_slabs(data, layout, "copying") for row in slab.real.astype(float))
    train = case["train_steps"] or (len(steps) + 1) // 2
    data_file.write(job.outputs["data"], case, layout, steps, train, {"u": snapshots}, job.stamp)
