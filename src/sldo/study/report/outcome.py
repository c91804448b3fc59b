"""What a run found, in a few lines. No heavy library, as Snakemake's own process prints them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from sldo.study.planning.plan import Plan


def findings(plan: Plan) -> Iterator[str]:
    """Lines that sum up the sweep, and then a line with the answer of each whole fit."""
    results = Path(plan.results)
    if plan.runs:
        yield from _of_the_sweep(results)
    for (case, name), folder in zip(plan.models, plan.model_folders(), strict=True):
        printed = Path(folder, "printed.txt").read_text("utf-8", "replace")
        answer = re.search(r"^(?:Answer|Verdict) +(.*)", printed, re.MULTILINE)
        yield f"{case}, by {name}: {answer[1] if answer else 'A stencil model.'}"


def _of_the_sweep(results: Path) -> Iterator[str]:
    """The count of each verdict, or else each case's best model; and how many errors agree with earlier ones."""
    claims = _rows(results / "claims.csv")
    summary = _rows(results / "summary.csv")
    judged = [claim for claim in claims if claim["checks_passed"]]
    if judged:
        counts = Counter(claim["verdict"] for claim in judged).most_common()
        if len(judged) < len(claims):
            counts.append(("not run", len(claims) - len(judged)))
        listed = ", ".join(f"{count} {verdict}" for verdict, count in counts)
        yield f"The paper's {len(claims)} statements: {listed}."
    else:
        yield from _best_of_each_case(summary)
    for name, other in (("authors", "the authors' scripts"), ("record", "the record")):
        if agreements := [row["agrees"] == "True" for row in _rows(results / "tables" / f"against_{name}.csv")]:
            yield f"{sum(agreements)} of {len(agreements)} total errors agree with {other}."


def _best_of_each_case(summary: list[dict[str, str]]) -> Iterator[str]:
    """A line for each case, on the configuration with the least held-out error."""
    scored = [row for row in summary if math.isfinite(float(row.get("held_out_error") or "nan"))]
    for case in dict.fromkeys(row["case"] for row in scored):
        best = min((row for row in scored if row["case"] == case), key=lambda row: float(row["held_out_error"]))
        yield (
            f"Best for {case}: {best['method']}/{best['configuration']}, with a held-out error of "
            f"{float(best['held_out_error']):.2g} (persistence {float(best['persistence_error']):.2g})."
        )


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
