"""From the judge's findings, which are scaled, to results in the data's units."""

import math

import numpy as np
from scipy.special import stdtrit

from sldo.data.snapshots import Snapshots
from sldo.dynamics.scatter import Noise
from sldo.pde.calibrated.results import (
    AT_A_LIMIT,
    FITTED,
    HELD,
    UNDETERMINED,
    CalibrationOutcome,
    Estimate,
    Leftovers,
    fingerprint_of,
)
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.gaussian.priors import LASTING_OFFSETS, OFFSETS, PriorPart
from sldo.pde.judge.judge import Judgement
from sldo.pde.judge.starts import Wishes
from sldo.search.calibration.experiment import Experiment

_LEVEL = 0.95
_ON_A_LIMIT = 1e-6  # of a dial's setting


def estimates_of(judgement: Judgement, names: list[str], wishes: Wishes) -> tuple[tuple[Estimate, ...], np.ndarray]:
    """Each parameter's value, standard error, 95% interval and status, in the order of `names`; and their covariance.

    `wishes` has the user's fixed values and limits. The fit's unknowns (`dials`) are transformed parameters, so errors
    are carried over by the delta method. A parameter is undetermined if its interval's half width exceeds its allowed
    range, or both its value and its `natural` size, at which its term begins to matter.
    """
    fit = judgement.fit
    uncertainty = judgement.uncertainty
    dials = fit.problem.dials
    slopes = dials.slopes(fit.settings)
    of_dials = slopes @ uncertainty.covariance @ slopes.T
    values = dials.values(fit.settings)
    students_t = float(stdtrit(uncertainty.freedoms, (1 + _LEVEL) / 2))
    estimates = [Estimate(name, None, value, 0.0, value, value, HELD) for name, value in wishes.fixed.items()]
    for k, (name, run) in enumerate(zip(dials.names, dials.runs, strict=True)):
        value = float(values[k])
        natural = float(judgement.natural[k])
        error = math.inf if uncertainty.dependent[k] else math.sqrt(max(0.0, of_dials[k, k]))
        lowest, highest = wishes.limits.get(name, (-math.inf, math.inf))
        # A diffusivity is kept just above 0, which is its true limit.
        if dials.lows[k] >= 0:
            lowest = max(lowest, 0.0)
        if dials.highs[k] <= 0:
            highest = min(highest, 0.0)
        if students_t * error > min(max(abs(value), natural), highest - lowest):
            status = UNDETERMINED
        elif min(abs(fit.settings[k] - limits[k]) for limits in dials.limits) < _ON_A_LIMIT:
            status = AT_A_LIMIT
        else:
            status = FITTED
        interval = max(lowest, value - students_t * error), min(highest, value + students_t * error)
        estimates.append(Estimate(name, run, value, error, *interval, status))
    covariance = np.pad(of_dials, (len(wishes.fixed), 0))
    order = sorted(range(len(estimates)), key=lambda k: names.index(estimates[k].name))
    return tuple(estimates[k] for k in order), covariance[np.ix_(order, order)]


def outcome_of(judgement: Judgement) -> CalibrationOutcome:
    """The verdict, and the sizes of the noise and of the other errors, in the data's units and as plain numbers."""
    findings = judgement.findings
    spreads = judgement.fit.problem.readings.spreads
    return CalibrationOutcome(
        verdict=findings.verdict,
        discrepancy=(findings.evidence.discrepancy * spreads).tolist(),
        noise=(findings.noise * spreads).tolist(),
        memory=float(findings.memory),
        offsets=(findings.offsets * spreads).tolist(),
        growth=findings.growth.tolist(),
        held_out=findings.held_out.tolist(),
        shows_a_law=bool(findings.evidence.shows_a_law),
        solver_error=(judgement.solver_error * spreads).tolist(),
        converged=judgement.converged,
        freedoms_used=judgement.freedoms_used,
    )


def noise_of(outcome: CalibrationOutcome, fit: Fit) -> Noise:
    """The sensors' noise and constant biases that the fit found, in the form that a prediction interval needs.

    The noise's variance goes as 1 − g + g u² / mean(u²), where g is `outcome.growth`; the result has that as a
    polynomial in the standardised u. Biases count even if they are not significant.
    """
    units = fit.problem.scheme.units
    offset_variances = np.zeros(len(outcome.noise))
    for key, prior in fit.flaws.priors.items():
        if isinstance(key, PriorPart) and key.kind in (OFFSETS, LASTING_OFFSETS):
            offset_variances[key.number] += math.exp(prior[0])  # a prior's first number is its log variance
    sizes = np.array(outcome.noise)
    shares = np.array(outcome.growth)
    shifts = units.centres / units.spreads
    growth = shares / (1 + shifts**2) * np.array([np.ones(len(shifts)), 2 * shifts, shifts**2])
    growth[-1] += 1 - shares
    memory = np.full(len(sizes), outcome.memory)
    return Noise(sizes, units.spreads * np.sqrt(offset_variances), memory, growth.T, units.centres, units.spreads)


def solution_of(fit: Fit, snapshots: Snapshots) -> np.ndarray:
    """The fitted solution plus the sensors' biases, in the data's units, as snapshots × fields × the grid's points.

    It is NaN outside the intervals of time that were fitted.
    """
    readings = fit.problem.readings
    grid = snapshots.layout.grid
    solution = np.full((len(snapshots.values), grid.fields, grid.space.size), np.nan)
    for k, stretch in enumerate(fit.problem.stretches):
        places = np.ix_(stretch.run.rows[stretch.part], np.arange(grid.fields), readings.points)
        solution[places] = readings.centres[:, None] + readings.spreads[:, None] * fit.foretold(k)
    return solution


def leftovers_of(fit: Fit, experiment: Experiment, tamed: Snapshots) -> Leftovers:
    """The fit's residuals and sensor biases in the data's units, with the time and the run of each snapshot.

    `tamed` are the snapshots without their outliers. Each fitted interval of time (stretch) has its own biases.
    """
    snapshots = experiment.snapshots
    grid = snapshots.layout.grid
    readings = fit.problem.readings
    spreads = readings.spreads[:, None]
    residuals = tamed.values.reshape(len(tamed.values), grid.fields, -1) - solution_of(fit, tamed)
    offsets = np.zeros((len(fit.amounts), *residuals.shape[1:]))
    stretches = np.zeros(len(residuals), np.int32)
    for k, stretch in enumerate(fit.problem.stretches):
        offsets[k][:, readings.points] = spreads * fit.offsets(k)[:, readings.sensors.cells]
        stretches[stretch.run.rows[stretch.part]] = k
    originals = grid.space.originals()
    lengths = [run.stop - run.start for run in snapshots.runs()]
    return Leftovers(
        residuals=residuals[:, :, originals].reshape(len(residuals), -1),
        offsets=offsets[:, :, originals].reshape(len(offsets), -1),
        stretches=stretches,
        runs=np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
        times=experiment.times,
        fingerprint=fingerprint_of(snapshots),
        run_dim=experiment.run_dim,
        run_labels=experiment.run_labels,
    )
