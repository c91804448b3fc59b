"""Steps in time by a W-method: ROS34PW2, of Rang and Angermann (2005). It is L-stable, and of third order for any W.

Each stage solves (I − γ h W) U = γ h (f + …). On a line W is the Jacobian. On a rectangle the matrix is a product of
one for each axis, so that no large system is ever solved. All members of a group take the same steps with the same W,
and so the difference between two of them is a smooth derivative.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from sldo.pde.solver.lines import weights_of
from sldo.pde.solver.system import System
from sldo.system.progress import spend

_GAMMA = 0.435866521508459
_ALPHAS = np.array(
    [
        [0, 0, 0, 0],
        [0.87173304301691801, 0, 0, 0],
        [0.84457060015369423, -0.11299064236484185, 0, 0],
        [0, 0, 1, 0],
    ]
)
_GAMMAS = _GAMMA * np.eye(4) + [
    [0, 0, 0, 0],
    [-0.87173304301691801, 0, 0, 0],
    [-0.90338057013044082, 0.054180672388095326, 0, 0],
    [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, 0],
]
_WEIGHTS = np.array([0.24212380706095346, -1.2232505839045147, 1.5452602553351020, _GAMMA])
_EMBEDDED_WEIGHTS = np.array([0.37810903145369372, -0.096042292212423178, 0.5, 0.21793326075422950])  # of second order

# The same in the form that needs no product with W (Hairer and Wanner, Solving ODEs II, section IV.7).
_INVERSE = np.linalg.inv(_GAMMAS)
_TO_STAGE = _ALPHAS @ _INVERSE
_TO_SIDE = np.eye(4) / _GAMMA - _INVERSE
_TO_RESULT = _WEIGHTS @ _INVERSE
_TO_ERROR = (_WEIGHTS - _EMBEDDED_WEIGHTS) @ _INVERSE
_STAGE_TIMES = _ALPHAS.sum(axis=1).tolist()
_STAGE_GAMMAS = _GAMMAS.sum(axis=1).tolist()

_NUDGE = 1e-6  # for finite differences
_SAFETY = 0.9  # of the step that would just meet the tolerance
_MOST_GROWTH = 4.0  # of a step, from one to the next
_LEAST_SHRINKING = 0.2
_SHORTEST_STEP = 1e-9  # of the time to the next snapshot: a solution that needs less has blown up
_STEPS_A_JACOBIAN = 4
_KEPT_INVERSES = 16
_WORK_A_VALUE = 200  # multiplications that take as long as a step does
_WORK_A_STEP = 3e5


class Diverged(Exception):
    """The solution blew up, or needed more steps than it was allowed."""


class _Stepper:
    """Takes single steps of the W-method, and keeps the Jacobians and their inverted stage matrices between them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._leaders = system.leaders()
        self._lines = system.scheme.lines
        self._projections = [block_diag(*system.projection(axis)) for axis in range(len(self._lines))]
        self._weights = weights_of(self._lines)
        self._jacobians: list[np.ndarray] = []
        self._inverses: dict[float, list[np.ndarray]] = {}

    def linearise(self, state: np.ndarray, time: float) -> None:
        """Recompute the Jacobian along each axis at this state, unless the PDE's Jacobian never changes.

        The state is a batch of groups × members, and each group uses the Jacobian of its first member.
        """
        if self._jacobians and self._system.scheme.has_a_constant_jacobian:
            return
        self._jacobians = [self._jacobian(state[:, :1], time, axis) for axis in range(len(self._lines))]
        self._inverses = {}

    def _jacobian(self, state: np.ndarray, time: float, axis: int) -> np.ndarray:
        """The transposed Jacobian along one axis, by finite differences: groups × perturbed × affected unknowns.

        The unknowns are the components at the nodes of that axis. Along any other axis the perturbation is one smooth
        profile, and the response is projected back on it. The result keeps the homogeneous boundary conditions.
        """
        components = state.shape[2]
        count = self._lines[axis].count
        profile = np.ones(self._weights.shape)
        for other, line in enumerate(self._lines):
            if other != axis and not line.span.periodic:
                bump = np.sin(np.pi * (line.nodes - line.span.low) / line.span.length) ** 2
                profile *= bump.reshape(-1, *[1] * (len(self._lines) - other - 1))
        shape = [count if other == axis else 1 for other in range(len(self._lines))]
        # Member 0 is not perturbed, and member k has unknown k − 1 perturbed.
        nudges = np.eye(1 + components * count, components * count, -1).reshape(-1, components, *shape)
        rates = self._leaders.rate(state + _NUDGE * nudges * profile, time)
        others = tuple(other - len(self._lines) for other in range(len(self._lines)) if other != axis)
        changes = rates[:, 1:] - rates[:, :1]
        if others:
            changes = (changes * profile * self._weights).sum(others) / (profile**2 * self._weights).sum(others)
        return changes.reshape(len(state), components * count, -1) @ self._projections[axis].T / _NUDGE

    def _inverses_for(self, h: float) -> list[np.ndarray]:
        """For each axis, the transposed inverse of the Rosenbrock stage matrix I − γ h W, for the Jacobian W.

        Each includes the projection on the homogeneous boundary conditions. They are cached by the step `h`.
        """
        key = float(f"{h:.3g}")  # any W will do, so a step that is nearly as long shares it
        if key not in self._inverses:
            if len(self._inverses) >= _KEPT_INVERSES:
                self._inverses = {}
            self._inverses[key] = [
                projection.T @ _inverse(np.eye(len(projection)) - _GAMMA * h * jacobian)
                for projection, jacobian in zip(self._projections, self._jacobians, strict=True)
            ]
        return self._inverses[key]

    def step(self, state: np.ndarray, time: float, h: float) -> tuple[np.ndarray, float]:
        """One step of length h by the four-stage Rosenbrock W-method ROS34PW2, for a batch of solutions.

        Returns the next state, and the embedded error estimate of the first solution: a root mean square, divided by
        the solution's own if that is above 1.
        """
        spend(_WORK_A_STEP + _WORK_A_VALUE * state.size)
        system = self._system
        inverses = self._inverses_for(h)
        rate = system.rate(state, time)
        drift = (system.rate(state, time + _NUDGE * h) - rate) / _NUDGE if system.changes_in_time else None
        stages = np.empty((4, state.size))
        for k in range(4):
            if k:
                stage_state = state + (_TO_STAGE[k, :k] @ stages[:k]).reshape(state.shape)
                rate = system.rate(stage_state, time + _STAGE_TIMES[k] * h)
                rate += (_TO_SIDE[k, :k] / h @ stages[:k]).reshape(state.shape)
            if drift is not None:
                rate += _STAGE_GAMMAS[k] * drift
            np.multiply(_solved(inverses, rate), _GAMMA * h, out=stages[k].reshape(state.shape))
        first = state[0, 0]
        error = (_TO_ERROR @ stages[:, : first.size]).reshape(first.shape)
        size = max(1.0, float((np.square(first) * self._weights).sum()))
        relative = math.sqrt((np.square(error) * self._weights).sum() / size)
        return state + (_TO_RESULT @ stages).reshape(state.shape), relative


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each matrix in a stack. One that is singular gives NaN, and does not spoil the others."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim > 2:
            return np.array([_inverse(matrix) for matrix in matrices])
        return np.full_like(matrices, np.nan)


