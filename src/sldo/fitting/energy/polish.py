"""Gauss-Newton on the error of forecasting one snapshot from the one before.

The regression must interpolate between snapshots, and this need not. So it gains most where they are far apart.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sldo.fitting.energy.bands import band_weights, bands_of
from sldo.fitting.energy.torus_problem import TorusProblem
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.substeps import enough_substeps
from sldo.operators.steps.exponential import Exponential
from sldo.system.progress import progress

_MOST_ITERATIONS = 12  # only a guard: progress stalls well before
_WORTH_GOING_ON = 0.8  # an iteration that leaves more of the error than this is the last
_NEAR = 0.02  # of the change over an interval: a Jacobian from where the error was less serves to the end
_NUDGE = 1e-6  # of the rate of change: what a moment is moved by, to find its column
_LARGEST_NUDGE = 1e-2  # its effect on any mode in an interval: one that the data hardly feel must not blow them up
_ROUGHLY = 1e-2  # of the change over an interval: the stepping behind a Jacobian may be off by this
_HALVINGS = 4  # a step of a sixteenth would gain too little to go on
_SLACK = 1.5  # finer sub-steps may raise an error by this factor, as the moments had made up for the coarse ones


@dataclass(frozen=True, eq=False)
class Intervals:
    """Pairs of snapshots `dt` apart, stepped all at once."""

    problem: TorusProblem
    equations: Equations
    starts: np.ndarray
    dt: float
    weights: np.ndarray | float = 1.0  # of each mode

    def states(self, after: int = 0) -> np.ndarray:
        """The snapshots that start the intervals, or with `after=1` those that end them."""
        return self.problem.torus.states(self.equations.values[self.starts + after].astype(float))

    @np.errstate(over="ignore", invalid="ignore")
    def forecast(self, amounts: np.ndarray, substeps: int) -> np.ndarray:
        """The state at the end of each interval, for a model with these amounts of the moments."""
        torus = self.problem.torus
        drive = self.equations.drive
        scheme = Exponential(torus, self.problem.basis.unknowns(amounts))
        modes = torus.transform(self.states())

        def signals(taken: int, part: float) -> np.ndarray:
            return drive.between(self.starts, (taken + part) / substeps).T if drive else np.empty((0, 0))

        for taken in range(substeps):
            modes = scheme.step(modes, self.dt / substeps, partial(signals, taken))
        return torus.inverse(modes)

    def errors(self, amounts: np.ndarray, substeps: int) -> np.ndarray:
        """The residual that the polish minimises: the forecasts less the data, as `weighted` gives them."""
        return self.weighted(self.forecast(amounts, substeps) - self.states(1))

    def weighted(self, states: np.ndarray) -> np.ndarray:
        """The Fourier modes of `states` times their weights, as one vector of real and imaginary parts."""
        return (self.problem.torus.transform(states) * self.weights).ravel().view(float)

    def reweighted(self, amounts: np.ndarray, substeps: int) -> "Intervals":
        """The same intervals, with each band of modes weighted by the error that these moments leave in it."""
        torus = self.problem.torus
        later = self.states(1)
        members = bands_of(torus, np.arange(len(torus.angles)))

        def by_band(states: np.ndarray) -> np.ndarray:
            power = np.square(np.abs(torus.transform(states))).sum(axis=(0, 1))
            return np.array([power[band].sum() for band in members])

        left = by_band(self.forecast(amounts, substeps) - later)
        whole = by_band(later - self.states())
        counts = np.array([len(band) for band in members])
        weights = np.empty(len(torus.angles))
        for band, weight in zip(members, band_weights(left, whole, counts), strict=True):
            weights[band] = weight
        return replace(self, weights=weights)

    def enough_substeps(self, amounts: np.ndarray, least: int = 1) -> int:
        later = self.weighted(self.states(1))
        points = self.problem.torus.grid.size
        return enough_substeps(lambda substeps: self.weighted(self.forecast(amounts, substeps)), later, points, least)


@np.errstate(over="ignore", invalid="ignore")
def polished(intervals: Intervals, amounts: np.ndarray, regression: np.ndarray, given: int) -> tuple[np.ndarray, int]:
    """Improve the `amounts` of the moments by Gauss-Newton steps that each keep the constraints.

    Return them, and the sub-steps that they were polished for: those `given`, or if that is 0, enough. `regression` is
    the R factor from which `amounts` came.
    """
    substeps = given or intervals.enough_substeps(amounts)
    intervals = intervals.reweighted(amounts, substeps)
    substeps = given or intervals.enough_substeps(amounts, substeps)
    change = float(np.linalg.norm(intervals.weighted(intervals.states(1) - intervals.states())))
    residual = intervals.errors(amounts, substeps)
    jacobian = np.empty(0)
    trusted = False
    for _ in range(_MOST_ITERATIONS):
        error = float(np.linalg.norm(residual))
        if not (0 < error < np.inf and amounts.any()):
            break
        if not trusted:
            coarse = _coarse_substeps(intervals, amounts, substeps, residual, change)
            jacobian = _jacobian(intervals, amounts, regression, coarse)
            trusted = error < _NEAR * change
        if not np.isfinite(jacobian).all():
            break
        linearised = _square_factor(np.column_stack([jacobian, residual - jacobian @ amounts]))
        # Far from the optimum, new moments mostly fit what the linearisation leaves out. So try without them too.
        in_use = r_factor(linearised * np.append(amounts != 0, True))
        targets = [intervals.problem.solve(triangle) for triangle in (in_use, linearised)]
        better = _towards(intervals, amounts, targets, substeps, error)
        if better is None:
            break
        trial, left = better
        finer = given or intervals.enough_substeps(trial, substeps)
        if finer > substeps:
            left = intervals.errors(trial, finer)
            if not np.linalg.norm(left) < _SLACK * error:
                break  # it only looked better with too few sub-steps
        last = finer == substeps and np.linalg.norm(left) > _WORTH_GOING_ON * error
        amounts = trial
        residual = left
        substeps = finer
        if last:
            break
    return amounts, substeps


def _towards(
    intervals: Intervals, amounts: np.ndarray, targets: list[np.ndarray], substeps: int, error: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Backtrack from the `targets` towards `amounts` until one has less than `error`. Return the best and its residual.

    The constraints are convex, so every point on the way meets them.
    """
    for _ in range(_HALVINGS):
        residuals = [intervals.errors(target, substeps) for target in targets]
        errors = np.nan_to_num(np.linalg.norm(residuals, axis=1), nan=np.inf)
        if errors.min() < error:
            return targets[errors.argmin()], residuals[errors.argmin()]
        targets = [(target + amounts) / 2 for target in targets]
    return None


