"""The five sentences with which a report opens. Each is computed from the run."""

import numpy as np
import pandas as pd

from sldo.study.claims.paper import STABLE
from sldo.study.claims.verdicts import IN_PART, NOT_REPRODUCED, NOT_RUN, REPRODUCED

_CLEAR_SKILL = 0.5  # of persistence's error


def about_the_paper(rows: pd.DataFrame, claims: pd.DataFrame, authors: pd.DataFrame) -> list[str]:
    """`rows` is the summary of the cases that have the paper's settings."""
    judged = claims[claims.verdict != NOT_RUN]
    return [_verdicts(judged, len(claims)), _stability(rows), _accuracy(rows), _doubts(judged), _agreement(authors)]


def _verdicts(judged: pd.DataFrame, total: int) -> str:
    held, partly, failed = ((judged.verdict == verdict).sum() for verdict in (REPRODUCED, IN_PART, NOT_REPRODUCED))
    scope = f"the paper's {total} checkable statements"
    if len(judged) < total:
        scope = f"the {len(judged)} statements that this run could check, out of the paper's {total}"
    return f"Of {scope}, we reproduce {held} in full, {partly} in part and {failed} not at all."


def _stability(rows: pd.DataFrame) -> str:
    def stable(method: str) -> str:
        rates = rows.abscissa[rows.method == method]
        return f"{(rates <= STABLE).sum()} of {len(rates)}"

    return (
        f"The paper's constraint is meant to stop modes from growing, and none grows in {stable('sldo')} stencil "
        f"models fitted with it (S-LDOs), against {stable('ldo')} fitted without it (LDOs)."
    )


def _accuracy(rows: pd.DataFrame) -> str:
    best = rows.fillna({"s2": 0}).pivot_table("total_error", ["case", "s1", "s2"], "method", "min")
    both = best.reindex(columns=["ldo", "sldo"]).dropna()
    if both.empty:
        return "This run has no LDO and S-LDO of one stencil size, so it cannot say which forecasts better."
    return (
        f"The S-LDO forecasts better than the LDO of the same size, with its best penalty, in "
        f"{(both.sldo < both.ldo).sum()} of {len(both)} comparisons."
    )


def _doubts(judged: pd.DataFrame) -> str:
    failed = [statement.rstrip(".") for statement in judged.statement[judged.verdict == NOT_REPRODUCED]]
    sensitive = judged.depends_on_rounding.astype(str).eq("True").sum()
    opening = f"What fails is “{'” and “'.join(failed)}”" if failed else "No statement that was checked fails outright"
    return (
        f"{opening}, and the outcome of {sensitive} statement{'s' * int(sensitive != 1)} turns on the data's last bit."
    )


def _agreement(authors: pd.DataFrame) -> str:
    if authors.empty:
        return "None of these configurations was run with the authors' own scripts, so there is nothing to compare."
    share = f"{authors.agrees.sum()} of {len(authors)}"
    return f"Our errors agree with those of the authors' own scripts in {share} configurations."


def about_a_case(ranked: pd.DataFrame, results: str) -> list[str]:
    """`ranked` is one case's summary, best first."""
    best, held_out = ranked.iloc[0], ranked.held_out_error.notna().any()
    name, measure = f"{best.method}/{best.configuration}", "held_out_error" if held_out else "total_error"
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


def _skill(error: float, persistence: float) -> str:
    if np.isnan(error):
        return "No snapshots were held out, so that error says little about a forecast: lower train_steps."
    baseline = f"Assuming that nothing changes (persistence) has an error of {persistence:.2g}"
    if error < _CLEAR_SKILL * persistence:
        return f"{baseline}, so the model has clear skill."
    return f"{baseline}, so the model has {'little' if error < persistence else 'no'} skill."
