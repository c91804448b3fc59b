"""The paper's three errors, as it plots them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Errors(NamedTuple):
    """Sums of squares over space, one for each time: of the forecast's error, and of the reference."""

    wrong: np.ndarray
    reference: np.ndarray

    @property
    def in_time(self) -> np.ndarray:
        """e_u(t) = ‖u − u_model‖₂ / ‖u‖₂."""
        return _relative(self.wrong, self.reference)

    @property
    def total(self) -> float:
        """ε_xt, the same ratio in the Frobenius norm, over every time but the start."""
        with np.errstate(over="ignore"):
            return float(_relative(self.wrong[1:].sum(), self.reference[1:].sum()))


def compare(forecast: Iterable[np.ndarray], reference: Iterable[np.ndarray]) -> Errors:
    """Compare two series a snapshot at a time, passing over the reference's gaps."""
    sums, unit = [], 0.0
    with np.errstate(over="ignore"):
        for predicted, true in zip(forecast, reference, strict=True):
            gaps = np.isnan(true)
            if gaps.any():
                predicted, true = predicted[~gaps], true[~gaps]
            unit = unit or float(np.abs(true).max(initial=0))  # so that squares stay in range in any units
            error, true = (predicted - true) / (unit or 1), np.asarray(true, float) / (unit or 1)
            sums.append((np.square(error).sum(), np.square(true).sum()))
    return Errors(*np.array(sums).T)


def training_error(residuals: np.ndarray) -> float:
    """e_train: the 2-norm, over the points, of each point's sum of squares."""
    return float(np.linalg.norm(residuals))


def _relative(wrong: np.ndarray, reference: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(wrong == 0, 0.0, np.sqrt(wrong) / np.sqrt(reference))
