"""A discovery from end to end, and what it has to say."""

import math
import shlex
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.errors import Advice, SldoError, warn
from sldo.fitting.settings import Settings
from sldo.operators.terms import QUADRATIC
from sldo.search.advice import NO_SKILL
from sldo.search.choose_and_fit import Outcome, fit_all
from sldo.search.discovery.boundaries import plausible_boundaries
from sldo.search.discovery.contest import Contest
from sldo.search.discovery.ranking import Entry
from sldo.search.discovery.stages import run_stages
from sldo.search.options import FitOptions
from sldo.search.report import headed
from sldo.system.progress import ticking

BUDGET = 60.0  # seconds
_RUNNERS_UP = 3


class Discovered(NamedTuple):
    fit: Outcome
    ranked: list[Entry]
    out_of_time: bool

    @property
    def snapshots(self) -> Snapshots:
        """With the boundary that won."""
        return self.ranked[0].snapshots

    def summary(self, command: Sequence[str]) -> Iterator[str]:
        """`command` has the words of `sldo fit` that say what to read and to write."""
        best, *others = self.ranked
        yield from headed("Others", (_compared(other, best) for other in others[:_RUNNERS_UP]))
        if self.out_of_time:
            yield "Time      ran out for some kinds of model. A larger --budget may find a better one."
        yield f"Command   {shlex.join(['sldo', 'fit', *command, *flags(_arguments(best))])}"
        if lacking := self._lack_of_skill():
            yield f"Verdict   {lacking}"

    def advise(self) -> None:
        if lacking := self._lack_of_skill():
            warn(lacking, Advice)

    def _lack_of_skill(self) -> str | None:
        """Persistence is hard to beat at short leads, and climatology at long ones. So either kind of win counts."""
        found = self.fit.skill or self.ranked[0].skill
        model, *baselines = found.errors[:, found.starts >= found.starts.max() / 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(model / np.min(baselines, axis=0), nan=1.0).min(axis=1)
        if min(ratios[0], np.median(ratios)) < NO_SKILL:
            return None
        return (
            "Found nothing: no model clearly beats the baselines, persistence and climatology. The best has "
            f"{np.median(ratios):.3g} times their error, so do not trust its equation."
        )


def discover_and_fit(snapshots: Snapshots, given: FitOptions, choose_boundary: bool, budget: float) -> Discovered:
    if isinstance(budget, bool) or not isinstance(budget, Real) or not 0 <= float(budget) <= math.inf:
        raise SldoError(f"budget is {budget!r}. Give a number of seconds.")
    with ticking("kinds of model tried") as tick:
        contest = Contest(given, budget, tick)
        run_stages(contest, plausible_boundaries(snapshots) if choose_boundary else [snapshots])
    if not contest.ranked:
        raise contest.refusals[0]
    best = contest.ranked[0]
    chosen = ["boundary"] * choose_boundary + [
        name for name in ("method", "shared", "stencil") if vars(given)[name] is None
    ]
    fit = fit_all(best.snapshots, best.settings, [*chosen, "terms"], best.choice)
    return Discovered(fit._replace(trials=contest.trials), contest.ranked, contest.out_of_time)


def flags(arguments: dict[str, Any]) -> Iterator[str]:
    """The flags of `sldo fit` for these arguments of `sldo.fit`."""
    for name, value in arguments.items():
        flag = "--input" if name == "inputs" else f"--{name.replace('_', '-')}"
        if value is True:
            yield flag
        elif name == "beta":
            yield from (flag, *map(str, value))
        else:
            parts = value if isinstance(value, tuple | list) else [value]
            text = ("," if isinstance(parts[0], str) else "x").join(map(str, parts))
            yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]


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
    return f"{other.ratio / best.ratio:.3g} times the error: {differs}{_described(other.settings)}"


def _described(settings: Settings) -> str:
    extras = ["shared"] * settings.shared + ["growth"] * settings.growth
    return ", ".join([settings.method, *settings.term_texts(), *extras, f"{settings.pairing} pairing"])
