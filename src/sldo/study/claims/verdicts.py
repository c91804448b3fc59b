"""How a statement's checks, over the roundings of the data, become a verdict."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from sldo.study.claims.evidence import NotRun, RunEvidence

REPRODUCED = "reproduced"
IN_PART = "in part"
NOT_REPRODUCED = "not reproduced"
NOT_RUN = "not run in this configuration"
VERDICTS = (REPRODUCED, IN_PART, NOT_REPRODUCED, NOT_RUN)
# A bare majority would turn a statement that holds in half of all roundings into a toss of a coin.
MAJORITY = Fraction(2, 3)

# A small table: for each quantity, its value under each heading.
Measured = Mapping[str, Mapping[str, float]]


class Finding(NamedTuple):
    """What one rounding says about a statement."""

    checks: Sequence[Any]
    measured: Measured
    caveat: str = ""  # what this run shows beyond the statement's scope

    @property
    def verdict(self) -> str:
        if all(self.checks):
            return REPRODUCED
        return IN_PART if any(self.checks) else NOT_REPRODUCED


class Judgement(NamedTuple):
    row: dict[str, Any]  # of claims.csv
    measured: Measured


class Claim(NamedTuple):
    source: str
    statement: str
    predicate: Callable[[RunEvidence], Finding]
    figure: int | None = None  # the paper's figure that bears on it most

    def judge(self, evidence: RunEvidence) -> Judgement:
        """The verdict of a clear majority of the roundings, or else "in part".

        The values, and the count of checks, are those of the single fit that the figures and tables show.
        """
        row: dict[str, Any] = {"claim": self.predicate.__name__, "source": self.source, "statement": self.statement}
        try:
            findings = self._in_each_rounding(evidence)
            evidence.rounding = None
            shown = self.predicate(evidence)
        except NotRun:
            empty = dict.fromkeys(("checks_passed", "measured", "roundings", "depends_on_rounding", "caveat"), "")
            return Judgement(row | {"verdict": NOT_RUN} | empty, {})
        votes = [finding.verdict for finding in findings]
        verdict = next((vote for vote in votes if votes.count(vote) >= MAJORITY * len(votes)), IN_PART)
        row |= {
            "verdict": verdict,
            "checks_passed": f"{sum(map(bool, shown.checks))} of {len(shown.checks)}",
            "measured": _as_text(shown.measured),
            "roundings": f"{votes.count(REPRODUCED)} of {len(votes)}",
            "depends_on_rounding": len(set(votes)) > 1,
            "caveat": shown.caveat,
        }
        return Judgement(row, shown.measured)

    def _in_each_rounding(self, evidence: RunEvidence) -> list[Finding]:
        """The finding in each rounding. How many there are is known only once the predicate has read its evidence."""
        findings: list[Finding] = []
        evidence.roundings_seen = 1
        while len(findings) < evidence.roundings_seen:
            evidence.rounding = len(findings)
            findings.append(self.predicate(evidence))
        return findings


def _as_text(measured: Measured) -> str:
    return "; ".join(
        f"{quantity}: " + ", ".join(f"{value:.3g} ({heading})" for heading, value in values.items())
        for quantity, values in measured.items()
    )
