"""A study's section of the report, as a page of its own."""

from sldo.study.jobs import Job
from sldo.study.report.page import write_page
from sldo.study.report.studies import section


def run(job: Job) -> None:
    write_page("study.html", {"study": section(job.inputs["csv"], job.inputs["png"])}, job.outputs["html"])
