"""The linear problem of one Gauss-Newton step: least squares with a Gaussian prior on every unknown.

Minimise  Σ |W (r − X δ)|² / σ²  +  Σ (a + δ)² / s,  over the steps δ of the amounts a, whose prior variances are s. The
first sum is over the stretches, and W whitens each sensor's noise, which is a first-order autoregression. Each
stretch's own unknowns are eliminated, which leaves a small system for those that all share: the dials, and the lasting
offsets.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sldo.pde.judge.gaussian.priors import Key, variances

DIAL_VARIANCE = 4.0  # of a step of a dial: it only steadies those that the data leave open

_ROUNDING = 1e-13  # of the diagonal, which is raised by this so that rounding cannot make a pivot negative


class Columns(NamedTuple):
    """Describes the columns that one unknown (a start, a history, offsets or a discrepancy) has in a `Rows`."""

    key: Key
    modes: np.ndarray  # which of its modes they are
    frequencies: np.ndarray
    amounts: np.ndarray


class Flaws(NamedTuple):
    """The model of all that the law does not give: the sensors' noise, and the prior of each unknown."""

    variance: float  # of one reading's noise
    memory: float  # its correlation from one pooled reading to the next
    priors: dict[Key, np.ndarray]
    ratios: np.ndarray  # of each field's noise to that variance
    growth: np.ndarray  # for each field, the share of it that goes with the square of the signal


@dataclass(frozen=True, eq=False)
class Rows:
    """The linearised problem of one stretch, with a row for each pooled reading.

    The matrix's columns are the dials, the `shared` unknowns, the `private` ones, and last the residuals.
    """

    matrix: np.ndarray
    weights: np.ndarray
    earlier: np.ndarray  # for each row, the one before it of the same sensor; or −1
    shared: tuple[Columns, ...]
    private: tuple[Columns, ...]

    @property
    def first_private(self) -> int:
        """The index of the first column for this time window's own unknowns; those before it all windows share."""
        return self.matrix.shape[1] - 1 - sum(len(columns.modes) for columns in self.private)

    @cached_property
    def links(self) -> int:
        """How many rows have an earlier one of the same sensor."""
        return int((self.earlier >= 0).sum())

    def whitened(self, values: np.ndarray, memory: float) -> np.ndarray:
        """Weight and filter a vector or matrix with a row per reading, so that AR(1) noise turns white (Prais-Winsten).

        `memory` is the noise's lag-one autocorrelation.
        """
        result = (values.T * self.weights).T
        if memory:
            later = self.earlier >= 0
            result[later] = (result[later] - memory * result[self.earlier[later]]) / np.sqrt(1 - memory**2)
        return result

    def gram(self, memory: float, kept: np.ndarray | slice = slice(None)) -> np.ndarray:
        """XᵀX of the `kept` rows of [Jacobian, residuals], whitened for AR(1) noise of autocorrelation `memory`."""
        white = self.whitened(self.matrix, memory)[kept]
        return white.T @ white

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A, B and C such that (A − ρ B + ρ² C) / (1 − ρ²) is the Gram matrix, whitened for autocorrelation ρ."""
        rows = self.whitened(self.matrix, 0.0)
        later = self.earlier >= 0
        last = np.ones(len(rows), bool)
        last[self.earlier[later]] = False
        ends = np.vstack([rows[~later], rows[last]])
        every = rows.T @ rows
        steps = rows[later] - rows[self.earlier[later]]
        inner = every - ends.T @ ends
        return every, every + inner - steps.T @ steps, inner

    def gram_and_slope(self, memory: float) -> tuple[np.ndarray, np.ndarray]:
        """The Gram matrix, whitened for AR(1) noise with the autocorrelation `memory`; and its derivative by that.

        This is quicker than `gram` when many values are tried.
        """
        every, lagged, inner = self._moments
        gram = (every - memory * lagged + memory**2 * inner) / (1 - memory**2)
        return gram, (2 * memory * (inner + gram) - lagged) / (1 - memory**2)

    def with_columns(self, columns: Columns, matrix: np.ndarray) -> "Rows":
        """This linearised problem with one more unknown function of its own, whose Jacobian is `matrix`."""
        wider = np.hstack([self.matrix[:, :-1], matrix, self.matrix[:, -1:]])
        return replace(self, matrix=wider, private=(*self.private, columns))


def amounts_of(columns: Sequence[Columns]) -> np.ndarray:
    """The present coefficients of these unknowns, in one row."""
    return np.concatenate([np.empty(0), *(unknown.amounts for unknown in columns)])


def variances_of(columns: Sequence[Columns], priors: Mapping[Key, np.ndarray]) -> np.ndarray:
    """The prior variance of each coefficient of these unknowns, in one row."""
    by_unknown = (variances(unknown.key, priors[unknown.key], unknown.frequencies)[0] for unknown in columns)
    return np.concatenate([np.empty(0), *by_unknown])


class _Eliminated(NamedTuple):
    """What remains of one stretch's private unknowns once they are eliminated."""

    factor: np.ndarray  # Cholesky's, of the private unknowns' precision
    gains: np.ndarray  # how they follow the shared ones, and in a last column their step if those stay


