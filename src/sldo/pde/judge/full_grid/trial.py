"""One law's trial on a full grid: what it leaves of the readings, and its coefficients fitted to that."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from sldo.pde.judge.full_grid.further_numbers import sizes_of_further_numbers, with_changes
from sldo.pde.judge.full_grid.kalman import Followed, followed
from sldo.pde.judge.full_grid.marching import size_of
from sldo.pde.judge.full_grid.sample import Sample
from sldo.pde.judge.full_grid.smooth_part import SmoothPart, cosines_of, smooth_part
from sldo.pde.judge.verdict import TOLERATED, Evidence
from sldo.pde.law import Law
from sldo.pde.solver.stepping import Diverged
from sldo.system.progress import Tick

_MOST_SOLVER_ERROR = 5.0  # times the tolerated one: a law that is harder to solve gets no more allowance
_MOST_GRID_ERROR = 30.0  # the same, for the curve through the points of an uneven grid
_MOST_NOISE = {1: 5.0, 2: 10.0}  # by the order in time: the variance of innovations, over that of the noise
_ALIKE = 1.15  # times what another law leaves
_ROUNDS = 5
_STALLED = 0.8  # the discrepancy after a round, over that before it
_WORTHWHILE = 0.98
_CLEARLY = 2.0  # times the significance that the test asks of a discrepancy
_NUDGE = 1e-5
_LEAST_SINGULAR_VALUE = 1e-7  # of the largest, in a Jacobian by finite differences
_MOST_FURTHER_NUMBERS = 40  # to refit: each takes a run of the filter
_FEWEST_BLIND = 2  # steps


@dataclass(frozen=True, eq=False)
class Trial:
    """One law, filtered through the pieces of a sample; and the evidence that its innovations give."""

    law: Law
    sample: Sample
    tolerated: float = TOLERATED  # the share of the rate of change that the solver of the data may have missed
    least_left: np.ndarray | float = math.inf  # of each field, by any law so far: the noise can be no larger

    @cached_property
    def pieces(self) -> list[Followed]:
        """The Kalman filter's innovations on each sampled segment of snapshots; empty if the law blows up."""
        try:
            return [followed(self.law, self.sample, piece) for piece in self.sample.pieces]
        except Diverged:
            return []

    @cached_property
    def _parts(self) -> list[SmoothPart]:
        """For each field, the test of whether its Kalman innovations hold a smooth signal beyond noise."""
        record = self.sample.record
        if len(self.sample.pieces[0].draws):
            floors = np.full(len(record.mode_noise), 1e-24)
        else:  # there are no draws to show what noise or rounding leaves
            floors = record.mode_noise * record.box.size + 1e-24
        return [smooth_part(self.pieces, field, floor) for field, floor in enumerate(floors)]

    def _mean_squares(self, values: list[np.ndarray]) -> np.ndarray:
        """The mean square of each field, from an array of snapshots × fields × the axes for each piece."""
        joined = np.concatenate(values).swapaxes(0, 1)
        return np.square(joined).reshape(len(joined), -1).mean(axis=1)

    @cached_property
    def residual(self) -> np.ndarray:
        """The root mean square of each scaled field's Kalman innovations; inf if the law blows up."""
        if not self.pieces:
            return np.full(len(self.law.scales), np.inf)
        return np.sqrt(self._mean_squares([piece.innovations for piece in self.pieces]))

    @cached_property
    def discrepancy(self) -> np.ndarray:
        """For each scaled field, the root mean square of the Kalman innovations that is not noise.

        That is the larger of their smooth part, if it is significant, and their excess over the most that noise could
        leave.
        """
        if not self.pieces:
            return self.residual
        smooth = [part.beyond_noise if part.significance > 1 else 0.0 for part in self._parts]
        # A law that blows the noise up must not hide in it. Nor is a front that the grid cannot resolve noise.
        record = self.sample.record
        variance = record.mode_noise * record.space.size
        if record.has_a_front:
            variance = np.array([texture.variance or texture.usual for texture in record.textures])
        most_noise = np.minimum(_MOST_NOISE[self.law.time_order] * variance, (_ALIKE * self.least_left) ** 2)
        return np.sqrt(np.maximum(smooth, self.residual**2 - most_noise))

    @cached_property
    def _of_the_clock(self) -> np.ndarray:
        """Each field's mean square innovation that a relative error of `TOLERATED` in the rate of change would cause.

        It is capped by that share of the readings' own change, or a law that runs wild would excuse itself.
        """
        steps = max(len(piece.elapsed) - 1 for piece in self.sample.pieces)
        most = TOLERATED * steps * self.sample.change
        return np.minimum(self._mean_squares([piece.of_the_clock for piece in self.pieces]), most**2)

    @cached_property
    def allowed(self) -> np.ndarray:
        """Each field's root-mean-square error that the data's solver, ours, an uneven grid or rounding may cause."""
        if not self.pieces:
            return np.zeros(len(self.law.scales))
        ours = min(_MOST_SOLVER_ERROR, max(piece.solver_error for piece in self.pieces))
        owners = self.sample.record.snapshots.layout.part_owners
        clock = np.array([self._of_the_clock[owners == owner].max() for owner in owners])
        of_solvers = clock * ((self.tolerated / TOLERATED) ** 2 + ours**2)
        of_the_grid = np.minimum(self.sample.doubt_between_points**2, _MOST_GRID_ERROR**2 * clock)
        return np.sqrt(of_solvers + of_the_grid + self.sample.record.rounding**2 + 1e-22)

    @cached_property
    def evidence(self) -> Evidence:
        """The law's error, the error allowed and the noise, on which its verdict and its score are based."""
        count = self.sample.count
        noise = np.sqrt([part.noise for part in self._parts]) if self.pieces else self.sample.record.noise
        has_memory = self.sample.record.lasting > 1
        return Evidence(self.discrepancy, self.allowed, noise / math.sqrt(count), _shows_a_law(self.sample), has_memory)

    @cached_property
    def misfit(self) -> float:
        """The innovations' mean square divided by what noise and a solver's error would leave, in the worst field.

        If more than noise is left, the same ratio for their smooth part counts too, but for no more than its
        significance.
        """
        if not self.pieces:
            return math.inf
        misfits = self.residual**2 / (np.array([part.noise for part in self._parts]) + self.allowed**2)
        if not self.evidence.leaves_only_noise:
            by_field = zip(self._parts, self.allowed, strict=True)
            smooth = [min(part.significance, part.beyond_noise / most**2) for part, most in by_field]
            misfits = np.append(misfits, smooth)
        return float(misfits.max())

    @property
    def share_missed(self) -> float:
        """The law's error beyond noise, as the relative error in the rate of change that would leave as much."""
        if not self.pieces:
            return math.inf
        return float(TOLERATED * self.discrepancy.max() / math.sqrt(self._of_the_clock.max() + 1e-300))

    def residual_of(self, other: Law) -> np.ndarray:
        """Estimate another law's root-mean-square innovations, by comparing it with this one on the first segment.

        It takes this law's substeps, unless they are too long for the other.
        """
        piece = self.sample.pieces[0]
        attempts = [self.pieces[0].substeps, []] if self.pieces else [[]]  # with none, the filter chooses its own
        for substeps in attempts:
            with suppress(Diverged):
                left = self._mean_squares([followed(other, self.sample, piece, substeps).innovations])
                if not self.pieces:
                    return np.sqrt(left)
                beyond = left - self._mean_squares([self.pieces[0].innovations])
                return np.sqrt(np.maximum(self.residual**2 + beyond, 0))
        return np.full(len(other.scales), np.inf)

    def gain_over(self, other: "Trial") -> float:
        """How much better this law fits than another on the same readings, in χ²."""
        if not (self.pieces and other.pieces):
            return math.inf if self.pieces else 0.0
        count = self.sample.count
        return float(2 * count * np.log((other.residual + 1e-13) / (self.residual + 1e-13)).sum())

    def refitted(self, tick: Tick) -> "Trial":
        """The trial with the law's coefficients fitted again, for as long as that clearly cuts its error beyond noise.

        It takes Gauss-Newton steps on the Kalman innovations, which have no error of quadrature.
        """
        best = self
        for _ in range(_ROUNDS):
            tick(1)
            if not best.pieces or not len(best.law.terms):
                break
            try:
                other = replace(best, law=best._stepped())
            except Diverged:
                break
            before, after = (np.hypot(trial.discrepancy, trial.allowed).prod() for trial in (best, other))
            if after < _WORTHWHILE * before or other.evidence.leaves_only_noise:
                best = other
            if not after < _STALLED * before or best.evidence.leaves_only_noise:
                break
        return best

    def with_refitted_walls_and_profiles(self) -> "Trial":
        """The trial after one Gauss-Newton step on the numbers of the law's boundary conditions and profiles.

        The filter is sharper than the estimates that gave them, so a true law may fail by their errors alone. The step
        is kept only if it turns a law that fails into one that leaves only noise.
        """
        nudges = _NUDGE * sizes_of_further_numbers(self.law)
        if not self.pieces or self.evidence.leaves_only_noise or not 0 < len(nudges) <= _MOST_FURTHER_NUMBERS:
            return self
        try:
            left = self._whitened(self.law)
            moved = np.column_stack([self._whitened(with_changes(self.law, nudge)) for nudge in np.diag(nudges)])
        except Diverged:
            return self
        in_nudges = np.linalg.lstsq(moved - left[:, None], -left, rcond=_LEAST_SINGULAR_VALUE)[0]
        other = replace(self, law=with_changes(self.law, in_nudges * nudges))
        return other if other.evidence.leaves_only_noise else self

    def early_law(self, training: np.ndarray) -> Law:
        """The law after one Gauss-Newton step on the `training` snapshots alone; unchanged if it blows up there."""
        early = replace(self, sample=replace(self.sample, usable=training))
        with suppress(Diverged):
            return early._stepped() if early.pieces else self.law
        return self.law

    def _whitened(self, law: Law) -> np.ndarray:
        """The weighted DCT of a law's Kalman innovations in one row, with this trial's weights and substeps."""
        pairs = zip(self.sample.pieces, self.pieces, strict=True)
        innovations = [followed(law, self.sample, piece, earlier.substeps).innovations for piece, earlier in pairs]
        fields = enumerate(self._parts)
        return np.concatenate([cosines_of(innovations, field) * np.sqrt(part.weights) for field, part in fields])

    def _stepped(self) -> Law:
        """The law after one Gauss-Newton step on its coefficients, by finite differences; with their covariance."""
        law = self.law
        left = self._whitened(law)
        nudges = _NUDGE * np.diag(np.abs(law.coefficients).clip(1e-300))
        nudged_laws = (replace(law, coefficients=law.coefficients + nudge) for nudge in nudges)
        moved = np.column_stack([self._whitened(nudged) for nudged in nudged_laws])
        columns = (moved - left[:, None]) / nudges.diagonal()
        lengths = np.linalg.norm(columns, axis=0).clip(1e-300)
        inverse = np.linalg.pinv(columns / lengths, _LEAST_SINGULAR_VALUE) / lengths[:, None]
        change = -inverse @ left
        # What is left beyond noise is one error, and does not average out.
        noise = sum(part.noise * part.weights.sum() for part in self._parts)
        variance = 1 + max(0.0, float(np.square(left + columns @ change).sum()) - 1.1 * noise)
        return replace(law, coefficients=law.coefficients + change, covariance=variance * inverse @ inverse.T)


