"""The study's section of the report, as a page of its own."""

from sldo.study.jobs import Job
from sldo.study.report.equations import section
from sldo.study.report.page import write_page


def run(job: Job) -> None:
    write_page("equations.html", {"study": section(job.inputs["csv"], job.inputs["png"])}, job.outputs["html"])
