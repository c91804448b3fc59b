"""The report's first screen: the paper's main claims with this run's evidence, and what causes the paper's errors."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sldo.study.claims.paper import SIZES
from sldo.study.claims.verdicts import IN_PART, NOT_REPRODUCED, NOT_RUN, REPRODUCED
from sldo.study.report.setups import Setup
from sldo.study.report.stability import grows, is_stable
from sldo.study.results.published import DIVERGED, RATIOS, ROUND_OFF

HOLDS = "holds"
MOSTLY = "mostly holds"
FAILS = "does not hold"
UNCHECKED = "not checked"
_NONLINEAR_CASE = "burgers"


class Headline(NamedTuple):
    claim: str
    verdict: str
    evidence: str


def main_claims(rows: pd.DataFrame, claims: pd.DataFrame, setups: Mapping[str, Setup]) -> Iterator[Headline]:
    """The paper's four main claims, each with its verdict and this run's evidence.

    `rows` is the summary of the cases that have the paper's settings. Only the paper's stencil sizes count.
    """
    claims = claims.set_index("claim")
    rows = rows[[_has_a_size_of_the_paper(row) for row in rows.itertuples()]]
    plain = rows[rows.method == "ldo"]
    constrained = rows[rows.method == "sldo"]
    linear = constrained[constrained.case != _NONLINEAR_CASE]
    nonlinear = constrained[constrained.case == _NONLINEAR_CASE]

    def finding(claim: str, statements: pd.DataFrame, *evidence: str) -> Headline:
        verdict = _overall(statements.verdict)
        if verdict == UNCHECKED:
            return Headline(claim, verdict, "This run leaves out some of the fits that it needs.")
        return Headline(claim, verdict, " ".join(filter(None, evidence)))

    def named(pattern: str) -> pd.DataFrame:
        return claims[claims.index.str.contains(pattern)]

    yield finding("Plain regression learns unstable schemes.", named("_ldo_unstable$"), _plain_stability(plain))
    stable = named("^(?:diffusion|advection|mixed|plane)_sldo_stable$|^constraint_is_met$")
    yield finding(
        "For linear equations, the constraint makes them stable.",
        stable,
        f"{is_stable(linear).sum()} of {len(linear)} are stable.",
        _fragility(stable),
    )
    yield finding(
        "The constrained schemes forecast better.",
        named("_sldo_wins$|_sldo_is_accurate$|_blows_up$"),
        _wins(rows),
        _only_training(setups[case] for case in rows.case.unique()),
        _worst_repeat(constrained, setups),
    )
    missed = claims.verdict["burgers_constraint_is_met"] == NOT_REPRODUCED
    yield finding(
        "The constraint also stabilises the nonlinear Burgers equation.",
        named("^burgers_sldo_stable$"),
        f"{is_stable(nonlinear).sum()} of {len(nonlinear)} are stable near u = 0.3.",
        _from_a_new_start(nonlinear),
        "None meets the constraint in the paper's text, as the authors' code imposes another." if missed else "",
    )


def _has_a_size_of_the_paper(row: pd.Series) -> bool:
    sizes = (row.s1,) if pd.isna(row.s2) else (row.s1, row.s2)
    return sizes in SIZES[row.case]


def _overall(verdicts: pd.Series) -> str:
    """A claim's verdict, from those of the statements that make it up."""
    if (verdicts == NOT_RUN).any():
        return UNCHECKED
    if (verdicts == REPRODUCED).all():
        return HOLDS
    if (verdicts == NOT_REPRODUCED).all():
        return FAILS
    mostly = 2 * (verdicts == REPRODUCED).sum() > len(verdicts) and not (verdicts == NOT_REPRODUCED).any()
    return MOSTLY if mostly else IN_PART


def _plain_stability(rows: pd.DataFrame) -> str:
    """A sentence on how many of these unconstrained fits have a growing mode."""
    growing = int(grows(rows).sum())
    known = growing + int(is_stable(rows).sum())
    text = f"{growing} of {known} have a mode that grows, over all the penalties that were tried."
    if known < len(rows):
        text += f" For {len(rows) - known} more, on large grids, our estimate of the growth does not converge."
    return text


