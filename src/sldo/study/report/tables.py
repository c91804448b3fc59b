"""The run's tables, in the shapes that the templates lay out."""

from typing import Any

import pandas as pd

from sldo.fitting.methods import METHODS
from sldo.study.claims.paper import CLAIMS
from sldo.study.claims.verdicts import IN_PART, NOT_REPRODUCED, NOT_RUN, REPRODUCED

Row = dict[str, Any]


def verdicts(claims: pd.DataFrame, measured: pd.DataFrame, figures: list[Row]) -> list[Row]:
    """The claims, the worst verdict first. Each has its table of values, and its figure's anchor if that was drawn."""
    anchors = {figure["number"]: figure["name"] for figure in figures}
    numbers = {claim.predicate.__name__: claim.figure for claim in CLAIMS}
    rows = claims.fillna("").to_dict("records")
    for row in rows:
        measurements = measured[measured.claim == row["claim"]]
        row["headings"] = list(measurements.heading.unique())
        row["quantities"] = {
            quantity: values.set_index("heading").value.reindex(row["headings"]).tolist()
            for quantity, values in measurements.groupby("quantity", sort=False)
        }
        row["figure"] = numbers.get(row["claim"])
        row["anchor"] = "table1" if row["source"] == "Table 1" else anchors.get(row["figure"] or -1)
        row["repeated"] = row["roundings"] not in ("", "1 of 1", "0 of 1")
        row["sensitive"] = str(row["depends_on_rounding"]) == "True"
    return sorted(rows, key=lambda row: (NOT_REPRODUCED, IN_PART, REPRODUCED, NOT_RUN).index(row["verdict"]))


def table1(table: pd.DataFrame) -> Row:
    """Table 1's headings, and the rows that the paper has. A cell is a value and its range over any roundings."""
    names = [name for name in table.columns if name.endswith("]")]
    rows = [
        row for row in table.to_dict("records") if row["method"] not in METHODS or METHODS[row["method"]].from_paper
    ]
    for row in rows:
        row["cells"] = [(row[name], row[f"{name} low"], row[f"{name} high"]) for name in names]
    return {"names": names, "rows": rows}


def comparison(table: pd.DataFrame) -> Row:
    """How many total errors agree, and out of how many, for each method; and the rows of those that do not."""
    counts = [(method, int(rows.agrees.sum()), len(rows)) for method, rows in table.groupby("method", sort=False)]
    return {"counts": counts, "outliers": table[~table.agrees.astype(bool)].iloc[:, :5].to_numpy().tolist()}


def ranges(summary: pd.DataFrame) -> list[Row]:
    """A row for each case and method: the range of its total errors, and counts of its runs and their outcomes."""
    grouped = summary.groupby(["case", "method", "method_origin"], sort=False)
    table = grouped.agg(
        runs=("total_error", "size"),
        best=("total_error", "min"),
        worst=("total_error", "max"),
        worst_repeat=("total_error_high", "max"),
        unseen=("total_error_unseen", "median"),
        certified=("certified", "sum"),
        failed=("failed_points", "sum"),
    )
    return table.reset_index().to_dict("records")


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """One case's configurations, the best first."""
    return rows.sort_values(["held_out_error", "total_error"], kind="stable")
