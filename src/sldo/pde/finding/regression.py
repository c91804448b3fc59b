"""The coefficients of some terms, their errors, and how well they fit the weak form.

With the terms' columns X and the left side y, weighted least squares solves (XᴴWX − S) c = XᴴWy − s. Noise is in X too
(errors in variables), so its expected share of the sums, S and s, is taken out. W is one over each row's variance: that
from noise, plus an allowance for errors that are no noise. Their size, over the rate of change, is the level.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.beam import VISIBLE
from sldo.pde.finding.table import WeakForm
from sldo.pde.judge.verdict import TOLERATED
from sldo.pde.terms import Term

_LEVELS = np.geomspace(3e-5, TOLERATED, 8)  # the least that accounts for the residual is used
_ACCOUNTED = 1.15  # the misfit at which it does
_REWEIGHTINGS = 2  # the weights follow from the coefficients, and hardly move after that


class Estimate(NamedTuple):
    """The coefficients of some terms, and their covariance."""

    coefficients: np.ndarray
    covariance: np.ndarray


class Regression:
    """The regression for the equations of one field: one, or two if it is complex.

    `mixes` is equations × the table's columns × (terms and the left side): each of those as a sum of the columns.
    """

    def __init__(self, table: WeakForm, equations: Sequence[int], mixes: np.ndarray) -> None:
        self.table = table
        self.equations = equations
        self.mixes = mixes
        self.freedoms = len(equations) * float(table.freedoms.sum())  # the number of real equations in all the rows
        self._squared_rates = np.abs(table.values[:, equations].T) ** 2

    @classmethod
    def of(cls, table: WeakForm, equations: Sequence[int], terms: Sequence[Term]) -> "Regression":
        """The regression of these equations' time derivatives on these terms, in the weak form `table`."""
        return cls(table, equations, np.array([table.mix(terms, equation) for equation in equations]))

    def only(self, chosen: Sequence[int]) -> "Regression":
        """The same regression on just the terms with these indices."""
        return Regression(self.table, self.equations, self.mixes[:, :, [*chosen, -1]])

    @cached_property
    def columns(self) -> np.ndarray:
        """The design matrix and its target: equations × rows × (terms and the left side)."""
        used = np.flatnonzero(self.mixes.any(axis=(0, 2)))
        return self.table.values[:, used] @ self.mixes[:, used]

    def noise(self, coefficients: np.ndarray) -> np.ndarray:
        """The variance that the data's noise gives each row's residual at these coefficients, as equations × rows."""
        if not self.table.is_noisy:
            return np.zeros_like(self._squared_rates)
        return np.array([self.table.variance(mix @ np.append(-coefficients, 1)) for mix in self.mixes])

    def allowance(self, level: float) -> np.ndarray:
        """The variance allowed in each row for systematic error, as equations × rows.

        It is for a model error of `level` times the left side's root mean square, plus the row's quadrature error.
        """
        squares = self._squared_rates
        usual = max(float(squares.sum()) / max(1, squares.size), self._least_squared_rate)
        return level**2 * usual + self.table.quadrature_error**2 * squares

    @cached_property
    def _least_squared_rate(self) -> float:
        """A floor for the squared rate of change, so that rounding is tolerated in a field that never changes."""
        record = self.table.products.record
        rounding = float(record.mode_noise.min().clip(max=1e-22))
        return rounding / record.snapshots.dt ** (2 * self.table.time_order) / TOLERATED**2

    def weights(self, variances: np.ndarray) -> np.ndarray:
        """The least-squares weights for rows with these variances: equations × rows. A complex row counts twice."""
        return self.table.freedoms / variances

    def grams(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted Gram matrix of the terms and the left side, and the part of it that is expected from noise."""
        gram, share = np.sum([self.table.grams(*pair) for pair in zip(weights, self.mixes, strict=True)], axis=0)
        return gram, share

    def squares(self, coefficients: np.ndarray) -> np.ndarray:
        """Equations × rows: the squared magnitudes of the residuals."""
        return np.abs(self.columns @ np.append(-coefficients, 1)) ** 2

    def misfit(self, coefficients: np.ndarray, level: float = TOLERATED) -> float:
        """The reduced χ²: the mean squared residual, in units of its expected variance.

        That variance is from the noise, and from a model error of `level` times the left side's typical size.
        """
        weights = self.weights(self.noise(coefficients) + self.allowance(level))
        return float((weights * self.squares(coefficients)).sum() / max(1, self.freedoms))

    def level(self, coefficients: np.ndarray) -> float:
        """The least relative model error that, with the noise, brings the reduced χ² near 1; at most `TOLERATED`."""
        for level in _LEVELS:
            if self.misfit(coefficients, level) <= _ACCOUNTED:
                return float(level)
        return TOLERATED

    def solved(self, level: float, start: np.ndarray | None = None) -> np.ndarray:
        """The coefficients by iteratively reweighted least squares, corrected for noise in the terms' columns.

        The weights allow for a relative model error of `level`. The first ones are for the coefficients `start`.
        """

        def refitted(coefficients: np.ndarray, corrects: bool) -> np.ndarray:
            """Solve the normal equations with weights for these coefficients; without the noise bias, if `corrects`."""
            gram, share = self.grams(self.weights(self.noise(coefficients) + self.allowance(level)))
            if corrects:
                gram = _corrected(gram, share)
            return _inverse(gram[:-1, :-1]) @ gram[:-1, -1]

        coefficients = np.zeros(self.mixes.shape[2] - 1) if start is None else start
        if not self.table.is_noisy:  # the weights never change
            return refitted(coefficients, corrects=True)
        if start is None:  # noise's share needs a first guess
            coefficients = refitted(coefficients, corrects=False)
        for _ in range(_REWEIGHTINGS):
            coefficients = refitted(coefficients, corrects=True)
        return coefficients

    @cached_property
    def fitted(self) -> tuple[np.ndarray, float]:
        """The least-squares coefficients, and the relative model error beyond noise that their weights allow for."""
        start = self.solved(TOLERATED)
        level = self.level(start)
        return self.solved(level, start), level

    def estimate(self) -> Estimate:
        """The final coefficients and their covariance.

        They come from weighted least squares or, if its covariance has a smaller determinant, from generalised least
        squares, which allows for the correlation of the noise between rows.
        """
        coefficients, level = self.fitted
        allowance = self.allowance(level)
        weights = self.weights(self.noise(coefficients) + allowance)
        weighted = self._estimate(weights[:, :, None] * self.columns, self.grams(weights)[1], level)
        if not self.table.is_noisy or not len(coefficients):
            return weighted
        in_residual = self.mixes @ np.append(-coefficients, 1)  # the coefficient of each table column
        tests, shares = zip(*map(self.table.best_tests, in_residual, allowance, self.mixes), strict=True)
        generalised = self._estimate(np.array(tests), np.sum(shares, axis=0), level)
        return min(weighted, generalised, key=lambda estimate: np.linalg.slogdet(estimate.covariance)[1])

    def _estimate(self, tests: np.ndarray, share: np.ndarray, level: float) -> Estimate:
        """Solve the estimating equations Re(testsᴴ residual) = 0 for the coefficients, and give their covariance.

        `tests` are the design matrix times a weight matrix, and `share` is the bias that noise adds to their products
        with it. The covariance is a sandwich estimate for the noise, plus a part for the residual that noise does not
        explain. `level` is the relative model error that the weights of that part allow for.
        """
        gram = _corrected(np.einsum("erp,erq->pq", tests.conj(), self.columns).real, share)
        inverse = _inverse(gram[:-1, :-1])
        coefficients = inverse @ gram[:-1, -1]
        in_residual = self.mixes @ np.append(-coefficients, 1)  # the coefficient of each table column
        samples = sum(self.table.scatter(*pair) for pair in zip(tests[:, :, :-1], in_residual, strict=True)) @ inverse
        noise = self.noise(coefficients)
        weights = self.weights(noise + self.allowance(level))
        unexplained = max(0.0, float((weights * (self.squares(coefficients) - _ACCOUNTED * noise)).sum()))
        return Estimate(coefficients, samples.T @ samples + unexplained * inverse)


def _corrected(gram: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The Gram matrix less `share`, its expected part from noise (an errors-in-variables correction).

    The last row and column are the target's. The matrix is left unchanged if noise makes up nearly all of some linear
    combination of the other columns, as the corrected one would be almost singular.
    """
    lengths = np.sqrt(gram.diagonal()[:-1]).clip(1e-150)
    visible = ((1 - VISIBLE / 2) * gram - share)[:-1, :-1] / lengths / lengths[:, None]
    return gram - share if np.linalg.eigvalsh(visible).min(initial=0) > -1e-12 else gram


def _inverse(gram: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of a Gram matrix, taken with its columns scaled to length 1 so that their units drop out."""
    lengths = np.sqrt(gram.diagonal()).clip(1e-150)
    return np.linalg.pinv(gram / lengths / lengths[:, None], 1e-15, hermitian=True) / lengths / lengths[:, None]