def _solved(inverses: list[np.ndarray], sides: np.ndarray) -> np.ndarray:
    """Solve a Rosenbrock stage for the right `sides` by approximate factorisation: one axis's inverse after another.

    `sides` is groups × members × components × the axes. Each inverse acts on the components and one axis together.
    """
    for axis, inverse in enumerate(inverses):
        moved = sides if len(inverses) == 1 else np.moveaxis(sides, (2, 3 + axis), (-2, -1))
        result = (moved.reshape(len(sides), -1, inverse.shape[-1]) @ inverse).reshape(moved.shape)
        sides = result if len(inverses) == 1 else np.moveaxis(result, (-2, -1), (2, 3 + axis))
    return sides


def _step_factor(error: float, tolerance: float) -> float:
    """By how much to multiply a step that had this error, so that the next just meets the tolerance."""
    if error > 0:
        factor = _SAFETY * (tolerance / error) ** (1 / 3)
    elif error == 0:
        factor = _MOST_GROWTH
    else:  # NaN
        factor = 0.0
    return min(max(factor, _LEAST_SHRINKING), _MOST_GROWTH)


def states_at(
    system: System, state: np.ndarray, times: np.ndarray, tolerance: float, most_steps: float = math.inf
) -> Iterator[np.ndarray]:
    """Integrate from the time 0 by an adaptive Rosenbrock W-method, and yield the state at each of `times`.

    `tolerance` is the error allowed in one step, for fields normalised to a size of about 1. If it is infinite there is
    one step to each time, and a solution that blows up turns to NaN without stopping the rest of the batch. Raises
    `Diverged` if the steps become too short or too many.
    """
    stepper = _Stepper(system)
    jacobian_lifetime = 1 if system.scheme.is_quasilinear else _STEPS_A_JACOBIAN
    time = 0.0
    wanted_step = math.inf
    steps_taken = 0
    for goal in times.tolist():
        shortest = _SHORTEST_STEP * (goal - time)
        since_jacobian = jacobian_lifetime
        while time < goal:
            steps_to_goal = max(1, math.ceil((goal - time) / wanted_step - 1e-9))
            h = (goal - time) / steps_to_goal
            steps_taken += 1
            if h < shortest or steps_taken > most_steps:
                raise Diverged
            with np.errstate(all="ignore"):
                if since_jacobian >= jacobian_lifetime:
                    stepper.linearise(state, time)
                    since_jacobian = 0
                result, error = stepper.step(state, time, h)
            if tolerance < math.inf:
                wanted_step = h * _step_factor(error, tolerance)
                if not error <= tolerance:
                    since_jacobian = jacobian_lifetime if since_jacobian else 0
                    continue
            state = result
            since_jacobian += 1
            time = goal if steps_to_goal == 1 else time + h
        yield state
