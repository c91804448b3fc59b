"""The ranges of what drives a forecast: the values on its fixed edges, and the signals of its source."""

from typing import NamedTuple

import numpy as np

from sldo.dynamics.given import Given
from sldo.operators.operator import Operator

STILL = 1e-6  # of the data's size: edges that move by less count as held


class Conditions(NamedTuple):
    """The ranges of the edges and the signals, in the operator's units. Row 0 is the lowest; row 1 the highest."""

    edges: np.ndarray
    signals: np.ndarray

    @property
    def drive(self) -> bool:
        """Whether anything forces the solution: a source's signal, or a Dirichlet value that is not 0."""
        return bool(self.edges.any() or self.signals.size)

    def covers(self, other: "Conditions", slack: float) -> bool:
        """Whether these ranges of boundary values (to within `slack`) and of signals contain those of `other`."""
        return _within(other.edges, self.edges, slack) and _within(other.signals, self.signals, STILL)


def _within(inner: np.ndarray, outer: np.ndarray, slack: float) -> bool:
    """Whether each interval of `inner` lies in that of `outer`, to within `slack`. Rows are the lows and the highs."""
    return bool((inner[0] >= outer[0] - slack).all() and (inner[1] <= outer[1] + slack).all())


def middle(ranges: np.ndarray) -> np.ndarray:
    return ranges[0] / 2 + ranges[1] / 2


def half_width(ranges: np.ndarray) -> np.ndarray:
    return ranges[1] / 2 - ranges[0] / 2


def of_training(operator: Operator) -> Conditions:
    """The ranges of the Dirichlet values and the forcing signals in the training data, in normalised units."""
    held = np.flatnonzero(operator.grid.held())
    edges = operator.inward(np.zeros((2, len(held))) if operator.edges is None else operator.edges, held)
    return Conditions(edges, operator.forcing.ranges() if operator.forcing else np.empty((2, 0)))


def of_forecast(operator: Operator, start: np.ndarray, given: Given, until: float) -> Conditions:
    """The ranges of the Dirichlet values and the forcing signals of one forecast, up to the time `until`.

    `start` is in normalised units. Its boundary values are held if `given` has none, or if the model is reduced.
    """
    held = np.flatnonzero(operator.grid.held())
    if given.edges is None or operator.projection:
        return Conditions(np.array([start[held]] * 2), given.signal_ranges)
    # A time between two steps is interpolated, and so needs the step after it.
    return Conditions(operator.inward(given.edges.extremes(until + operator.step), held), given.signal_ranges)
