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
    """The winner of a discovery, with what its report and its warnings need."""

    fit: Outcome
    snapshots: Snapshots  # with the boundary that won
    ranked: Sequence[Entry] = ()  # if the answer is a stencil model
    out_of_time: bool = False
    why_no_equation: str = ""
    unexplained: bool = False  # one was looked for, and none passed the test
    asked: EquationSettings = EquationSettings()

    def answer(self) -> Iterator[str]:
        """The report's first lines: whether the result is an equation or a stencil model, and if the latter, why."""
        return answer(self.fit.model, self.why_no_equation)

    def summary(self, command: Sequence[str]) -> Iterator[str]:
        """The report's last lines: the runners-up, the command that makes this model, and any lack of skill.

        `command` has the words of `sldo fit` that say what to read and to write.
        """
        others = self.ranked[1 : _RUNNERS_UP + 1]
        yield from headed("Others", (_runner_up_line(other, self.ranked[0]) for other in others))
        if self.out_of_time:
            yield "Time      ran out for some kinds of model. With --budget SECONDS, more may find a better one."
        yield f"Command   {shlex.join(['sldo', 'fit', *command, *flags(self._arguments())])}"
        if lacking := self._lack_of_skill():
            yield f"Verdict   {lacking}"

    def advise(self) -> None:
        """Warn if the data may have been misread, if the model has no skill, or if no equation explains the data."""
        if lacking := self._lack_of_skill():
            signs, _ = signs_of_misreading(self.snapshots, skill=False)
            warn(f"{what_was_read(self.snapshots, signs)} {lacking}", Advice)
        else:
            warn_of_misreading(self.snapshots, skill=True)
        if not self.ranked:
            advise_on_equation(self.fit.model)
        elif self.unexplained and not self.ranked[0].score.exact:
            warn(
                followed_by(self.why_no_equation, "This is a stencil model, whose equation only describes it."), Advice
            )

    def _arguments(self) -> dict[str, Any]:
        """The arguments with which `sldo.fit` makes this model again."""
        if self.ranked:
            return _arguments(self.ranked[0])
        boundary = _one_if_alike(self.snapshots.layout.grid.space.boundary)
        return {"method": self.fit.model.method, "boundary": boundary} | self.asked.to_arguments()

    def _lack_of_skill(self) -> str | None:
        """A message if the result is a stencil model that does not clearly beat the baselines; or else None.

        Persistence is hard to beat at short lead times, and climatology at long ones. So a win counts either at the
        first lead or in the median over the leads, in any field. Leads that few forecasts reached are left out.
        """
        if not self.ranked:
            return None
        by_lead = self.fit.skill or self.ranked[0].skill
        has_enough_starts = by_lead.starts >= by_lead.starts[:2].min() / 2
        model, *baselines = by_lead.errors[:, has_enough_starts]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(model / np.min(baselines, axis=0), nan=1.0).min(axis=1)
        if min(ratios[0], np.median(ratios)) < NO_SKILL:
            return None
        return (
            "Found nothing: no model clearly beats the baselines, persistence and climatology. The best has "
            f"{np.median(ratios):.3g} times their error, so do not trust its equation."
        )


def _arguments(winner: Entry) -> dict[str, Any]:
    """The keyword arguments that give `sldo.fit` this stencil model's settings, and leave it nothing to choose."""
    settings = winner.settings
    forcing = settings.forcing
    first_space_axis = 1 if settings.coupled else 0
    sizes = {term.kind: _one_if_alike(term.sizes[first_space_axis:]) for term in settings.terms}
    arguments = {
        "method": settings.method,
        "boundary": _one_if_alike(winner.snapshots.layout.grid.space.boundary),
        "stencil": sizes[settings.terms[0].kind],
        "quadratic": sizes.get(QUADRATIC),
        "cubic": settings.reacts,
        "growth": settings.growth,
        "source": bool(forcing),
        "cycle": (forcing.period_name or forcing.period) if forcing else None,
        "shared": settings.shared,
        "steady": settings.steady,
        "amplitude": settings.amplitude,
        "beta": settings.beta,
        "pairing": settings.pairing,
        "substeps": None if settings.scheme == "euler" else settings.substeps,
        "window": settings.window if settings.window > 1 else None,
        "noise": settings.noise,
    }
    given = {name: value for name, value in arguments.items() if value}
    if settings.window > 1:  # even a noise of 0 must be given, or the fit would estimate it
        given["noise"] = settings.noise
    return given


def _one_if_alike(values: tuple[Any, ...]) -> Any:
    """The single value if all are equal, and otherwise the whole tuple."""
    return values[0] if len(set(values)) == 1 else values


def _runner_up_line(other: Entry, best: Entry) -> str:
    """A line on a runner-up: its error divided by the winner's, its boundary if that differs, and its settings."""
    boundary = other.snapshots.layout.grid.space.boundary
    differs = f"{','.join(boundary)} boundary, " if boundary != best.snapshots.layout.grid.space.boundary else ""
    return f"{other.score.ratio / best.score.ratio:.3g} times the error: {differs}{_settings_in_words(other.settings)}"


def _settings_in_words(settings: Settings) -> str:
    """A stencil model's settings in a few words, such as "bounded, linear 3, shared, forward pairing"."""
    words = [settings.method, *settings.term_texts()]
    if settings.shared:
        words.append("shared")
    if settings.growth:
        words.append("growth")
    return ", ".join([*words, f"{settings.pairing} pairing"])
