"""Accurate steps of an equation on its grid."""

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.guard import Guard
from sldo.dynamics.inequality import Inequality
from sldo.pde.control import Control
from sldo.pde.law import Law
from sldo.pde.ring import Ring

_COARSE, _FINE = 1 / 3, 2 / 3  # of the finest mode
# What the finest modes hold is noise, or is not resolved. A step may err by the first share of it in the coarse modes,
# and by the second in all.
_OF_THE_ROUGHNESS = np.array([1e-3, 0.3])
_ROUNDS = 8  # of correcting the rate at a start
_BLIND = 1e-4  # snapshots that are half a period apart say nothing of a mode's rate


class OnGrid:
    """States are fields × the ring's axes, and hold (u − `level`) / scale. Any rates follow the fields.

    The linear terms about `level` are stepped exactly, so it should be near the state's mean.
    """

    def __init__(self, law: Law, ring: Ring, dt: float, level: np.ndarray) -> None:
        aliased = len(law.aliased_at) == len(ring.points) and np.allclose(law.aliased_at, ring.spacings, 1e-6, 0)
        self.scheme = law.scheme(ring, level, aliased=aliased)
        self._ring, self._dt, self._tolerance = ring, dt, law.tolerance
        self._units = np.repeat(dt ** np.arange(law.time_order), len(level))[:, None, None]
        self._bands = ring.counts * np.array([ring.fineness <= _COARSE, ring.fineness >= 0, ring.fineness > _FINE])
        self._bands[2] *= not aliased

    def modes(self, state: np.ndarray) -> np.ndarray:
        return self._ring.modes(state[:, None]) * self.scheme.kept

    def control(self) -> Control:
        return Control(self.scheme.step, self._excess, self._dt)

    def _excess(self, error: np.ndarray, state: np.ndarray) -> float:
        errors, sizes = (
            np.sqrt(self._bands @ np.square(np.abs(own * self._units)).sum(axis=(0, 1))) for own in (error, state)
        )
        return float((errors[:2] / (self._tolerance * sizes[1] + _OF_THE_ROUGHNESS * sizes[2] + 1e-300)).max())

    @np.errstate(all="ignore")
    def last_rates(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For u_tt: the rates at the last of these snapshots, on the solution that fits them best."""
        fields, targets = snapshots.shape[1], self._ring.modes(snapshots) * self.scheme.kept
        identity = np.eye(2 * fields)[:, :, None] / self._units[:, 0, 0, None] + 0 * self.scheme.linear
        linear = CoxMatthews(-self.scheme.linear, at_each_mode, None)
        reached = [linear.step(identity, time)[:fields] for time in np.append(0, np.cumsum(steps))]
        # Modes × unknowns × snapshots and fields: Newton's method, with only the linear terms in the Jacobian.
        inverse = np.linalg.pinv(np.nan_to_num(np.concatenate(reached)).transpose(2, 0, 1), _BLIND)
        first = np.concatenate([targets[0], (targets[1] - targets[0]) / steps[0]])[:, None]
        least, rates = np.inf, (targets[-1] - targets[-2]) / steps[-1]
        for _ in range(_ROUNDS):
            states = self._through(first, steps)
            misses = np.concatenate(targets - states[:, :fields, 0])
            change = np.einsum("kij,jk->ik", inverse, misses)[:, None]
            if not (size := float(np.linalg.norm(change))) < least:
                break
            least, rates, first = size, states[-1, fields:, 0], first + change / self._units
            if size <= self._tolerance * np.linalg.norm(targets[-1]):
                break
        return self._ring.values(rates)

    def _through(self, first: np.ndarray, steps: np.ndarray) -> np.ndarray:
        control, states = self.control(), [first]

        def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
            return control.step(state.view(complex).reshape(first.shape), h).ravel().view(float)

        guard = Guard(step, Inequality(0.0, sound=False), 1, control.stiffness, 0.0)
        for h in steps.tolist():
            states.append(guard.advance(states[-1].ravel().view(float), 0.0, h).view(complex).reshape(first.shape))
        return np.array(states)
