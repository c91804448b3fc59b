"""One HTML file that needs nothing else: verdicts, the paper's figures, the comparisons, and then our methods."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sldo.files.storage import FORMAT_VERSION
from sldo.study.claims.evidence import VERDICTS
from sldo.study.jobs import Job
from sldo.study.project import project_folder
from sldo.study.results import published
from sldo.study.results.tables import read_csv
from sldo.system.atomic import write_text


def run(job: Job) -> None:
    project, inputs = project_folder(), job.inputs
    summary, claims = read_csv(inputs["summary"]), read_csv(inputs["claims"])
    figures = [
        _figure(name, caption, path)
        for (name, caption), path in zip(job.spec["figures"], inputs["figures"], strict=True)
    ]
    ranked = claims.fillna("").assign(
        rank=claims.verdict.map({v: k for k, v in enumerate((*VERDICTS[2::-1], VERDICTS[3]))})
    )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = lambda value: "" if pd.isna(value) else f"{value:.3g}".replace("inf", "diverged")
    page = environment.from_string(Path(project, job.spec["template"]).read_text(encoding="utf-8")).render(
        format_version=FORMAT_VERSION,
        configurations=len(summary),
        counts={verdict: int((claims.verdict == verdict).sum()) for verdict in VERDICTS},
        claims=ranked.sort_values("rank", kind="stable").to_dict("records"),
        paper_figures=[figure for figure in figures if figure["number"]],
        other_figures=[figure for figure in figures if not figure["number"]],
        table1=next((read_csv(path).drop(columns="method_origin") for path in inputs["table1"]), None),
        authors=_comparison(read_csv(inputs["authors"])),
        record=_comparison(read_csv(inputs["record"])),
        changed=published.changed_verdicts(claims, project).to_dict("records"),
        ranges=_ranges(summary),
        tolerances=published,
    )
    write_text(job.outputs["html"], page)


def _figure(name: str, caption: str, path: str) -> dict[str, Any]:
    numbered = re.match(r"fig(\d+)_", name)
    image = base64.b64encode(Path(path).read_bytes()).decode()
    return {"name": name, "caption": caption, "image": image, "number": int(numbered[1]) if numbered else None}


def _comparison(table: pd.DataFrame) -> dict[str, Any]:
    counts = [(method, int(rows.agrees.sum()), len(rows)) for method, rows in table.groupby("method", sort=False)]
    return {"counts": counts, "outliers": table[~table.agrees.astype(bool)].iloc[:, :5].to_numpy().tolist()}


def _ranges(summary: pd.DataFrame) -> list[dict[str, Any]]:
    grouped = summary.groupby(["case", "method", "method_origin"], sort=False)
    ranges = grouped.agg(
        runs=("total_error", "size"),
        best=("total_error", "min"),
        worst=("total_error", "max"),
        unseen=("total_error_unseen", "median"),
        certified=("certified", "sum"),
        failed=("failed_points", "sum"),
    )
    return ranges.reset_index().to_dict("records")
