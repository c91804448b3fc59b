"""The snapshots that a forecast is given, and the noise that they show."""

from typing import NamedTuple

import numpy as np

from sldo.data.grid import Grid
from sldo.data.noise import axis_for_differences, differenced, evenly_differenced, least_variance
from sldo.dynamics.given import Given
from sldo.dynamics.scatter import Noise

MOST_SNAPSHOTS = 48  # earlier ones would add little to an estimate of the state, and each costs a step

_ORDER_IN_SPACE = 6  # of the differences that leave only noise
_ORDER_IN_TIME = 4
_LEAST_POINTS = 3 * _ORDER_IN_SPACE  # along an axis

# The shares by which two estimates of the same noise may differ.
_SLACK_FOR_CHANCE = 6.0  # over the root of the number of readings
_SLACK_FOR_BIAS = 0.03
_SLACK_FOR_GROWTH = 0.5  # where the noise grows with the signal, a median is too low


class History(NamedTuple):
    """The snapshots that lead up to the start of a forecast, and what drove them."""

    snapshots: np.ndarray  # times × points, with NaN for gaps. The forecast begins at the last.
    steps: np.ndarray  # the time from each snapshot to the next
    given: Given  # the signals and inputs, from the first snapshot on

    @property
    def elapsed(self) -> np.ndarray:
        """The time of each snapshot since the first."""
        return np.append(0, np.cumsum(self.steps))

    def last(self, count: int) -> "History":
        """The history of only the last `count` snapshots, with its time counted from the first of those."""
        first = max(0, len(self.snapshots) - count)
        return History(self.snapshots[first:], self.steps[first:], self.given.from_time(float(self.elapsed[first])))

    def noise(self, grid: Grid, known: Noise | None) -> Noise:
        """The noise to assume in these snapshots.

        It is that `known` from the model's data, but with the size that the snapshots show for each field in which they
        clearly show less or more. If none is known, it is white noise of the sizes that they show.
        """
        has_memory = known is not None and bool(known.memory.any())
        fields = self.snapshots.reshape(len(self.snapshots), grid.fields, *grid.space.shape).swapaxes(0, 1)
        shown = np.array([self._noise_of(field, grid.space, has_memory) for field in fields])
        if known is None:
            return Noise.white(np.nan_to_num(shown))
        grows = known.growth[:, :-1].any(axis=1)
        most_ratio = 1 + _SLACK_FOR_CHANCE / np.sqrt(self.snapshots.size / grid.fields)
        most_ratio += np.where(grows, _SLACK_FOR_GROWTH, 0.0) + _SLACK_FOR_BIAS
        is_unlike = (shown > most_ratio * known.sizes) | (shown < known.sizes / most_ratio)
        return known._replace(sizes=np.where(is_unlike, shown, known.sizes))

    def _noise_of(self, field: np.ndarray, space: Grid, has_memory: bool) -> float:
        """The standard deviation of the noise in one field, which is times × the axes; NaN if none can be seen.

        Unlike `noise_level`, it must do with as little as one snapshot. So it begins with differences in space, and
        takes those again in time, to whatever order the snapshots allow. With no axis long enough it uses time alone.
        Noise that `has_memory` is not differenced in time, which would take most of it out.
        """
        unit = float(np.nan_to_num(np.fmax.reduce(np.abs(field), axis=None))) or 1.0
        rough = field / unit
        samples = []
        least_snapshots = _ORDER_IN_TIME + 1
        axis = axis_for_differences(space, _LEAST_POINTS)
        if axis is not None:
            rough = evenly_differenced(rough, _ORDER_IN_SPACE, axis + 1)
            samples.append(rough)
            least_snapshots = 2
        if len(field) >= least_snapshots and not has_memory:
            samples.append(differenced(rough, self.elapsed, min(_ORDER_IN_TIME, len(field) - 1), 0))
        return unit * least_variance(samples, default=np.nan) ** 0.5
