"""One HTML file that needs nothing else. It is about the paper if the run checked any of it, or else its cases."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sldo.files.storage import FORMAT_VERSION
from sldo.study.claims.verdicts import NOT_RUN, VERDICTS
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.report import conclusions, tables
from sldo.study.results import published
from sldo.study.results.tables import read_csv
from sldo.system.atomic import write_text


def run(job: Job) -> None:
    project, inputs = project_folder(), job.inputs
    summary, claims, authors = (read_csv(inputs[name]) for name in ("summary", "claims", "authors"))
    captions = job.spec["figures"]
    figures = [_figure(name, caption, path) for (name, caption), path in zip(captions, inputs["figures"], strict=True)]
    paper_rows, about_paper = published.paper_rows(summary, project), (claims.verdict != NOT_RUN).any()
    own_rows = summary[~summary.case.isin(paper_rows.case)] if about_paper else summary
    results = Path(inputs["summary"]).parent.as_posix()
    context = {
        "format_version": FORMAT_VERSION,
        "cases": [
            _case(job.spec["titles"][name], rows, results) for name, rows in own_rows.groupby("case", sort=False)
        ],
        "figures": figures,
        "authors": tables.comparison(authors),
        "record": tables.comparison(read_csv(inputs["record"])),
        "tolerances": published,
    }
    if about_paper:
        context |= {
            "conclusions": conclusions.about_the_paper(paper_rows, claims, authors),
            "configurations": len(summary),
            "counts": {verdict: int((claims.verdict == verdict).sum()) for verdict in VERDICTS},
            "claims": tables.verdicts(claims, read_csv(inputs["measured"]), figures),
            "table1": next((tables.table1(read_csv(path)) for path in inputs["table1"]), None),
            "changed": published.changed_verdicts(claims, project).to_dict("records"),
            "ranges": tables.ranges(paper_rows.reset_index(drop=True)),
        }
    loader = jinja2.FileSystemLoader(project / "workflow" / "report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    template = environment.get_template("paper.html" if about_paper else "cases.html")
    write_text(job.outputs["html"], template.render(context))


def _number(value: float) -> str:
    return "" if pd.isna(value) else re.sub(r"e([-+])0", r"e\1", f"{value:.3g}").replace("inf", "diverged")


def _figure(name: str, caption: str, path: str) -> dict[str, Any]:
    numbered = re.match(r"fig(\d+)_", name)
    image = base64.b64encode(Path(path).read_bytes()).decode()
    return {"name": name, "caption": caption, "image": image, "number": int(numbered[1]) if numbered else None}


def _case(title: str, rows: pd.DataFrame, results: str) -> dict[str, Any]:
    ranked = tables.ranked(rows)
    return {"title": title, "conclusions": conclusions.about_a_case(ranked, results), "rows": ranked.to_dict("records")}
