"""Solving a law through the readings, by a Kalman filter. What it leaves are the innovations: each reading, less what
the law foretold of it from all the earlier ones.

The state is stepped by the whole law. Its covariance is kept for each mode by itself, and is stepped by the linear
terms. A little process noise makes the filter forget over the time in which the fields change by their spread, so that
even chaos is followed.

The filter runs for a batch. The first member has the readings. The second has a clock that is fast by the tolerated
error. The others have further noise. So their differences from the first show what a solver's error, or noise alone,
would leave.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sldo.dynamics.exponential import at_each_mode
from sldo.pde.judge.full_grid.marching import Marching, marching, size_of
from sldo.pde.judge.full_grid.sample import Sample, Segment
from sldo.pde.judge.verdict import TOLERATED
from sldo.pde.law import Law
from sldo.pde.record import CHANCE, MARGIN, power_by_chance
from sldo.pde.solver.stepping import Diverged

_FAINTEST = 1e-16  # the variance of a mode's noise, where the data have none
_AMPLE = 4.0  # times a mode's power, as its prior variance: the draws cannot show the bias of a tight one
_MOST_FORGETTING = 0.5  # in one step
_OF_A_RATE = 4.0  # times slower for u_tt, where the filter would otherwise follow any trend
_OF_THE_TOLERATED = 0.2  # the error that the solver may make itself
_CHECKED_EVERY = 8  # steps
_STRONG = 10.0  # times the noise's power, in a mode that must be stepped accurately
_MOST_SUBSTEPS = 1000  # in a piece
_MOST_WORK = 5e6  # substeps × values
_MOST_SIZE = 1e3  # spreads: a larger state has blown up


class Followed(NamedTuple):
    """What the filter leaves of one piece. Arrays are the judged snapshots × fields × the axes, with 0 in gaps."""

    innovations: np.ndarray
    of_the_clock: np.ndarray
    of_noise: np.ndarray  # for each draw, along a further first axis
    substeps: list[int]
    solver_error: float  # in a step, over the tolerated one


class _Gains:
    """The Kalman filter's covariance, modes × components × components, and the corrections that follow from it.

    Only the modes that show a signal, and those a little finer, are followed.
    """

    def __init__(self, march: Marching, sample: Sample, piece: Segment, components: int) -> None:
        """Set a mode-by-mode Kalman filter's measurement noise, prior covariance and process noise from the readings.

        Only modes that stand above the noise, and those a little finer, are filtered. `components` is the number of
        fields, or twice that if the state also holds their time derivatives.
        """
        self._fields = len(march.free)
        self._shape = march.free.shape[2:]
        self._steps = march.linear_steps()
        dt = sample.record.snapshots.dt
        amounts = march.amounts(piece.readings)
        powers = self._by_mode(np.abs(amounts - march.at_rest(amounts)) ** 2)
        changes = self._by_mode(np.abs(np.diff(amounts, axis=1)) ** 2).mean(axis=0)
        self._noise = np.tile(sample.record.mode_noise + _FAINTEST, (len(changes), 1))
        # Each mode's power beyond noise: on average or in the first snapshot, and at least that estimate's error.
        signal = np.maximum(powers.mean(axis=0) - self._noise, powers[0] - CHANCE * self._noise)
        signal = np.maximum(signal, self._noise / math.sqrt(len(powers)))
        fineness = self._by_mode(march.fineness)[0]  # each mode's frequency, as a share of the highest
        free = self._by_mode(march.free)[0]
        count = len(powers) / sample.record.lasting  # snapshots that are in effect independent
        seen = free & (signal > power_by_chance(count) * self._noise)
        followed = free & (fineness <= MARGIN * fineness[seen].max(initial=0) + 2 / max(self._shape))
        self.strong = (signal > _STRONG * self._noise).T.reshape(march.free.shape)
        # The process noise makes the filter forget about this share of its past in each step.
        forgetting = min(_MOST_FORGETTING, sample.change) / (_OF_A_RATE if components > self._fields else 1)
        wandering = forgetting**2 * np.minimum(self._noise, signal) + TOLERATED**2 * changes
        variances = [_AMPLE * signal]
        process = [wandering]
        if components > self._fields:
            # The variance of u_t: from the differences of the snapshots, with a margin, plus ω² times that of u.
            stiffness = np.abs(march.scheme.linear[self._fields :]).sum(axis=1)[:, None]
            variances.append(4 * changes / dt**2 + self._by_mode(stiffness)[0] * signal)
            process.append(forgetting**2 * wandering / dt**2)
        self._followed = np.tile(followed, len(variances))
        self._covariance = _diagonal(np.hstack(variances) * self._followed)
        self._process = _diagonal(np.hstack(process) * self._followed)
        identity = np.eye(components).reshape(components, components, *[1] * len(self._shape))
        self._identity = identity + 0 * march.scheme.linear

    def _by_mode(self, values: np.ndarray) -> np.ndarray:
        """Rearrange fields × batch × the modes' axes to batch × flattened modes × fields."""
        return np.moveaxis(values.reshape(*values.shape[:2], -1), 0, -1)

    def advance(self, h: float) -> None:
        """The filter's prediction: step the covariance over the time h by the linear terms, and add process noise."""
        matrices = self._steps.step(self._identity, h)
        matrices = np.moveaxis(matrices.reshape(*matrices.shape[:2], -1), -1, 0)
        matrices = np.where(self._followed[:, :, None], matrices, 0)
        self._covariance = matrices @ self._covariance @ matrices.conj().swapaxes(1, 2) + self._process

    def corrections(self, misses: np.ndarray) -> np.ndarray:
        """The Kalman update: the state's increment for an innovation, both as modal coefficients.

        It also shrinks the covariance.
        """
        across = self._covariance[:, :, : self._fields]
        whole = across[:, : self._fields] + _diagonal(self._noise)
        gains = across / whole if self._fields == 1 else across @ np.linalg.inv(whole)
        kept = np.eye(gains.shape[1]) - np.pad(gains, ((0, 0), (0, 0), (0, gains.shape[1] - self._fields)))
        # Joseph's form, which rounding cannot make negative.
        self._covariance = kept @ self._covariance @ kept.conj().swapaxes(1, 2)
        self._covariance += (gains * self._noise[:, None]) @ gains.conj().swapaxes(1, 2)
        return at_each_mode(np.moveaxis(gains, 0, -1).reshape(*gains.shape[1:], *self._shape), misses)