@lru_cache(maxsize=4)
def _shows_a_law(sample: Sample) -> bool:
    """Whether the fields clearly change in time: whether the law u_t = 0 leaves a significant error beyond noise."""
    centres, scales = sample.record.units
    nothing = Trial(Law((), (), np.empty(0), np.empty((0, 0)), 1, centres, scales, 1e-6), sample)
    if not any(part.significance > _CLEARLY for part in nothing._parts):
        return False
    return bool((nothing.discrepancy > nothing.allowed).any())


def held_out_errors(law: Law, sample: Sample, training: np.ndarray) -> np.ndarray:
    """The root-mean-square errors of forecasts by the law, by persistence and by climatology.

    They start from the last snapshot in the mask `training`, in each of the last two unbroken series of snapshots, and
    last until the fields have changed by about their standard deviation.
    """
    record = sample.record
    squares = []
    history = sample.pieces[0].elapsed.size - 1
    for stretch in record.stretches[-2:]:
        seen = stretch.start + int(np.cumprod(training[stretch]).sum())
        seen = max(min(seen, stretch.stop - 1), stretch.start + sample.warm_up + 1)
        ahead = int(np.clip(1 / sample.change, _FEWEST_BLIND, max(history, 10)))
        first = max(stretch.start, seen - history)
        piece = sample.piece(slice(first, min(stretch.stop, seen + ahead)))
        later = piece.readings[seen - first :]
        try:
            misses = followed(law, sample, piece, blind_from=seen - first).innovations[-len(later) :]
        except Diverged:
            misses = np.full(later.shape, np.inf)
        usual = record.states(np.linspace(stretch.start, seen - 1, history).astype(int)).mean(axis=1)
        known = piece.known[seen - first :]
        baselines = (later - piece.readings[seen - first - 1]) * known, (later - usual) * known
        squares.append([size_of(errors) ** 2 for errors in (misses, *baselines)])
    errors = np.sqrt(np.mean(squares, axis=0))
    if not law.terms:  # it is persistence then, however its filter smooths
        errors[0] = errors[1]
    return errors
