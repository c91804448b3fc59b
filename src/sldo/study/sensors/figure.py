"""The matrices of the study of sensors."""

from sldo.study.comparing.matrices import Count, Median, draw
from sldo.study.jobs import Job
from sldo.study.results.scores import over_seeds
from sldo.study.results.tables import read_csv

MEASURES = (
    Median("rate_error", "Error of the law's right side", (1e-3, 1), infinite="none"),
    Count("wrongly_claimed", "False claims"),
    Median("parameter_error", "Error of the worst parameter", (1e-3, 1), infinite="none"),
    Count("covered", "95% intervals that hold the truth", out_of="intervals", is_good=True),
    Count("true_terms", "Searches that give the true terms", out_of="searches", is_good=True),
    Median("seconds", "Seconds for a fit", (0.01, 100)),
)


def run(job: Job) -> None:
    cells = over_seeds(read_csv(job.inputs["csv"]), ["law", "sensors"])
    titles = cells.title.groupby(["law", "sensors"], sort=False).first()
    names = [f"{title}, {sensors}" for (_, sensors), title in titles.items()]
    draw(cells, MEASURES, names, "Beside each row: the law, and the number of sensors.", list(job.outputs.values()))
