"""The snapshots that a forecast is given, and the noise that they show."""

from typing import NamedTuple

import numpy as np

from sldo.data.grid import Grid
from sldo.data.noise import differenced, usual_square
from sldo.dynamics.given import Given
from sldo.dynamics.scatter import Noise

MOST_SNAPSHOTS = 48  # earlier ones would add little to an estimate of the state, and each costs a step

_IN_SPACE = 6  # the order of the differences that leave only noise
_IN_TIME = 4
_LEAST_POINTS = 3 * _IN_SPACE  # along an axis
# By how much two estimates of the same noise may differ.
_CHANCE = 6.0  # over the root of the number of readings
_OF_THE_ESTIMATE = 0.03
_OF_GROWTH = 0.5  # where the noise grows with the signal, a median is too low


class History(NamedTuple):
    snapshots: np.ndarray  # times × points, with NaN for gaps. The forecast begins at the last.
    steps: np.ndarray
    given: Given  # the signals and inputs, from the first snapshot on

    @property
    def elapsed(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.steps))

    def last(self, count: int) -> "History":
        first = max(0, len(self.snapshots) - count)
        return History(self.snapshots[first:], self.steps[first:], self.given.from_time(float(self.elapsed[first])))

    def noise(self, grid: Grid, known: Noise | None) -> Noise:
        """That of the model's own data, unless these snapshots clearly show less or more."""
        has_memory = known is not None and bool(known.memory.any())
        shown = np.array([self._noise_of(field, grid.space, has_memory) for field in self._by_field(grid)])
        if known is None:
            return Noise.white(np.nan_to_num(shown))
        alike = 1 + _CHANCE / np.sqrt(self.snapshots.size / grid.fields)
        alike += _OF_GROWTH * known.growth[:, :-1].any(axis=1) + _OF_THE_ESTIMATE
        is_unlike = (shown > alike * known.sizes) | (shown < known.sizes / alike)
        return known._replace(sizes=np.where(is_unlike, shown, known.sizes))

    def _by_field(self, grid: Grid) -> np.ndarray:
        return self.snapshots.reshape(len(self.snapshots), grid.fields, *grid.space.shape).swapaxes(0, 1)

    def _noise_of(self, field: np.ndarray, space: Grid, has_memory: bool) -> float:
        """From what is rough in space, in time or in both, whichever is least. NaN if none can be seen."""
        unit = float(np.nan_to_num(np.fmax.reduce(np.abs(field), axis=None))) or 1.0
        rough, axis = [], int(np.argmax(space.shape))
        if space.positions is None and space.shape[axis] >= _LEAST_POINTS:
            rough.append(differenced(field / unit, np.arange(float(space.shape[axis])), _IN_SPACE, axis + 1))
        if len(field) > (1 if rough else _IN_TIME) and not has_memory:
            order = min(_IN_TIME, len(field) - 1)
            rough.append(differenced(rough[0] if rough else field / unit, self.elapsed, order, 0))
        variances = [usual_square(values) for values in rough if not np.isnan(values).all()]
        return unit * min(variances, default=np.nan) ** 0.5
