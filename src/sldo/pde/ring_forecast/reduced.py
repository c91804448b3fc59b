"""An equation's Galerkin projection on a few shapes. It keeps the full one's bound."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.modes import lost_of
from sldo.pde.control import Control
from sldo.pde.galerkin import Galerkin, sums_of_products
from sldo.system.slabs import slabs

_MOST_IN_A_TENSOR = 2e7  # entries


class Shapes(NamedTuple):
    basis: np.ndarray  # the fields' distinct points × rank, orthonormal in the variables of the bound
    left_out: float
    # A closure adds these to −da/dt. Both are skew, and empty if there is none.
    linear: np.ndarray = np.empty((0, 0))
    quadratic: np.ndarray = np.empty((0, 0, 0))

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def lost_of(self, state: np.ndarray) -> float:
        return lost_of(self.basis, state)


class OnShapes:
    """States are the amplitudes of the shapes, and then those of any rates, which have the same shapes."""

    def __init__(self, scheme: Galerkin, shapes: Shapes, time_order: int, dt: float, tolerance: float) -> None:
        ring, self.basis = scheme.ring, block_diag(*[shapes.basis] * time_order)
        self._scheme, self._dt, self._tolerance, rank = scheme, dt, tolerance, self.basis.shape[1]
        self._units = np.repeat(dt ** np.arange(time_order), shapes.rank)
        modes = ring.modes(self.basis.T.reshape(rank, -1, *ring.points).swapaxes(0, 1))
        self.linear = ring.values(at_each_mode(scheme.linear, modes)).swapaxes(0, 1).reshape(rank, -1) @ self.basis
        self.linear = self.linear.T - (shapes.linear if shapes.linear.size else 0)
        self._tensors = {2: -shapes.quadratic} if shapes.quadratic.size else {}
        self._on_the_grid: Callable[[np.ndarray], np.ndarray] | None = None
        if scheme.sums:
            parts, tests = (
                own.reshape(len(own), rank, scheme.fine.size)
                for own in (scheme.linear_parts(modes), scheme.tests(modes))
            )
            self._project(parts, tests * (ring.size / scheme.fine.size))
        self._exponential = CoxMatthews(-self.linear, np.dot, lambda state, _: -self._nonlinear(state))

    def _project(self, parts: np.ndarray, tests: np.ndarray) -> None:
        """A polynomial becomes tensors, whose cost does not depend on the grid. Anything else is formed on the grid."""
        scheme, rank = self._scheme, len(self.linear)
        degree = max(len(factors) for own in scheme.sums.values() for _, factors in own)
        if all(factor.is_linear for factor in scheme.factors) and rank ** (degree + 1) <= _MOST_IN_A_TENSOR:
            by_factor = dict(zip(scheme.factors, parts, strict=True))
            for test, own in zip(tests, scheme.sums.values(), strict=True):
                for weight, factors in own:
                    tensor = weight * _sum_of_outer_products([test, *(by_factor[factor] for factor in factors)])
                    self._tensors[len(factors)] = self._tensors.get(len(factors), 0) + tensor
            return

        def on_the_grid(state: np.ndarray) -> np.ndarray:
            totals = np.empty((len(tests), scheme.fine.size))
            sums_of_products(scheme.sums, dict(zip(scheme.factors, state @ parts, strict=True)), totals)
            return np.einsum("srp,sp->r", tests, totals)

        self._on_the_grid = on_the_grid

    def _nonlinear(self, state: np.ndarray) -> np.ndarray:
        total = self._on_the_grid(state) if self._on_the_grid else np.zeros(len(state))
        for degree, tensor in self._tensors.items():
            for _ in range(degree):
                tensor = tensor.reshape(-1, len(state)).dot(state)
            total += tensor
        return total

    def rate(self, state: np.ndarray) -> np.ndarray:
        return self.linear @ state + self._nonlinear(state)

    def control(self) -> Control:
        def excess(error: np.ndarray, before: np.ndarray, state: np.ndarray) -> float:
            error, state = error * self._units, state * self._units
            return float(np.linalg.norm(error) / (self._tolerance * np.linalg.norm(state) + 1e-300))

        return Control(self._exponential.steps, excess, self._dt)


def _sum_of_outer_products(arrays: list[np.ndarray]) -> np.ndarray:
    """Each is rank × points, and the sum is over the points."""
    half, (rank, points) = len(arrays) // 2, arrays[0].shape

    def outer(parts: list[np.ndarray], slab: slice) -> np.ndarray:
        ones = np.ones((1, slab.stop - slab.start))
        return reduce(lambda so_far, part: (so_far[:, None] * part[:, slab]).reshape(-1, ones.size), parts, ones)

    pieces = slabs(points, rank ** (len(arrays) - half), "projecting")
    total = sum(outer(arrays[:half], slab) @ outer(arrays[half:], slab).T for slab in pieces)
    return np.reshape(total, (rank,) * len(arrays))
