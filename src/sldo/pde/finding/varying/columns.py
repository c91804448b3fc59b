"""The columns of a term whose coefficient is a profile: one for each function that the profile is a sum of."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sldo.pde.box.axis import along_each
from sldo.pde.finding.multipliers import OnBox, Tested
from sldo.pde.finding.table import WeakForm
from sldo.pde.givens import Extent, Oscillation
from sldo.pde.library import multiples
from sldo.pde.record import Record
from sldo.pde.terms import MAP, SIGNAL, Factor, Piece, Product, Term, collected, times

_MOST_FUNCTIONS = {1: 49, 2: 13, 3: 5}  # along an axis, by the number of axes
_SIZES = {True: (1, 3, 5, 7, 9, 13, 17, 21, 27, 35, 49), False: (1, 2, 3, 4, 5, 7, 9, 11, 13, 16, 20, 25, 31, 39, 49)}
_MARK = -1  # the number of a profile that is yet to be found


class Group(NamedTuple):
    """A term that a profile multiplies, inside any derivative; perhaps with an oscillation beside it."""

    carrier: int
    oscillation: Oscillation | None = None
    sizes: tuple[int, ...] = ()  # how many functions the profile has along each axis


def carriers_among(terms: list[Term], axes: int) -> list[Term]:
    """Those that a profile may multiply. A mark holds its place."""
    mark = Factor(_MARK, (0,) * axes, MAP)
    found = [own for own in multiples(terms, mark) if all(mark in piece.factors for piece in own)]
    found += [
        times(term, mark) for term in terms if all([own.kind for own in piece.factors] == [SIGNAL] for piece in term)
    ]
    return found + list(_isotropic(found)) * (axes > 1)


def unmarked(piece: Piece) -> Product:
    return tuple(factor for factor in piece.factors if factor.field != _MARK)


def in_place_of_the_mark(carrier: Term, factors: list[Factor]) -> Term:
    return collected(
        (piece._replace(factors=(*unmarked(piece), *factors)), weight) for piece, weight in carrier.items()
    )


def _isotropic(carriers: list[Term]) -> Iterator[Term]:
    """One diffusivity for all the axes: sums over them of c u_xx, and of (c u_x)_x."""
    alike: dict[object, list[Term]] = {}
    for term in carriers:
        piece = next(iter(term))
        if len(own := unmarked(piece)) == 1 and max(np.add(piece.orders, own[0].orders)) == 2:
            key = tuple((one.equation, unmarked(one)[0].field, sum(one.orders), weight) for one, weight in term.items())
            alike.setdefault(key, []).append(term)
    return ({piece: weight for term in terms for piece, weight in term.items()} for terms in alike.values())


def extents_of(record: Record) -> tuple[Extent, ...]:
    return tuple(Extent(axis.origin, axis.length, axis.periodic) for axis in record.box.axes)


class Columns:
    """For the rows of a table, one equation after another."""

    def __init__(self, table: WeakForm, equations: list[int], carriers: list[Term]) -> None:
        self.record: Record = table.products.record
        assert isinstance(tests := table.products.tests, OnBox)
        self._table, self._tests, self._equations, self._carriers = table, tests, equations, carriers
        axes = self.record.box.axes
        self.extents = extents_of(self.record)
        self.sizes = [
            [size for size in _SIZES[axis.periodic] if size <= min(_MOST_FUNCTIONS[len(axes)], max(3, count))]
            for axis, count in zip(axes, tests.counts, strict=True)
        ]
        self.shape = tuple(own[-1] for own in self.sizes)
        self._functions = [
            extent.functions(line.axis.origin + line.axis.length * line.nodes, count)
            for extent, line, count in zip(self.extents, self.record.box.lines, self.shape, strict=True)
        ]
        self._known = self._projected(
            list(dict.fromkeys((own.orders, unmarked(own)) for term in carriers for own in term))
        )
        nodes = [len(own) for own in self._functions]
        self._of_one = self._tested(np.ones([1, *nodes]), (0,) * len(axes))[0]

    def _tested(self, values: np.ndarray, orders: tuple[int, ...]) -> np.ndarray:
        """Snapshots × modes × functions."""
        matrices, tests = [], self._tests
        for line, order, count, functions in zip(
            self.record.box.lines, orders, tests.counts, self._functions, strict=True
        ):
            matrices.append((line.test_of_nodes(order)[:count, None] * functions.T).reshape(-1, len(functions)))
        found = along_each(matrices, values).reshape(len(values), *np.ravel([tests.counts, self.shape], "F"))
        found = np.moveaxis(found, range(1, found.ndim, 2), range(1, len(orders) + 1))
        return found.reshape(len(values), math.prod(tests.counts), -1)[:, tests.places]

    def _projected(self, keys: list[Tested]) -> dict[Tested, np.ndarray]:
        """Rows × functions, for each. A line is tested in time first, which is quicker but takes more memory."""
        found: dict[Tested, list[np.ndarray]] = {key: [] for key in keys}
        ones, lines = np.ones([1, *map(len, self._functions)]), self.record.box.lines
        for block in self._table.blocks:
            frequencies, back = np.unique(block.frequency, return_inverse=True)
            series = {key: np.zeros(1) for key in keys}
            for which, modes in self.record.in_slabs(block.snapshots, self._tests.growth):
                unbiased, first = self._tests.at_nodes(modes, which), which.start - block.snapshots.start
                weights = block.weights[0, frequencies, first : first + modes.shape[1]]
                for orders, factors in keys:
                    values = unbiased.of(factors) * ones
                    values = values if len(lines) == 1 else self._tested(values, orders)
                    in_time = weights if len(values) > 1 else weights.sum(axis=1, keepdims=True)
                    series[orders, factors] = series[orders, factors] + np.tensordot(in_time, values, 1)
            for key in keys:
                own = series.pop(key)
                if len(lines) > 1:
                    found[key].append(own[back, block.mode])
                else:
                    tests = lines[0].test_of_nodes(key[0][0])[self._tests.modes]
                    found[key] += [
                        (tests[block.mode[back == k]] * row) @ self._functions[0] for k, row in enumerate(own)
                    ]
        return {key: np.concatenate(own) for key, own in found.items()}

    def in_time(self, signal: np.ndarray) -> np.ndarray:
        """For each row, the test in time of a signal that has a value for each snapshot, along its first axis."""
        blocks = self._table.blocks
        return np.concatenate([(own.weights[0] @ signal[own.snapshots])[own.frequency] for own in blocks])

    def of(self, group: Group, by_frequency: bool = False) -> np.ndarray:
        """Rows × functions. Only a source has an oscillation; `by_frequency` gives its derivative."""
        found, rows = np.zeros((len(self._equations), len(self._table.mode), math.prod(self.shape))), self._table.mode
        for piece, weight in self._carriers[group.carrier].items():
            if group.oscillation:
                assert (times := self.record.snapshots.times) is not None
                signal = group.oscillation.by_frequency(times) if by_frequency else group.oscillation.at(times)
                own = self.in_time(signal)[:, None] * self._of_one[rows]
            else:
                own = self._known[piece.orders, unmarked(piece)]
            found[self._equations.index(piece.equation)] += weight * own
        return found.reshape(-1, found.shape[-1])[:, self.places(group.sizes or self.shape)]

    def fineness(self, sizes: tuple[int, ...]) -> np.ndarray:
        """Of each of those functions: its degree, or twice its number of waves."""
        numbers = zip(np.indices(sizes).reshape(len(sizes), -1), self.extents, strict=True)
        return np.linalg.norm([own + own % 2 * extent.periodic for own, extent in numbers], axis=0)

    def places(self, sizes: tuple[int, ...]) -> np.ndarray:
        """Of the first so many functions along each axis, among them all."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)[*map(slice, sizes)].ravel()
