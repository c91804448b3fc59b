"""An equation of first order in time on a periodic domain: the Fourier–Galerkin method.

The modes obey dû/dt = L û + N(û). The linear part L is stepped exactly, by Cox and Matthews's scheme (ETDRK4).
Products are formed on a grid that is fine enough to leave no alias. So integration by parts holds for this system too.
"""

import weakref
from collections import defaultdict

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.pde.ring import Ring
from sldo.pde.terms import Factor, Orders, Product, Term

_AS_DEGREE = 3  # no grid is exact for a function such as sin u, so it gets that of a cubic

# For each equation and each derivative in it, the products that the derivative is taken of, with their weights.
Sums = dict[tuple[int, Orders], list[tuple[float, Product]]]


def linear_symbol(system: Term, ring: Ring, fields: int) -> np.ndarray:
    """The Fourier symbol of a PDE system's linear terms on the periodic grid `ring`: fields × fields × modes."""
    symbol = np.zeros((fields, fields, ring.numbers.shape[1]), complex)
    for piece, weight in system.items():
        if piece.is_linear:
            (factor,) = piece.factors
            symbol[piece.equation, factor.field] += weight * ring.symbol(piece.orders) * ring.symbol_of(factor)
    return symbol


class Galerkin:
    """The Fourier–Galerkin scheme for one PDE system on a periodic grid. States are fields × batch × modes."""

    def __init__(self, system: Term, ring: Ring, fields: int, aliased: bool = False, held_mean: bool = False) -> None:
        """Set up ETDRK4 steps for a PDE `system` on the periodic grid `ring`, with dealiasing by zero padding.

        The nonlinear terms are grouped into sums of products that share an equation and an outer derivative. With
        `aliased`, products are formed on the grid itself. With `held_mean`, the mean over space never changes.
        """
        self.ring = ring
        every_mode = np.full(ring.numbers.shape[1], True)
        moving = ring.numbers.any(axis=0) if held_mean else every_mode
        self.linear = linear_symbol(system, ring, fields) * moving
        self.sums: Sums = defaultdict(list)
        for piece, weight in system.items():
            if not piece.is_linear:
                self.sums[piece.equation, piece.orders].append((weight, piece.factors))
        self.factors = factors_in(self.sums)

        degree = max((_degree(factors) for products in self.sums.values() for _, factors in products), default=0)
        if aliased or degree < 2:
            self.kept = every_mode
            self.fine = ring
        else:
            # A mode that alternates from point to point has no conjugate, and so no place in the method.
            self.kept = ring.fineness < 1
            self.fine = ring.holding(np.flatnonzero(self.kept), degree)
        # Where the kept modes stand among those of the ring, and among those of the fine grid.
        self._on_ring: np.ndarray | slice = np.flatnonzero(self.kept)
        self._on_fine: np.ndarray | slice = ring.places_in(self.fine, np.flatnonzero(self.kept))
        if len(ring.points) == 1:
            self._on_ring = self._on_fine = slice(int(self.kept.sum()))

        # Fourier multipliers: from a field to each factor (`_into`), and each sum's outer derivative (`_out_of`).
        self._fields = [factor.field for factor in self.factors]
        self._into = np.array([ring.symbol_of(factor)[self._on_ring] for factor in self.factors])[:, None]
        self._out_of = np.array([(ring.symbol(orders) * moving)[self._on_ring] for _, orders in self.sums])[:, None]
        itself = weakref.proxy(self)  # a cycle would keep the large arrays of every trial until the next collection
        rest = (lambda state, _: -itself.nonlinear(state)) if self.sums else None
        self._scheme = CoxMatthews(-self.linear, at_each_mode, rest)

    def step(self, state: np.ndarray, h: float, count: int = 1, time: float = 0.0) -> np.ndarray:
        """Advance the Fourier coefficients by the time `h`, in `count` equal ETDRK4 steps. `time` is not used."""
        return self._scheme.steps(state, h, count)

    def rate(self, state: np.ndarray) -> np.ndarray:
        """The time derivative L û + N(û) of the Fourier coefficients û in `state`."""
        return at_each_mode(self.linear, state) + self.nonlinear(state)

    def nonlinear(self, state: np.ndarray) -> np.ndarray:
        """The Fourier coefficients of the nonlinear terms, evaluated pseudo-spectrally on the dealiasing grid."""
        rates = np.zeros_like(state)
        if not self.sums:
            return rates
        values = dict(zip(self.factors, self.linear_parts(state), strict=True))
        totals = np.empty((len(self.sums), state.shape[1], *self.fine.points))
        sums_of_products(self.sums, values, totals)
        derivatives = self.fine.modes(totals)[:, :, self._on_fine] * self._out_of
        for (equation, _), modes in zip(self.sums, derivatives, strict=True):
            rates[equation][:, self._on_ring] += modes
        return rates

    def linear_parts(self, state: np.ndarray) -> np.ndarray:
        """Evaluate the factors of the nonlinear terms, such as u and u_x, from the Fourier coefficients in `state`.

        The result is factors × batch × the dealiasing grid. For a factor such as sin u, it holds the argument u.
        """
        if not self.factors:
            return np.empty((0, state.shape[1], *self.fine.points))
        return self.on_fine_grid(state[self._fields][:, :, self._on_ring] * self._into)

    def tests(self, state: np.ndarray) -> np.ndarray:
        """The Galerkin test functions D* u of the nonlinear terms, on the dealiasing grid: terms × batch × the grid.

        Each term is a derivative D of a sum of products g, and u is the field of `state` in whose equation it stands.
        So the mean of g · D* u is the inner product ⟨u, D g⟩.
        """
        equations = [equation for equation, _ in self.sums]
        return self.on_fine_grid(state[equations][:, :, self._on_ring] * self._out_of.conj())

    def on_fine_grid(self, kept: np.ndarray) -> np.ndarray:
        """Zero-pad the retained Fourier coefficients (last axis), and transform to values on the dealiasing grid."""
        modes = np.zeros((*kept.shape[:-1], self.fine.numbers.shape[1]), complex)
        modes[..., self._on_fine] = kept
        return self.fine.values(modes)


def _degree(factors: Product) -> int:
    """A product's polynomial degree for dealiasing. A function such as sin u counts as the power `_AS_DEGREE`."""
    return sum(1 if factor.is_linear else _AS_DEGREE for factor in factors)


def factors_in(sums: Sums) -> list[Factor]:
    """Each distinct factor of the products in these sums."""
    return list(dict.fromkeys(factor for products in sums.values() for _, factors in products for factor in factors))


def sums_of_products(sums: Sums, linear_parts: dict[Factor, np.ndarray], out: np.ndarray) -> None:
    """Evaluate each sum of weighted products of factors, such as 2 u u_x + u³, pointwise into its row of `out`.

    `linear_parts` has the values of each factor; or for a function such as sin u, those of its argument u.
    """
    values = {
        factor: part if factor.is_linear else factor.function(factor.gain * part + factor.shift)
        for factor, part in linear_parts.items()
    }
    for total, products in zip(out, sums.values(), strict=True):
        for k, (weight, factors) in enumerate(products):
            product: np.ndarray | float = weight
            for factor in factors:
                product = product * values[factor]
            total[...] = total + product if k else product