def _cholesky(matrix: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor of matrix + diag(added). If rounding makes it fail, the diagonal is raised further."""
    for margin in _ROUNDING * 1e3 ** np.arange(5):
        raised = matrix.copy()
        raised.flat[:: len(matrix) + 1] = np.abs(matrix.diagonal()) * (1 + margin) + added
        factor, failed = lapack.dpotrf(raised.T, overwrite_a=True)
        if not failed:
            break
    return factor


def _solved(factor: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The solution of A x = sides, from A's Cholesky factor, which may be empty."""
    return lapack.dpotrs(factor, sides)[0] if len(factor) else sides


def _inverse(factor: np.ndarray) -> np.ndarray:
    """The inverse of A, from its upper Cholesky factor, which may be empty."""
    upper = lapack.dpotri(factor)[0] if len(factor) else factor
    return upper + upper.T - np.diag(upper.diagonal())


class Posterior:
    """The solution of the linearised problem: the step of every unknown, and their Gaussian covariance.

    `grams` has the Gram matrix of each of `rows`, and `held` the steps of any dials that are not free.
    """

    def __init__(
        self, rows: Sequence[Rows], grams: Sequence[np.ndarray], flaws: Flaws, held: Mapping[int, float] = {}
    ) -> None:
        """Solve the regularised normal equations by block elimination (a Schur complement).

        Each time window's own unknowns are eliminated, which leaves a small system for the shared ones: the law's
        parameters (dials) and the sensors' lasting offsets. `grams` has each window's whitened Gram matrix, residuals
        last; `flaws` the noise and the priors; and `held` the prescribed steps of any parameters.
        """
        self._rows = rows
        self._variance = flaws.variance
        size = rows[0].first_private
        self.dials = size - len(amounts_of(rows[0].shared))
        self.shared_variances = np.r_[[DIAL_VARIANCE] * self.dials, variances_of(rows[0].shared, flaws.priors)]
        shared_amounts = np.r_[np.zeros(self.dials), amounts_of(rows[0].shared)]
        # A prior with next to no variance forces the prescribed step.
        for dial, step in held.items():
            self.shared_variances[dial] = 1e-30
            shared_amounts[dial] = -step
        self.variances = [variances_of(stretch_rows.private, flaws.priors) for stretch_rows in rows]
        self.information = np.zeros((size, size))  # on the shared unknowns, before their priors
        side = -shared_amounts / self.shared_variances
        self._eliminated = []
        for stretch_rows, gram, prior in zip(rows, grams, self.variances, strict=True):
            gram = gram / flaws.variance
            factor = _cholesky(gram[size:-1, size:-1], 1 / prior)
            sides = np.column_stack(
                [gram[size:-1, :size], gram[size:-1, -1] - amounts_of(stretch_rows.private) / prior]
            )
            self._eliminated.append(_Eliminated(factor, _solved(factor, sides)))
            taken = gram[:size, size:-1] @ self._eliminated[-1].gains
            self.information += gram[:size, :size] - taken[:, :-1]
            side += gram[:size, -1] - taken[:, -1]
        self._factor = _cholesky(self.information, 1 / self.shared_variances)
        self.shared_step = _solved(self._factor, side)
        self.steps = [
            np.r_[self.shared_step, gains[:, -1] - gains[:, :-1] @ self.shared_step] for _, gains in self._eliminated
        ]
        self.shared_amounts = shared_amounts + self.shared_step
        self.amounts = [
            amounts_of(stretch_rows.private) + step[size:] for stretch_rows, step in zip(rows, self.steps, strict=True)
        ]
        ends = [np.append(-step, 1) for step in self.steps]
        self.squares = float(sum(end @ gram @ end for end, gram in zip(ends, grams, strict=True))) / flaws.variance

    @property
    def penalty(self) -> float:
        """The priors' part of the cost after the step: the sum of coefficient² / prior variance."""
        pairs = zip([self.shared_amounts, *self.amounts], [self.shared_variances, *self.variances], strict=True)
        return float(sum((amounts**2 / prior).sum() for amounts, prior in pairs))

    @property
    def log_determinant(self) -> float:
        """log det of the posterior's precision times the prior's covariance."""
        factors = [self._factor, *(private.factor for private in self._eliminated)]
        pairs = zip(factors, [self.shared_variances, *self.variances], strict=True)
        return float(sum(np.log(factor.diagonal() ** 2 * prior).sum() for factor, prior in pairs))

    @cached_property
    def shared_covariance(self) -> np.ndarray:
        """The posterior covariance of the law's parameters and the sensors' lasting offsets, in that order."""
        return _inverse(self._factor)

    def covariance(self, stretch: int) -> np.ndarray:
        """The posterior covariance of the unknowns of one time window: those that all share, and then its own."""
        factor, gains = self._eliminated[stretch]
        size = len(self.shared_step)
        follows = np.vstack([np.eye(size), -gains[:, :-1]])
        result = follows @ self.shared_covariance @ follows.T
        result[size:, size:] += _inverse(factor)
        return result

    def response(self, stretch: int, white: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """How far the parameters would move for each column of whitened `changes` to one time window's readings.

        The result is parameters × columns. `white` is that window's whitened Jacobian, with the residuals last.
        """
        size = len(self.shared_step)
        pulls = white[:, :-1].T @ changes / self._variance
        reduced = pulls[:size] - self._eliminated[stretch].gains[:, :-1].T @ pulls[size:]
        return (self.shared_covariance @ reduced)[: self.dials]

    def leverages(self, stretch: int, memory: float) -> np.ndarray:
        """The hat matrix's diagonal in one time window, for noise with the lag-one autocorrelation `memory`."""
        white = self._rows[stretch].whitened(self._rows[stretch].matrix[:, :-1], memory)
        return np.einsum("ij,ij->i", white @ self.covariance(stretch), white) / self._variance

    def left(self, stretch: int) -> np.ndarray:
        """The residuals that the Gauss-Newton step would leave in one time window, not whitened."""
        return self._rows[stretch].matrix @ np.append(-self.steps[stretch], 1)


def posterior(rows: Sequence[Rows], flaws: Flaws, held: Mapping[int, float] = {}) -> Posterior:
    """Solve the linearised least-squares problems of all time windows jointly, with the noise and priors `flaws`.

    `held` has the prescribed steps of any parameters that are not free, by index.
    """
    return Posterior(rows, [stretch_rows.gram(flaws.memory) for stretch_rows in rows], flaws, held)
