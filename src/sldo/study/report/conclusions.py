"""The sentences that sum up the sweep of a user's case. Each is computed from the run."""

import numpy as np
import pandas as pd

from sldo.study.report.stability import is_stable
from sldo.study.results.published import DIVERGED

_CLEAR_SKILL = 0.5  # of persistence's error


def about_a_case(ranked: pd.DataFrame, results: str) -> list[str]:
    """Sentences on a case's best model: its error, skill, certificate and file. `ranked` is its rows, best first."""
    best = ranked.iloc[0]
    name = f"{best.method}/{best.configuration}"
    held_out = ranked.held_out_error.notna().any()
    measure = "held_out_error" if held_out else "total_error"
    where = "on the snapshots that it was not fitted to" if held_out else "on its training data"
    certified = ranked[ranked.certified == 1]
    if best.certified:
        guarantee = "Its certificate holds, so its forecast cannot blow up."
    elif certified.empty:
        guarantee = "Its certificate does not hold, and nor does any other's, so its forecast may blow up."
    else:
        safe = certified.iloc[0]
        guarantee = (
            f"Its certificate does not hold, so its forecast may blow up; the best that cannot is "
            f"{safe.method}/{safe.configuration}, with an error of {safe[measure]:.2g}."
        )
    return [
        f"The best of {len(ranked)} models is {name}, with a relative error of {best[measure]:.2g} {where}.",
        _skill(best.held_out_error, best.persistence_error),
        guarantee,
        f"{np.isinf(ranked.total_error).sum()} of the {len(ranked)} forecasts from the first snapshot overflowed.",
        f"To use the best model, load {results}/{best.case}/{name}/operator.nc with sldo.load or sldo forecast.",
    ]


def by_method(rows: pd.DataFrame, linearised_about: float | None) -> list[str]:
    """A sentence for each method: how many of its fits are stable, how many blow up, and the others' errors.

    On data from the accurate solver, these say whether the paper's claim survives.
    """
    near = "" if linearised_about is None else f" near u = {linearised_about:g}"
    sentences = []
    for method, fits in rows.groupby("method", sort=False):
        errors = fits.total_error[fits.total_error <= DIVERGED]
        sentence = (
            f"Of the {len(fits)} fits by {method}, {is_stable(fits).sum()} are stable{near}, "
            f"and {len(fits) - len(errors)} blow up, to an error above {DIVERGED:,.0f}."
        )
        if len(errors):
            which = "Their" if len(errors) == len(fits) else "The others'"
            extremes = dict.fromkeys(f"{error:.2g}" for error in (errors.min(), errors.max()))
            sentence += f" {which} total errors are {' to '.join(extremes)}."
        sentences.append(sentence)
    return sentences


def _skill(error: float, persistence: float) -> str:
    """A sentence that sets a model's held-out error against that of persistence."""
    if np.isnan(error):
        return "No snapshots were held out, so that error says little about a forecast: lower train_steps."
    baseline = f"Assuming that nothing changes (persistence) has an error of {persistence:.2g}"
    if error < _CLEAR_SKILL * persistence:
        return f"{baseline}, so the model has clear skill."
    return f"{baseline}, so the model has {'little' if error < persistence else 'no'} skill."
