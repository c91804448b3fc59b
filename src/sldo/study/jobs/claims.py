"""Judge each of the paper's claims by this run."""

from pathlib import Path

import pandas as pd

from sldo.study.claims.evidence import RunEvidence
from sldo.study.claims.paper import CLAIMS
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.results.tables import read_csv, write_csv


def run(job: Job) -> None:
    """Write a verdict for each claim, and a long table of the values that were measured for them."""
    summary = Path(job.inputs["summary"])
    table1 = Path(job.inputs["table1"][0]) if job.inputs["table1"] else None
    evidence = RunEvidence(read_csv(summary), summary.parent, project_folder(), table1)
    judgements = [claim.judge(evidence) for claim in CLAIMS]
    write_csv(pd.DataFrame(judgement.row for judgement in judgements), job.outputs["csv"])
    values = [
        (judgement.row["claim"], quantity, heading, value)
        for judgement in judgements
        for quantity, row in judgement.measured.items()
        for heading, value in row.items()
    ]
    write_csv(pd.DataFrame(values, columns=["claim", "quantity", "heading", "value"]), job.outputs["measured"])
