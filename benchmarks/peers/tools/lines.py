"""The method of lines for du/dt = L u + u ∘ (Q u)."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.linalg import expm

from benchmarks.peers.problems import Unsuited

_DENSE_POINTS = 1000  # the most for a matrix exponential
_STEPS = 20  # the work budget: the solver's steps, on average, from one snapshot to the next
_BLOWN_UP = 1e6


def integrate(
    linear: sparse.csr_array, quadratic: sparse.csr_array, start: np.ndarray, dt: float, steps: int, hold_edges: bool
) -> np.ndarray:
    """The start and `steps` more states, `dt` apart; inf from where the solution blows up."""
    if hold_edges:
        inside = sparse.diags_array(np.pad(np.ones(np.array(start.shape) - 2), 1).ravel())
        linear, quadratic = inside @ linear, inside @ quadratic
    if start.size <= _DENSE_POINTS and not quadratic.count_nonzero():
        found = _exact(linear, start.ravel(), dt)
    else:
        found = _adaptive(linear, quadratic, start.ravel(), dt * np.arange(steps + 1))
    states = np.full((steps + 1, *start.shape), np.inf)
    for step, state in enumerate(islice(found, steps + 1)):
        states[step] = state.reshape(start.shape)
    return states


def _exact(linear: sparse.csr_array, u: np.ndarray, dt: float) -> Iterator[np.ndarray]:
    """Stiffness costs a matrix exponential nothing."""
    propagator = expm(dt * linear.toarray())
    while np.isfinite(u).all():
        yield u
        u = propagator @ u


def _adaptive(
    linear: sparse.csr_array, quadratic: sparse.csr_array, start: np.ndarray, times: np.ndarray
) -> Iterator[np.ndarray]:
    size, done = np.abs(start).max(), 0
    solver = DOP853(lambda _, u: linear @ u + u * (quadratic @ u), 0, start, times[-1], rtol=1e-8, atol=1e-10 * size)
    for _ in range(_STEPS * len(times)):
        solver.step()
        # An explicit solver fails only when its step shrinks to nothing, at a singularity.
        if solver.status == "failed" or not np.abs(solver.y).max() < _BLOWN_UP * size:
            return
        if (reached := int(np.searchsorted(times, solver.t, side="right"))) > done:
            yield from solver.dense_output()(times[done:reached]).T
            done = reached
        if solver.status == "finished":
            return
    raise Unsuited("the ODE solver ran out of its work budget")
