"""Judging settings: fit the start of each run, and make many short forecasts of its end.

One long forecast would misjudge chaotic or measured data, whose errors soon saturate whatever the model.
"""

from dataclasses import replace

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.learned import Score
from sldo.errors import withholding_warnings
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.search.judging.holdout import hold_out, patch_for
from sldo.search.judging.scoring import score
from sldo.search.judging.skill import Skill, skill, trial_forecasts
from sldo.search.judging.trial_score import TrialScore, Yardstick

_KEPT = 3  # trial models, beside their errors: the best is mostly among the latest


class Judge:
    """Scores the settings of stencil models on one split into training and held-out snapshots, and caches the errors.

    The settings `like` decide the split, and whether it is of all the data or of a patch.
    """

    def __init__(self, snapshots: Snapshots, like: Settings) -> None:
        """Hold out the end of each run, choose the forecasts to score, and fit the climatology that is a baseline.

        The settings `like` give the fit's window and forcing, and decide whether a patch stands in for a large grid.
        """
        self.sample = patch_for(snapshots, like)
        self.training, self.spans = hold_out(self.sample, like.window)
        self.forecasts = trial_forecasts(self.sample, self.spans) if self.spans else []
        self._usual = climatology(self.training, like.forcing)
        self.yardstick = Yardstick(self.training, self._usual)
        self._amplitude = None if like.coupled else snapshots.amplitude
        self.skills: dict[Settings, Skill] = {}
        self._models: dict[Settings, Fitted] = {}

    def model(self, settings: Settings) -> Fitted:
        """The fit to the training snapshots with these settings. The latest few are cached."""
        if settings not in self._models:
            self._models = dict(list(self._models.items())[-_KEPT + 1 :])
            self._models[settings] = self.fitted(settings, self.training)
        return self._models[settings]

    def fitted(self, settings: Settings, training: Snapshots) -> Fitted:
        """Fit a stencil model to `training`, to be certified up to the settings' amplitude.

        If they have none, a single field takes that of all the data, the held-out part included.
        """
        return fit_coefficients(training, replace(settings, amplitude=settings.amplitude or self._amplitude))

    def score(self, settings: Settings, leads: int | None = None) -> TrialScore:
        """Score a fit with these settings by short forecasts of held-out snapshots, at most `leads` steps ahead."""
        if settings not in self.skills:
            dynamics = self.model(settings).dynamics
            with withholding_warnings():  # its error says all about a trial
                self.skills[settings] = skill(dynamics, self._usual, self.sample, self.forecasts)
        return self.yardstick.score(self.skills[settings], leads)

    def long_forecast(self, settings: Settings) -> Score:
        """The relative errors of the trial fit and of persistence, in one forecast of each held-out span."""
        return score(self.model(settings).dynamics, self.sample, self.spans)
