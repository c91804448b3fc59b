"""Compare the total errors with those of the authors' scripts, and with the committed record."""

from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.results import published
from sldo.study.results.tables import read_csv, write_csv


def run(job: Job) -> None:
    summary = read_csv(job.inputs["summary"])
    project = project_folder()
    for name, table in (
        ("authors", published.against_authors(summary, project)),
        ("record", published.against_record(summary, project)),
    ):
        write_csv(table.rename(columns={"other": f"total_error_{name}"}), job.outputs[name])
