"""The paper's three errors, as it plots them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_SAFE_SIZE = 1e30  # data in more extreme units are rescaled, so that their squares stay in range


class Errors(NamedTuple):
    """Sums of squares over space, one for each time: of the forecast's error, and of the reference."""

    wrong: np.ndarray
    reference: np.ndarray

    @property
    def in_time(self) -> np.ndarray:
        """The relative error at each time, e_u(t) = ‖u − u_model‖₂ / ‖u‖₂."""
        return _relative(self.wrong, self.reference)

    @property
    def total(self) -> float:
        """The relative error ε_xt = ‖u − u_model‖ / ‖u‖, in the Frobenius norm over all times but the start."""
        with np.errstate(over="ignore"):
            return float(_relative(self.wrong[1:].sum(), self.reference[1:].sum()))


def compare(
    forecast: Iterable[np.ndarray], reference: Iterable[np.ndarray], weights: np.ndarray | None = None
) -> Errors:
    """The sums of squares of a forecast's error and of the reference, at each time.

    Both come a snapshot at a time, or in equal slabs of times × points. The reference's gaps (NaN) do not count, and
    `weights` multiplies each point's values.
    """
    error_squares, reference_squares = [], []
    unit = 0.0
    with np.errstate(over="ignore"):
        for predicted, true in zip(forecast, reference, strict=True):
            true = np.atleast_2d(np.asarray(true, float))
            error = predicted - true
            gaps = np.isnan(true)
            if weights is not None:
                error, true = error * weights, true * weights
            if gaps.any():
                error, true = np.where(gaps, 0, error), np.where(gaps, 0, true)
            if not unit:
                unit = float(np.abs(true).max(initial=0))
            if unit and not 1 / _SAFE_SIZE < unit < _SAFE_SIZE:
                error, true = error / unit, true / unit
            error_squares.append(np.einsum("tp,tp->t", error, error))
            reference_squares.append(np.einsum("tp,tp->t", true, true))
    return Errors(np.concatenate(error_squares), np.concatenate(reference_squares))


def training_error(residuals: np.ndarray) -> float:
    """The training error e_train: the 2-norm of `residuals`, which has each point's sum of squared residuals."""
    return float(np.linalg.norm(residuals))


def _relative(wrong: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The ratio of two norms, from their sums of squares. It is 0 where there is no error, even against 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(wrong == 0, 0.0, np.sqrt(wrong) / np.sqrt(reference))
