"""A race between kinds of stencil model, within a budget of time or of work.

The simplest go first, and set a pace. On large data a richer one must keep up with the leader on a small patch before
it is tried on all. Only the kinds near the lead are refined, and the race ends once the leader has only noise left.
"""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from sldo.data.noise import noticeable_noise
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.settings import Settings
from sldo.search.choose_and_fit import settings_to_try
from sldo.search.discovery.candidates import Candidate, changes_to, richer, simplest
from sldo.search.discovery.ranking import Entry, entry
from sldo.search.judging.holdout import patch_for, small_patch_for
from sldo.search.judging.judge import Judge
from sldo.search.judging.trials import Choice, choose_settings
from sldo.search.options import FitOptions
from sldo.system.progress import Clock, Meter, OutOfTime, Tick, until

_WORK_BUDGET = 100.0  # on a `Meter`: one or two minutes
# Shares of the budget, for one kind of model: a slow one must not starve the rest.
_SHARE = 0.25
_SHARE_ON_A_TORUS = 0.7  # for one shared stencil, which may be the whole equation
# Beside a law that may be the answer, a kind of model gets a unit of work for so many values. One that needs more
# is stiff, and such fits are wild.
_VALUES_FOR_A_UNIT = 4000

# Errors, over that of the baselines.
GOOD_ENOUGH = 1e-4  # only the right kind of model comes so far, so no other kind is tried
_LITTLE_SKILL = 1 / 3

_WITHIN_REACH = 10.0  # times the leader's error: changing an option or two seldom gains more
_KEEPS_UP = 1.1  # times the leader's error
_NEAR_THE_LEAD = 0.5  # in rank, which is the logarithm of an error
_NOISE_FLOOR = 1.1  # times the noise, which no forecast of readings can get under


