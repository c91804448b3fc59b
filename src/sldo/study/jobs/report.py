"""One HTML file that needs nothing else. It is about the paper if the run checked any of it, or else its cases."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from sldo.study.claims.verdicts import NOT_RUN, VERDICTS
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.report import conclusions, tables
from sldo.study.report.equations import section
from sldo.study.report.findings import main_claims
from sldo.study.report.page import embedded, write_page
from sldo.study.results import published
from sldo.study.results.tables import read_csv


def run(job: Job) -> None:
    inputs, captions = job.inputs, job.spec["figures"]
    figures = [_figure(name, caption, path) for (name, caption), path in zip(captions, inputs["figures"], strict=True)]
    context: dict[str, Any] = {"figures": figures, "study": section(*inputs["study"]) if inputs["study"] else None}
    own_rows = pd.DataFrame(columns=["case"])
    if inputs["summary"]:
        own_rows, about_the_sweep = _about_the_sweep(
            {name: paths[0] for name, paths in inputs.items() if paths}, figures
        )
        context |= about_the_sweep
    cases = [
        _case(own_rows[own_rows.case == name], own, job.spec["results"]) for name, own in job.spec["cases"].items()
    ]
    context["cases"] = [case for case in cases if case["rows"] or case["models"]]
    write_page("paper.html" if "claims" in context else "cases.html", context, job.outputs["html"])


def _about_the_sweep(paths: dict[str, str], figures: list[dict[str, Any]]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows of users' own cases, and all that the templates say of the rest."""
    project = project_folder()
    summary, claims = read_csv(paths["summary"]), read_csv(paths["claims"])
    context: dict[str, Any] = {name: tables.comparison(read_csv(paths[name])) for name in ("authors", "record")}
    if (claims.verdict == NOT_RUN).all():
        return summary, context
    paper_rows = published.paper_rows(summary, project).reset_index(drop=True)
    return summary[~summary.case.isin(paper_rows.case)], context | {
        "findings": list(main_claims(paper_rows, claims)),
        "configurations": len(summary),
        "counts": {verdict: int((claims.verdict == verdict).sum()) for verdict in VERDICTS},
        "claims": tables.verdicts(claims, read_csv(paths["measured"]), figures),
        "table1": tables.table1(read_csv(paths["table1"])) if "table1" in paths else None,
        "changed": published.changed_verdicts(claims, project).to_dict("records"),
        "ranges": tables.ranges(paper_rows),
        "tolerances": published,
    }


def _figure(name: str, caption: str, path: str | Path) -> dict[str, Any]:
    numbered = re.match(r"fig(\d+)_", name)
    return {"name": name, "caption": caption, "image": embedded(path), "number": int(numbered[1]) if numbered else None}


def _case(rows: pd.DataFrame, case: dict[str, Any], results: str) -> dict[str, Any]:
    # By name, so that a report with no such models neither loads that code nor reruns when it changes.
    models = import_module("sldo.study.report.models").described(case["models"]) if case["models"] else []
    found = {"title": case["title"], "models": models, "rows": []}
    if rows.empty:
        return found
    ranked = tables.ranked(rows)
    return found | {"conclusions": conclusions.about_a_case(ranked, results), "rows": ranked.to_dict("records")}
