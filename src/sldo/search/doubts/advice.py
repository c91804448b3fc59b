"""What to try if a model does badly, or if the data do not suit its settings.

Each test on the data looks only at differences and their ratios, so it says the same in any units and with any offset.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from sldo.data.grid import ABSENT
from sldo.data.noise import noticeable_noise
from sldo.data.periodicity import looks_periodic
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.learned import Score
from sldo.errors import Advice, warn
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.fitted import Fitted
from sldo.fitting.methods import METHODS
from sldo.operators.terms import QUADRATIC, SOURCE
from sldo.search.doubts.disagreement import disagreement
from sldo.search.doubts.misreadings import signs_of_misreading, what_was_read
from sldo.search.judging.holdout import patch_for
from sldo.search.judging.metrics import compare
from sldo.search.judging.scoring import score
from sldo.search.judging.trials import can_share
from sldo.system.sampling import spread_over

NO_SKILL = 0.9  # of a baseline's error: the best of several trials gains this much by luck
_FOLLOWS = 1e-3  # of persistence's error: a model this good does follow the data, whatever they look like
_GROWTH = 1.1  # less may be the sampling of a peak that moves between the points
_LEAST_SPREAD = 0.01  # of the largest: growth from a uniform state is measured from here
_NOISE_SPREAD = 8  # standard deviations: noise alone moves the range of a snapshot by less
# The variance of a point about its neighbours' mean, in units of what the noise gives it. Below the upper end, noise
# biases a stencil by a quarter or more. Below the lower end, what was taken for noise is smooth in space, and is none.
_DROWNED_ABOVE, _DROWNED_BELOW = 0.5, 4.0
_SAMPLED_POINTS = 500  # enough for a median, and quick on any data
_SAMPLED_SNAPSHOTS = 200
_SAMPLED_VALUES = 10**7  # of a large grid: each pass over them takes some 10 ms
_WORTH_A_REFIT = 0.1  # of the data: to fit a larger patch again would add too much to the fit's own time
_FREE_WORK = 1e10  # multiplications: a forecast that nobody asked for takes no more


def advise(model: Fitted, training: Snapshots, spans: list[slice], data: Snapshots, chosen: Collection[str]) -> None:
    """Warn of each doubt about a stencil model that was fitted to `training`, with what to try.

    `model.held_out`, if any, is its error on the `spans` of `data`. `chosen` names the settings that were chosen by
    trial.
    """
    for concern in _concerns(model, training, spans, data, chosen):
        warn(concern, Advice)


def _concerns(
    model: Fitted, training: Snapshots, spans: list[slice], data: Snapshots, chosen: Collection[str]
) -> Iterator[str]:
    """Yield a message for each doubt about a stencil model.

    They are: no skill on the `spans` of `data`, misread data, too much noise, runs that disagree, growth that its
    stability constraint forbids, and open ends that look periodic. `chosen` names the settings that were chosen by
    trial.
    """
    settings = model.settings
    grid = training.layout.grid
    judged, sample = (model, data) if model.held_out else _on_training_data(model, data, spans)
    level = noticeable_noise(training)
    errors = judged.held_out
    mean = (judged.climatology or climatology(sample)).amounts[0]  # each point's time mean
    baseline = _unbeaten_baseline(errors, mean, sample, spans) if errors else None
    signs, misread = signs_of_misreading(data, skill=not baseline)
    differing = "" if misread else disagreement(model, training, chosen)
    if baseline:
        remedies = [*_remedies(model, chosen, noisy=level > 0), "`sldo discover`, which also looks for an equation"]
        advice = "" if misread or differing else f" Try {', or '.join(remedies)}."
        yield f"{what_was_read(data, signs)} The model is little or no better than {baseline}.{advice}"
    elif misread:
        yield what_was_read(data, signs)
    elif level and not settings.shared:
        yield from _advice_on_noise(model, training, level)
    if differing:
        yield differing
    if misread:
        return
    follows = errors is not None and errors.model <= _FOLLOWS * errors.persistence
    may_grow = settings.method == "ldo" or settings.growth or settings.forcing or settings.boxed
    if not may_grow and not follows:
        yield from _advice_on_growth(model, training, level)
    if joined := _periodic_dims(training.first_field(), level):
        kinds = [
            "periodic" if dim in joined else kind
            for dim, kind in zip(grid.space.dims, grid.space.boundary, strict=True)
        ]
        yield f"The data look periodic along {' and '.join(joined)}. If they are, use --boundary {','.join(kinds)}."


def _advice_on_noise(model: Fitted, training: Snapshots, level: float) -> Iterator[str]:
    """Yield advice if noise of this standard deviation drowns the differences between neighbouring points."""
    if _DROWNED_ABOVE < _curvature_over_noise(model, training, level) < _DROWNED_BELOW:
        shareable = can_share(model.layout) and "shared" in METHODS[model.settings.method].options
        remedy = "If the equation is the same everywhere, sharing one stencil helps: use --shared."
        yield (
            "Noise hides the differences between neighbours, so the rows of the model are poorly determined, and its "
            f"coefficients may be far off even where it forecasts well. {remedy if shareable else 'Add more runs.'}"
        )


def _advice_on_growth(model: Fitted, training: Snapshots, level: float) -> Iterator[str]:
    """Yield advice if the first field's spread grows in time, which the model's stability constraint forbids.

    Growth that noise with the standard deviation `level` explains does not count.
    """
    growth = _growth(model, training.first_field(), level)
    if growth > _GROWTH:
        grid = training.layout.grid
        allow = "Allow"
        if "open" in grid.boundary and grid.positions is None:
            allow = "If the growth enters at the edges, use --boundary fixed. Otherwise allow"
        flags = "--growth" if model.settings.method == "energy" else "--method energy --growth"
        yield (
            f"The spread of the data grows {growth:.3g}-fold, which the constraint is there to prevent. "
            f"{allow} for what drives it, with --source or {flags}."
        )


def _on_training_data(model: Fitted, data: Snapshots, spans: list[slice]) -> tuple[Fitted, Snapshots]:
    """Score a model that has no held-out error on its own training data. Returns it with that score, and those data.

    One that fails there would fail on held-out data too. Vast data give a patch, to which it is fitted again. There is
    no score if the forecast would be too costly.
    """
    sample = patch_for(data, model.settings)
    if sample.values.size > _WORTH_A_REFIT * data.values.size:
        sample = data
        judged = model
    else:
        judged = fit_coefficients(sample, model.settings)
    elapsed = sum(data.steps[span.start : span.stop - 1].sum() for span in spans)
    affordable = spans and judged.dynamics.work(elapsed) < _FREE_WORK
    return replace(judged, held_out=score(judged.dynamics, sample, spans) if affordable else None), sample


def _unbeaten_baseline(errors: Score, mean: np.ndarray, data: Snapshots, spans: list[slice]) -> str | None:
    """The name of the better baseline, persistence or the `mean`, unless the model clearly beats it on these spans.

    Pure noise is forecast better by its mean than by persistence, so a model must beat both.
    """
    held = data.layout.grid.held()
    totals = []
    for span in spans:
        true = data.values[span]
        forecast = (np.where(held, snapshot, mean) for snapshot in true)
        totals.append(compare(forecast, true, data.layout.error_weights).total)
    of_mean = np.sqrt(np.mean(np.square(totals)))
    name, least = ("the data's mean", of_mean) if of_mean < errors.persistence else ("persistence", errors.persistence)
    return name if errors.persistence > 0 and not errors.model < NO_SKILL * least else None


def _remedies(model: Fitted, chosen: Collection[str], noisy: bool) -> list[str]:
    """The flags to suggest for a poor model: those that its method takes, and that are neither set nor yet `chosen`.

    `chosen` names the settings that trial fits have already searched.
    """
    settings = model.settings
    method = METHODS[model.method]
    shareable = "shared" in method.options and can_share(model.layout)
    windowed = "window" in chosen or settings.window > 1
    untried = {
        "--stencil auto": "stencil" not in chosen,
        "--shared": shareable and not settings.shared and "shared" not in chosen,
        "--method auto": "method" not in chosen
        and not (settings.beta or settings.steady or settings.scheme == "guarded"),
        "a --quadratic term": QUADRATIC not in model.stencils.kinds,
        "--source": settings.forcing is None and SOURCE in method.kinds and not settings.steady,
        "--window auto, as the data look noisy": noisy and "window" in method.options and not windowed,
    }
    return [remedy for remedy, applies in untried.items() if applies]


def _curvature_over_noise(model: Fitted, snapshots: Snapshots, level: float) -> float:
    """The mean square of (a point − its neighbours' mean), divided by what noise alone would give it.

    `level` is the noise's standard deviation. The result is the median over a sample of points, and NaN if none has all
    its neighbours.
    """
    scattered = snapshots.layout.grid.positions is not None
    distances = np.abs(model.stencils.space_offsets).sum(axis=1)
    near = (distances <= (np.inf if scattered else 1)) & (model.stencils.field_shifts == 0)
    size = snapshots.layout.grid.space.size
    table = model.stencils.neighbours[spread_over(size, 20 * _SAMPLED_POINTS)][:, near]
    table = table[(table != ABSENT).all(axis=1)]
    if table.shape[1] < 2 or not len(table):
        return np.nan
    around = _thinned(snapshots.values)[:, table[:: len(table) // _SAMPLED_POINTS + 1]].astype(float) / level
    departures = np.ma.masked_invalid(around[:, :, 0] - around[:, :, 1:].mean(axis=2))
    # For unit noise and n neighbours, the variance is 1 + 1 / n.
    return float(np.ma.median(np.square(departures).mean(axis=0))) / (1 + 1 / (table.shape[1] - 1))


def _growth(model: Fitted, snapshots: Snapshots, level: float) -> float:
    """The largest factor by which a snapshot's spread exceeds an earlier one's, beyond what edges and noise explain.

    The spread is the range, or for a model that bounds the 2-norm the standard deviation. `level` is the noise's
    standard deviation. Changes of the Dirichlet values are allowed for. With such values a 2-norm bound is on the
    distance from a steady state, so their own range is allowed too.
    """
    held = snapshots.layout.grid.held()
    bounds_the_norm = METHODS[model.method].implicit
    worst = 1.0
    for run in snapshots.runs():
        rows = [row for row in _thinned(snapshots.values[run]) if not np.isnan(row).all()]
        if not rows:
            continue
        lows, highs = (np.array([extreme(row) for row in rows], float) for extreme in (np.nanmin, np.nanmax))
        unit = (highs - lows).max()
        if not unit:
            continue
        if bounds_the_norm:
            spreads = np.array([np.nanstd(row.astype(float) / unit) for row in rows])
            slack = level / unit
        else:
            spreads = (highs - lows) / unit
            slack = _NOISE_SPREAD * level / unit
        edges = np.array([row[held] for row in rows], float)
        edge_drift = np.fmax.reduce(np.abs(edges - edges[0]), axis=1, initial=0) / unit
        if bounds_the_norm and np.isfinite(edges[0]).any():
            slack += (np.nanmax(edges[0]) - np.nanmin(edges[0])) / unit
        allowed = np.minimum.accumulate(spreads) + 2 * np.maximum.accumulate(edge_drift) + slack
        worst = max(worst, (spreads / np.maximum(allowed, _LEAST_SPREAD * spreads.max())).max())
    return worst


def _periodic_dims(snapshots: Snapshots, level: float) -> list[str]:
    """The names of the dimensions whose boundary is open, but along which the data look periodic.

    Dimensions that the user declared fixed are not questioned. The values at the first end must vary in time by far
    more than the noise, whose standard deviation is `level`: two ends at rest would match anyway.
    """
    grid = snapshots.layout.grid
    cube = snapshots.cube()
    joined = []
    for dim, kind in zip(grid.dims, grid.boundary, strict=True):
        if kind == "open" and grid.positions is None and looks_periodic(cube, dim):
            end = np.ma.masked_invalid(cube.isel({dim: 0}).values.astype(float))
            if np.ma.ptp(end, axis=0).max() > 2 * _NOISE_SPREAD * level:
                joined.append(dim)
    return joined


def _thinned(values: np.ndarray) -> np.ndarray:
    """Evenly spaced snapshots from among these, few enough for a quick pass; and fewer on a large grid."""
    for_their_number = len(values) // _SAMPLED_SNAPSHOTS
    for_their_size = min(len(values) // 4, values.size // _SAMPLED_VALUES)
    return values[:: max(for_their_number, for_their_size) + 1]
