"""Choosing settings by the error of a forecast of the end of the training data."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sldo import noise
from sldo.errors import SldoError
from sldo.grid import Grid
from sldo.intake import largest
from sldo.layout import Layout
from sldo.learning import Snapshots, learn
from sldo.metrics import compare
from sldo.model import Model
from sldo.resources import ticking
from sldo.settings import Settings
from sldo.stepping import filled, following, frames

HELD_OUT = 0.2  # of each run
SIZES = (3, 5, 7, 9, 11)
WINDOWS = (5, 11, 21, 41)
MOST_SUBSTEPS = 4096

_BETTER = 0.97  # a costlier candidate must cut the error to this fraction
_EXACT = 1e-10  # errors below this are all rounding
_SAMPLE_VALUES = 4e6  # larger data are judged on a central patch of about this size
_FORECAST_WORK = 2e10  # multiplications: no trial's forecast is longer
_NOISY = 0.01  # noise, relative to the change in a step, above which windows are tried


class Score(NamedTuple):
    """Total errors of a model's forecast, and of keeping the start."""

    model: float
    persistence: float


class Choice(NamedTuple):
    settings: Settings
    score: Score | None  # None if the data are too short to hold any out
    trials: int


def beginnings(snapshots: Snapshots, count: int) -> Snapshots:
    """The first `count` snapshots of each run."""
    keep = np.concatenate([np.arange(run.start, run.stop)[:count] for run in snapshots.runs()])
    values = snapshots.values[:count] if len(keep) == count else snapshots.values[keep]
    steps = np.where(np.diff(keep) == 1, snapshots.steps[keep[:-1]], np.nan)
    return replace(snapshots, values=values, steps=steps, amplitude=float(np.nan_to_num(largest(values))))


def ends(snapshots: Snapshots, kept: Callable[[int], int]) -> list[slice]:
    """What follows the first `kept(length)` snapshots of each run, from the last one before it that holds any data."""
    spans = []
    for run in snapshots.runs():
        known = [k for k in range(run.start, run.stop) if not np.isnan(snapshots.values[k]).all()]
        if known:
            cut = run.start + kept(known[-1] + 1 - run.start)
            spans.append(slice(max((k for k in known if k < cut), default=known[0]), known[-1] + 1))
    return [span for span in spans if span.stop - span.start > 1]


def forecast_span(model: Model, snapshots: Snapshots, span: slice) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """The times since the span's first snapshot, and the forecast from it. Fixed edges follow the data."""
    true, held = snapshots.values[span], model.layout.grid.held()
    elapsed, start = np.append(0, np.cumsum(snapshots.steps[span][: len(true) - 1])), filled(model, true[0])
    return elapsed, frames(model, start, elapsed, following(elapsed, true[:, held], start[held]))


def persistence(model: Model, true: np.ndarray) -> Iterator[np.ndarray]:
    """The forecast that keeps the first snapshot. It is told the fixed edges, as the model is."""
    start, held = filled(model, true[0]), model.layout.grid.held()
    return (np.where(held, snapshot, start) for snapshot in true)


def score(model: Model, snapshots: Snapshots, spans: list[slice]) -> Score:
    totals = []
    for span in spans:
        true = snapshots.values[span]
        forecasts = (forecast_span(model, snapshots, span)[1], persistence(model, true))
        totals.append([compare(forecast, true).total for forecast in forecasts])
    with np.errstate(over="ignore"):
        return Score(*np.sqrt(np.mean(np.square(totals), axis=0)).tolist())


def choose(snapshots: Snapshots, given: Settings, free: Collection[str]) -> Choice:
    """Choose the settings named in `free`: any of method, shared, stencil, window, pairing and substeps.

    Each method and kind of sharing is tuned one setting at a time, from the cheapest value up, and the best one wins.
    """
    given = replace(given, amplitude=snapshots.amplitude if given.amplitude is None else given.amplitude)
    sample = _patch(snapshots)
    training, spans = _hold_out(sample, given.window)
    if not spans:
        return Choice(given, None, 0)
    scores: dict[Settings, Score] = {}
    with ticking("trying settings") as tick:

        def error(settings: Settings) -> float:
            if settings not in scores:
                scores[settings] = score(learn(training, settings), sample, spans)
                tick()
            return max(np.nan_to_num(scores[settings].model, nan=math.inf, posinf=math.inf), _EXACT)

        search = _Search(error, free, training, sum(span.stop - span.start for span in spans))
        best = search.best(search.tuned(start) for start in search.starts(given))
        error(best)
    return Choice(best, scores[best], len(scores))


