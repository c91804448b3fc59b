"""The one score of a trial, for settings, kinds of stencil model and equations alike."""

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
        return self.error / self.baseline


class Yardstick:
    """How much each field of these data varies, and the least error that rounding allows."""

    def __init__(self, snapshots: Snapshots, usual: Climatology) -> None:
        layout, self._variation = snapshots.layout, variation(snapshots, usual)
        size = layout.part_sizes.max() if layout.grid.coupled else snapshots.amplitude
        self._least = max(EXACT, _ROUNDING * float(size / self._variation.max()))

    @np.errstate(over="ignore", invalid="ignore")
    def score(self, found: Skill, leads: int | None = None) -> TrialScore:
        """Over the first so many leads, or all."""
        errors = found.errors[:, :leads][:, found.starts[:leads] > 0] / self._variation
        weights = 1 / (1 + np.flatnonzero(found.starts[:leads]))
        logs = np.log(np.maximum(np.sqrt(np.square(errors).mean(axis=2)), self._least))
        means = np.exp(np.average(logs, axis=1, weights=weights)) if logs.size else np.ones(3)
        error, *baselines = np.nan_to_num(means, nan=math.inf, posinf=math.inf).tolist()
        return TrialScore(error, min(baselines), error <= 2 * self._least)
