"""The paper's main claims, each with its verdict, the evidence of this run, and the reason."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from sldo.study.claims.paper import STABLE
from sldo.study.claims.verdicts import NOT_REPRODUCED, NOT_RUN, REPRODUCED

HOLDS, MOSTLY, FAILS, UNCHECKED = "holds", "mostly holds", "does not hold", "not checked"
_NONLINEAR_CASE = "burgers"


class Finding(NamedTuple):
    claim: str
    verdict: str
    evidence: str


def main_claims(rows: pd.DataFrame, claims: pd.DataFrame) -> Iterator[Finding]:
    """`rows` is the summary of the cases that have the paper's settings."""
    verdicts = claims.set_index("claim").verdict
    constrained, nonlinear = rows[rows.method == "sldo"], rows.case == _NONLINEAR_CASE

    def finding(claim: str, names: str, evidence: str, why_not: str = "") -> Finding:
        verdict = _overall(verdicts[verdicts.index.str.contains(names)])
        if verdict == UNCHECKED:
            return Finding(claim, verdict, "This run leaves out some of the fits that it needs.")
        return Finding(claim, verdict, f"{evidence} {why_not}" if verdict == FAILS else evidence)

    yield finding(
        "Plain regression learns unstable schemes.",
        "_ldo_unstable$",
        f"{_unstable(rows[rows.method == 'ldo'])} have a mode that grows.",
    )
    yield finding(
        "For linear equations, the constraint makes them stable.",
        "^(?:diffusion|advection|mixed|plane)_sldo_stable$|^constraint_is_met$",
        f"{_unstable(constrained[~nonlinear[constrained.index]])} have a mode that grows.",
    )
    yield finding("The constrained schemes forecast better.", "_sldo_wins$|_sldo_is_accurate$|_blows_up$", _wins(rows))
    yield finding(
        "The constraint also stabilises the nonlinear Burgers equation.",
        "^burgers_(?:sldo_stable|constraint_is_met)$",
        f"{_unstable(constrained[nonlinear[constrained.index]])} have a mode that grows.",
        "The authors' code imposes a weaker constraint than their text states, and it does not imply stability.",
    )


def _overall(verdicts: pd.Series) -> str:
    if (verdicts == NOT_RUN).any():
        return UNCHECKED
    if (verdicts == NOT_REPRODUCED).any() or 2 * (verdicts == REPRODUCED).sum() <= len(verdicts):
        return FAILS
    return HOLDS if (verdicts == REPRODUCED).all() else MOSTLY


def _unstable(rows: pd.DataFrame) -> str:
    count = int((rows.abscissa > STABLE).sum())
    return f"{count or 'None'} of {len(rows)} such schemes"


def _wins(rows: pd.DataFrame) -> str:
    best = rows.fillna({"s2": 0}).pivot_table("total_error", ["case", "s1", "s2"], "method", "min")
    both = best.reindex(columns=["ldo", "sldo"]).dropna()
    return (
        f"They beat the best plain scheme of their size in {(both.sldo < both.ldo).sum()} of {len(both)} comparisons."
    )
