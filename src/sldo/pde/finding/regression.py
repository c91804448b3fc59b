"""The coefficients of some terms, their errors, and how well they fit the weak form."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.beam import VISIBLE
from sldo.pde.finding.table import WeakForm
from sldo.pde.judge.verdict import TOLERATED
from sldo.pde.terms import Term

# Of errors that are no noise, over the rate of change. The least that accounts for the residual is used.
_LEVELS = np.geomspace(3e-5, TOLERATED, 8)
_ACCOUNTED = 1.15  # the misfit at which it does
_REWEIGHTINGS = 2  # the weights follow from the coefficients, and hardly move after that


class Estimate(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray


class Regression:
    """For the equations of one field: one, or two if it is complex. Each has its own mix of the table's columns."""

    def __init__(self, table: WeakForm, equations: Sequence[int], mixes: np.ndarray) -> None:
        self.table, self.equations, self.mixes = table, equations, mixes
        self.freedoms = len(equations) * float(table.freedoms.sum())
        self._rates = np.abs(table.values[:, equations].T) ** 2

    @classmethod
    def of(cls, table: WeakForm, equations: Sequence[int], terms: Sequence[Term]) -> "Regression":
        return cls(table, equations, np.array([table.mix(terms, equation) for equation in equations]))

    def only(self, chosen: Sequence[int]) -> "Regression":
        return Regression(self.table, self.equations, self.mixes[:, :, [*chosen, -1]])

    @cached_property
    def columns(self) -> np.ndarray:
        """Equations × rows × (terms and the left side)."""
        used = np.flatnonzero(self.mixes.any(axis=(0, 2)))
        return self.table.values[:, used] @ self.mixes[:, used]

    def noise(self, coefficients: np.ndarray) -> np.ndarray:
        """Equations × rows: the variance that noise gives the residual."""
        if not self.table.is_noisy:
            return np.zeros_like(self._rates)
        return np.array([self.table.variance(mix @ np.append(-coefficients, 1)) for mix in self.mixes])

    def allowance(self, level: float) -> np.ndarray:
        """The same for errors of this share of the rate of change, and for those of the quadrature."""
        usual = max(float(self._rates.sum()) / max(1, self._rates.size), self._least_rate)
        return level**2 * usual + self.table.quadrature_error**2 * self._rates

    @cached_property
    def _least_rate(self) -> float:
        """What rounding alone gives a field that never changes."""
        record = self.table.products.record
        return (
            float(record.mode_noise.min().clip(max=1e-22))
            / record.snapshots.dt ** (2 * self.table.time_order)
            / TOLERATED**2
        )

    def weights(self, variances: np.ndarray) -> np.ndarray:
        return self.table.freedoms / variances

    def grams(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gram, share = np.sum([self.table.grams(*pair) for pair in zip(weights, self.mixes, strict=True)], axis=0)
        return gram, share

    def squares(self, coefficients: np.ndarray) -> np.ndarray:
        return np.abs(self.columns @ np.append(-coefficients, 1)) ** 2

    def misfit(self, coefficients: np.ndarray, level: float = TOLERATED) -> float:
        """The mean squared residual, in units of its expected variance."""
        weights = self.weights(self.noise(coefficients) + self.allowance(level))
        return float((weights * self.squares(coefficients)).sum() / max(1, self.freedoms))

    def level(self, coefficients: np.ndarray) -> float:
        return next((float(own) for own in _LEVELS if self.misfit(coefficients, own) <= _ACCOUNTED), TOLERATED)

    def solved(self, level: float, start: np.ndarray | None = None) -> np.ndarray:
        """By weighted least squares, without noise's share of the sums where that can be told from the terms'."""
        found = np.zeros(self.mixes.shape[2] - 1) if start is None else start
        # Noise's share needs a first guess at the coefficients. Without noise, the weights never change.
        rounds = [False] * (start is None) + [True] * _REWEIGHTINGS if self.table.is_noisy else [True]
        for corrects in rounds:
            gram, share = self.grams(self.weights(self.noise(found) + self.allowance(level)))
            gram = _corrected(gram, share) if corrects else gram
            found = _inverse(gram[:-1, :-1]) @ gram[:-1, -1]
        return found

    @cached_property
    def fitted(self) -> tuple[np.ndarray, float]:
        """The coefficients, and the level of the errors that are not noise."""
        start = self.solved(TOLERATED)
        level = self.level(start)
        return self.solved(level, start), level

    def estimate(self) -> Estimate:
        """With the weights that suit these terms."""
        coefficients, level = self.fitted
        noise, allowance = self.noise(coefficients), self.allowance(level)
        weights = self.weights(noise + allowance)
        plain = self._estimate(weights[:, :, None] * self.columns, self.grams(weights)[1], level)
        if not self.table.is_noisy or not len(coefficients):
            return plain
        amounts = self.mixes @ np.append(-coefficients, 1)
        tests, shares = zip(*map(self.table.best_tests, amounts, allowance, self.mixes), strict=True)
        best = self._estimate(np.array(tests), np.sum(shares, axis=0), level)
        return min(plain, best, key=lambda own: np.linalg.slogdet(own.covariance)[1])

    def _estimate(self, tests: np.ndarray, share: np.ndarray, level: float) -> Estimate:
        """The covariance is from the noise, and from as much error of other kinds as the residual may hide."""
        gram = _corrected(np.einsum("erp,erq->pq", tests.conj(), self.columns).real, share)
        inverse = _inverse(gram[:-1, :-1])
        coefficients = inverse @ gram[:-1, -1]
        amounts = self.mixes @ np.append(-coefficients, 1)
        samples = sum(self.table.scatter(*pair) for pair in zip(tests[:, :, :-1], amounts, strict=True)) @ inverse
        noise = self.noise(coefficients)
        weights = self.weights(noise + self.allowance(level))
        unexplained = max(0.0, float((weights * (self.squares(coefficients) - _ACCOUNTED * noise)).sum()))
        return Estimate(coefficients, samples.T @ samples + unexplained * inverse)


def _corrected(gram: np.ndarray, share: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(gram.diagonal()[:-1]).clip(1e-150)
    visible = ((1 - VISIBLE / 2) * gram - share)[:-1, :-1] / lengths / lengths[:, None]
    return gram - share if np.linalg.eigvalsh(visible).min(initial=0) > -1e-12 else gram


def _inverse(gram: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(gram.diagonal()).clip(1e-150)
    return np.linalg.pinv(gram / lengths / lengths[:, None], 1e-15, hermitian=True) / lengths / lengths[:, None]
