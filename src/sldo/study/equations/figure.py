"""The matrices of the study of equations."""

from sldo.study.comparing.matrices import Count, Median, draw
from sldo.study.jobs import Job
from sldo.study.results.scores import over_seeds
from sldo.study.results.tables import read_csv

MEASURES = (
    Count("true_terms", "Fits with the true terms", out_of="explainable", is_good=True),
    Count("wrongly_claimed", "Wrong equations, given as right"),
    Median("coefficient_error", "Error of the coefficients, where an equation is given", (1e-8, 1)),
    Median("unseen_error", "Total error on an unseen run", (1e-8, 1)),
    Count("diverged", "Forecasts that diverged"),
    Median("seconds", "Seconds for a fit", (0.01, 100)),
)


def run(job: Job) -> None:
    cells = over_seeds(read_csv(job.inputs["csv"]), ["equation"])
    equations = cells.groupby("equation", sort=False).first()
    names = [row.title if row.explainable else f"{row.title} †" for row in equations.itertuples()]
    note = "" if equations.explainable.all() else "† No local equation in the recorded fields explains these data."
    draw(cells, MEASURES, names, note, list(job.outputs.values()))
