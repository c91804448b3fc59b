"""Which of two models is the better: the simpler one with the stronger guarantee, unless the other clearly wins."""

import math
from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.operators.terms import QUADRATIC, REACTION
from sldo.search.discovery.candidates import Candidate
from sldo.search.judging.skill import Skill
from sldo.search.judging.trial_score import TrialScore
from sldo.search.judging.trials import Choice

# Each point of complexity must cut the error by 1.5%, and add 2% to the digits that the model gains on the baselines.
# So it must gain 1.4-fold on a model that is already a million times better than they are.
_COST, _SHARE = 0.015, 0.02
_OF_EDGES = math.log(2)  # a model that must be given its edges must halve the error
_MOST_POINTS = 20  # so that no complexity cancels more than two fifths of the digits


class Entry(NamedTuple):
    """A kind of model with its best settings."""

    candidate: Candidate
    choice: Choice
    complexity: float

    @property
    def settings(self) -> Settings:
        return self.choice.settings

    @property
    def snapshots(self) -> Snapshots:
        return self.candidate.data

    @property
    def score(self) -> TrialScore:
        return self.choice.judge.score(self.settings)

    @property
    def skill(self) -> Skill:
        return self.choice.judge.skills[self.settings]

    @property
    def rank(self) -> float:
        """Lower is better."""
        digits, points = math.log(self.score.ratio), min(self.complexity, _MOST_POINTS)
        return digits * (1 - _SHARE * points * (digits < 0)) + _COST * points + _OF_EDGES * self.candidate.needs_edges


def entry(candidate: Candidate, choice: Choice) -> Entry:
    return Entry(candidate, choice, _complexity(choice.judge.model(choice.settings), choice.judge.training))


def _complexity(model: Fitted, training: Snapshots) -> float:
    found = model.certificate()
    settings, kinds = model.settings, {term.kind for term in model.settings.terms}
    # A cubic term too slight to show in the equation would win only by the radius that it gives.
    hidden_cubic = found.radius and REACTION in kinds and REACTION not in kinds_that_matter(model, training)
    points = {
        "a bound on the 2-norm, not on every value": 0.5 * (settings.method == "energy"),
        "a stencil for each point": 2 * (not settings.shared),
        "nonlinear terms": len(kinds & {QUADRATIC, REACTION}),
        "a source, and a cycle": bool(settings.forcing) + bool(settings.forcing and settings.forcing.harmonics),
        "growth": 0.5 * settings.growth,
        "no useful bound for all time": 3 * bool(not found.holds or found.too_wide or hidden_cubic),
        "each further pair of neighbours": 0.1 * max(settings.terms[0].sizes[settings.coupled :]) / 2,
    }
    return float(sum(points.values()))
