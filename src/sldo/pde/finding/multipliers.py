"""From the modes of some snapshots to the tests of products of their factors, on a ring or on a box."""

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
_SAMPLED = 20  # snapshots that show which tests are strong

# A product, and the derivatives of it that no symbol can stand for.
Tested = tuple[Orders, Product]


class OnRing:
    """The tests are Fourier modes, and so each product serves for all of its derivatives."""

    def __init__(self, record: Record, ring: Ring, most: int) -> None:
        self._record, self._ring, self.read, self.growth = record, ring, record.band, 4
        modes = self.read[ring.distinct[self.read] & (ring.fineness[self.read] <= FINEST_TESTED)]
        self.modes = _strongest(modes, record.power[:, modes], record.power, most)
        self.freedoms = np.where(self.modes == 0, 1.0, 2.0)  # the mean is real
        self._noise = record.noise[:, None] ** 2 * ring.counts[self.read] / ring.size

    def symbol(self, orders: Orders) -> np.ndarray:
        return self._ring.symbol(orders)[self.modes]

    def prepare(self, products: Sequence[Tested]) -> None:
        ring, self._products = self._ring, [factors for _, factors in products]
        needed = ring.holding(self.read, max(3, *map(len, self._products)))
        self._grid = Ring(tuple(map(min, needed.points, ring.points)), ring.lengths)
        self._into, self._out_of = ring.places_in(self._grid, self.read), ring.places_in(self._grid, self.modes)
        self._symbols = {factor: ring.symbol_of(factor)[self.read] for own in self._products for factor in own}

    def __call__(self, band: np.ndarray, snapshots: slice) -> np.ndarray:
        def linear(factor: Factor) -> np.ndarray:
            modes = np.zeros((band.shape[1], self._grid.numbers.shape[1]), complex)
            modes[:, self._into] = band[factor.field] * self._symbols[factor]
            return self._grid.values(modes)

        unbiased, in_band = (
            Unbiased(linear, self._covariance, self._record.textures),
            np.searchsorted(self.read, self.modes),
        )
        found = np.zeros((len(self._products), band.shape[1], len(self.modes)), complex)
        for row, factors in zip(found, self._products, strict=True):
            if not factors:
                row[:, self._out_of == 0] = 1
            elif len(factors) == 1 and factors[0].is_linear:
                row[:] = (band[factors[0].field] * self._symbols[factors[0]])[:, in_band]
            else:
                row[:] = self._grid.modes(np.asarray(unbiased.of(factors)))[:, self._out_of]
        return found

    def _covariance(self, first: Factor, second: Factor) -> float:
        return float(self._noise[first.field] @ (self._symbols[first] * self._symbols[second].conj()).real)


class OnBox:
    """Each derivative of a product is moved over to the tests, and has a series of its own."""

    def __init__(self, record: Record, box: Box, most: int) -> None:
        self._record, self._box, self.read = record, box, np.arange(box.numbers.shape[1])
        self.growth = 4 * math.prod(len(line.nodes) for line in box.lines) // box.size
        self._kept = (box.numbers[:, record.band].max(axis=1) + 1).tolist()
        counts = [
            max(1, min(n, int(FINEST_TESTED * line.tests))) for n, line in zip(self._kept, box.lines, strict=True)
        ]
        sample = box.modes(record.states(record.used[spread_over(len(record.used), _SAMPLED)]))
        tests = [line.test_of_shapes(0)[:count] for line, count in zip(box.lines, counts, strict=True)]
        power = np.square(along_each(tests, sample.reshape(*sample.shape[:2], *box.shape))).mean(axis=1)
        power = power.reshape(len(power), -1)
        self.modes = _strongest(np.arange(power.shape[1]), power, power, most)
        numbers, self.freedoms = np.unravel_index(self.modes, counts), np.ones(len(self.modes))
        self.counts = [int(own.max()) + 1 for own in numbers]
        self.smoothest = np.flatnonzero(np.sum(numbers, axis=0) < _SMOOTHEST)
        self.places = np.ravel_multi_index(numbers, self.counts)  # of the modes, among all the tests up to those counts

    def symbol(self, orders: Orders) -> np.ndarray:
        return np.ones(len(self.modes))

    def prepare(self, products: Sequence[Tested]) -> None:
        self._products = products

    def __call__(self, modes: np.ndarray, snapshots: slice) -> np.ndarray:
        lines, unbiased = self._box.lines, self.at_nodes(modes, snapshots)
        found = np.zeros((len(self._products), modes.shape[1], len(self.modes)), complex)
        for row, (orders, factors) in zip(found, self._products, strict=True):
            each = list(zip(lines, orders, self.counts, strict=True))
            if len(factors) == 1 and factors[0].is_plain:
                read = [slice(max(kept, line.tame)) for kept, line in zip(self._kept, lines, strict=True)]
                values = modes[factors[0].field].reshape(-1, *self._box.shape)[:, *read]
                tests = [
                    line.test_of_shapes(order)[:count, own]
                    for (line, order, count), own in zip(each, read, strict=True)
                ]
            else:
                values = unbiased.of(factors) * np.ones([1, *(len(line.nodes) for line in lines)])
                tests = [line.test_of_nodes(order)[:count] for line, order, count in each]
            row[:] = along_each(tests, values).reshape(len(values), -1)[:, self.places]
        return found

    def at_nodes(self, modes: np.ndarray, snapshots: slice) -> Unbiased:
        box, record = self._box, self._record

        def linear(factor: Factor) -> np.ndarray:
            if factor.kind == SIGNAL:
                return record.given(factor.field, snapshots)
            amounts = box.modes(record.given(factor.field, snapshots)) if factor.is_given else modes[factor.field]
            amounts, kept = amounts.reshape(-1, *box.shape), box.shape if factor.is_given else self._kept
            amounts = (amounts * box.stream if factor.kind == STREAM else amounts)[:, *map(slice, kept)]
            each = zip(box.lines, factor.orders, kept, strict=True)
            return along_each([line.at_nodes(order)[:, :count] for line, order, count in each], amounts)

        return Unbiased(linear, self._covariance, record.textures)

    def _covariance(self, first: Factor, second: Factor) -> Values:
        """It is larger near a wall. That of a stream function is slight, and cancels in the terms that have one."""
        if STREAM in (first.kind, second.kind):
            return 0.0
        each = zip(self._box.lines, first.orders, second.orders, self._kept, strict=True)
        lines = [np.einsum("nk,nk->n", line.at_nodes(a)[:, :n], line.at_nodes(b)[:, :n]) for line, a, b, n in each]
        return self._record.noise[first.field] ** 2 / self._box.size * reduce(np.multiply.outer, lines)


def _strongest(modes: np.ndarray, power: np.ndarray, all_power: np.ndarray, most: int) -> np.ndarray:
    strengths = (power / all_power.sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    return np.sort(modes[np.argsort(-np.where(modes == 0, np.inf, strengths), kind="stable")[:most]])
