"""The weak form in space: from the modes of some snapshots to the integrals of products against test functions.

The test of a derivative of a product f, such as (u²)_x, is ∫ φ ∂ⁿf dx = (−1)ⁿ ∫ ∂ⁿφ f dx, so f is never differentiated.
On a ring (a periodic domain) the test functions φ are Fourier modes. On a box (a bounded domain) they vanish at the
walls, so integration by parts leaves no boundary terms.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from sldo.pde.box.axis import along_each
from sldo.pde.box.shapes import Box
from sldo.pde.finding.unbiased import Unbiased, Values
from sldo.pde.record import Record
from sldo.pde.ring import Ring
from sldo.pde.terms import SIGNAL, STREAM, Factor, Orders, Product
from sldo.system.sampling import spread_over

FINEST_TESTED = 2 / 3  # of the grid's finest mode: aliases gather beyond it
_SMOOTHEST = 5  # tests along an axis
_SAMPLED_SNAPSHOTS = 20  # that show which tests are strong

# A product, and the derivatives of it that no symbol can stand for.
Tested = tuple[Orders, Product]


class OnRing:
    """Tests products on a periodic domain, against up to `most` of the strongest Fourier modes.

    A derivative only multiplies a mode by its symbol, so each product serves for all of its derivatives.
    """

    def __init__(self, record: Record, ring: Ring, most: int) -> None:
        """Choose as test functions up to `most` of the data's strongest Fourier modes on the periodic grid `ring`.

        Conjugate duplicates are left out, and so are the finest modes, where aliasing errors gather.
        """
        self._record = record
        self._ring = ring
        self.read = record.band  # the modes of the data that products are made from
        self.growth = 4  # the memory that the work on a snapshot takes, over that of the snapshot
        modes = self.read[ring.distinct[self.read] & (ring.fineness[self.read] <= FINEST_TESTED)]
        self.modes = _strongest(modes, record.power[:, modes], record.power, most)
        self.freedoms = np.where(self.modes == 0, 1.0, 2.0)  # real numbers in each test: the mean is real
        self._noise = record.noise[:, None] ** 2 * ring.counts[self.read] / ring.size

    def symbol(self, orders: Orders) -> np.ndarray:
        """What a derivative of these orders multiplies each tested mode by: (ik)ⁿ."""
        return self._ring.symbol(orders)[self.modes]

    def prepare(self, products: Sequence[Tested]) -> None:
        """Set the products of fields to be integrated, and choose the grid on which to multiply them.

        It is just fine enough to avoid aliasing, but never finer than the data's.
        """
        ring = self._ring
        self._products = [factors for _, factors in products]
        needed = ring.holding(self.read, max(3, *map(len, self._products)))
        self._grid = Ring(tuple(map(min, needed.points, ring.points)), ring.lengths)
        self._read_on_grid = ring.places_in(self._grid, self.read)
        self._tested_on_grid = ring.places_in(self._grid, self.modes)
        self._symbols = {factor: ring.symbol_of(factor)[self.read] for factors in self._products for factor in factors}

    def __call__(self, band: np.ndarray, snapshots: slice) -> np.ndarray:
        """The Fourier coefficients of the products of fields, corrected for noise bias: products × snapshots × modes.

        `band` has the fields' own coefficients, as fields × snapshots × the modes that may hold signal. The products
        are formed pseudospectrally.
        """

        def on_the_grid(factor: Factor) -> np.ndarray:
            """The grid values of one factor, such as u_x, by spectral differentiation and an inverse FFT."""
            modes = np.zeros((band.shape[1], self._grid.numbers.shape[1]), complex)
            modes[:, self._read_on_grid] = band[factor.field] * self._symbols[factor]
            return self._grid.values(modes)

        unbiased = Unbiased(on_the_grid, self._covariance, self._record.textures)
        in_band = np.searchsorted(self.read, self.modes)
        integrals = np.zeros((len(self._products), band.shape[1], len(self.modes)), complex)
        for row, factors in zip(integrals, self._products, strict=True):
            if not factors:
                row[:, self._tested_on_grid == 0] = 1
            elif len(factors) == 1 and factors[0].is_linear:
                row[:] = (band[factors[0].field] * self._symbols[factors[0]])[:, in_band]
            else:
                row[:] = self._grid.modes(np.asarray(unbiased.of(factors)))[:, self._tested_on_grid]
        return integrals

    def _covariance(self, first: Factor, second: Factor) -> float:
        """The covariance that white noise gives two factors of one field, such as u and u_xx, at any one point."""
        return float(self._noise[first.field] @ (self._symbols[first] * self._symbols[second].conj()).real)


class OnBox:
    """Tests products on a bounded domain, against up to `most` of the strongest test functions.

    Each derivative of a product is moved over to the tests, and so is tested by itself. The public attributes of
    `OnRing` mean the same here.
    """

    def __init__(self, record: Record, box: Box, most: int) -> None:
        """Choose up to `most` tensor-product test functions on `box`, those with most power in a sample of the data.

        Along each axis, the candidates stop at the last mode that is above the noise, and short of the finest ones.
        """
        self._record = record
        self._box = box
        self.read = np.arange(box.numbers.shape[1])
        self.growth = 4 * math.prod(len(line.nodes) for line in box.lines) // box.size
        self._kept = (box.numbers[:, record.band].max(axis=1) + 1).tolist()  # modes above the noise, along each axis
        counts = [
            max(1, min(n, int(FINEST_TESTED * line.test_count))) for n, line in zip(self._kept, box.lines, strict=True)
        ]
        sample = box.modes(record.states(record.used[spread_over(len(record.used), _SAMPLED_SNAPSHOTS)]))
        tests = [line.test_of_shapes(0)[:count] for line, count in zip(box.lines, counts, strict=True)]
        power = np.square(along_each(tests, sample.reshape(*sample.shape[:2], *box.shape))).mean(axis=1)
        power = power.reshape(len(power), -1)
        self.modes = _strongest(np.arange(power.shape[1]), power, power, most)
        self.freedoms = np.ones(len(self.modes))
        numbers = np.unravel_index(self.modes, counts)
        self.counts = [int(along_axis.max()) + 1 for along_axis in numbers]
        self.smoothest = np.flatnonzero(np.sum(numbers, axis=0) < _SMOOTHEST)
        self.places = np.ravel_multi_index(numbers, self.counts)  # of the modes, among all the tests up to those counts

    def symbol(self, orders: Orders) -> np.ndarray:
        """The multiplier of each test integral for a derivative: 1, as integration by parts has already applied it."""
        return np.ones(len(self.modes))

    def prepare(self, products: Sequence[Tested]) -> None:
        """Set what to integrate against the test functions: pairs of derivative orders and a product of fields."""
        self._products = products

    def __call__(self, modes: np.ndarray, snapshots: slice) -> np.ndarray:
        """The integrals of derivatives of products of fields against the test functions: products × snapshots × tests.

        `modes` has the fields' modal coefficients, as fields × snapshots × modes. Derivatives are moved to the test
        functions by parts. A field by itself is integrated from its coefficients, and any other product by quadrature.
        """
        lines = self._box.lines
        unbiased = self.at_nodes(modes, snapshots)
        integrals = np.zeros((len(self._products), modes.shape[1], len(self.modes)), complex)
        for row, (orders, factors) in zip(integrals, self._products, strict=True):
            by_axis = list(zip(lines, orders, self.counts, strict=True))
            if len(factors) == 1 and factors[0].is_plain:
                read = [slice(max(kept, line.tame)) for kept, line in zip(self._kept, lines, strict=True)]
                values = modes[factors[0].field].reshape(-1, *self._box.shape)[:, *read]
                tests = [
                    line.test_of_shapes(order)[:count, shapes]
                    for (line, order, count), shapes in zip(by_axis, read, strict=True)
                ]
            else:
                values = unbiased.of(factors) * np.ones([1, *(len(line.nodes) for line in lines)])
                tests = [line.test_of_nodes(order)[:count] for line, order, count in by_axis]
            row[:] = along_each(tests, values).reshape(len(values), -1)[:, self.places]
        return integrals

    def at_nodes(self, modes: np.ndarray, snapshots: slice) -> Unbiased:
        """An evaluator of products of fields at the quadrature nodes, which corrects them for the bias from noise.

        `modes` has the fields' modal coefficients in these `snapshots`. Those that hold only noise are left out.
        """
        box = self._box
        record = self._record

        def on_the_nodes(factor: Factor) -> np.ndarray:
            """A factor at the quadrature nodes: a derivative of a field, a stream function or a known function."""
            if factor.kind == SIGNAL:
                return record.given(factor.field, snapshots)
            coefficients = box.modes(record.given(factor.field, snapshots)) if factor.is_given else modes[factor.field]
            coefficients = coefficients.reshape(-1, *box.shape)
            if factor.kind == STREAM:
                coefficients = coefficients * box.stream
            kept = box.shape if factor.is_given else self._kept
            by_axis = zip(box.lines, factor.orders, kept, strict=True)
            matrices = [line.at_nodes(order)[:, :count] for line, order, count in by_axis]
            return along_each(matrices, coefficients[:, *map(slice, kept)])

        return Unbiased(on_the_nodes, self._covariance, record.textures)

    def _covariance(self, first: Factor, second: Factor) -> Values:
        """The covariance that white noise gives two factors of one field, such as u and u_xx, at each quadrature node.

        It is larger near a boundary. For a stream function it is taken as 0: it is slight, and cancels in the terms
        that have one.
        """
        if STREAM in (first.kind, second.kind):
            return 0.0
        by_axis = zip(self._box.lines, first.orders, second.orders, self._kept, strict=True)
        lines = [np.einsum("nk,nk->n", line.at_nodes(a)[:, :n], line.at_nodes(b)[:, :n]) for line, a, b, n in by_axis]
        return self._record.noise[first.field] ** 2 / self._box.size * reduce(np.multiply.outer, lines)


def _strongest(modes: np.ndarray, power: np.ndarray, all_power: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of the modes, in ascending order: mode 0, and those with the largest share of some field's power.

    `power` is fields × `modes`, and `all_power` is fields × every mode.
    """
    strengths = (power / all_power.sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    return np.sort(modes[np.argsort(-np.where(modes == 0, np.inf, strengths), kind="stable")[:most]])
