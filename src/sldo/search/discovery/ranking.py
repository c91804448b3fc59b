"""Which of two models is the better: the simpler one with the stronger guarantee, unless the other clearly wins."""

import math
from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.dynamics.certificate import Certificate
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.operators.terms import QUADRATIC, REACTION
from sldo.search.judging.judge import Verdict
from sldo.search.judging.skill import Skill
from sldo.search.judging.trials import Choice

# Each point of complexity must cut the error by 1.5%, and add 2% to the digits that the model gains on the baselines.
# So it must gain 1.4-fold on a model that is already a million times better than they are.
_COST, _SHARE = 0.015, 0.02
_MOST_POINTS = 20


class Entry(NamedTuple):
    """A kind of model with its best settings."""

    snapshots: Snapshots  # with the boundary that it has
    choice: Choice
    complexity: float
    proven: bool

    @property
    def settings(self) -> Settings:
        return self.choice.settings

    @property
    def verdict(self) -> Verdict:
        return self.choice.judge.verdict(self.settings)

    @property
    def skill(self) -> Skill:
        return self.choice.judge.skills[self.settings]

    @property
    def ratio(self) -> float:
        """Of its error to the better baseline's."""
        return self.verdict.error / self.verdict.baseline

    @property
    def rank(self) -> float:
        """Lower is better."""
        digits, points = math.log(self.ratio), min(self.complexity, _MOST_POINTS)
        return digits * (1 - _SHARE * points * (digits < 0)) + _COST * points


def entry(snapshots: Snapshots, choice: Choice) -> Entry:
    model = choice.judge.model(choice.settings)
    found = model.certificate()
    choice.judge.verdict(choice.settings)  # while its trial model is still at hand
    return Entry(snapshots, choice, _complexity(model, found, choice.judge.training), found.proven)


def _complexity(model: Fitted, found: Certificate, training: Snapshots) -> float:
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