def _fragility(statements: pd.DataFrame) -> str:
    """A sentence on the statement that fails in the largest share of roundings, or "" if none depends on them."""
    fragile = statements[statements.depends_on_rounding.astype(str) == "True"]
    if fragile.empty:
        return ""
    counts = [[int(count) for count in text.split(" of ")] for text in fragile.roundings]
    held, repeats = min(counts, key=lambda pair: pair[0] / pair[1])
    return (
        f"But when the fits are repeated on data that differ in their last bit, some scheme misses the constraint "
        f"in {repeats - held} of {repeats} repeats."
    )


def _from_a_new_start(rows: pd.DataFrame) -> str:
    """A sentence on how many forecasts from the unseen start blow up, or "" if none does."""
    errors = rows.total_error_unseen.dropna()
    blown = int((errors > DIVERGED).sum())
    return f"From a start that they were not fitted to, {blown} of {len(errors)} blow up." if blown else ""


def _wins(rows: pd.DataFrame) -> str:
    """A sentence on how often the constrained scheme beats the best plain one of its case and size."""
    best = rows.fillna({"s2": 0}).pivot_table("total_error", ["case", "s1", "s2"], "method", "min")
    both = best.reindex(columns=["ldo", "sldo"]).dropna()
    return (
        f"They beat the best plain scheme of their size in {(both.sldo < both.ldo).sum()} of {len(both)} comparisons."
    )


def _only_training(setups: Iterable[Setup]) -> str:
    """A sentence that names the cases whose forecasts end with the training window, or "" if there are none."""
    titles = [setup.title for setup in setups if setup.only_training]
    return f"For {_listed(titles)}, the forecasts only retrace the data that were fitted." if titles else ""


def _worst_repeat(constrained: pd.DataFrame, setups: Mapping[str, Setup]) -> str:
    """Sentences on the scheme that a change in the last bit harms most, or "" if none is harmed much."""
    harm = (constrained.total_error_high / constrained.total_error).dropna()
    if not (harm > RATIOS["sldo"]).any():
        return ""
    worst = constrained.loc[harm.idxmax()]
    size = f"{worst.s1}" if pd.isna(worst.s2) else f"{worst.s1} × {worst.s2:.0f}"
    outcome = "blows up" if worst.total_error_high > DIVERGED else f"has an error of {_plainly(worst.total_error_high)}"
    return (
        "And a stable scheme can still blow up, since the constraint does not make its time step stable. "
        f"The worst repeat ({setups[worst.case].title}, {size} points) {outcome}, "
        f"where the fit that is drawn has {_plainly(worst.total_error)}."
    )


def about_pairing(causes: pd.DataFrame, setups: Mapping[str, Setup]) -> list[str]:
    """What the table of pairing against solver shows, on the paper's cases. Nothing, if it was not made."""
    if causes.empty:
        return []
    errors = causes.pivot(index="case", columns=["pairing", "solver"], values="total_error")
    errors = errors.reindex(causes.case.unique()).rename(index=lambda case: setups[case].title)
    later = errors["backward"]  # the errors when a time difference is paired with the snapshot after it
    earlier = errors["forward"]

    def exact(solver: str) -> int:
        return int((earlier[solver] < ROUND_OFF).sum())

    count = len(errors)
    blown = list(earlier.index[earlier["least squares"] > DIVERGED])
    cases = "one case" if count == 1 else f"each of {count} cases"
    exception = f" (it blows up on {_listed(blown)})" if blown else ""
    gains = later["SLSQP as run"] / earlier["SLSQP as run"]
    helped = gains[gains > 2]  # as the sentence says; less is within what rounding does
    sentences = [
        f"We tried both pairings with {later.shape[1]} solvers, at one stencil size in {cases}.",
        f"With the snapshot after, no error is below {later.min().min():.2g}.",
        f"With the one before, least squares with no penalty is exact in {exact('least squares')} of {count}"
        f"{exception}, and our constrained solver, “bounded”, in {exact('bounded')} of {count}.",
        f"That pairing alone more than halves the error of the paper's constrained scheme in {len(helped)} of {count}.",
    ]
    if not exact("ridge") and not exact("SLSQP as run"):
        sentences.append("It makes neither of the paper's solvers exact: one has a penalty, and the other stops early.")
    return sentences


def _plainly(error: float) -> str:
    return f"{error:,.0f}" if error >= 100 and np.isfinite(error) else f"{error:.2g}"


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
