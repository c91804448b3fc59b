"""Which of two models is the better: the simpler one with the stronger guarantee, unless the other clearly wins.

The rank is the logarithm of the held-out error over that of the baselines, with a penalty for complexity.
"""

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
_COST_OF_A_POINT = 0.015
_SHARE_OF_THE_DIGITS = 0.02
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
        """The model's error in short forecasts of held-out snapshots, as one number, beside that of the baselines."""
        return self.choice.judge.score(self.settings)

    @property
    def skill(self) -> Skill:
        """The held-out errors of the model and of the baselines, by lead time."""
        return self.choice.judge.skills[self.settings]

    @property
    def rank(self) -> float:
        """The number by which models are ordered, the lowest first: log(error / baselines' error), with penalties.

        Each point of complexity shrinks a negative logarithm by a share, and adds a constant. A model that needs
        measured boundary values to forecast pays a further constant.
        """
        rank = math.log(self.score.ratio)
        points = min(self.complexity, _MOST_POINTS)
        if rank < 0:
            rank *= 1 - _SHARE_OF_THE_DIGITS * points
        rank += _COST_OF_A_POINT * points
        if self.candidate.needs_edges:
            rank += _OF_EDGES
        return rank


def entry(candidate: Candidate, choice: Choice) -> Entry:
    """Make a record for the ranking, of a candidate model, the settings chosen for it, and its fit's complexity."""
    return Entry(candidate, choice, _complexity(choice.judge.model(choice.settings), choice.judge.training))


def _complexity(model: Fitted, training: Snapshots) -> float:
    """A model's penalty points, for each thing that makes it less simple or its proven stability weaker."""
    certificate = model.certificate()
    settings = model.settings
    kinds = {term.kind for term in settings.terms}
    # A cubic term too slight to show in the equation would win only because it lets a bound be proven.
    hidden_cubic = certificate.radius and REACTION in kinds and REACTION not in kinds_that_matter(model, training)
    points: float = len(kinds & {QUADRATIC, REACTION})
    if settings.method == "energy":  # it bounds the 2-norm, and not every value
        points += 0.5
    if not settings.shared:  # each point has its own stencil
        points += 2
    if settings.forcing:
        points += 2 if settings.forcing.harmonics else 1
    if settings.growth:  # the linear term may increase the norm
        points += 0.5
    if not certificate.holds or certificate.too_wide or hidden_cubic:  # no useful bound for all time
        points += 3
    space_sizes = settings.terms[0].sizes[1:] if settings.coupled else settings.terms[0].sizes
    return float(points + 0.1 * max(space_sizes) / 2)  # for each further pair of neighbours
