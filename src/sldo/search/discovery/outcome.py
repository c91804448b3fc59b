"""What a discovery has to say."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import headed
from sldo.errors import Advice, warn
from sldo.fitting.settings import Settings
from sldo.operators.terms import QUADRATIC
from sldo.pde.settings import EquationSettings
from sldo.search.choose_and_fit import Outcome
from sldo.search.described_options import flags
from sldo.search.discovery.ranking import Entry
from sldo.search.doubts.advice import NO_SKILL
from sldo.search.doubts.misreadings import signs_of_misreading, warn_of_misreading, what_was_read
from sldo.search.equation import advise_on_equation
from sldo.search.laws.finding import followed_by
from sldo.search.report import answer

_RUNNERS_UP = 3


class Discovered(NamedTuple):
    fit: Outcome
    snapshots: Snapshots  # with the boundary that won
    ranked: Sequence[Entry] = ()  # if the answer is a stencil model
    out_of_time: bool = False
    why_no_equation: str = ""
    unexplained: bool = False  # one was looked for, and none passed the test
    asked: EquationSettings = EquationSettings()

    def answer(self) -> Iterator[str]:
        return answer(self.fit.model, self.why_no_equation)

    def summary(self, command: Sequence[str]) -> Iterator[str]:
        """`command` has the words of `sldo fit` that say what to read and to write."""
        others = self.ranked[1 : _RUNNERS_UP + 1]
        yield from headed("Others", (_compared(other, self.ranked[0]) for other in others))
        if self.out_of_time:
            yield "Time      ran out for some kinds of model. With --budget SECONDS, more may find a better one."
        yield f"Command   {shlex.join(['sldo', 'fit', *command, *flags(self._arguments())])}"
        if lacking := self._lack_of_skill():
            yield f"Verdict   {lacking}"

    def advise(self) -> None:
        if not (lacking := self._lack_of_skill()):
            warn_of_misreading(self.snapshots, skill=True)
        else:
            warn(f"{what_was_read(self.snapshots, signs_of_misreading(self.snapshots, False)[0])} {lacking}", Advice)
        if not self.ranked:
            advise_on_equation(self.fit.model)
        elif self.unexplained and not self.ranked[0].score.exact:
            warn(
                followed_by(self.why_no_equation, "This is a stencil model, whose equation only describes it."), Advice
            )

    def _arguments(self) -> dict[str, Any]:
        if self.ranked:
            return _arguments(self.ranked[0])
        boundary = _one_if_alike(self.snapshots.layout.grid.space.boundary)
        return {"method": self.fit.model.method, "boundary": boundary} | self.asked.to_arguments()

    def _lack_of_skill(self) -> str | None:
        """Persistence is hard to beat at short leads, and climatology at long ones. So either kind of win counts."""
        if not self.ranked:
            return None
        found = self.fit.skill or self.ranked[0].skill
        model, *baselines = found.errors[:, found.starts >= found.starts[:2].min() / 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(model / np.min(baselines, axis=0), nan=1.0).min(axis=1)
        if min(ratios[0], np.median(ratios)) < NO_SKILL:
            return None
        return (
            "Found nothing: no model clearly beats the baselines, persistence and climatology. The best has "
            f"{np.median(ratios):.3g} times their error, so do not trust its equation."
        )


def _arguments(found: Entry) -> dict[str, Any]:
    """Those that leave `sldo.fit` nothing to choose."""
    settings, forcing = found.settings, found.settings.forcing
    sizes = {term.kind: _one_if_alike(term.sizes[settings.coupled :]) for term in settings.terms}
    arguments = {
        "method": settings.method,
        "boundary": _one_if_alike(found.snapshots.layout.grid.space.boundary),
        "stencil": sizes[settings.terms[0].kind],
        "quadratic": sizes.get(QUADRATIC),
        "cubic": settings.reacts,
        "growth": settings.growth,
        "source": bool(forcing),
        "cycle": forcing and (forcing.period_name or forcing.period),
        "shared": settings.shared,
        "steady": settings.steady,
        "amplitude": settings.amplitude,
        "beta": settings.beta,
        "pairing": settings.pairing,
        "substeps": settings.substeps * (settings.scheme != "euler"),
        "window": settings.window * (settings.window > 1),
        "noise": settings.noise,
    }
    given = {name: value for name, value in arguments.items() if value}
    return given | {"noise": settings.noise} if settings.window > 1 else given


def _one_if_alike(values: tuple[Any, ...]) -> Any:
    return values[0] if len(set(values)) == 1 else values


def _compared(other: Entry, best: Entry) -> str:
    boundary = other.snapshots.layout.grid.space.boundary
    differs = f"{','.join(boundary)} boundary, " if boundary != best.snapshots.layout.grid.space.boundary else ""
    return f"{other.score.ratio / best.score.ratio:.3g} times the error: {differs}{_described(other.settings)}"


def _described(settings: Settings) -> str:
    extras = ["shared"] * settings.shared + ["growth"] * settings.growth
    return ", ".join([settings.method, *settings.term_texts(), *extras, f"{settings.pairing} pairing"])
