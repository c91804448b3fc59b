"""The state at the last of some noisy snapshots, by a Kalman filter that needs only the model's forecasts.

    state = forecast + K (readings − forecast)

The gain K is a number for each cosine of space. It starts as that of a running mean, 1/2, 1/3 and so on; or for u_tt,
that of a running fit of a wave. The filter forgets over the time in which the fields change by their spread, so that
it can follow chaos. Where a forecast misses by more than the noise explains, the model is at fault, and K rises to 1.

Variances are in units of the noise's.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import uniform_filter

from sldo.data.grid import Grid
from sldo.dynamics.given import Given, Interpolated, interpolated
from sldo.dynamics.protocols import Dynamics
from sldo.dynamics.scatter import Noise
from sldo.dynamics.starting.history import History

_MOST_FORGETTING = 0.5  # in a step
_NEIGHBOURS = 9  # cosines along each axis, over which the misses are pooled
_PROBED_NEIGHBOURS = 3  # a wave's frequency changes quickly from one cosine to the next
_CHANCE = 3.0  # standard deviations of the mean square of pooled misses
_WILD = 5.0  # standard deviations of one cosine's miss, among many thousands
_CERTAIN = 1e8  # a larger power gives a gain of 1 too, and a running sum would lose the faint ones beside it


class _Gains:
    """The Kalman gains of each cosine, step by step: for the last snapshot, and for u_tt first for the one before."""

    def __init__(self, order: int, shape: tuple[int, ...]) -> None:
        self._covariance = np.broadcast_to(np.eye(order), (*shape, order, order))
        self._window = _window(shape)
        self._excesses = np.zeros(shape)
        self._count = 0

    def after(self, transition: np.ndarray, change: float, misses: np.ndarray) -> np.ndarray:
        """Update the covariances for one more step, and give its gains: cosines × order.

        `transition` steps each cosine's snapshots, the fields `change` by so many spreads in the step, and `misses`
        are the cosines of the readings less the forecast.
        """
        forgetting = 1 + min(_MOST_FORGETTING, change)
        covariance = transition @ self._covariance @ transition.swapaxes(-1, -2) * forgetting
        expected = covariance[..., -1, -1]

        # Inflate the covariance where the misses, pooled or alone, show a larger error than it expects.
        self._count += 1
        self._excesses += uniform_filter(np.minimum(misses**2, _CERTAIN), self._window) / (1 + expected)
        ratios = self._excesses / self._count - _CHANCE * math.sqrt(2 / self._count / math.prod(self._window))
        wild = np.where(misses**2 > _WILD**2 * (1 + expected), misses**2, 0)
        shown = np.maximum(ratios * (1 + expected), wild) - 1
        covariance = covariance * np.clip(shown / expected, 1, _CERTAIN)[..., None, None]

        gains = covariance[..., -1] / (covariance[..., -1:, -1] + 1)
        self._covariance = covariance - gains[..., :, None] * covariance[..., None, -1, :]
        return gains


def _cosines(values: np.ndarray, grid: Grid, transform: Any = dctn) -> np.ndarray:
    """The orthonormal cosine transform in space, as fields × the shape of space."""
    shaped = values.reshape(grid.fields, *grid.space.shape)
    return transform(shaped, axes=range(1, shaped.ndim), norm="ortho")


def _from_cosines(amounts: np.ndarray, grid: Grid) -> np.ndarray:
    """The value at each point, for these amounts of the cosines."""
    return _cosines(amounts, grid, idctn).ravel()


def _window(shape: tuple[int, ...]) -> list[int]:
    """How many cosines are pooled along each axis. The first is that of the fields, which are never pooled."""
    return [1, *(min(_NEIGHBOURS, count) for count in shape[1:])]


@np.errstate(all="ignore")
def behind_the_noise(snapshot: np.ndarray, errors: np.ndarray, grid: Grid, noise: Noise) -> np.ndarray:
    """A state that one snapshot allows, for one draw of `errors`: by Wiener's filter, with the doubt that it leaves."""
    units = np.maximum(noise.sizes, 1e-300).repeat(grid.space.size)
    means = np.nanmean(snapshot.reshape(grid.fields, -1), axis=1).repeat(grid.space.size)
    amounts, draws = (_cosines(np.nan_to_num(values / units), grid) for values in (snapshot - means, errors))
    window = _window(amounts.shape)
    powers = np.minimum(amounts**2, _CERTAIN)
    signal = np.maximum(0, uniform_filter(powers, window) - 1 - _CHANCE * math.sqrt(2 / math.prod(window)))
    gains = signal / (signal + 1)
    return snapshot + units * _from_cosines((gains - 1) * amounts + np.sqrt(gains) * draws, grid)


