"""An equation's Galerkin projection da/dt = Vᵀ f(V a) on a few shapes (POD modes) V. It keeps the full one's bound."""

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
    """The modes of a reduced model, and any closure for what they leave out."""

    basis: np.ndarray  # the fields' distinct points × rank, orthonormal in the variables of the bound
    left_out: float  # the relative error of projecting the data on them
    # A closure adds these to −da/dt. Both are skew, and empty if there is none.
    linear: np.ndarray = np.empty((0, 0))
    quadratic: np.ndarray = np.empty((0, 0, 0))

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def lost_of(self, state: np.ndarray) -> float:
        """The relative error of projecting a state on the reduced model's POD modes."""
        return lost_of(self.basis, state)


class OnShapes:
    """The projected equation. States are the amplitudes of the shapes, and then those of any rates."""

    def __init__(self, scheme: Galerkin, shapes: Shapes, time_order: int, dt: float, tolerance: float) -> None:
        """Project a Fourier–Galerkin `scheme` on the POD modes in `shapes`, and set up ETDRK4 steps for the result.

        Any closure terms of `shapes` are included. `dt` is the longest step, and `tolerance` a step's relative error.
        """
        self._scheme = scheme
        self._dt = dt
        self._tolerance = tolerance
        # Weights for the error norm: a coefficient of u_t is multiplied by dt, which gives it the units of u.
        self._units = np.repeat(dt ** np.arange(time_order), shapes.rank)
        ring = scheme.ring
        basis = block_diag(*[shapes.basis] * time_order)
        rank = basis.shape[1]
        modes = ring.modes(basis.T.reshape(rank, -1, *ring.points).swapaxes(0, 1))
        self.linear = (ring.values(at_each_mode(scheme.linear, modes)).swapaxes(0, 1).reshape(rank, -1) @ basis).T
        self.linear = self.linear - (shapes.linear if shapes.linear.size else 0)
        self._tensors = {2: -shapes.quadratic} if shapes.quadratic.size else {}  # by their degree
        self._on_the_grid: Callable[[np.ndarray], np.ndarray] | None = None
        if scheme.sums:
            parts, tests = (
                values.reshape(len(values), rank, scheme.fine.size)
                for values in (scheme.linear_parts(modes), scheme.tests(modes))
            )
            self._project(parts, tests * (ring.size / scheme.fine.size))
        self._exponential = CoxMatthews(-self.linear, np.dot, lambda state, _: -self._nonlinear(state))

    def _project(self, parts: np.ndarray, tests: np.ndarray) -> None:
        """Project the nonlinear terms on the POD modes: as precomputed tensors if they are a small enough polynomial.

        Otherwise they are evaluated on the dealiasing grid at each call. On that grid, `parts` has each factor (such as
        u_x) of each mode, as factors × modes × points. `tests` has the test functions, as terms × modes × points.
        """
        scheme = self._scheme
        rank = len(self.linear)
        degree = max(len(factors) for products in scheme.sums.values() for _, factors in products)
        if all(factor.is_linear for factor in scheme.factors) and rank ** (degree + 1) <= _MOST_IN_A_TENSOR:
            by_factor = dict(zip(scheme.factors, parts, strict=True))
            for test, products in zip(tests, scheme.sums.values(), strict=True):
                for weight, factors in products:
                    tensor = weight * _sum_of_outer_products([test, *(by_factor[factor] for factor in factors)])
                    self._tensors[len(factors)] = self._tensors.get(len(factors), 0) + tensor
            return

        def on_the_grid(state: np.ndarray) -> np.ndarray:
            """Evaluate the nonlinear terms on the grid from POD coefficients, and project them back on the modes."""
            totals = np.empty((len(tests), scheme.fine.size))
            sums_of_products(scheme.sums, dict(zip(scheme.factors, state @ parts, strict=True)), totals)
            return np.einsum("srp,sp->r", tests, totals)

        self._on_the_grid = on_the_grid

    def _nonlinear(self, state: np.ndarray) -> np.ndarray:
        """The nonlinear part of da/dt at the POD coefficients a in `state`, including any quadratic closure."""
        total = self._on_the_grid(state) if self._on_the_grid else np.zeros(len(state))
        for degree, tensor in self._tensors.items():
            for _ in range(degree):
                tensor = tensor.reshape(-1, len(state)).dot(state)
            total += tensor
        return total

    def rate(self, state: np.ndarray) -> np.ndarray:
        """The reduced model's right side da/dt, at the POD coefficients a in `state`."""
        return self.linear @ state + self._nonlinear(state)

    def control(self) -> Control:
        """A new adaptive step-size controller, which keeps each step's relative error within the tolerance."""

        def excess(error: np.ndarray, before: np.ndarray, state: np.ndarray) -> float:
            """A step's error divided by what the relative tolerance allows. Above 1, the step is rejected."""
            allowed = self._tolerance * np.linalg.norm(state * self._units) + 1e-300
            return float(np.linalg.norm(error * self._units) / allowed)

        return Control(self._exponential.steps, excess, self._dt)


def _sum_of_outer_products(arrays: list[np.ndarray]) -> np.ndarray:
    """The tensor T[i, j, ...] = Σ_p a[i, p] b[j, p] ..., of arrays that are each rank × points."""
    half = len(arrays) // 2
    rank, points = arrays[0].shape

    def outer(parts: list[np.ndarray], slab: slice) -> np.ndarray:
        """The Khatri–Rao product of `parts` on a slice of the points: all products of one row from each × points."""
        ones = np.ones((1, slab.stop - slab.start))
        return reduce(lambda so_far, part: (so_far[:, None] * part[:, slab]).reshape(-1, ones.size), parts, ones)

    pieces = slabs(points, rank ** (len(arrays) - half), "projecting")
    total = sum(outer(arrays[:half], slab) @ outer(arrays[half:], slab).T for slab in pieces)
    return np.reshape(total, (rank,) * len(arrays))
