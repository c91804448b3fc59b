"""What the report says of the studies of equations and of sensors."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sldo.study.report.page import embedded
from sldo.study.results.compared_methods import METHOD_NAMES
from sldo.study.results.scores import over_seeds
from sldo.study.results.tables import read_csv

ENOUGH = 0.1  # the error of a law's right side, from which on the sensors count as enough

_CLEARLY = 2.0  # times less error
_VERDICTS = ("explains", "approximates", "none")


class _Measure(NamedTuple):
    column: str
    name: str
    is_a_count: bool = False  # then more is better

    def is_lost(self, ours: pd.Series, theirs: pd.Series) -> bool:
        if self.is_a_count:
            return bool(theirs[self.column] > ours[self.column])
        return bool(_CLEARLY * theirs[self.column] < ours[self.column])


_TRUE_TERMS = _Measure("true_terms", "fits with the true terms", is_a_count=True)
_OF_EQUATIONS = (
    _TRUE_TERMS,
    _Measure("coefficient_error", "error of the coefficients"),
    _Measure("unseen_error", "error on an unseen run"),
)
_OF_SENSORS = (
    _TRUE_TERMS,
    _Measure("covered", "intervals that hold the truth", is_a_count=True),
    _Measure("rate_error", "error of the right side"),
)
# For each rival, the method of ours that does the same job.
_OURS = {"sindy_strong": "discover", "sindy_weak": "discover", "sindy": "discover", "least_squares": "calibrate"}


def section(csv: str, png: str) -> dict[str, Any]:
    name, table = Path(csv).stem, read_csv(csv)
    about = _about_sensors(table) if name == "sensors" else _about_equations(table)
    return about | {"name": name, "image": embedded(png)}


def _share(count: float, total: float) -> str:
    return f"{count:.0f} of {total:.0f}" if total else ""


def _percent(noise: float) -> str:
    return f"{100 * noise:g}%"


def _about_equations(table: pd.DataFrame) -> dict[str, Any]:
    totals = []
    for method, fits in table.groupby("method", sort=False):
        lawless = fits[fits.explainable == 0]
        totals.append(
            {
                "method": METHOD_NAMES[str(method)],
                "true_terms": _share(fits.true_terms.sum(), fits.explainable.sum()),
                "declined": _share((lawless.claimed == 0).sum(), len(lawless)),
                "wrongly_claimed": _share(fits.wrongly_claimed.sum(), len(fits)),
                "diverged": _share(fits.diverged.sum(), len(fits)),
                "seconds": fits.seconds.median(),
            }
        )
    cells = over_seeds(table, ["equation"])
    mistakes = [
        f"{cell.title} with {_percent(noise)} noise ({cell.wrongly_claimed} of {cell.fits} fits)"
        for (_, method, noise), cell in cells.iterrows()
        if method == "discover" and cell.wrongly_claimed
    ]
    return {
        "title": "Finding equations",
        "totals": totals,
        "verdicts": list(_verdicts(table)),
        "mistakes": mistakes,
        "losses": list(_losses(cells, _OF_EQUATIONS)),
    }


def _verdicts(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """How often `discover` gave each. A table from an earlier release has none."""
    if "verdict" not in table:
        return
    for (has_a_law, noise), fits in table[table.verdict.isin(_VERDICTS)].groupby(["explainable", "noise"], sort=False):
        counts = [int((fits.verdict == verdict).sum()) for verdict in _VERDICTS]
        yield {"data": "have an equation" if has_a_law else "have none", "noise": _percent(noise), "counts": counts}


def _about_sensors(table: pd.DataFrame) -> dict[str, Any]:
    totals = [
        {
            "method": METHOD_NAMES[str(method)],
            "error": fits.rate_error.median(),
            "covered": _share(fits.covered.sum(), fits.intervals.sum()),
            "true_terms": _share(fits.true_terms.sum(), fits.searches.sum()),
            "wrongly_claimed": _share(fits.wrongly_claimed.sum(), len(fits)),
            "seconds": fits.seconds.median(),
        }
        for method, fits in table.groupby("method", sort=False)
    ]
    cells = over_seeds(table, ["law", "sensors"])
    return {
        "title": "A few sensors",
        "totals": totals,
        "enough": _percent(ENOUGH),
        "fewest": list(_fewest_sensors(cells)),
        "losses": list(_losses(cells, _OF_SENSORS)),
    }


def _fewest_sensors(cells: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """For each law, level of noise and method: from how many sensors on the median error stays small."""
    for (_, noise), alike in cells.reset_index().groupby(["law", "noise"], sort=False):
        counts = []
        for _, of_a_method in alike.groupby("method", sort=False):
            too_few = of_a_method.sensors[~(of_a_method.rate_error <= ENOUGH)]
            enough = of_a_method.sensors[of_a_method.sensors > max(too_few, default=0)]
            counts.append(str(enough.min()) if len(enough) else f"over {too_few.max()}")
        yield {"law": alike.title.iloc[0], "noise": _percent(noise), "counts": counts}


def _losses(cells: pd.DataFrame, measures: tuple[_Measure, ...]) -> Iterator[dict[str, Any]]:
    """Where a rival is right more often than our method for the same job, or has clearly less error."""
    for (case, *sensors, method, noise), theirs in cells.iterrows():
        labels = (case, *sensors, _OURS.get(method), noise)
        if labels not in cells.index:
            continue
        ours = cells.loc[labels]
        for measure in measures:
            if measure.is_lost(ours, theirs):
                yield {
                    "case": f"{ours.title}, {sensors[0]} sensors" if sensors else ours.title,
                    "noise": _percent(noise),
                    "method": METHOD_NAMES[method],
                    "measure": measure.name,
                    "ours": ours[measure.column],
                    "theirs": theirs[measure.column],
                }