def _jacobian(intervals: Intervals, amounts: np.ndarray, regression: np.ndarray, substeps: int) -> np.ndarray:
    """Errors × moments: the derivative of the forecasts' errors, by forward differences."""
    lengths = np.maximum(np.linalg.norm(regression[:, :-1], axis=0), np.finfo(float).tiny)
    strongest = np.resize(np.abs(intervals.problem.basis.matrix).sum(axis=0), len(amounts)) * intervals.dt
    nudges = np.minimum(_NUDGE * np.linalg.norm(regression[:, -1]) / lengths, _LARGEST_NUDGE / strongest)
    base = intervals.errors(amounts, substeps)
    jacobian = np.empty((len(base), len(amounts)), order="F")
    for k, moved in progress(enumerate(amounts + np.diag(nudges)), len(amounts), "polishing"):
        jacobian[:, k] = (intervals.errors(moved, substeps) - base) / nudges[k]
    return jacobian


def _coarse_substeps(intervals: Intervals, amounts: np.ndarray, most: int, residual: np.ndarray, change: float) -> int:
    """The fewest sub-steps, a power of two or else `most`, that give roughly the same errors as `residual` has."""
    coarse = 1
    while coarse < most and not np.linalg.norm(intervals.errors(amounts, coarse) - residual) < _ROUGHLY * change:
        coarse *= 2
    return min(coarse, most)


def _square_factor(matrix: np.ndarray) -> np.ndarray:
    """The R factor of `matrix`, made square with rows of zeros if it has too few."""
    return r_factor(np.vstack([r_factor(matrix), np.zeros((matrix.shape[1],) * 2)]))
