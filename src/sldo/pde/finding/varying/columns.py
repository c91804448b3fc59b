"""The weak form's columns for a term whose coefficient is a profile, which is a function of space.

A profile is expanded as c(x) = Σ aₖ bₖ(x), in Fourier modes along a periodic axis and Legendre polynomials along a
bounded one. So the term c(x) f(u) is linear in the amounts aₖ, and has a column for each bₖ f(u). We call f a carrier.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sldo.pde.box.axis import along_each
from sldo.pde.finding.multipliers import OnBox, Tested
from sldo.pde.finding.table import Block, WeakForm
from sldo.pde.givens import Extent, Oscillation
from sldo.pde.library import multiples
from sldo.pde.record import Record
from sldo.pde.terms import MAP, SIGNAL, Factor, Orders, Piece, Product, Term, collected, times

_MOST_FUNCTIONS = {1: 49, 2: 13, 3: 5}  # along an axis, by the number of axes
_PERIODIC_SIZES = (1, 3, 5, 7, 9, 13, 17, 21, 27, 35, 49)  # numbers of functions that are tried along an axis
_BOUNDED_SIZES = (1, 2, 3, 4, 5, 7, 9, 11, 13, 16, 20, 25, 31, 39, 49)
_MARK = -1  # the number of a profile that is yet to be found


class Group(NamedTuple):
    """A term that a profile multiplies, inside any derivative; perhaps with an oscillation beside it."""

    carrier: int
    oscillation: Oscillation | None = None
    sizes: tuple[int, ...] = ()  # how many functions the profile has along each axis


def carriers_among(terms: list[Term], axes: int) -> list[Term]:
    """The terms with a profile that can be made from these, such as c(x) u_x and (c(x) u)_x.

    A factor, the mark, holds the place of the profile.
    """
    mark = Factor(_MARK, (0,) * axes, MAP)
    carriers = [term for term in multiples(terms, mark) if all(mark in piece.factors for piece in term)]
    signals = (term for term in terms if all([factor.kind for factor in piece.factors] == [SIGNAL] for piece in term))
    carriers += [times(term, mark) for term in signals]
    if axes > 1:
        carriers += list(_isotropic(carriers))
    return carriers


def unmarked(piece: Piece) -> Product:
    """A piece's factors, without the mark that stands for a profile."""
    return tuple(factor for factor in piece.factors if factor.field != _MARK)


def in_place_of_the_mark(carrier: Term, factors: list[Factor]) -> Term:
    """The carrier with these factors, such as a fitted profile, where its mark stood."""
    return collected(
        (piece._replace(factors=(*unmarked(piece), *factors)), weight) for piece, weight in carrier.items()
    )


def _isotropic(carriers: list[Term]) -> Iterator[Term]:
    """Carriers with one diffusivity c for all the axes, c Δu and ∇·(c ∇u), summed from those along single axes."""
    alike: dict[object, list[Term]] = {}
    for term in carriers:
        first = next(iter(term))
        factors = unmarked(first)
        if len(factors) == 1 and max(np.add(first.orders, factors[0].orders)) == 2:
            key = tuple(
                (piece.equation, unmarked(piece)[0].field, sum(piece.orders), weight) for piece, weight in term.items()
            )
            alike.setdefault(key, []).append(term)
    return ({piece: weight for term in terms for piece, weight in term.items()} for terms in alike.values())


def extents_of(record: Record) -> tuple[Extent, ...]:
    """The interval that the data cover along each axis, on which a profile's functions are defined."""
    return tuple(Extent(axis.origin, axis.length, axis.periodic) for axis in record.box.axes)


