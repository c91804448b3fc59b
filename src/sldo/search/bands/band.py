"""The band round a forecast, which holds a stated share of what sensors would read.

For a law that explains its data it is  forecast ± t √(spread² + noise²).  The spread is that of an ensemble about the
forecast, and t is Student's, since an ensemble is small.

Any other model has errors of its own, which no covariance holds. Its band is a quantile of the errors of its
forecasts, scaled for each lead and point, as in split conformal prediction. For a stencil model those forecasts are of
held-out snapshots. A law has too few parameters to overfit, so its forecasts are of the record that it was fitted to.
"""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from scipy.special import ndtri, stdtrit

from sldo.data.layout import Layout
from sldo.dynamics.given import Given
from sldo.dynamics.learned import Learned
from sldo.dynamics.scatter import GAUSSIAN_SCORES, Misses, Noise, Scatter
from sldo.dynamics.starting.start import Start
from sldo.errors import SldoError

USUAL_LEVEL = 0.9
SIDES = ("low", "high")

_FREEDOMS = np.geomspace(1, 1e4, 80)  # at which Student's t is tabulated
_OF_STEADY_EDGES = 3.0  # times the noise's variance: it alone changes an edge by two
_CLEAN = 0.25  # of the known noise: a start with less was not read by sensors, and so says nothing of them
_FEW_LEADS = 4  # they show no trend, and errors then grow at least as a random walk does
_SEED = 0


def checked_level(level: object) -> float:
    """The level of a prediction interval, as a float. Raises unless it is strictly between 0 and 1."""
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise SldoError(f"The band's level is {level!r}. Give a number between 0 and 1, such as 0.9 for 90%.")
    return float(level)


def why_no_band(model: Learned) -> str:
    """A message that says why this model can give no band (prediction interval), which is empty if it can."""
    if model.scatter is not None:
        return ""
    return (
        "This model does not hold the errors that a band needs: it is from an earlier release or a workflow's sweep, "
        "or its data were too short to hold any out. Make it again with `discover`, `fit` or `calibrate`."
    )


def caveat_of(model: Learned, elapsed: np.ndarray) -> str:
    """A warning if a forecast to these times goes further ahead than the model's errors were measured; empty if not."""
    if not (model.scatter and model.scatter.misses):
        return ""
    measured = len(model.scatter.misses.by_lead)
    if elapsed[-1] < (measured + 0.5) * model.dt:
        return ""
    return (
        f"The model's errors were measured up to {measured} snapshots ahead. Beyond that the band only continues "
        "their trend. Fit it to a longer record, if you need to rely on it there."
    )


def band_in_words(level: float, reach: np.ndarray, layout: Layout) -> str:
    """Describe a prediction interval by its level and each field's mean half width at the last time.

    `reach` has that half width at every point.
    """
    learned = layout.grid.learned().reshape(layout.grid.fields, -1)
    by_field = reach.reshape(learned.shape).mean(axis=1, where=learned)
    sizes = ", ".join(f"±{size:.3g} in {name}" for name, size in zip(layout.parts, by_field.tolist(), strict=True))
    return f"it should hold {100 * level:g}% of the readings. At the last time it reaches {sizes}, on average."