def noise_level(snapshots: Snapshots) -> float:
    """The noise's standard deviation, or 0 if it is small beside the change in a step."""
    level = noise.estimate(snapshots.values, snapshots.runs())
    sample = snapshots.values[:, :: snapshots.layout.grid.size // 200 + 1].astype(float)
    changes = np.abs(np.diff(sample, axis=0)[~np.isnan(snapshots.steps)])
    changes = changes[~np.isnan(changes)]
    return level if len(changes) and level > _NOISY * changes.mean() else 0.0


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
            misses = 0 if error < (1 - 1e-3) * lowest else misses + 1
            lowest = min(lowest, error)
        return best

    def starts(self, given: Settings) -> list[Settings]:
        starts = [given]
        if "method" in self.free:
            starts += _valid(given, method="energy", pairing="centred" if "pairing" in self.free else given.pairing)
        if "shared" in self.free and self.data.layout.grid.positions is None:
            starts = [one for start in starts for one in _valid(start, shared=True)] + starts
        return starts

    def tuned(self, settings: Settings) -> Settings:
        settings = self.stepped(settings)
        if "window" in self.free and (level := noise_level(self.data)):
            longest = max(run.stop - run.start for run in self.data.runs()) // 4
            windows = [one for w in WINDOWS if w <= longest for one in _valid(settings, window=w, noise=level)]
            settings = self.stepped(self.best([settings, *windows], patience=2))
        if "stencil" in self.free:
            wider = (self.stepped(one) for one in _widened(settings, self.data.layout.grid))
            settings = self.best(chain([settings], wider), patience=2)
        return settings

    def stepped(self, settings: Settings) -> Settings:
        """Choose the pairing and the sub-steps."""
        if settings.method == "energy":
            return settings
        options = [replace(settings, pairing="forward", substeps=1)] if "pairing" in self.free else []
        if options and self.error(options[0]) <= _EXACT:
            return options[0]
        if options or settings.pairing == "centred":
            width = sum(sum(term.sizes) for term in settings.terms)
            affordable = _FORECAST_WORK / (3 * self.forecast_steps * (width * self.data.layout.grid.size + 10000))
            powers = range(int(math.log2(max(1, min(MOST_SUBSTEPS, affordable)))) + 1)
            counts = [2**power for power in powers] if "substeps" in self.free else [settings.substeps]
            options.append(self.best((replace(settings, pairing="centred", substeps=m) for m in counts), patience=2))
        return self.best(options or [settings])


def _valid(settings: Settings, **changes: Any) -> list[Settings]:
    try:
        return [replace(settings, **changes)]
    except SldoError:
        return []


def _widened(settings: Settings, grid: Grid) -> Iterable[Settings]:
    for size in SIZES[1:]:
        sizes = grid.fitting(size)
        if max(sizes) > max(settings.terms[0].sizes) and (grid.positions is not None or max(sizes) == size):
            yield replace(settings, terms=(replace(settings.terms[0], sizes=sizes), *settings.terms[1:]))


def _hold_out(snapshots: Snapshots, window: int) -> tuple[Snapshots, list[slice]]:
    """The snapshots with the end of each run cut off, and those ends, each from the last snapshot before it."""
    steps, spans = snapshots.steps.copy(), []
    for span in ends(snapshots, lambda length: length - max(1, int(HELD_OUT * length))):
        if span.start > window and not np.isnan(steps[span.start - window - 1 : span.start]).any():
            steps[span.start : span.stop - 1] = np.nan
            spans.append(span)
    last = np.flatnonzero(~np.isnan(steps))[-1] + 1
    return replace(snapshots, values=snapshots.values[: last + 1], steps=steps[:last]), spans


def _patch(snapshots: Snapshots) -> Snapshots:
    """A box round the point that changes most, with fixed edges where it is cut, or all the data if they are small."""
    grid, values = snapshots.layout.grid, snapshots.values
    if values.size <= _SAMPLE_VALUES or grid.positions is not None:
        return snapshots
    axes = max(1, sum(n > 1 for n in grid.shape))
    side = max(48, int((_SAMPLE_VALUES / len(values)) ** (1 / axes)))
    change = np.nan_to_num(np.abs(values[-1] * 1.0 - values[int((1 - HELD_OUT) * len(values)) - 1]), nan=-1)
    centre = np.unravel_index(np.argmax(change), grid.shape)
    firsts = [int(np.clip(at - side // 2, 0, max(0, n - side))) for at, n in zip(centre, grid.shape, strict=True)]
    box = np.arange(grid.size).reshape(grid.shape)[tuple(slice(first, first + side) for first in firsts)]
    whole = [cut == n for cut, n in zip(box.shape, grid.shape, strict=True)]
    patch = Grid(
        grid.dims,
        box.shape,
        tuple(kind if kept else "fixed" for kind, kept in zip(grid.boundary, whole, strict=True)),
        None if grid.mask is None else grid.mask[box.ravel()],
        tuple(axis for axis in grid.repeated if whole[axis]),
    )
    if not patch.learned().any():
        return snapshots
    return replace(snapshots, layout=Layout(patch), values=values[:, box.ravel()])
