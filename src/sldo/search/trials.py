"""Choosing settings by the error of a forecast of the end of the training data."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sldo.data.grid import Grid
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting import noise
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.fitted import Score
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import Settings, guarded
from sldo.operators.stepping import CALL_COST
from sldo.search.holdout import busiest_patch, hold_out
from sldo.search.scoring import score
from sldo.system.progress import ticking

SIZES = (3, 5, 7, 9, 11)
WINDOWS = (5, 11, 21, 41)
_MOST_SUBSTEPS_TRIED = 4096

_BETTER = 0.97  # a costlier candidate must cut the error to this fraction
_PROGRESS = 1 - 1e-3  # a candidate that cuts it by less than this counts against the patience
_PATIENCE = 2  # candidates in a row that gain nothing, before a setting is left as it is
_EXACT = 1e-10  # errors below this are all rounding
_FORECAST_WORK = 2e10  # multiplications: no trial's forecast is longer


class Choice(NamedTuple):
    settings: Settings
    score: Score | None  # None if the data are too short to hold any out
    trials: int


def choose_settings(snapshots: Snapshots, given: Settings, free: Collection[str]) -> Choice:
    """Choose the settings named in `free`: any of method, shared, stencil, window, pairing and substeps.

    Each method and kind of sharing is tuned one setting at a time, from the cheapest value up, and the best one wins.
    """
    if given.amplitude is None and not given.coupled:
        given = replace(given, amplitude=snapshots.amplitude)
    # A patch has edges, and so would not show what a fit on a torus can do.
    sample = snapshots if given.scheme == "guarded" and snapshots.layout.grid.is_torus else busiest_patch(snapshots)
    training, spans = hold_out(sample, given.window)
    if not spans:
        return Choice(given, None, 0)
    scores: dict[Settings, Score] = {}
    with ticking("trying settings") as tick:

        def error(settings: Settings) -> float:
            if settings not in scores:
                scores[settings] = score(fit_coefficients(training, settings).operator, sample, spans)
                tick(1)
            return max(np.nan_to_num(scores[settings].model, nan=math.inf, posinf=math.inf), _EXACT)

        search = _Search(error, free, training, sum(span.stop - span.start for span in spans))
        best = search.best(search.tuned(start) for start in search.starts(given))
        error(best)
    return Choice(best, scores[best], len(scores))


class _Search(NamedTuple):
    error: Callable[[Settings], float]
    free: Collection[str]
    data: Snapshots
    forecast_steps: int

    def best(self, candidates: Iterable[Settings], patience: float = math.inf) -> Settings:
        """The first candidate, unless a later one is clearly better. Stop after `patience` that gain nothing."""
        iterator = iter(candidates)
        best, misses = next(iterator), 0
        lowest = self.error(best)
        while misses < patience and lowest > _EXACT and (candidate := next(iterator, None)) is not None:
            error = self.error(candidate)
            best = candidate if error < _BETTER * self.error(best) else best
            misses = 0 if error < _PROGRESS * lowest else misses + 1
            lowest = min(lowest, error)
        return best

    def starts(self, given: Settings) -> list[Settings]:
        starts = [given]
        if "method" in self.free:
            pairing = "centred" if "pairing" in self.free else given.pairing
            for energy in _if_allowed(given, method="energy", pairing=pairing):
                starts.append(guarded(replace(energy, equilibrium=0.0)) if "pairing" in self.free else energy)
        if "shared" in self.free and self.data.layout.grid.positions is None:
            starts = [shared for start in starts for shared in _if_allowed(start, shared=True)] + starts
        return starts

    def tuned(self, settings: Settings) -> Settings:
        settings = self.with_best_step(settings)
        if "window" in self.free and (level := noise.noticeable(self.data)):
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
        if options and self.error(options[0]) <= _EXACT:
            return options[0]
        if options or settings.pairing == "centred":
            stage_cost = settings.width * self.data.layout.grid.size + CALL_COST
            affordable = _FORECAST_WORK / (3 * self.forecast_steps * stage_cost)
            powers = range(int(math.log2(max(1, min(_MOST_SUBSTEPS_TRIED, affordable)))) + 1)
            counts = [2**power for power in powers] if "substeps" in self.free else [settings.substeps]
            options.append(self.best((replace(settings, pairing="centred", substeps=m) for m in counts), _PATIENCE))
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