def half_widths(
    model: Learned, start: Start, frames: Iterator[np.ndarray], elapsed: np.ndarray, given: Given, level: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each of a forecast's `frames` with the pointwise half width of its prediction interval at this `level`.

    It comes from the model's measured errors if it has them, and otherwise from an ensemble. `elapsed` has the frames'
    times, and `given` any boundary values and inputs. The interval is wider if Dirichlet values that varied in the data
    are not given, and so are held constant.
    """
    assert model.scatter
    scatter = model.scatter
    grid = model.layout.grid
    z_score = float(ndtri((1 + level) / 2))
    leads = np.maximum(elapsed / model.dt, 1)
    if scatter.misses:
        of_model = _from_measured_errors(scatter.misses, frames, leads, grid.held(), z_score)
    else:
        of_model = _from_an_ensemble(model, start, frames, elapsed, given, level)
    for lead, (frame, reach) in zip(leads.tolist(), of_model, strict=True):
        if given.edges is None and scatter.edge_changes.size:
            reach = np.hypot(reach, z_score * _of_held_edges(scatter, lead, grid.held()))
        yield frame, np.where(np.isnan(reach), np.inf, reach)


def sides_of(frame: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The ends of a prediction interval, frame ∓ its half width `reach`, as 2 × points; infinite after a blow-up."""
    is_known = ~np.isinf(frame)
    centre = np.where(is_known, frame, 0)
    reach = np.where(is_known, reach, np.inf)
    return np.array([centre - reach, centre + reach])


@np.errstate(all="ignore")
def _at_lead(table: np.ndarray, lead: float) -> np.ndarray:
    """Interpolate a table of errors, lead times (1, 2, ... snapshots) × fields, at this lead.

    Beyond its last row it is extrapolated by the power law of its second half. The exponent is at most 1, and at least
    0; or 1/2, as for a random walk, if the table is short.
    """
    count = len(table)
    if lead <= count:
        return np.array([np.interp(lead, np.arange(1, count + 1), column) for column in table.T])
    middle = (count + 1) // 2
    powers = np.nan_to_num(np.log(table[-1] / table[middle - 1]) / np.log(count / middle))
    return table[-1] * (lead / count) ** np.clip(powers, 0.5 if count < _FEW_LEADS else 0, 1)


def _from_measured_errors(
    misses: Misses, frames: Iterator[np.ndarray], leads: np.ndarray, held: np.ndarray, z_score: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each frame with the half width of its prediction interval, from the model's measured forecast errors.

    That is a quantile of the standardised errors in `misses`, scaled by lead time and point. `z_score` is the Gaussian
    quantile of the interval's level; beyond the measured quantiles, the width grows in proportion to it. Dirichlet
    points, which are `held`, keep the error of the first lead.
    """
    measured = GAUSSIAN_SCORES[: len(misses.quantiles)]
    quantile = np.interp(z_score, measured, misses.quantiles) * max(1, z_score / measured[-1])
    points = len(held) // misses.by_lead.shape[1]
    by_point = misses.by_point if misses.by_point.size else 1.0
    for frame, lead in zip(frames, leads.tolist(), strict=True):
        sizes = by_point * _at_lead(misses.by_lead, lead).repeat(points)
        yield frame, quantile * np.where(held, misses.by_lead[0].repeat(points), sizes)


def _of_held_edges(scatter: Scatter, lead: float, held: np.ndarray) -> np.ndarray:
    """The standard deviation, at each point, of the error from keeping Dirichlet values constant for `lead` snapshots.

    The true values at those points, which are `held`, may drift as they did in the data, and any other point may follow
    by as much. The part of that drift which is only noise is taken off.
    """
    changes = _at_lead(scatter.edge_changes, lead)
    noise = scatter.noise.sizes if scatter.noise else scatter.edge_changes[0] / np.sqrt(2)
    with np.errstate(all="ignore"):
        beyond_noise = changes * np.sqrt(np.fmax(0, 1 - _OF_STEADY_EDGES * (noise / changes) ** 2))
    on_edges = changes if scatter.misses else beyond_noise  # an ensemble has their noise already
    points = len(held) // len(changes)
    return np.where(held, on_edges.repeat(points), beyond_noise.repeat(points))


def _from_an_ensemble(
    model: Learned, start: Start, frames: Iterator[np.ndarray], elapsed: np.ndarray, given: Given, level: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each frame with the half width t √(spread² + noise² + solver's error²), from an ensemble of forecasts.

    That is the prediction interval at this `level`. Each member gets the part of the sensors' errors at the start that
    persists. Student's t has the Welch-Satterthwaite degrees of freedom, since only the spread is estimated from the
    few members.
    """
    assert model.scatter and model.scatter.noise
    known = model.scatter.noise
    is_from_sensors = start.noise.sizes > _CLEAN * known.sizes
    noise = known._replace(sizes=np.where(is_from_sensors, start.noise.sizes, known.sizes))
    students = stdtrit(_FREEDOMS, (1 + level) / 2)
    from_the_start = np.append(0, elapsed) if elapsed[0] else elapsed
    ensemble = start.ensemble(from_the_start, given, np.random.default_rng(_SEED))
    first = next(ensemble)
    last_errors = np.nan_to_num(start.history.snapshots[-1] - first)
    for frame, time in zip(frames, elapsed.tolist(), strict=True):
        members = next(ensemble) if time else first
        with np.errstate(all="ignore"):
            of_a_sensor, lasting = _sensor_errors(noise, frame, max(1.0, time / model.dt))
            unit = noise.spreads.repeat(len(frame) // len(noise.sizes))
            spread = np.square((members + lasting * last_errors - frame) / unit).mean(axis=0)
            from_noise = (1 - lasting**2) * (of_a_sensor / unit) ** 2
            from_solver = (model.solver_error * time / model.dt) ** 2
            variance = spread + from_noise + from_solver
            freedoms = len(members) * np.nan_to_num(variance / spread, nan=1.0) ** 2
            reach = np.interp(freedoms, _FREEDOMS, students) * unit * np.sqrt(variance)
        yield frame, reach


def _sensor_errors(noise: Noise, frame: np.ndarray, lead: float) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the standard deviation of a sensor's error, and its correlation with that `lead` snapshots ago.

    The error is a lasting offset, plus noise whose correlation falls geometrically, as in an AR(1) process.
    """
    points = len(frame) // len(noise.sizes)
    fresh = noise.at(frame)
    offsets = noise.offsets.repeat(points)
    whole = np.hypot(fresh, offsets)
    lasting = (offsets / whole) ** 2 + (fresh / whole) ** 2 * noise.memory.repeat(points) ** lead
    return whole, np.nan_to_num(lasting)
