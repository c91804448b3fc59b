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
    """The candidate terms with an unknown coefficient c(x) that can be made from these, such as c u_x and (c u)_x.

    A placeholder factor, the mark, stands for c. `axes` is the number of space dimensions.
    """
    mark = Factor(_MARK, (0,) * axes, MAP)
    carriers = [term for term in multiples(terms, mark) if all(mark in piece.factors for piece in term)]
    signals = (term for term in terms if all([factor.kind for factor in piece.factors] == [SIGNAL] for piece in term))
    carriers += [times(term, mark) for term in signals]
    if axes > 1:
        carriers += list(_isotropic(carriers))
    return carriers


def unmarked(piece: Piece) -> Product:
    """The factors of one summand of a term, without the placeholder that stands for an unknown coefficient c(x)."""
    return tuple(factor for factor in piece.factors if factor.field != _MARK)


def in_place_of_the_mark(carrier: Term, factors: list[Factor]) -> Term:
    """The term `carrier` with its placeholder for an unknown coefficient c(x) replaced by these factors."""
    return collected(
        (piece._replace(factors=(*unmarked(piece), *factors)), weight) for piece, weight in carrier.items()
    )


def _isotropic(carriers: list[Term]) -> Iterator[Term]:
    """The isotropic terms c Δu and ∇·(c ∇u), each a sum of the matching single-axis terms among `carriers`.

    Those are terms with a placeholder for an unknown coefficient c(x).
    """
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
    """The interval that the data cover along each axis, which is the domain of a varying coefficient's basis."""
    return tuple(Extent(axis.origin, axis.length, axis.periodic) for axis in record.box.axes)


class Columns:
    """Makes the columns of any group of these carriers. Its rows are those of the table, for each equation in turn."""

    def __init__(self, table: WeakForm, equations: list[int], carriers: list[Term]) -> None:
        """Integrate each of the terms `carriers` against the weak form's test functions, once for each basis function.

        The basis is that of the unknown coefficient c(x) in those terms: Fourier modes along a periodic axis, and
        Legendre polynomials along a bounded one. `equations` has the field's index, or two if it is complex.
        """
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
        """The integrals ∫ φ ∂ⁿ(b f) dx for each spatial test function φ and basis function b of a coefficient c(x).

        f has these `values`, as snapshots × quadrature nodes, and n is `orders`. The result is snapshots × test
        functions × basis functions.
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
        """The weak-form columns of ∂ⁿ(b f), as rows × basis functions b, for each key (orders n, product f)."""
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
        """Integrate ∂ⁿ(b f) over one time segment against the test functions, for each key (orders n, product f).

        Each result is `frequencies` × spatial tests × basis functions b. In 1D only f is integrated, and only in time,
        which is quicker but takes more memory: the result is then `frequencies` × quadrature nodes.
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
        """Integrate a signal against each weak-form row's test function in time. Its first axis is the snapshots."""
        blocks = self._table.blocks
        return np.concatenate([(block.weights[0] @ signal[block.snapshots])[block.frequency] for block in blocks])

    def of(self, group: Group, by_frequency: bool = False) -> np.ndarray:
        """The weak-form columns of a term with a varying coefficient, as rows × that coefficient's basis functions.

        All the functions are used if `group.sizes` is empty. Only a source term may oscillate in time, and
        `by_frequency` gives the derivative of its columns with respect to the frequency.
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
        """The degree of each tensor-product basis function, with `sizes` of them along the axes.

        It is the Euclidean norm of the degrees along the axes. A Fourier mode's degree is twice its number of waves.
        """
        by_axis = zip(np.indices(sizes).reshape(len(sizes), -1), self.extents, strict=True)
        degrees = [numbers + numbers % 2 if extent.periodic else numbers for numbers, extent in by_axis]
        return np.linalg.norm(degrees, axis=0)

    def places(self, sizes: tuple[int, ...]) -> np.ndarray:
        """The flat indices, in the full tensor-product basis, of the first `sizes` functions along each axis."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)[*map(slice, sizes)].ravel()