@dataclass(frozen=True, eq=False)
class Filter:
    """The Kalman filter of one history. It finds its gains once, and can use them again on other readings."""

    dynamics: Dynamics
    grid: Grid
    history: History
    noise: Noise
    follows_edges: bool  # a reduced model cannot

    @cached_property
    def _moving_edges(self) -> np.ndarray:
        """Which points of the fixed edges vary by more than noise. The others are taken at their mean reading."""
        held = self.grid.held()
        readings = np.ma.masked_invalid(self.history.snapshots[:, held] / self._units[held])
        limit = 1 + _CHANCE * math.sqrt(2 / len(readings)) + self.noise.memory.max()
        return (readings.var(axis=0, ddof=1) > limit).filled(False)

    @cached_property
    def _units(self) -> np.ndarray:
        """The noise at each point."""
        spreads = np.abs(np.nan_to_num(self.history.snapshots[-1])).reshape(self.grid.fields, -1).max(axis=1)
        return np.maximum(self.noise.sizes, 1e-12 * spreads + 1e-300).repeat(self.grid.space.size)

    @cached_property
    def _first_pass(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The estimate from the history's own readings, and the gains of each step."""
        gains: list[np.ndarray] = []
        return self._followed(self.dynamics, self.history.snapshots, gains), gains

    @property
    def estimate(self) -> np.ndarray:
        """The last snapshot without its noise; for u_tt, the last two."""
        return self._first_pass[0]

    def estimate_by(self, dynamics: Dynamics, readings: np.ndarray) -> np.ndarray:
        """The estimate for another model and other readings, with the same gains."""
        return self._followed(dynamics, readings, self._first_pass[1])

    def _edges(self, readings: np.ndarray, first: np.ndarray) -> Interpolated | None:
        """The values on the fixed edges, if there are any to follow. The state `first` fills gaps at the start."""
        held = self.grid.held()
        edges = interpolated(self.history.elapsed, readings[:, held], first[held])
        if edges is None or not self.follows_edges:
            return None
        return edges._replace(values=np.where(self._moving_edges, edges.values, edges.values.mean(axis=0)))

    def _givens(self, edges: Interpolated | None) -> Iterator[Given]:
        """What each step of the history is given, with the time counted from that step's start."""
        for k, time in enumerate(self.history.elapsed[:-1].tolist()):
            near = slice(max(0, k - 1), k + 3)
            near_edges = None if edges is None else Interpolated(edges.elapsed[near], edges.values[near])
            yield self.history.given._replace(edges=near_edges).from_time(time)

    def _change(self, before: np.ndarray, after: np.ndarray) -> float:
        """By how many of its spreads the field that changes most does so, between these two snapshots."""
        fields = np.nan_to_num(np.array([before, after]) / self._units).reshape(2, self.grid.fields, -1)
        return float(((fields[1] - fields[0]).std(axis=1) / (fields[0].std(axis=1) + 1)).max())

    def _transition(
        self, step: Callable[[np.ndarray], np.ndarray], states: np.ndarray, forecast: np.ndarray
    ) -> np.ndarray:
        """The matrix that takes each cosine's last amounts one step on. For u_t it is taken to be 1.

        For u_tt, the next amount is a weighted sum of the last two. Steps of slightly other states show the weights.
        """
        if len(states) == 1:
            return np.ones((1, 1))
        probe = np.random.default_rng(0).normal(size=states.shape[1]) * self.grid.learned()
        probe = _from_cosines(np.sign(_cosines(probe, self.grid)), self.grid) * self.grid.learned()
        amounts = _cosines(probe, self.grid)
        factors = []
        window = [min(size, _PROBED_NEIGHBOURS) for size in _window(amounts.shape)]
        for nudge in np.eye(2)[:, :, None] * probe * self._units:
            response = _cosines(np.nan_to_num((step(states + nudge) - forecast) / self._units), self.grid)
            factors.append(uniform_filter(response * amounts, window) / (uniform_filter(amounts**2, window) + 1e-9))
        shifting = np.broadcast_to([0.0, 1.0], (*amounts.shape, 2))
        return np.stack([shifting, np.stack(factors, axis=-1)], axis=-2)

    @np.errstate(all="ignore")
    def _followed(self, dynamics: Dynamics, readings: np.ndarray, gains: list[np.ndarray]) -> np.ndarray:
        """Run the filter through `readings`, and give its estimate of the last snapshot; for u_tt, of the last two.

        `gains` has those of each step. Any that it lacks are computed, and added to it.
        """
        order = dynamics.history[0]
        held = self.grid.held()
        states = np.array([dynamics.filled(snapshot) for snapshot in readings[:order]])
        edges = self._edges(readings, states[0])
        if edges is not None:
            states[:, held] = edges.values[:order]
        new_gains = _Gains(order, (self.grid.fields, *self.grid.space.shape))
        transitions = {}
        for number, given in enumerate(list(self._givens(edges))[order - 1 :]):
            steps = self.history.steps[number : number + order]
            step = partial(_stepped, dynamics, steps, given)
            forecast = step(states)
            misses = _cosines(np.nan_to_num((readings[number + order] - forecast) / self._units), self.grid)
            if number == len(gains):
                lengths = tuple(np.round(steps / self.history.steps[0], 3).tolist())
                if lengths not in transitions:
                    transitions[lengths] = self._transition(step, states, forecast)
                gains.append(new_gains.after(transitions[lengths], self._change(states[-1], forecast), misses))
            changes = [_from_cosines(gains[number][..., k] * misses, self.grid) for k in range(order)]
            states = np.vstack([states, forecast])[-order:] + self._units * np.array(changes)
            if edges is not None:
                states[:, held] = edges.values[number + 1 : number + 1 + order]
        return states[:, self.grid.originals()]


def _stepped(dynamics: Dynamics, steps: np.ndarray, given: Given, states: np.ndarray) -> np.ndarray:
    """The next snapshot, by the last of these steps. If the model blows up, nothing changes."""
    *_, forecast = dynamics.frames(dynamics.start_from(states, steps[:-1]), np.array([0, steps[-1]]), given)
    return states[-1] if np.isinf(forecast).any() else forecast
