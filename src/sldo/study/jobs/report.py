"""One HTML file that needs nothing else. It is about the paper if the run checked any of it, or else its cases."""

import re
from importlib import import_module
from typing import Any

import pandas as pd

from sldo.fitting.methods import PAPER_METHODS
from sldo.study.claims.paper import STABLE
from sldo.study.claims.verdicts import NOT_RUN, VERDICTS
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.report import conclusions, tables
from sldo.study.report.findings import about_pairing, main_claims
from sldo.study.report.making import makings
from sldo.study.report.page import embedded, write_page
from sldo.study.report.setups import Setup, describe
from sldo.study.report.studies import section
from sldo.study.results import published
from sldo.study.results.tables import read_csv


def run(job: Job) -> None:
    """Gather what the templates show, and write the page."""
    inputs = job.inputs
    results = job.spec["results"]
    setups = {name: describe(name, case, project_folder()) for name, case in job.spec["cases"].items()}
    figures = [_figure(about, path, setups) for about, path in zip(job.spec["figures"], inputs["figures"], strict=True)]
    studies = [section(*paths) for paths in zip(inputs["study_tables"], inputs["study_figures"], strict=True)]
    context: dict[str, Any] = {"figures": figures, "studies": studies}
    if inputs["summary"]:
        summary = read_csv(inputs["summary"][0])
        paths = {name: paths[0] for name, paths in inputs.items() if paths}
        users_rows, about_the_sweep = _about_the_sweep(summary, paths, figures, setups)
        context |= about_the_sweep
    else:
        summary = users_rows = pd.DataFrame(columns=["case", "method", "configuration"])
    cases = [_case(users_rows[users_rows.case == name], case, results) for name, case in job.spec["cases"].items()]
    folders = [f"{results}/{folder}" for folder in published.by_folder(summary).index]
    folders += [folder for case in job.spec["cases"].values() for folder in case["models"]]
    context |= {
        "cases": [case for case in cases if case["rows"] or case["models"]],
        "setups": list(setups.values()),
        "makings": makings(results, folders),
    }
    write_page("paper.html" if "claims" in context else "cases.html", context, job.outputs["html"])


def _about_the_sweep(
    summary: pd.DataFrame, paths: dict[str, str], figures: list[dict[str, Any]], setups: dict[str, Setup]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows of users' own cases, and all that the templates say of the rest."""
    project = project_folder()
    claims = read_csv(paths["claims"])
    context: dict[str, Any] = {name: tables.comparison(read_csv(paths[name])) for name in ("authors", "record")}
    context["tolerances"] = published
    if (claims.verdict == NOT_RUN).all():
        return summary, context
    paper_rows = published.paper_rows(summary, project).reset_index(drop=True)
    causes = published.paper_rows(read_csv(paths["causes"]), project) if "causes" in paths else paper_rows[:0]
    by_the_paper = paper_rows.method.isin(PAPER_METHODS)
    return summary[~summary.case.isin(paper_rows.case)], context | {
        "findings": list(main_claims(paper_rows, claims, setups)),
        "pairing": about_pairing(causes, setups),
        "paper_fits": int(by_the_paper.sum()),
        "our_fits": int((~by_the_paper).sum()),
        "counts": {verdict: int((claims.verdict == verdict).sum()) for verdict in VERDICTS},
        "claims": tables.verdicts(claims, read_csv(paths["measured"]), figures),
        "stable": STABLE,
        "table1": tables.table1(read_csv(paths["table1"])) if "table1" in paths else None,
        "changed": published.changed_verdicts(claims, project).to_dict("records"),
        "ranges": tables.ranges(paper_rows),
    }


def _figure(about: dict[str, Any], path: str, setups: dict[str, Setup]) -> dict[str, Any]:
    """What the templates show of a figure: its image, its number, and the cases that need a caveat."""
    numbered = re.match(r"fig(\d+)_", about["name"])
    return about | {
        "image": embedded(path),
        "number": int(numbered[1]) if numbered else None,
        "changed": [setups[name].title for name in about["cases"] if setups[name].differences],
        "in_training": [setups[name].title for name in about["forecasts"] if setups[name].only_training],
    }


def _case(rows: pd.DataFrame, case: dict[str, Any], results: str) -> dict[str, Any]:
    """What the templates show of a user's case: its models, and its sweep's rows and conclusions if it has any."""
    # By name, so that a report with no such models neither loads that code nor reruns when it changes.
    models = import_module("sldo.study.report.models").described(case["models"]) if case["models"] else []
    shown = {"title": case["title"], "models": models, "rows": []}
    if rows.empty:
        return shown
    ranked = tables.ranked(rows)
    sentences = conclusions.about_a_case(ranked, results)
    if "rates" in case["settings"]:
        nonlinear = any(term["quadratic"] for term in case["recipe"]["terms"])
        sentences += conclusions.by_method(rows, case["settings"].get("equilibrium", 0.0) if nonlinear else None)
    return shown | {"conclusions": sentences, "rows": ranked.to_dict("records")}
