"""Choosing settings by the errors of forecasts of the end of the training data."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from sldo.data.grid import Grid
from sldo.data.noise import noticeable_noise
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import INTEGRAL, Settings, guarded
from sldo.operators.steps.stepping import CALL_COST
from sldo.operators.terms import REACTION, cubic_term
from sldo.search.judging.judge import Judge
from sldo.system.progress import Tick, ticking

SIZES = (3, 5, 7, 9, 11)
WINDOWS = (5, 11, 21, 41)
_MOST_SUBSTEPS_TRIED = 4096  # a model that needs more is too slow to be of use

_BETTER = 0.97  # a costlier candidate must cut the error to this fraction
_PROGRESS = 1 - 1e-3  # a candidate that cuts it by less than this counts against the patience
_PATIENCE = 2  # candidates in a row that gain nothing, before a setting is left as it is
_FORECAST_WORK = 2e10  # multiplications: no trial's forecasts take more


class Choice(NamedTuple):
    settings: Settings
    judge: Judge


def choose_settings(snapshots: Snapshots, given: Settings, free: Collection[str], judge: Judge | None = None) -> Choice:
    """Choose the settings named in `free`: any of method, shared, stencil, window, pairing and substeps.

    Each method and kind of sharing is tuned one setting at a time, from the cheapest value up, and the best one wins.
    """
    judge = judge or Judge(snapshots, given)
    if not judge.spans:
        return Choice(given, judge)
    with ticking("trying settings") as tick:
        search = _Search(judge, free, tick)
        best = search.best(search.tuned(start) for start in search.starts(given))
    return Choice(best, judge)


class _Search(NamedTuple):
    judge: Judge
    free: Collection[str]
    tick: Tick

    @property
    def data(self) -> Snapshots:
        return self.judge.training

    def error(self, settings: Settings) -> float:
        self.tick(settings not in self.judge.skills)
        return self.judge.score(settings).error

    def best(self, candidates: Iterable[Settings], patience: float = math.inf) -> Settings:
        """The first candidate, unless a later one is clearly better. Stop after `patience` that gain nothing."""
        iterator = iter(candidates)
        best, misses = next(iterator), 0
        lowest = self.error(best)
        while (
            misses < patience and not self.judge.score(best).exact and (candidate := next(iterator, None)) is not None
        ):
            error = self.error(candidate)
            best = candidate if error < _BETTER * self.error(best) else best
            misses = 0 if error < _PROGRESS * lowest else misses + 1
            lowest = min(lowest, error)
        return best

    def starts(self, given: Settings) -> list[Settings]:
        starts = [given]
        if "method" in self.free:
            pairing = "centred" if "pairing" in self.free else given.pairing
            grid, degrees = self.data.layout.grid, METHODS["energy"].reaction_degrees
            terms = tuple(cubic_term(grid, degrees) if term.kind == REACTION else term for term in given.terms)
            for energy in _if_allowed(given, method="energy", pairing=pairing, terms=terms):
                starts.append(guarded(replace(energy, equilibrium=0.0)) if "pairing" in self.free else energy)
        if "shared" in self.free and self.data.layout.grid.positions is None:
            starts = [shared for start in starts for shared in _if_allowed(start, shared=True)] + starts
        return starts

    def tuned(self, settings: Settings) -> Settings:
        settings = self.with_best_step(settings)
        if "window" in self.free and (level := noticeable_noise(self.data)):
            longest = self.data.longest_run // 4
            windows = [_if_allowed(settings, window=window, noise=level) for window in WINDOWS if window <= longest]
            settings = self.with_best_step(self.best(chain([settings], *windows), _PATIENCE))
        if "stencil" in self.free:
            wider = (self.with_best_step(widened) for widened in _widened(settings, self.data.layout.grid))
            settings = self.best(chain([settings], wider), _PATIENCE)
        return settings

    def with_best_step(self, settings: Settings) -> Settings:
        """Choose the pairing and the sub-steps."""
        if METHODS[settings.method].implicit:
            return settings
        options = [replace(settings, pairing="forward", substeps=1)] if "pairing" in self.free else []
        if options and self.judge.score(options[0]).exact:
            return options[0]
        if options or settings.scheme == "ssp3":
            pairing = (INTEGRAL if settings.reacts else "centred") if options else settings.pairing
            forecast_steps = sum(one.stop - one.start for one in self.judge.forecasts)
            stage_cost = settings.width * self.data.layout.grid.size + CALL_COST
            affordable = _FORECAST_WORK / (3 * forecast_steps * stage_cost)
            powers = range(int(math.log2(max(1, min(_MOST_SUBSTEPS_TRIED, affordable)))) + 1)
            counts = [2**power for power in powers] if "substeps" in self.free else [settings.substeps]
            options.append(self.best((replace(settings, pairing=pairing, substeps=m) for m in counts), _PATIENCE))
        return self.best(options or [settings])


def _if_allowed(settings: Settings, **changes: Any) -> list[Settings]:
    """The changed settings, or nothing if the method does not take them."""
    try:
        return [replace(settings, **changes)]
    except SldoError:
        return []


def _widened(settings: Settings, grid: Grid) -> Iterable[Settings]:
    for size in SIZES[1:]:
        sizes = grid.sizes_up_to(size)
        widest = max(sizes[grid.coupled :])
        if widest > max(settings.terms[0].sizes[grid.coupled :]) and (grid.positions is not None or widest == size):
            yield replace(settings, terms=(replace(settings.terms[0], sizes=sizes), *settings.terms[1:]))
