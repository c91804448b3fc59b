"""Choosing settings by the errors of forecasts of the end of the training data."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from sldo.data.coordinates import uneven_axes
from sldo.data.grid import Grid
from sldo.data.layout import Layout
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
_WIDER = (15, 21)  # along a line, if the widest of those is the best
WINDOWS = (5, 11, 21, 41)
_MOST_SUBSTEPS_TRIED = 4096  # a model that needs more is too slow to be of use

_BETTER = 0.97  # a costlier candidate must cut the error to this fraction
_PROGRESS = 1 - 1e-3  # a candidate that cuts it by less than this counts against the patience
_IN_THE_RACE = 1.25  # times the leader's error
_PATIENCE = 2  # candidates in a row that gain nothing, before a setting is left as it is
_FORECAST_WORK = 2e10  # multiplications: no trial's forecasts take more


class Choice(NamedTuple):
    """The settings that won, and the judge that holds their trials."""

    settings: Settings
    judge: Judge


def choose_settings(snapshots: Snapshots, given: Settings, free: Collection[str], judge: Judge | None = None) -> Choice:
    """Choose the settings named in `free`: any of method, shared, stencil, window, pairing and substeps.

    The others stay as `given`. Each method, with one stencil for all points or one for each, gets a few trial fits,
    which the `judge` scores on held-out snapshots. The best are then tuned, one setting at a time.
    """
    judge = judge or Judge(snapshots, given)
    if not judge.spans:
        return Choice(given, judge)
    with ticking("trying settings") as tick:
        search = _Search(judge, free, tick)
        best = search.winner(search.starts(given))
    return Choice(best, judge)


def can_share(layout: Layout, reaches_neighbours: bool = True) -> bool:
    """Whether one stencil can serve every point: on a grid, which must be even if the stencil `reaches_neighbours`."""
    return layout.grid.positions is None and not (reaches_neighbours and uneven_axes(layout))


class _Search(NamedTuple):
    """A coordinate search over the `free` settings. A trial is a fit, scored by its held-out forecasts."""

    judge: Judge
    free: Collection[str]
    tick: Tick

    @property
    def data(self) -> Snapshots:
        """The training snapshots."""
        return self.judge.training

    def error(self, settings: Settings) -> float:
        """The held-out error of a fit with these settings. The progress bar advances only if the fit is new."""
        self.tick(0 if settings in self.judge.skills else 1)
        return self.judge.score(settings).error

    def best(self, candidates: Iterable[Settings], patience: float = math.inf, floor: float = 0.0) -> Settings:
        """The first candidate, unless a later one has a clearly smaller held-out error.

        Stop at one that is exact, or after `patience` in a row that gain nothing. `floor` is the error that noise alone
        would give.
        """
        remaining = iter(candidates)
        best = next(remaining)
        lowest = self.error(best)
        misses = 0
        while misses < patience and not self.judge.score(best).exact:
            candidate = next(remaining, None)
            if candidate is None:
                break
            error = self.error(candidate)
            if error < _error_to_beat(self.error(best), floor):
                best = candidate
            misses = 0 if error < _PROGRESS * lowest else misses + 1
            lowest = min(lowest, error)
        return best

    def starts(self, given: Settings) -> list[Settings]:
        """The settings to start the search from: those given, and variants with the energy method or a shared stencil.

        A variant is added only if its setting is free to choose. A shared stencil is the same at every point.
        """
        starts = [given]
        if "method" in self.free:
            pairing = "centred" if "pairing" in self.free else given.pairing
            grid = self.data.layout.grid
            degrees = METHODS["energy"].reaction_degrees
            terms = tuple(cubic_term(grid, degrees) if term.kind == REACTION else term for term in given.terms)
            for energy in _if_allowed(given, method="energy", pairing=pairing, terms=terms):
                starts.append(guarded(replace(energy, equilibrium=0.0)) if "pairing" in self.free else energy)
        if "shared" in self.free and can_share(self.data.layout, "stencil" in self.free or given.reaches_neighbours):
            starts = [shared for start in starts for shared in _if_allowed(start, shared=True)] + starts
        return starts

    def winner(self, starts: list[Settings]) -> Settings:
        """Choose the stencil size and time step for each of these settings, tune the best few, and return the best."""
        # A start mostly takes Euler steps, with which every size is quick to try.
        runners = [self.best(map(self.with_best_size, (start, self.with_best_step(start)))) for start in starts]
        least = min(map(self.error, runners))
        has_a_window = "window" in self.free and noticeable_noise(self.data)  # which may rescue any of them
        return self.best(
            self.tuned(runner) for runner in runners if has_a_window or self.error(runner) <= _IN_THE_RACE * least
        )

    def tuned(self, settings: Settings) -> Settings:
        """Choose the time step, and for noisy data the window: the number of steps that each fitted equation spans.

        If a window helps, choose the stencil's size and the time step again.
        """
        settings = self.best([settings, self.with_best_step(settings)])
        if "window" in self.free and (level := noticeable_noise(self.data)):
            longest = self.data.longest_run // 4
            windows = [_if_allowed(settings, window=window, noise=level) for window in WINDOWS if window <= longest]
            windowed = self.best(chain([settings], *windows), _PATIENCE, self.judge.yardstick.error_of_noise(level))
            if windowed is not settings:
                settings = self.with_best_step(self.with_best_size(self.with_best_step(windowed)))
        return settings

    def with_best_size(self, settings: Settings) -> Settings:
        """Choose the size of the linear stencil by held-out error, if it is free, and leave the time step as it is.

        With Euler steps every usual size is tried: a wave may cross several points in a step, so a wide stencil may
        work where narrow ones fail. On a line, if the widest wins, still wider ones follow.
        """
        if "stencil" not in self.free:
            return settings
        grid = self.data.layout.grid
        usual = list(_sized(settings, grid, SIZES))
        best = self.best(usual or [settings], math.inf if settings.scheme == "euler" else _PATIENCE)
        if len(usual) == len(SIZES) and best is usual[-1] and len(grid.space.shape) == 1:
            return self.best(chain([best], _sized(settings, grid, _WIDER)), 1)
        return best

    def with_best_step(self, settings: Settings) -> Settings:
        """Choose how an explicit method steps in time: by one forward Euler step, or by Runge-Kutta sub-steps.

        The held-out error decides. The `pairing` sets the scheme: "forward" is Euler's, and "centred" or "integral" is
        the third-order SSP Runge-Kutta method.
        """
        if METHODS[settings.method].implicit:
            return settings
        options = []
        if "pairing" in self.free:
            euler = replace(settings, pairing="forward", substeps=1)
            if self.judge.score(euler).exact:
                return euler
            options.append(euler)
            pairing = INTEGRAL if settings.reacts else "centred"
        elif settings.scheme == "ssp3":
            pairing = settings.pairing
        else:
            return self.best([settings])
        counts = self._substep_counts(settings)
        options.append(self.best((replace(settings, pairing=pairing, substeps=count) for count in counts), _PATIENCE))
        return self.best(options)

    def _substep_counts(self, settings: Settings) -> list[int]:
        """The numbers of sub-steps to try: the one given, or else the powers of two that a trial can afford."""
        if "substeps" not in self.free:
            return [settings.substeps]
        forecast_steps = sum(span.stop - span.start for span in self.judge.forecasts)
        stage_cost = settings.width * self.data.layout.grid.size + CALL_COST
        affordable = _FORECAST_WORK / (3 * forecast_steps * stage_cost)  # a Runge-Kutta step has three stages
        highest_power = int(math.log2(max(1, min(_MOST_SUBSTEPS_TRIED, affordable))))
        return [2**power for power in range(highest_power + 1)]


def _error_to_beat(error: float, floor: float) -> float:
    """The error under which a candidate is clearly better: it must cut the part of `error` that is above the `floor`.

    Errors add as squares. Near the floor, a far better model has only a slightly smaller error.
    """
    share_above = max(0.0, 1 - (floor / error) ** 2)
    return error * min(_PROGRESS, math.sqrt(1 - share_above * (1 - _BETTER**2)))


def _if_allowed(settings: Settings, **changes: Any) -> list[Settings]:
    """A list of the settings with these changes, which is empty if their method does not take them."""
    try:
        return [replace(settings, **changes)]
    except SldoError:
        return []


def _sized(settings: Settings, grid: Grid, choices: tuple[int, ...]) -> Iterable[Settings]:
    """Yield the settings with each size of the linear stencil, among `choices`, that the grid has room for."""
    for size in choices:
        sizes = grid.sizes_up_to(size)
        if size == SIZES[0] or grid.positions is not None or max(sizes[grid.coupled :]) == size:
            yield replace(settings, terms=(replace(settings.terms[0], sizes=sizes), *settings.terms[1:]))
