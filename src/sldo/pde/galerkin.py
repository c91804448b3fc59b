"""An equation of first order in time, on the Fourier modes of a grid: Galerkin's method.

Products are formed on a grid that is fine enough to leave no alias. So integration by parts holds for this system too.
"""

import weakref
from collections import defaultdict

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.pde.ring import Ring
from sldo.pde.terms import Factor, Orders, Product, Term

_AS_DEGREE = 3  # no grid is exact for a function such as sin u, so it gets that of a cubic


def linear_symbol(system: Term, ring: Ring, fields: int) -> np.ndarray:
    """Fields × fields × modes: the linear terms of the right side."""
    found = np.zeros((fields, fields, ring.numbers.shape[1]), complex)
    for piece, weight in system.items():
        if piece.is_linear:
            (factor,) = piece.factors
            found[piece.equation, factor.field] += weight * ring.symbol(piece.orders) * ring.symbol_of(factor)
    return found


class Galerkin:
    """States are fields × batch × modes. With `aliased`, products are formed on the grid itself."""

    def __init__(self, system: Term, ring: Ring, fields: int, aliased: bool = False, held_mean: bool = False) -> None:
        moving = ring.numbers.any(axis=0) | (not held_mean)
        self.ring, self.linear = ring, linear_symbol(system, ring, fields) * moving
        # The products that each equation takes each derivative of, with their weights.
        self.sums: dict[tuple[int, Orders], list[tuple[float, Product]]] = defaultdict(list)
        for piece, weight in system.items():
            if not piece.is_linear:
                self.sums[piece.equation, piece.orders].append((weight, piece.factors))
        products = [factors for own in self.sums.values() for _, factors in own]
        self.factors = list(dict.fromkeys(factor for factors in products for factor in factors))
        degree = max((sum(1 if factor.is_linear else _AS_DEGREE for factor in own) for own in products), default=0)
        # A mode that alternates from point to point has no conjugate, and so no place in the method.
        self.kept = np.full(ring.numbers.shape[1], True) if aliased or degree < 2 else ring.fineness < 1
        self.fine = (
            ring if self.kept.all() and (aliased or degree < 2) else ring.holding(np.flatnonzero(self.kept), degree)
        )
        self._own: np.ndarray | slice = np.flatnonzero(self.kept)
        self._places: np.ndarray | slice = ring.places_in(self.fine, np.flatnonzero(self.kept))
        if len(ring.points) == 1:
            self._own = self._places = slice(int(self.kept.sum()))
        self._fields = [factor.field for factor in self.factors]
        self._into = np.array([ring.symbol_of(factor)[self._own] for factor in self.factors])[:, None]
        self._out_of = np.array([(ring.symbol(orders) * moving)[self._own] for _, orders in self.sums])[:, None]
        itself = weakref.proxy(self)  # a cycle would keep the large arrays of every trial until the next collection
        rest = (lambda state, _: -itself.nonlinear(state)) if self.sums else None
        self._scheme = CoxMatthews(-self.linear, at_each_mode, rest)

    def step(self, state: np.ndarray, h: float, count: int = 1, time: float = 0.0) -> np.ndarray:
        return self._scheme.steps(state, h, count)

    def rate(self, state: np.ndarray) -> np.ndarray:
        return at_each_mode(self.linear, state) + self.nonlinear(state)

    def nonlinear(self, state: np.ndarray) -> np.ndarray:
        found = np.zeros_like(state)
        if not self.sums:
            return found
        values = dict(zip(self.factors, self.linear_parts(state), strict=True))
        totals = np.empty((len(self.sums), state.shape[1], *self.fine.points))
        sums_of_products(self.sums, values, totals)
        for (equation, _), own in zip(
            self.sums, self.fine.modes(totals)[:, :, self._places] * self._out_of, strict=True
        ):
            found[equation][:, self._own] += own
        return found

    def linear_parts(self, state: np.ndarray) -> np.ndarray:
        """Factors × batch × the fine grid: each factor, or the field in its function's argument."""
        if not self.factors:
            return np.empty((0, state.shape[1], *self.fine.points))
        return self.on_fine_grid(state[self._fields][:, :, self._own] * self._into)

    def tests(self, state: np.ndarray) -> np.ndarray:
        """For each sum, what to multiply it by on the fine grid so that the mean is its dot product with the state."""
        return self.on_fine_grid(state[[equation for equation, _ in self.sums]][:, :, self._own] * self._out_of.conj())

    def on_fine_grid(self, kept: np.ndarray) -> np.ndarray:
        modes = np.zeros((*kept.shape[:-1], self.fine.numbers.shape[1]), complex)
        modes[..., self._places] = kept
        return self.fine.values(modes)


def sums_of_products(
    sums: dict[tuple[int, Orders], list[tuple[float, Product]]], linear_parts: dict[Factor, np.ndarray], out: np.ndarray
) -> None:
    values = {
        factor: own if factor.is_linear else factor.function(factor.gain * own + factor.shift)
        for factor, own in linear_parts.items()
    }
    for total, own in zip(out, sums.values(), strict=True):
        for k, (weight, factors) in enumerate(own):
            product: np.ndarray | float = weight
            for factor in factors:
                product = product * values[factor]
            total[...] = total + product if k else product
