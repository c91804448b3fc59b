"""For data with next to no noise: the coefficients that best forecast each snapshot from the one before.

That has no error of quadrature, so it is as accurate as the data are, however far apart the snapshots.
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

_VALUES, _INTERVALS = 6000, (2, 24)  # in all the intervals that are forecast; and the least and most of those
_MOST_WORK = 3e6  # steps × values, for one forecast of them all
_MOST_STEPS, _MOST_LENGTHS = 1024, 6  # limits on work: in one interval; and of unlike intervals
_FAINT = 1e-5  # of the fields: with more noise, the weak form's coefficients are the better ones
_ROUNDS, _JACOBIANS = 10, 3  # limits on work: Gauss-Newton mostly stalls after three rounds
_SHARE = 1 / 15  # of the residual: the finer steps' estimated error, which for stiff modes may be 15 times too low
_ROUNDING = 1e-14  # of a state of size 1
_ROUNDING_OF_STEPS = 1e-13  # the same, after some dozens of steps
_AMPLE, _MANY_STEPS = 1e-8, 32  # an error that is not worth lowering, once that takes so many steps
_FAR_UNDER_THE_NOISE = 0.1  # of its power: a residual so small shows that what looked like noise is none
_ROUGH = 1e-3  # of the change over an interval: steps with such an error will do for the Jacobian
_NUDGE = 1e-6  # of a coefficient
_PROGRESS, _STALLED = 0.1, 0.8  # the residual after a round over that before it: enough to keep a Jacobian; or to stop
_TOLERANCES = (1e-11, 1e-7)  # of a forecast's steps


class Polished(NamedTuple):
    law: Law
    trial: Law  # from the `training` snapshots alone


class _Intervals:
    """Arrays are intervals × the real numbers that hold the modes of all the fields."""

    def __init__(self, record: Record) -> None:
        steps, dt = record.snapshots.steps, record.snapshots.dt
        starts = np.concatenate([np.arange(part.start, part.stop - 1) for part in record.stretches])
        usual = np.abs(steps / dt - 1) < SAME_TIME
        count = int(np.clip(_VALUES // record.snapshots.layout.grid.size, *_INTERVALS))
        if usual[starts].sum() >= min(count, len(starts) / 2):
            starts = starts[usual[starts]]
        else:  # each length is stepped by itself
            count = min(count, _MOST_LENGTHS)
        self.starts = starts[spread_over(len(starts), count + 1)[len(starts) > count :]]
        self._lengths = np.where(usual, dt, steps)[self.starts]
        self.ring = ring_of(record.snapshots.layout)
        self.before, after = (self.ring.modes(record.states(self.starts + k)) for k in (0, 1))
        self.tested = self.ring.fineness <= FINEST_TESTED
        self._after, self.change = after, self._flat(after - self.before)
        self.error = 0.0  # that the last residual's steps were left with, to save work
        self.steps, self._most = 1, max(2, min(_MOST_STEPS, _MOST_WORK / self.change.size))

    def _flat(self, modes: np.ndarray) -> np.ndarray:
        weighted = modes * np.sqrt(self.ring.counts)
        return np.ascontiguousarray(weighted.swapaxes(0, 1)).reshape(modes.shape[1], -1).view(float)

    def by_field(self, flat: np.ndarray) -> np.ndarray:
        """The mean square of the tested modes."""
        modes = flat.view(complex).reshape(len(flat), len(self.before), -1)[:, :, self.tested]
        return np.square(np.abs(modes)).sum(axis=2).mean(axis=0)

    def rough(self, law: Law, steps: int) -> np.ndarray:
        scheme = law.scheme(self.ring, law.centres, aliased=bool(law.aliased_at))
        after = np.empty_like(self._after)
        for length in np.unique(self._lengths).tolist():
            own = self._lengths == length
            after[:, own] = scheme.step(self.before[:, own] * scheme.kept, length, steps)
        return self._flat(after - self._after)

    def residual(self, law: Law) -> tuple[np.ndarray, int]:
        """With as many steps as that takes. Also the number that is roughly right."""
        coarse, enough = self.rough(law, self.steps), 0
        while True:
            fine = self.rough(law, 2 * self.steps)
            better, error = extrapolated(coarse, fine)
            size = float(np.median(_sizes(error)))
            enough = enough or 2 * self.steps * bool(size <= _ROUGH * np.median(_sizes(self.change)))
            floor = _AMPLE if self.steps >= _MANY_STEPS else _ROUNDING_OF_STEPS
            if size <= _SHARE * np.median(_sizes(better)) + floor or 4 * self.steps > self._most:
                self.error = min(size, floor)
                return better, enough or 2 * self.steps
            self.steps, coarse = 2 * self.steps, fine

    def jacobian(self, law: Law, steps: int) -> np.ndarray:
        """By each coefficient, as a share of its value."""
        base, nudges = self.rough(law, steps), 1 + _NUDGE * np.eye(len(law.terms))
        columns = np.empty((*base.shape, len(nudges)))
        for k, nudge in enumerate(nudges):
            moved = self.rough(replace(law, coefficients=law.coefficients * nudge), steps)
            columns[..., k] = (moved - base) / (_NUDGE * law.coefficients[k])
        return columns


@np.errstate(all="ignore")
def polished(law: Law, record: Record, training: np.ndarray, tick: Tick) -> Polished | None:
    """None if the equation cannot be stepped, or the data prove to have noise. Needless terms are dropped."""
    intervals = _Intervals(record)
    residual, rough_steps = intervals.residual(law)
    jacobian, jacobians = None, 0
    for _ in range(_ROUNDS):
        tick(1)
        if not np.isfinite(residual).all():
            return None
        law, residual = _with_the_datas_aliases(law, residual, intervals)
        if jacobian is None:
            jacobian, jacobians = intervals.jacobian(law, rough_steps), jacobians + 1
            if not np.isfinite(jacobian).all():
                return None
        change, covariance = _least_squares(jacobian, residual)
        needed = np.abs(law.coefficients + change) > np.sqrt(covariance.diagonal())
        moved, moved_jacobian = replace(law, coefficients=law.coefficients + change), jacobian
        if (
            needed.any()
            and not needed.all()
            and _size(residual + jacobian @ change) < _PROGRESS * _size(intervals.change)
        ):
            weakest = np.argmin(np.abs(moved.coefficients) / np.sqrt(covariance.diagonal()))
            kept = np.delete(np.arange(len(needed)), weakest)
            moved, moved_jacobian = law.only(kept), jacobian[:, :, kept]
            change = _least_squares(moved_jacobian, residual - jacobian[:, :, weakest] * law.coefficients[weakest])[0]
            moved = replace(moved, coefficients=moved.coefficients + change)
        left = intervals.residual(moved)[0]
        ratio, shorter = _size(left) / _size(residual), len(moved.terms) < len(law.terms)
        if ratio < (2 if shorter else 1):
            law, residual, jacobian = moved, left, moved_jacobian
        if not (ratio < _STALLED or (shorter and ratio < 2)):
            break
        if ratio > _PROGRESS and jacobians < _JACOBIANS and _size(residual) > _ROUGH * _size(intervals.change):
            jacobian = None
    jacobian = intervals.jacobian(law, rough_steps) if jacobian is None else jacobian
    tolerance = float(np.clip(max(_SHARE**2 * _size(residual), intervals.error), *_TOLERANCES))
    law = replace(law, covariance=_least_squares(jacobian, residual)[1], tolerance=tolerance)
    early = training[intervals.starts + 1]
    trial = replace(law, coefficients=law.coefficients + _least_squares(jacobian[early], residual[early])[0])
    noise = 2 * intervals.ring.counts[intervals.tested].sum() * record.mode_noise
    is_exact = record.noise.max() < _FAINT or (intervals.by_field(residual) < _FAR_UNDER_THE_NOISE * noise).all()
    return Polished(law, trial) if is_exact else None


def _with_the_datas_aliases(law: Law, residual: np.ndarray, intervals: _Intervals) -> tuple[Law, np.ndarray]:
    """Data that their own grid barely resolves carry the aliases of the solver that made them."""
    if law.aliased_at or all(len(piece.factors) < 2 and piece.is_linear for term in law.terms for piece in term):
        return law, residual
    aliased = replace(law, aliased_at=intervals.ring.spacings)
    shift = intervals.rough(aliased, 2 * intervals.steps) - intervals.rough(law, 2 * intervals.steps)
    return (aliased, residual + shift) if _size(residual + shift) < _STALLED**2 * _size(residual) else (law, residual)


def _least_squares(jacobian: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of the coefficients, and their covariance if all that is left were one error, at its worst.

    An interval that fits worse than most counts for less: the data's own solver errs most where they change fastest.
    """
    if not len(residual):
        return np.zeros(jacobian.shape[2]), np.empty(0)
    weights = 1 / np.maximum(_sizes(residual), np.median(_sizes(residual)) + _ROUNDING)
    # A triangle for each interval has the same least squares as its many rows.
    blocks = zip(jacobian, residual, weights, strict=True)
    small = np.vstack([weight * np.linalg.qr(np.column_stack([own, left]), mode="r") for own, left, weight in blocks])
    rows, left = small[:, :-1], small[:, -1]
    lengths = np.linalg.norm(rows, axis=0).clip(1e-300)
    inverse = np.linalg.pinv(rows / lengths, 1e-9) / lengths[:, None]
    change = -inverse @ left
    return change, np.square(left + rows @ change).sum() * (inverse @ inverse.T)


def _sizes(residual: np.ndarray) -> np.ndarray:
    return np.linalg.norm(residual, axis=1)


def _size(residual: np.ndarray) -> float:
    """The geometric mean over the intervals, which the weights of `_least_squares` tend to lower."""
    return float(np.exp(np.log(_sizes(residual) + _ROUNDING / 100).mean()))