class Columns:
    """Makes the columns of any group of these carriers. Its rows are those of the table, for each equation in turn."""

    def __init__(self, table: WeakForm, equations: list[int], carriers: list[Term]) -> None:
        tests = table.products.tests
        assert isinstance(tests, OnBox)
        self.record: Record = table.products.record
        self._table = table
        self._tests = tests
        self._equations = equations
        self._carriers = carriers
        axes = self.record.box.axes
        self.extents = extents_of(self.record)
        self.sizes: list[list[int]] = []  # for each axis, the numbers of functions that a profile may have
        for axis, count in zip(axes, tests.counts, strict=True):
            most = min(_MOST_FUNCTIONS[len(axes)], max(3, count))
            self.sizes.append([size for size in (_PERIODIC_SIZES if axis.periodic else _BOUNDED_SIZES) if size <= most])
        self.shape = tuple(sizes[-1] for sizes in self.sizes)
        self._functions = [  # for each axis, nodes × functions
            extent.functions(line.axis.origin + line.axis.length * line.nodes, count)
            for extent, line, count in zip(self.extents, self.record.box.lines, self.shape, strict=True)
        ]
        self._ones = np.ones([1, *map(len, self._functions)])
        keys = list(dict.fromkeys((piece.orders, unmarked(piece)) for term in carriers for piece in term))
        self._of_piece = self._projected(keys)
        self._of_a_source = self._tested(self._ones, (0,) * len(axes))[0]

    def _tested(self, values: np.ndarray, orders: Orders) -> np.ndarray:
        """Test in space a derivative of each basis function times `values`, which are snapshots × the nodes.

        Gives snapshots × modes × functions.
        """
        tests = self._tests
        by_axis = zip(self.record.box.lines, orders, tests.counts, self._functions, strict=True)
        matrices = [
            (line.test_of_nodes(order)[:count, None] * functions.T).reshape(-1, len(functions))
            for line, order, count, functions in by_axis
        ]
        integrals = along_each(matrices, values).reshape(len(values), *np.ravel([tests.counts, self.shape], "F"))
        # The axes of tests and of functions alternate. Bring those of the tests to the front.
        integrals = np.moveaxis(integrals, range(1, integrals.ndim, 2), range(1, len(orders) + 1))
        return integrals.reshape(len(values), math.prod(tests.counts), -1)[:, tests.places]

    def _projected(self, keys: list[Tested]) -> dict[Tested, np.ndarray]:
        """For each derivative of a product, its columns with each basis function as a factor: rows × functions."""
        lines = self.record.box.lines
        parts: dict[Tested, list[np.ndarray]] = {key: [] for key in keys}
        for block in self._table.blocks:
            frequencies, back = np.unique(block.frequency, return_inverse=True)
            sums = self._tested_in_time(block, frequencies, keys)
            for key in keys:
                by_frequency = sums.pop(key)
                if len(lines) > 1:
                    parts[key].append(by_frequency[back, block.mode])
                else:
                    (order,), _ = key
                    tests = lines[0].test_of_nodes(order)[self._tests.modes]
                    parts[key] += [
                        (tests[block.mode[back == k]] * at_nodes) @ self._functions[0]
                        for k, at_nodes in enumerate(by_frequency)
                    ]
        return {key: np.concatenate(rows) for key, rows in parts.items()}

    def _tested_in_time(self, block: Block, frequencies: np.ndarray, keys: list[Tested]) -> dict[Tested, np.ndarray]:
        """Each product in one stretch, tested in time and in space: frequencies × modes × functions.

        On a line the test in space is left for later, which is quicker but takes more memory: frequencies × nodes.
        """
        sums = {key: np.zeros(1) for key in keys}
        for snapshots, modes in self.record.in_slabs(block.snapshots, self._tests.growth):
            unbiased = self._tests.at_nodes(modes, snapshots)
            first = snapshots.start - block.snapshots.start
            weights = block.weights[0, frequencies, first : first + modes.shape[1]]
            for orders, factors in keys:
                values = unbiased.of(factors) * self._ones
                if len(self.record.box.lines) > 1:
                    values = self._tested(values, orders)
                in_time = weights if len(values) > 1 else weights.sum(axis=1, keepdims=True)  # it may be steady
                sums[orders, factors] = sums[orders, factors] + np.tensordot(in_time, values, 1)
        return sums

    def in_time(self, signal: np.ndarray) -> np.ndarray:
        """For each row, the test in time of a signal that has a value for each snapshot, along its first axis."""
        blocks = self._table.blocks
        return np.concatenate([(block.weights[0] @ signal[block.snapshots])[block.frequency] for block in blocks])

    def of(self, group: Group, by_frequency: bool = False) -> np.ndarray:
        """A group's columns, rows × functions; with every function, if the group has no sizes yet.

        Only a source has an oscillation. With `by_frequency`, the columns are differentiated by its frequency.
        """
        modes = self._table.mode
        columns = np.zeros((len(self._equations), len(modes), math.prod(self.shape)))
        for piece, weight in self._carriers[group.carrier].items():
            if group.oscillation:
                clock = self.record.snapshots.times
                assert clock is not None
                signal = group.oscillation.by_frequency(clock) if by_frequency else group.oscillation.at(clock)
                of_piece = self.in_time(signal)[:, None] * self._of_a_source[modes]
            else:
                of_piece = self._of_piece[piece.orders, unmarked(piece)]
            columns[self._equations.index(piece.equation)] += weight * of_piece
        return columns.reshape(-1, columns.shape[-1])[:, self.places(group.sizes or self.shape)]

    def fineness(self, sizes: tuple[int, ...]) -> np.ndarray:
        """How fine each function of a profile with these sizes is: its degree, or twice its number of waves."""
        by_axis = zip(np.indices(sizes).reshape(len(sizes), -1), self.extents, strict=True)
        degrees = [numbers + numbers % 2 if extent.periodic else numbers for numbers, extent in by_axis]
        return np.linalg.norm(degrees, axis=0)

    def places(self, sizes: tuple[int, ...]) -> np.ndarray:
        """The flat indices, among all the basis functions, of the first so many along each axis."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)[*map(slice, sizes)].ravel()
