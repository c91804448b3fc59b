"""For data with next to no noise: the coefficients that best forecast each snapshot from the one before.

This is multiple shooting on a periodic domain. Gauss-Newton steps minimise Σ wₙ² |Φ(uₙ; c) − uₙ₊₁|² over the
coefficients c, where Φ solves the law across one interval. That has no error of quadrature, so it is as accurate as the
data are, however far apart the snapshots.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.data.clock import SAME_TIME
from sldo.pde.control import extrapolated
from sldo.pde.finding.multipliers import FINEST_TESTED
from sldo.pde.law import Law
from sldo.pde.record import Record, ring_of
from sldo.system.progress import Tick
from sldo.system.sampling import spread_over

# Limits on work.
_FORECAST_VALUES = 6000  # in all the intervals together
_FEWEST_INTERVALS = 2
_MOST_INTERVALS = 24
_MOST_UNEVEN_INTERVALS = 6  # as each length is stepped by itself
_MOST_WORK = 3e6  # steps × values, for one forecast of all the intervals
_MOST_STEPS = 1024  # in one interval
_MOST_ROUNDS = 10  # Gauss-Newton mostly stalls after three
_MOST_JACOBIANS = 3

# The accuracy of the time steps.
_STEP_ERROR = 1 / 15  # of the residual: the finer steps' estimated error, which for stiff modes may be 15 times too low
_ROUNDING = 1e-14  # of a state of size 1
_ROUNDING_OF_STEPS = 1e-13  # the same, after some dozens of steps
_MANY_STEPS = 32
_AMPLE = 1e-8  # an error that is not worth lowering, once that takes many steps
_ROUGH = 1e-3  # of the change over an interval: steps with such an error will do for the Jacobian
_TOLERANCE_RANGE = (1e-11, 1e-7)  # for the steps of the polished law's forecasts

_FAINT_NOISE = 1e-5  # of the fields: with more, the weak form's coefficients are the better ones
_FAR_UNDER_THE_NOISE = 0.1  # of its power: a residual so small shows that what looked like noise is none
_NUDGE = 1e-6  # of a coefficient
_GOOD_PROGRESS = 0.1  # the residual after a round over that before it: enough to keep a Jacobian
_STALLED = 0.8  # the same: no more rounds follow
_MOST_LOSS = 2  # the same, for a round that drops a term


class Polished(NamedTuple):
    """A law with refined coefficients."""

    law: Law
    trial: Law  # from the `training` snapshots alone


def _sampled_intervals(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Choose some evenly spread pairs of consecutive snapshots. Gives each one's first index, and its time step.

    Only pairs with the usual time step are taken, if there are enough of them.
    """
    steps = record.snapshots.steps
    dt = record.snapshots.dt
    starts = np.concatenate([np.arange(stretch.start, stretch.stop - 1) for stretch in record.stretches])
    is_usual = np.abs(steps / dt - 1) < SAME_TIME
    count = int(np.clip(_FORECAST_VALUES // record.snapshots.layout.grid.size, _FEWEST_INTERVALS, _MOST_INTERVALS))
    if is_usual[starts].sum() >= min(count, len(starts) / 2):
        starts = starts[is_usual[starts]]
    else:
        count = min(count, _MOST_UNEVEN_INTERVALS)
    if len(starts) > count:  # then the very first can be spared
        starts = starts[spread_over(len(starts), count + 1)[1:]]
    return starts, np.where(is_usual, dt, steps)[starts]


class _Intervals:
    """Some pairs of consecutive snapshots, and the errors of a law's forecasts from the first of each to the second.

    A residual is intervals × the real numbers that hold the modes of all the fields.
    """

    def __init__(self, record: Record) -> None:
        """Sample pairs of consecutive snapshots on a periodic domain, and keep their Fourier coefficients."""
        self.starts, self._lengths = _sampled_intervals(record)
        self.ring = ring_of(record.snapshots.layout)
        self._before = self.ring.modes(record.states(self.starts))
        self._after = self.ring.modes(record.states(self.starts + 1))
        self.tested = self.ring.fineness <= FINEST_TESTED
        self.change = self._flat(self._after - self._before)
        self.error = 0.0  # the time-stepping error that the last residual accepted, to save work
        self.steps = 1  # time steps in an interval, in the coarser of the last residual's two solutions
        self._most_steps = max(2, min(_MOST_STEPS, _MOST_WORK / self.change.size))

    def _flat(self, modes: np.ndarray) -> np.ndarray:
        """Flatten Fourier coefficients, fields × intervals × modes, into a real row for each time interval.

        A mode that also stands for its conjugate is weighted by √2, so that a row's norm obeys Parseval's identity.
        """
        weighted = modes * np.sqrt(self.ring.counts)
        return np.ascontiguousarray(weighted.swapaxes(0, 1)).reshape(modes.shape[1], -1).view(float)

    def squares_by_field(self, residual: np.ndarray) -> np.ndarray:
        """Each field's sum of squared residuals over the well-resolved Fourier modes, averaged over the intervals."""
        modes = residual.view(complex).reshape(len(residual), len(self._before), -1)[:, :, self.tested]
        return np.square(np.abs(modes)).sum(axis=2).mean(axis=0)

    def residual_with(self, law: Law, steps: int) -> np.ndarray:
        """Solve the PDE from each sampled snapshot to the next in `steps` time steps, and give forecast minus data."""
        scheme = law.scheme(self.ring, law.centres, aliased=bool(law.aliased_at))
        forecasts = np.empty_like(self._after)
        for length in np.unique(self._lengths).tolist():
            alike = self._lengths == length
            forecasts[:, alike] = scheme.step(self._before[:, alike] * scheme.kept, length, steps)
        return self._flat(forecasts - self._after)

    def residual(self, law: Law) -> tuple[np.ndarray, int]:
        """The PDE's forecast errors from each sampled snapshot to the next, and a step count that suits a Jacobian.

        The time step is halved, with Richardson extrapolation, until the stepping error is small beside the forecast
        errors or a limit on work is reached.
        """
        coarse = self.residual_with(law, self.steps)
        rough_steps = None
        while True:
            fine = self.residual_with(law, 2 * self.steps)
            better, errors = extrapolated(coarse, fine)
            error = float(np.median(_sizes(errors)))
            if rough_steps is None and error <= _ROUGH * np.median(_sizes(self.change)):
                rough_steps = 2 * self.steps
            floor = _AMPLE if self.steps >= _MANY_STEPS else _ROUNDING_OF_STEPS
            if error <= _STEP_ERROR * np.median(_sizes(better)) + floor or 4 * self.steps > self._most_steps:
                self.error = min(error, floor)
                return better, rough_steps or 2 * self.steps
            self.steps *= 2
            coarse = fine

    def jacobian(self, law: Law, steps: int) -> np.ndarray:
        """The forward-difference Jacobian of the forecast errors with respect to the PDE's coefficients.

        It is intervals × residual entries × terms. Each forecast takes `steps` time steps.
        """
        base = self.residual_with(law, steps)
        nudges = 1 + _NUDGE * np.eye(len(law.terms))
        columns = np.empty((*base.shape, len(nudges)))
        for k, nudge in enumerate(nudges):
            moved = self.residual_with(replace(law, coefficients=law.coefficients * nudge), steps)
            columns[..., k] = (moved - base) / (_NUDGE * law.coefficients[k])
        return columns


@np.errstate(all="ignore")
def polished(law: Law, record: Record, training: np.ndarray, tick: Tick) -> Polished | None:
    """Refine a PDE's coefficients by multiple shooting with Gauss-Newton, and drop insignificant terms.

    The fit minimises the error of forecasting each sampled snapshot from the one before, on a periodic domain. A second
    version of the PDE is fitted to only the snapshots in the mask `training`. None if the solution blows up, or if the
    data are too noisy for this to beat the weak form.
    """
    intervals = _Intervals(record)
    residual, rough_steps = intervals.residual(law)
    jacobian = None
    jacobians_made = 0
    for _ in range(_MOST_ROUNDS):
        tick(1)
        if not np.isfinite(residual).all():
            return None
        law, residual = _with_the_datas_aliases(law, residual, intervals)
        if jacobian is None:
            jacobian = intervals.jacobian(law, rough_steps)
            jacobians_made += 1
            if not np.isfinite(jacobian).all():
                return None
        moved, moved_jacobian = _gauss_newton_step(law, jacobian, residual, _size(intervals.change))
        moved_residual = intervals.residual(moved)[0]
        ratio = _size(moved_residual) / _size(residual)
        drops_a_term = len(moved.terms) < len(law.terms) and ratio < _MOST_LOSS
        if ratio < 1 or drops_a_term:
            law, residual, jacobian = moved, moved_residual, moved_jacobian
        if not (ratio < _STALLED or drops_a_term):
            break
        is_far_off = _size(residual) > _ROUGH * _size(intervals.change)
        if ratio > _GOOD_PROGRESS and jacobians_made < _MOST_JACOBIANS and is_far_off:
            jacobian = None
    if jacobian is None:
        jacobian = intervals.jacobian(law, rough_steps)
    tolerance = float(np.clip(max(_STEP_ERROR**2 * _size(residual), intervals.error), *_TOLERANCE_RANGE))
    law = replace(law, covariance=_least_squares(jacobian, residual)[1], tolerance=tolerance)
    early = training[intervals.starts + 1]
    trial = replace(law, coefficients=law.coefficients + _least_squares(jacobian[early], residual[early])[0])
    noise = 2 * intervals.ring.counts[intervals.tested].sum() * record.mode_noise
    is_under_the_noise = (intervals.squares_by_field(residual) < _FAR_UNDER_THE_NOISE * noise).all()
    if record.noise.max() < _FAINT_NOISE or is_under_the_noise:
        return Polished(law, trial)
    return None


def _gauss_newton_step(
    law: Law, jacobian: np.ndarray, residual: np.ndarray, size_of_change: float
) -> tuple[Law, np.ndarray]:
    """The PDE after one Gauss-Newton step on its coefficients, and the Jacobian's columns for the terms that it keeps.

    The least significant term is dropped if the step leaves some coefficients (but not all) within a standard error of
    0, and a residual far below `size_of_change`, the data's change from one snapshot to the next.
    """
    step, covariance = _least_squares(jacobian, residual)
    coefficients = law.coefficients + step
    errors = np.sqrt(covariance.diagonal())
    needed = np.abs(coefficients) > errors
    would_fit = _size(residual + jacobian @ step) < _GOOD_PROGRESS * size_of_change
    if needed.all() or not needed.any() or not would_fit:
        return replace(law, coefficients=coefficients), jacobian
    weakest = np.argmin(np.abs(coefficients) / errors)
    kept = np.delete(np.arange(len(needed)), weakest)
    shorter = law.only(kept)
    shorter_jacobian = jacobian[:, :, kept]
    step = _least_squares(shorter_jacobian, residual - jacobian[:, :, weakest] * law.coefficients[weakest])[0]
    return replace(shorter, coefficients=shorter.coefficients + step), shorter_jacobian


def _with_the_datas_aliases(law: Law, residual: np.ndarray, intervals: _Intervals) -> tuple[Law, np.ndarray]:
    """The PDE without dealiasing of its nonlinear terms, and its forecast residual, if that fits clearly better.

    Otherwise both are unchanged. Data that their grid barely resolves carry the aliasing errors of the solver that made
    them.
    """
    if law.aliased_at or all(len(piece.factors) < 2 and piece.is_linear for term in law.terms for piece in term):
        return law, residual
    aliased = replace(law, aliased_at=intervals.ring.spacings)
    shift = intervals.residual_with(aliased, 2 * intervals.steps) - intervals.residual_with(law, 2 * intervals.steps)
    if _size(residual + shift) < _STALLED**2 * _size(residual):
        return aliased, residual + shift
    return law, residual


def _least_squares(jacobian: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of the coefficients that minimises a weighted |residual + jacobian · change|, and their covariance.

    The first axis is that of time intervals. One that fits worse than the median is weighted down: the solver that made
    the data errs most where they change fastest. The covariance is not divided by the number of rows, since the
    remaining residual is taken to be one systematic error.
    """
    if not len(residual):
        return np.zeros(jacobian.shape[2]), np.empty(0)
    weights = 1 / np.maximum(_sizes(residual), np.median(_sizes(residual)) + _ROUNDING)
    # Each interval's many rows are replaced by their QR factor R, which has the same least-squares solution.
    triangles = [
        weight * np.linalg.qr(np.column_stack([derivatives, misses]), mode="r")
        for derivatives, misses, weight in zip(jacobian, residual, weights, strict=True)
    ]
    stacked = np.vstack(triangles)
    rows = stacked[:, :-1]
    left = stacked[:, -1]
    lengths = np.linalg.norm(rows, axis=0).clip(1e-300)
    inverse = np.linalg.pinv(rows / lengths, 1e-9) / lengths[:, None]
    change = -inverse @ left
    return change, np.square(left + rows @ change).sum() * (inverse @ inverse.T)


def _sizes(residual: np.ndarray) -> np.ndarray:
    """The Euclidean norm of each row of the residual, which is that of one time interval."""
    return np.linalg.norm(residual, axis=1)


def _size(residual: np.ndarray) -> float:
    """The geometric mean of the norms of the residual's rows: an overall size that a few bad rows hardly affect."""
    return float(np.exp(np.log(_sizes(residual) + _ROUNDING / 100).mean()))
