"""Replace the committed record by this run's summary, verdicts and a few of its figures."""

import shutil
from pathlib import Path

from sldo.errors import SldoError
from sldo.study.claims.verdicts import NOT_RUN
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.results.tables import read_csv
from sldo.system.atomic import atomic_path


def run(job: Job) -> None:
    if (read_csv(job.inputs["claims"]).verdict == NOT_RUN).any():
        raise SldoError("The record is of a full run, and this one leaves claims unjudged. Run the whole sweep.")
    for source in map(Path, (job.inputs["summary"], job.inputs["claims"], *job.inputs["figures"])):
        with atomic_path(project_folder() / "results" / "record" / source.name) as partial:
            shutil.copyfile(source, partial)
