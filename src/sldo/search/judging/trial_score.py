"""The one score of a trial, for settings, kinds of stencil model and equations alike.

    score = exp(Σ w_k log e_k / Σ w_k),   w_k = 1 / k

Here e_k is the root-mean-square error k snapshots ahead, as a share of how much the field varies.
"""

import math
from typing import NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import Climatology
from sldo.search.judging.skill import Skill, variation

EXACT = 1e-10  # of the data's variation: a few hundred steps of an ill-conditioned fit round off so much
_ROUNDING = 1e-14  # of the data's size: some fifty roundings, which data that vary little about a large value show


class TrialScore(NamedTuple):
    """Errors against the data's variation, as a geometric mean in which each doubling of the lead counts alike."""

    error: float
    baseline: float  # the better of persistence and climatology
    exact: bool  # only rounding is left

    @property
    def ratio(self) -> float:
        """The error divided by that of the better of persistence and climatology. Under 1, the model has skill."""
        return self.error / self.baseline


class Yardstick:
    """How much each field of these data varies, and the least error that rounding allows."""

    def __init__(self, snapshots: Snapshots, usual: Climatology) -> None:
        """Measure each field's variation about its climatology `usual`, and the relative error of rounding alone."""
        layout = snapshots.layout
        self._variation = variation(snapshots, usual)
        size = layout.part_sizes.max() if layout.grid.coupled else snapshots.amplitude
        self._least = max(EXACT, _ROUNDING * float(size / self._variation.max()))

    def error_of_noise(self, level: float) -> float:
        """The score of a true model whose start and target both have noise of this `level`, in the first field."""
        return math.sqrt(2) * level / float(self._variation[0])

    @np.errstate(over="ignore", invalid="ignore")
    def score(self, by_lead: Skill, leads: int | None = None) -> TrialScore:
        """Reduce the errors at the first `leads` lead times, or at all, to a geometric mean with the weights 1 / lead.

        Errors are divided by each field's variation. The result has that mean for the model and for the better
        baseline, and whether the model's is at the level of rounding.
        """
        errors = by_lead.errors[:, :leads][:, by_lead.starts[:leads] > 0] / self._variation
        weights = 1 / (1 + np.flatnonzero(by_lead.starts[:leads]))
        logs = np.log(np.maximum(np.sqrt(np.square(errors).mean(axis=2)), self._least))
        means = np.exp(np.average(logs, axis=1, weights=weights)) if logs.size else np.ones(3)
        error, *baselines = np.nan_to_num(means, nan=math.inf, posinf=math.inf).tolist()
        return TrialScore(error, min(baselines), error <= 2 * self._least)
