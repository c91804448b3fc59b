"""Accurate steps of an equation: the error that is allowed, the steps on a ring, and the rates at a start."""

from collections.abc import Callable

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.guard import Guard
from sldo.dynamics.inequality import Inequality
from sldo.pde.control import Control, Steps
from sldo.pde.law import Law
from sldo.pde.ring import Ring

LEAST_SIZE = 1e-3  # of the data's spread: a state that has died away needs no more digits than one of this size
_COARSE = 1 / 3  # of the finest mode: the coarse ones are up to this
_FINE = 2 / 3  # and the finest are beyond this
# What the finest modes hold is noise, or is not resolved. A step may err by the first share of it in the coarse modes,
# and by the second in all.
_OF_THE_ROUGHNESS = np.array([1e-3, 0.3])
_SURE = 0.003  # of a growth of the roughness: the error of a step that makes it accurately
_FLUCTUATION = 3.0  # times the roughness that is trusted
_ROUNDS = 8  # of correcting the rate at a start
_BLIND = 1e-4  # snapshots that are half a period apart say nothing of a mode's rate


class Accuracy:
    """The error that a step may make, for states that are fields × 1 × modes, with any rates after the fields.

    `counts` weighs each mode in a mean square. If the scheme is `aliased`, its finest modes excuse no error.
    """

    def __init__(self, law: Law, dt: float, fineness: np.ndarray, counts: np.ndarray, aliased: bool = False) -> None:
        """Set up the norms of step-size control, over three bands of modes: the low, all, and the highest.

        `fineness` is each mode's frequency relative to the grid's highest, and `counts` its weight in Parseval's sum.
        Any u_t is weighted by `dt`. For an `aliased` scheme the highest band is empty.
        """
        self.tolerance = law.tolerance
        self.units = np.repeat(dt ** np.arange(law.time_order), len(law.scales)).reshape(-1, *[1] * (counts.ndim - 1))
        finest = np.zeros_like(fineness, bool) if aliased else fineness > _FINE
        bands = np.array([fineness <= _COARSE, fineness >= 0, finest])
        self._bands = (bands * counts * self.units**2).reshape(3, -1)

    def _band_norms(self, state: np.ndarray) -> np.ndarray:
        """Three root mean squares of modal coefficients: over the low modes, over all, and over the highest."""
        return np.sqrt(self._bands @ np.square(np.abs(state)).ravel())

    def control(self, steps: Steps, dt: float, moving_part: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Control:
        """A new adaptive step-size controller for the integrator `steps`, with steps of at most `dt`.

        The tolerance is relative to `moving_part(state)`. It is widened by the roughness, the norm of the highest
        modes, which are noise or unresolved. Only roughness that the start had or accurate steps made counts, as an
        unstable step would otherwise excuse its own error.
        """
        trusted = 0.0

        def excess(error: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
            """A step's error divided by what is allowed, in the low modes or in all, whichever ratio is larger.

            Norms are indexed 0 for the low modes, 1 for all, and 2 for the highest (the roughness), which widens the
            tolerance. `trusted` tracks the most roughness that the start had or accurate steps made.
            """
            nonlocal trusted
            errors = self._band_norms(error)
            sizes = self._band_norms(moving_part(after))
            roughness_before = self._band_norms(moving_part(before))[2]
            trusted = trusted or roughness_before
            growth = sizes[2] - roughness_before
            if errors[2] < _SURE * growth and growth < roughness_before:  # in a leap, two wrong steps may agree
                trusted = max(trusted, sizes[2])
            roughness = min(sizes[2], _FLUCTUATION * trusted)
            allowed = self.tolerance * max(sizes[1], LEAST_SIZE) + _OF_THE_ROUGHNESS * roughness + 1e-300
            return float((errors[:2] / allowed).max())

        def roughens(state: np.ndarray) -> bool:
            """Whether a state's highest modes are much larger than any that error-checked steps have produced."""
            _, size, roughness = self._band_norms(moving_part(state))
            return not roughness <= _FLUCTUATION * trusted + self.tolerance * max(size, LEAST_SIZE)

        return Control(steps, excess, dt, roughens)


class OnGrid:
    """Steps on a ring. States are fields × its axes, and hold (u − `level`) / scale. Any rates follow the fields.

    The linear terms about `level` are stepped exactly, so it should be near the state's mean.
    """

    def __init__(self, law: Law, ring: Ring, dt: float, level: np.ndarray) -> None:
        """Set up Fourier–Galerkin steps of at most `dt` on the periodic grid `ring`, about the constant state `level`.

        Dealiasing is left out if the data came from an aliased solver with this same spacing, so as to reproduce it.
        """
        aliased = len(law.aliased_at) == len(ring.points) and np.allclose(law.aliased_at, ring.spacings, 1e-6, 0)
        self.scheme = law.scheme(ring, level, aliased=aliased)
        self._ring = ring
        self._dt = dt
        self._accuracy = Accuracy(law, dt, ring.fineness[None, None], ring.counts[None, None], aliased)

    def modes(self, state: np.ndarray) -> np.ndarray:
        """The Fourier coefficients of grid values, as fields × 1 × modes, with 0 for any Nyquist modes left out."""
        return self._ring.modes(state[:, None]) * self.scheme.kept

    def control(self) -> Control:
        """A new adaptive step-size controller, for one forecast."""
        return self._accuracy.control(self.scheme.step, self._dt)

    def last_rates(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For u_tt = f, estimate u_t on the grid at the last snapshot, by fitting a solution to all of them.

        `snapshots` is snapshots × fields × space axes, and `steps` has the time intervals between them.
        """
        targets = self._ring.modes(snapshots) * self.scheme.kept
        return self._ring.values(last_rates(targets, steps, self.scheme.linear, self.control, self._accuracy))


@np.errstate(all="ignore")
def last_rates(
    targets: np.ndarray, steps: np.ndarray, linear: np.ndarray, control: Callable[[], Control], accuracy: Accuracy
) -> np.ndarray:
    """For u_tt = f, estimate u_t at the last snapshot, by shooting for the solution that fits all snapshots best.

    `targets` is snapshots × fields × modes, and `steps` has the time intervals between them. Gauss–Newton corrects the
    first u and u_t while the corrections shrink. Its Jacobian has only `linear`, the system's linear part at each mode.
    `control()` makes an adaptive stepper.
    """
    fields = targets.shape[1]
    units = accuracy.units
    identity = np.eye(2 * fields).reshape(2 * fields, 2 * fields, *units.shape[2:]) / units.swapaxes(0, 1) + 0 * linear
    exact = CoxMatthews(-linear, at_each_mode, None)
    reached = np.concatenate([exact.step(identity, time)[:fields] for time in np.append(0, np.cumsum(steps))])
    # Modes × unknowns × snapshots and fields: Newton's method, with only the linear terms in the Jacobian.
    inverse = np.linalg.pinv(np.moveaxis(np.nan_to_num(reached), (0, 1), (-2, -1)), _BLIND)
    first = np.concatenate([targets[0], (targets[1] - targets[0]) / steps[0]])[:, None]
    rates = (targets[-1] - targets[-2]) / steps[-1]
    least = np.inf
    for _ in range(_ROUNDS):
        states = _trajectory(first, steps, control())
        misses = np.concatenate(targets - states[:, :fields, 0])
        change = np.einsum("...ij,j...->i...", inverse, misses)[:, None]
        size = float(np.linalg.norm(change))
        if not size < least:
            break
        least = size
        rates = states[-1, fields:, 0]
        first = first + change / units
        if size <= accuracy.tolerance * np.linalg.norm(targets[-1]):
            break
    return rates


def _trajectory(first: np.ndarray, steps: np.ndarray, control: Control) -> np.ndarray:
    """Integrate adaptively from the state `first` over the time intervals `steps`, and return it with each later one.

    Times are counted so that the last state is at 0. The `Guard` only subdivides steps here, and enforces no bound.
    """

    def step(state: np.ndarray, time: float, h: float) -> np.ndarray:
        """One error-controlled step of size `h`, on modal coefficients that are viewed as a flat real vector."""
        return control.step(state.view(first.dtype).reshape(first.shape), h, time).ravel().view(float)

    guard = Guard(step, Inequality(0.0, sound=False), 1, control.stiffness, 0.0)
    states = [first]
    for time, h in zip((np.cumsum(steps) - steps - steps.sum()).tolist(), steps.tolist(), strict=True):
        states.append(guard.advance(states[-1].ravel().view(float), time, h).view(first.dtype).reshape(first.shape))
    return np.array(states)
