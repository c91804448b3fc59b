"""What the report says of the study of equations."""

from typing import Any

import pandas as pd

from sldo.study.report.page import embedded
from sldo.study.results.equation_scores import over_seeds
from sldo.study.results.finders import FINDERS
from sldo.study.results.tables import read_csv

_CLEARLY = 2.0  # times less error


def section(csv: str, png: str) -> dict[str, Any]:
    table = read_csv(csv)
    totals = [
        {
            "method": FINDERS[str(method)],
            "true_terms": f"{own.true_terms.sum()} of {own.explainable.sum()}",
            "declined": f"{(1 - own.claimed[own.explainable == 0]).sum()} of {(own.explainable == 0).sum()}",
            "wrongly_claimed": f"{own.wrongly_claimed.sum()} of {len(own)}",
            "diverged": f"{own.diverged.sum()} of {len(own)}",
            "seconds": own.seconds.median(),
        }
        for method, own in table.groupby("method", sort=False)
    ]
    cells = over_seeds(table)
    mistakes = [
        f"{own.title} with {100 * noise:g}% noise ({own.wrongly_claimed} of {own.fits} fits)"
        for (_, method, noise), own in cells.iterrows()
        if method == "discover" and own.wrongly_claimed
    ]
    return {"totals": totals, "mistakes": mistakes, "losses": _losses(cells), "image": embedded(png)}


def _losses(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """Where another method has the true terms more often than `discover`, or clearly less error."""
    found = []
    for (equation, method, noise), theirs in cells.iterrows():
        if method == "discover" or (equation, "discover", noise) not in cells.index:
            continue
        ours = cells.loc[equation, "discover", noise]
        lost = {
            "fits with the true terms": ("true_terms", theirs.true_terms > ours.true_terms),
            "error of the coefficients": (
                "coefficient_error",
                _CLEARLY * theirs.coefficient_error < ours.coefficient_error,
            ),
            "error on an unseen run": ("unseen_error", _CLEARLY * theirs.unseen_error < ours.unseen_error),
        }
        where = {"equation": ours.title, "noise": f"{100 * noise:g}%", "method": FINDERS[method]}
        found += [
            where | {"measure": measure, "ours": ours[column], "theirs": theirs[column]}
            for measure, (column, applies) in lost.items()
            if applies
        ]
    return found