def _diagonal(values: np.ndarray) -> np.ndarray:
    """A stack of diagonal matrices, one from each row of the values."""
    return values[:, :, None] * np.eye(values.shape[1])


class _Stepper:
    """Steps from one snapshot to the next, and records how many substeps each took.

    It takes as many as keep its own error well within what is tolerated, or what the noise hides.
    """

    def __init__(self, march: Marching, sample: Sample, piece: Segment, strong: np.ndarray) -> None:
        """Set the error that noise would hide, and the most substeps, for stepping through one segment of snapshots.

        `strong` marks the modes that stand far above the noise, and so must be stepped accurately.
        """
        self._march = march
        self._strong = strong
        self._warm_up = sample.warm_up
        self._noise = float(sample.record.noise.max())
        # What would add up, before the filter forgets it, to the noise in a hundred smooth functions.
        self._hidden = 10 * self._noise * min(1.0, sample.change) / math.sqrt(piece.readings.size) + 1e-12
        self._most = min(_MOST_SUBSTEPS / (len(piece.elapsed) - 1), _MOST_WORK / piece.readings.size)
        self._count = 1
        self.substeps: list[int] = []
        self.error = 0.0  # the largest in a step, over the tolerated one

    def step(self, state: np.ndarray, h: float, time: float) -> np.ndarray:
        """The state a time h later. The number of substeps is checked at first, now and then, and after an overflow."""
        taken = len(self.substeps)
        is_due = taken % _CHECKED_EVERY == 0 or taken <= self._warm_up + 2
        after = state if is_due else self._march.scheme.step(state, h, self._count, time)
        if is_due or not np.isfinite(after).all():
            after, error = self._checked(state, h, time)
            self.error = max(self.error, error if taken >= self._warm_up else 0.0)
        self.substeps.append(self._count)
        return after

    def _checked(self, state: np.ndarray, h: float, time: float) -> tuple[np.ndarray, float]:
        """One step of length h by step doubling: substeps are doubled until two results agree or the budget is spent.

        Gives the finer result, and its error divided by the tolerated one.
        """
        march = self._march
        fields = len(self._strong)
        self._count = max(1, self._count // 2)
        coarse = march.scheme.step(state, h, self._count, time)
        while True:
            fine = march.scheme.step(state, h, 2 * self._count, time)
            tolerated = max(TOLERATED * size_of(march.values((fine - state)[:, :1])), self._hidden)
            apart = (fine - coarse)[:fields, :1]
            # The modes that hold little but noise need only stay in bounds.
            error = max(
                size_of(march.values(apart * self._strong)) / tolerated,
                size_of(march.values(apart)) / max(tolerated, self._noise / 10),
            )
            if error <= _OF_THE_TOLERATED and np.isfinite(coarse).all():
                return fine, error
            self._count *= 2
            if self._count > self._most:
                return fine, error / 4
            coarse = fine


@np.errstate(all="ignore")
def followed(
    law: Law, sample: Sample, piece: Segment, substeps: Sequence[int] = (), blind_from: float = math.inf
) -> Followed:
    """Run a law's Kalman filter through one segment of snapshots, and give its innovations; or raise `Diverged`.

    A batch runs beside it, with a slightly fast clock or with added noise, to show what those would leave. `substeps`
    repeats the steps of an earlier run. From the step `blind_from` on, no reading is used. With either of those there
    is no batch.
    """
    is_alone = bool(substeps) or blind_from < math.inf
    readings = piece.readings[None]
    if not is_alone:
        readings = np.concatenate([readings, readings, readings + piece.draws])
    march = marching(law, sample, piece, readings)
    fields = len(law.scales)
    gains = _Gains(march, sample, piece, law.time_order * fields)
    first = march.amounts(readings[:, 0])
    state = march.at_rest(first)
    if law.time_order == 2:
        state = np.concatenate([state, 0 * first])
    state = state + gains.corrections(first - state[:fields])
    stepper = _Stepper(march, sample, piece, gains.strong)
    innovations = []
    for k, (time, h) in enumerate(zip(piece.elapsed.tolist(), np.diff(piece.elapsed).tolist(), strict=False)):
        before = state
        state = march.scheme.step(before, h, substeps[k], time) if substeps else stepper.step(before, h, time)
        if not is_alone:
            hurried = slice(-fields, None)  # the rates, if there are any
            state[hurried, 1] += TOLERATED * (state - before)[hurried, 1] * march.free[:, 0]
        misses = (readings[:, k + 1] - march.values(state)) * piece.known[k + 1]
        if not size_of(misses) < _MOST_SIZE:
            raise Diverged
        innovations.append(misses)
        gains.advance(h)
        if k + 1 < blind_from:
            state = state + gains.corrections(march.changes(misses))
    judged = np.stack(innovations[sample.warm_up :], axis=1)
    effects = judged[1:] - judged[0]
    clock = effects[0] if len(effects) else 0 * judged[0]
    return Followed(judged[0], clock, effects[1:], stepper.substeps, stepper.error)