class Contest:
    """Tunes and ranks candidate stencil models until its budget is spent.

    The clock starts with the first model, so that there is one however long the kernels take to compile. With no
    `budget` of seconds, the clock is one that counts work. `of_a_law` is the error of a law that may be the answer,
    over that of the baselines.
    """

    def __init__(self, given: FitOptions, budget: float | None, tick: Tick, of_a_law: float = math.inf) -> None:
        """Set up an empty comparison of stencil models, all of which will have the options that the user has `given`.

        `budget` is in seconds; with None, counted work is limited instead. `of_a_law` is the error of a competing
        equation, divided by that of the better of persistence and climatology.
        """
        self._clock: Clock = Meter() if budget is None else time.monotonic
        self._given = {name: value for name, value in vars(given).items() if value is not None and str(value) != "auto"}
        self._budget = _WORK_BUDGET if budget is None else budget
        self._deadline = math.inf
        self._tick = tick
        self._of_a_law = of_a_law
        self._judges: dict[tuple[Snapshots, bool], Judge] = {}
        self._tried: dict[tuple[Snapshots, str], Entry | None] = {}
        self._small_patch = cache(small_patch_for)
        self._noise = cache(noticeable_noise)
        self.refusals: list[SldoError] = []
        self.out_of_time = False

    @property
    def ranked(self) -> list[Entry]:
        """The models tuned so far, the best first. Candidates that came to the same settings count once."""
        entries = {(entrant.snapshots, entrant.settings): entrant for entrant in self._tried.values() if entrant}
        return sorted(entries.values(), key=lambda entrant: entrant.rank)

    @property
    def trials(self) -> int:
        """How many trial fits have been scored."""
        return sum(len(judge.skills) for judge in self._judges.values())

    @property
    def _to_beat(self) -> float:
        """The least error so far, of the best stencil model or the competing equation, as a share of the baselines'."""
        if not self.ranked:
            return self._of_a_law
        return min(self._of_a_law, self.ranked[0].score.ratio)

    def run(self, bounded_by: list[Snapshots], with_edges: Snapshots | None) -> None:
        """Tune and rank every kind of stencil model on `bounded_by`, which has the data with each likely boundary.

        `with_edges` are the data with their measured end values as Dirichlet conditions. They are tried only if the
        others give little skill.
        """
        self._run(bounded_by, needs_edges=False)
        if with_edges and self.ranked and self._to_beat > _LITTLE_SKILL and not self._is_at_the_noise_floor:
            self._run([with_edges], needs_edges=True)

    def _run(self, bounded_by: list[Snapshots], needs_edges: bool) -> None:
        """Try the simplest stencil models with each boundary, then richer ones, and refine the best of each method.

        `needs_edges` says that these models must be given measured boundary values to forecast. They then go past the
        simplest only if one of those is nearly the best of all.
        """

        def ours() -> list[Entry]:
            return self._ranked_among(needs_edges)

        self.enter_each(candidate._replace(needs_edges=needs_edges) for candidate in simplest(bounded_by))
        if needs_edges and not (ours() and ours()[0].rank < self.ranked[0].rank + _NEAR_THE_LEAD):
            return
        leader = ours()[0].candidate if ours() else Candidate(bounded_by[0], {})
        for candidate in richer(bounded_by, leader):
            if not self._is_at_the_noise_floor:
                self.enter_each([candidate._replace(needs_edges=needs_edges)], GOOD_ENOUGH, must_keep_up=True)
        for method in dict.fromkeys(entrant.settings.method for entrant in ours()):
            self._refine(method, bounded_by, needs_edges)

    def _ranked_among(self, needs_edges: bool) -> list[Entry]:
        """The models that need measured boundary values to forecast, or those that do not; the best first."""
        return [entrant for entrant in self.ranked if entrant.candidate.needs_edges == needs_edges]

    def _refine(self, method: str, bounded_by: list[Snapshots], needs_edges: bool) -> None:
        """If this method's best model is close enough to the best of all, try it with each of its options changed.

        `bounded_by` has the data with each boundary. `needs_edges` selects the models that need measured boundary
        values, or those that do not.
        """

        def best() -> Entry:
            return next(entrant for entrant in self._ranked_among(needs_edges) if entrant.settings.method == method)

        first = best()
        judge = first.choice.judge
        # A change seldom does better than to square the ratio of a model's error to the baselines'.
        reach = min(_WITHIN_REACH * self._to_beat, _KEEPS_UP * max(self._to_beat, math.sqrt(self._to_beat)))
        if first.score.ratio <= reach:
            needed = kinds_that_matter(judge.model(first.settings), judge.training)
            changed = (best().candidate.changed(**options) for options in changes_to(first.candidate, needed))
            self.enter_each(changed, must_keep_up=True)
            if method == "bounded":  # its boundary was chosen with a narrow stencil, to which it hardly mattered
                self.enter_each([best().candidate._replace(data=bounded_by[-1])], must_keep_up=True)

    @property
    def _is_at_the_noise_floor(self) -> bool:
        """Whether the best model's forecast error is hardly more than the noise, even at the longest lead time.

        It is False for several fields, as the noise is known only for the first.
        """
        if not self.ranked or self.ranked[0].snapshots.layout.grid.fields > 1:
            return False
        leader = self.ranked[0]
        # The indices are those of the model (not a baseline), the last lead and the only field.
        return bool(leader.skill.errors[0, -1, 0] < _NOISE_FLOOR * self._noise(leader.snapshots))

    def enter_each(self, candidates: Iterable[Candidate], enough: float = 0.0, must_keep_up: bool = False) -> None:
        """Tune the candidates in turn, until the best model is exact, or has under `enough` of the baselines' error.

        With `must_keep_up`, one that does clearly worse than the best on a small patch is not tried on all the data.
        """
        for candidate in candidates:
            ranked = self.ranked
            if ranked and (ranked[0].score.exact or ranked[0].score.ratio < enough):
                return
            self._enter(candidate, must_keep_up)

    def _enter(self, candidate: Candidate, must_keep_up: bool) -> None:
        """Tune and record a candidate, unless it was tried or the time is up. The first success starts the budget.

        With `must_keep_up`, it is dropped if it does clearly worse than the best model on a small patch of the data.
        """
        if self._clock() >= self._deadline:
            self.out_of_time = True
            return
        asked = self._with_given(candidate.options)
        key = (candidate.data, repr(asked))
        if key not in self._tried:
            self._tried[key] = self._tuned_in_time(candidate, asked, must_keep_up)
            self._tick(1)
            if self._tried[key]:
                self._deadline = min(self._deadline, self._clock() + self._budget)

    def _with_given(self, options: dict[str, Any]) -> FitOptions:
        """Override a candidate's options with the user's, and drop any others of its own that clash with them."""
        given = self._given
        unwanted = set()
        if given.get("method", options["method"]) != options["method"]:
            unwanted |= {"pairing", "window"}
        if "substeps" in given and options.get("pairing") == "forward":
            unwanted.add("pairing")
        if given.get("source") is False:
            unwanted.add("cycle")
        return FitOptions(**{name: value for name, value in options.items() if name not in unwanted} | given)

    def _tuned_in_time(self, candidate: Candidate, asked: FitOptions, must_keep_up: bool) -> Entry | None:
        """Tune a candidate with the options `asked`, within its share of the budget.

        None if it runs out of time or cannot be fitted; or, with `must_keep_up`, if it does clearly worse than the best
        model on a small patch. It gets less work if an equation may already be the answer.
        """
        share = _SHARE_ON_A_TORUS if candidate.data.layout.grid.is_torus and asked.shared is True else _SHARE
        allowed = share * self._budget
        has_a_law = self._of_a_law < math.inf and isinstance(self._clock, Meter)
        if has_a_law:
            allowed = min(allowed, max(1.0, candidate.data.values.size / _VALUES_FOR_A_UNIT))
        deadline = min(self._deadline, self._clock() + allowed) if self.ranked else math.inf
        try:
            with until(deadline, self._clock):
                if must_keep_up and self._falls_behind(candidate.data, asked):
                    return None
                return entry(candidate, self._tuned(candidate.data, asked))
        except OutOfTime:
            if not has_a_law:
                self.out_of_time = True
        except SldoError as error:
            self.refusals.append(error)
        return None

    def _falls_behind(self, data: Snapshots, asked: FitOptions) -> bool:
        """Whether a model with these options forecasts a small patch of the data clearly worse than the best so far.

        It is False if the data are too small to have a patch, or if a patch cannot tell.
        """
        if not self.ranked:
            return False
        leader = self.ranked[0]
        leaders_grid = leader.snapshots.layout.grid
        settings, _ = settings_to_try(data, asked)
        if settings.is_one_equation_on(data.layout.grid) or leader.settings.is_one_equation_on(leaders_grid):
            return False  # these models need a fully periodic grid, and a patch has edges
        patch = self._small_patch(data)
        leaders_patch = self._small_patch(leader.snapshots)
        if patch is data:
            return False
        with suppress(SldoError):
            pace = self._judge(leaders_patch, leader.settings).score(leader.settings).ratio
            choice = self._tuned(patch, asked)
            return not choice.judge.score(choice.settings).ratio < _KEEPS_UP * pace
        return False

    def _tuned(self, data: Snapshots, asked: FitOptions) -> Choice:
        """Choose, by trial fits, the settings that these options leave open."""
        settings, free = settings_to_try(data, asked)
        return choose_settings(data, settings, free, self._judge(data, settings))

    def _judge(self, data: Snapshots, settings: Settings) -> Judge:
        """The cached scorer of trial fits on these data. Raises if they are too short to hold any out.

        All settings that are scored on the same snapshots, the whole grid or its patch, share one, and so its fits.
        """
        key = (data, patch_for(data, settings) is data)
        if key not in self._judges:
            self._judges[key] = Judge(data, replace(settings, window=self._given.get("window", 1)))
        if not self._judges[key].spans:
            raise SldoError("The data are too short to hold any out and compare models. Use `sldo fit`.")
        return self._judges[key]
