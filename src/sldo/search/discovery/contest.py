"""Trying kinds of model against one another, within a budget of time or of work."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.settings import Settings
from sldo.search.choose_and_fit import settings_to_try
from sldo.search.discovery.candidates import Candidate, changes_to, richer, simplest
from sldo.search.discovery.ranking import Entry, entry
from sldo.search.judging.holdout import patch_for
from sldo.search.judging.judge import Judge
from sldo.search.judging.trials import Choice, choose_settings
from sldo.search.options import FitOptions
from sldo.system.progress import Clock, Meter, OutOfTime, Tick, until

# Of the budget, for one kind of model: a slow one must not starve the rest. One equation on a torus is worth more.
_SHARE, _SHARE_ON_A_TORUS = 0.25, 0.7
GOOD_ENOUGH = 1e-4  # of the baselines' error: only the right kind of model comes so far, so no other kind is tried
_WITHIN_REACH = 10.0  # times the leader's error: changing an option or two seldom gains more
_WORK_BUDGET = 100.0  # on a `Meter`: one or two minutes


class Contest:
    """The clock starts with the first model, so that there is one however long the kernels take to compile.

    With no `budget` of seconds, the clock is one that counts work.
    """

    def __init__(self, given: FitOptions, budget: float | None, tick: Tick) -> None:
        self._clock: Clock = Meter() if budget is None else time.monotonic
        self._given = {name: value for name, value in vars(given).items() if value is not None and str(value) != "auto"}
        self._budget, self._deadline, self._tick = _WORK_BUDGET if budget is None else budget, math.inf, tick
        self._judges: dict[tuple[Snapshots, bool], Judge] = {}
        self._tried: dict[tuple[Snapshots, str], Entry | None] = {}
        self.refusals: list[SldoError] = []
        self.out_of_time = False

    @property
    def ranked(self) -> list[Entry]:
        entries = {(one.snapshots, one.settings): one for one in self._tried.values() if one}
        return sorted(entries.values(), key=lambda one: one.rank)

    @property
    def trials(self) -> int:
        return sum(len(judge.skills) for judge in self._judges.values())

    def run(self, bounded_by: list[Snapshots]) -> None:
        """Every kind of model, and then each method's best with each of its options changed."""
        self.enter_each(simplest(bounded_by))
        leader = self.ranked[0].candidate if self.ranked else Candidate(bounded_by[0], {})
        self.enter_each(richer(bounded_by, leader), GOOD_ENOUGH)
        for method in dict.fromkeys(one.settings.method for one in self.ranked):
            self._refine(method)

    def _refine(self, method: str) -> None:
        def best() -> Entry:
            return next(one for one in self.ranked if one.settings.method == method)

        first, judge = best(), best().choice.judge
        if first.score.ratio <= _WITHIN_REACH * self.ranked[0].score.ratio:
            needed = kinds_that_matter(judge.model(first.settings), judge.training)
            self.enter_each(best().candidate.changed(**own) for own in changes_to(first.candidate, needed))

    def enter_each(self, candidates: Iterable[Candidate], enough: float = 0.0) -> None:
        """Until the best is exact, or has less than `enough` of the baselines' error."""
        for candidate in candidates:
            if any(best.score.exact or best.score.ratio < enough for best in self.ranked[:1]):
                return
            self._enter(candidate)

    def _enter(self, candidate: Candidate) -> None:
        if self._clock() >= self._deadline:
            self.out_of_time = True
            return
        asked = self._with_given(candidate.options)
        key = (candidate.data, repr(asked))
        if key not in self._tried:
            self._tried[key] = self._in_time(candidate, asked)
            self._tick(1)
            if self._tried[key]:
                self._deadline = min(self._deadline, self._clock() + self._budget)

    def _with_given(self, options: dict[str, Any]) -> FitOptions:
        given, unwanted = self._given, set()
        if given.get("method", options["method"]) != options["method"]:
            unwanted |= {"pairing", "window"}
        if "substeps" in given and options.get("pairing") == "forward":
            unwanted.add("pairing")
        if given.get("source") is False:
            unwanted.add("cycle")
        return FitOptions(**{name: value for name, value in options.items() if name not in unwanted} | given)

    def _in_time(self, candidate: Candidate, asked: FitOptions) -> Entry | None:
        share = _SHARE_ON_A_TORUS if candidate.data.layout.grid.is_torus and asked.shared is True else _SHARE
        deadline = min(self._deadline, self._clock() + share * self._budget) if self.ranked else math.inf
        try:
            with until(deadline, self._clock):
                return entry(candidate, self._tuned(candidate.data, asked))
        except OutOfTime:
            self.out_of_time = True
        except SldoError as error:
            self.refusals.append(error)
        return None

    def _tuned(self, data: Snapshots, asked: FitOptions) -> Choice:
        settings, free = settings_to_try(data, asked)
        judge = self._judge(data, settings)
        if not judge.spans:
            raise SldoError("The data are too short to hold any out and compare models. Use `sldo fit`.")
        return choose_settings(data, settings, free, judge)

    def _judge(self, data: Snapshots, settings: Settings) -> Judge:
        """One for all that are judged on the same snapshots, so that no trial is made twice."""
        key = (data, patch_for(data, settings) is data)
        if key not in self._judges:
            self._judges[key] = Judge(data, replace(settings, window=self._given.get("window", 1)))
        return self._judges[key]
