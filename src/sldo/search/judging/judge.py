"""Judging settings: fit the start of each run, and make many short forecasts of its end.

One long forecast would misjudge chaotic or measured data, whose errors soon saturate whatever the model.
"""

import math
import warnings
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.learned import Score
from sldo.errors import SldoWarning
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.fitted import Fitted
from sldo.fitting.regression import noise
from sldo.fitting.settings import Settings
from sldo.search.judging.denoising import denoised
from sldo.search.judging.holdout import hold_out, patch_for
from sldo.search.judging.scoring import score
from sldo.search.judging.skill import Skill, short_forecasts, skill, variation

EXACT = 1e-10  # of the data's variation: errors below this are all rounding
_ROUNDING = 1e-14  # of the data's size: and so are these, in data that vary little about a large value
_REFUTED = 0.7  # of the noise: if a model comes closer to the data than this, they were only rough, and not noisy
_UNSEEN = 0.3  # of the noise: its own share of an error is known no better than this
_KEPT = 3  # trial models, beside their errors: the best is mostly among the latest


class Verdict(NamedTuple):
    """Errors against the data's variation, as a geometric mean over the leads."""

    error: float
    persistence: float
    climatology: float

    @property
    def baseline(self) -> float:
        return min(self.persistence, self.climatology)


class Judge:
    """For the data that `like` would be judged on: all of them, or a patch."""

    def __init__(self, snapshots: Snapshots, like: Settings) -> None:
        self.sample = patch_for(snapshots, like)
        self.training, self.spans = hold_out(self.sample, like.window)
        self.forecasts = short_forecasts(self.sample, self.spans) if self.spans else []
        self._usual = climatology(self.training, like.forcing)
        self._variation = variation(self.training, self._usual)
        size = self.sample.layout.part_sizes.max() if like.coupled else snapshots.amplitude
        self.exact = max(EXACT, _ROUNDING * float(size / self._variation.max()))
        self.noise = noise.in_space_too(self.training)
        self._amplitude = None if like.coupled else snapshots.amplitude
        self.skills: dict[Settings, Skill] = {}
        self._smoothed: dict[Settings, Skill] = {}
        self._models: dict[Settings, Fitted] = {}

    def model(self, settings: Settings) -> Fitted:
        if settings not in self._models:
            self._models = dict(list(self._models.items())[-_KEPT + 1 :])
            covering = replace(settings, amplitude=settings.amplitude or self._amplitude)
            self._models[settings] = fit_coefficients(self.training, covering)
        return self._models[settings]

    def error(self, settings: Settings) -> float:
        """For choosing among the settings of one kind of model."""
        if settings not in self.skills:
            self.skills[settings] = self._skill(settings, {})
            if self.skills[settings].errors[0, 0, 0] < _REFUTED * self.noise:
                self.noise = 0.0
        return self._verdict(self.skills[settings], 0.0).error

    def verdict(self, settings: Settings) -> Verdict:
        """For ranking kinds of model, which noise would blur: from smoothed starts, and less the noise's own share."""
        self.error(settings)
        if not self.noise:
            return self._verdict(self.skills[settings], 0.0)
        if settings not in self._smoothed:
            self._smoothed[settings] = self._skill(settings, self._starts) if self._starts else self.skills[settings]
        return self._verdict(self._smoothed[settings], self.noise / self._variation[0])

    @cached_property
    def _starts(self) -> dict[int, np.ndarray]:
        return denoised(self.sample, [one.start for one in self.forecasts], self.noise)

    def _skill(self, settings: Settings, starts: dict[int, np.ndarray]) -> Skill:
        dynamics = self.model(settings).dynamics
        with warnings.catch_warnings(action="ignore", category=SldoWarning):  # its error says all about a trial
            return skill(dynamics, self._usual, self.sample, self.forecasts, starts)

    @np.errstate(over="ignore", invalid="ignore")
    def _verdict(self, found: Skill, floor: float) -> Verdict:
        squares = np.square(found.errors[:, found.starts > 0] / self._variation)
        squares[:, :, 0] = np.maximum(squares[:, :, 0] - floor**2, (_UNSEEN * floor) ** 2)
        logs = np.log(np.maximum(np.sqrt(squares.mean(axis=2)), self.exact))
        means = np.exp(logs.mean(axis=1)) if logs.size else np.ones(3)
        return Verdict(*np.nan_to_num(means, nan=math.inf, posinf=math.inf).tolist())

    def is_exact(self, settings: Settings) -> bool:
        return self.error(settings) <= 2 * self.exact

    def long_forecast(self, settings: Settings) -> Score:
        return score(self.model(settings).dynamics, self.sample, self.spans)
