"""The regression: a row for each mode in space and time that stands above the noise, and what noise does to it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sldo.pde.products import Series, product_series, tested_modes
from sldo.pde.record import Record
from sldo.pde.terms import RATE, VALUE, Factor, Orders, Piece, Product, Term
from sldo.pde.time_rows import time_rows

_MOST_ROWS = 8000
_ABOVE_NOISE = 3.0  # times the noise's power, in the rows beside one: judged by itself, a row's noise would pick it
_FAR_ABOVE_NOISE = 30.0  # which noise alone never reaches
_OF_THE_MEAN = 3  # of its lowest frequencies, which are rows whatever their power
_NEIGHBOURS = 2  # on each side, in frequency


class Column(NamedTuple):
    time_order: int
    orders: Orders
    product: Product


def column_of(piece: Piece) -> Column:
    if piece.is_linear and piece.factors[0].kind == RATE:
        return Column(1, piece.orders, (piece.factors[0]._replace(kind=VALUE),))
    return Column(0, piece.orders, piece.factors)


class Products:
    """What the tables of any order in time share, for these terms."""

    def __init__(self, record: Record, terms: Iterable[Term]) -> None:
        none, fields = (0,) * len(record.ring.points), range(record.snapshots.layout.grid.fields)
        self.record, self.fields = record, [(Factor(field, none),) for field in fields]
        self.products = list(
            dict.fromkeys([*self.fields, *(column_of(piece).product for term in terms for piece in term)])
        )
        self.modes = tested_modes(record, len(self.products))
        self.series = product_series(record, self.products, self.modes)
        self.covariance = np.zeros((len(self.modes), len(self.products), len(self.products)), complex)
        for own in self.series:
            by_mode = own.shaken.transpose(3, 1, 0, 2).reshape(len(self.modes), len(self.products), -1)
            self.covariance += by_mode.conj() @ by_mode.swapaxes(1, 2)
        self.covariance /= max(1, sum(len(own.shaken) * own.values.shape[1] for own in self.series))


class _Block(NamedTuple):
    """The rows of one stretch."""

    series: Series
    weights: np.ndarray  # orders × frequencies × snapshots
    frequency: np.ndarray  # of each row
    mode: np.ndarray


class Table:
    """`values` is rows × columns, and complex. The first columns are the left sides of the fields' equations.

    With `usable`, only those snapshots are read. With `held_mean`, the mean over space is not tested.
    """

    def __init__(
        self,
        products: Products,
        terms: Sequence[Term],
        time_order: int,
        held_mean: bool,
        usable: np.ndarray | None = None,
    ) -> None:
        record, ring = products.record, products.record.ring
        left = [Column(time_order, (0,) * len(ring.points), field) for field in products.fields]
        self.columns = list(dict.fromkeys([*left, *(column_of(piece) for term in terms for piece in term)]))
        self.products, self._covariance = products, products.covariance
        self.time_order, self.held_mean = time_order, held_mean
        self.is_noisy = bool(self._covariance.any())
        self._product = np.array([products.products.index(column.product) for column in self.columns])
        self._order = np.array([column.time_order for column in self.columns])
        symbols = {orders: ring.symbol(orders)[products.modes] for orders in {column.orders for column in self.columns}}
        self._symbols = np.array([symbols[column.orders] for column in self.columns]).T

        parts = list(self._parts(record, time_order, usable))
        strengths = [self._strengths(series, weights) for series, weights, _ in parts]
        everything = np.concatenate([own.ravel() for own in strengths] + [np.zeros(_MOST_ROWS + 1)])
        weakest = np.partition(everything, -_MOST_ROWS - 1)[-_MOST_ROWS - 1]
        self._blocks = [
            _Block(series, weights, *np.nonzero(own > weakest))
            for (series, weights, _), own in zip(parts, strengths, strict=True)
        ]
        self.mode = np.concatenate([np.empty(0, int), *(block.mode for block in self._blocks)])
        self.freedoms = np.where(products.modes[self.mode] == 0, 1.0, 2.0)  # the mean is real
        errors = (error[block.frequency] for block, (_, _, error) in zip(self._blocks, parts, strict=True))
        self.quadrature_error = np.concatenate([np.empty(0), *errors])
        gains = (np.einsum("aft,bft->fab", block.weights, block.weights)[block.frequency] for block in self._blocks)
        self._gains = np.concatenate([np.empty((0, time_order + 1, time_order + 1)), *gains])
        self.values = np.concatenate([np.empty((0, len(self.columns))), *map(self._values, self._blocks)])

    def _parts(
        self, record: Record, time_order: int, usable: np.ndarray | None
    ) -> Iterable[tuple[Series, np.ndarray, np.ndarray]]:
        for stretch, series in zip(record.stretches, self.products.series, strict=True):
            count = stretch.stop - stretch.start if usable is None else int(np.cumprod(usable[stretch]).sum())
            if count > time_order + 1:
                weights, error = time_rows(count, time_order)
                weights = weights / record.step_of(stretch) ** np.arange(time_order + 1.0)[:, None, None]
                yield Series(series.values[:, :count], series.shaken[:, :, :count]), weights, error

    def _strengths(self, series: Series, weights: np.ndarray) -> np.ndarray:
        """Frequencies × modes: the power of the rates of change, or 0 where no field stands above the noise."""
        record, fields = self.products.record, series.values[: len(self.products.fields)]
        gains = np.square(weights[0]).sum(axis=1)[:, None]
        power = np.abs(weights[0] @ fields) ** 2 / gains / record.mode_noise[:, None, None]
        distances = np.abs(np.subtract.outer(*[np.arange(len(gains))] * 2))
        beside = (distances > 0) & (distances <= _NEIGHBOURS)
        around = beside @ power / beside.sum(axis=1, keepdims=True).clip(1)
        seen = ((around > _ABOVE_NOISE) | (power > _FAR_ABOVE_NOISE)).any(axis=0)
        strengths = seen * ((around + power) * record.mode_noise[:, None, None]).sum(axis=0)
        # That a mean stays as it is tells as much as that it moves.
        strengths[:_OF_THE_MEAN, 0] = strengths.max()
        strengths[:, 0] *= not self.held_mean
        return strengths

    def _values(self, block: _Block) -> np.ndarray:
        values = np.empty((len(block.mode), len(self.columns)), complex)
        for order, weights in enumerate(block.weights):
            own = np.flatnonzero(self._order == order)
            needed, back = np.unique(self._product[own], return_inverse=True)
            projected = (weights @ block.series.values[needed])[:, block.frequency, block.mode]
            values[:, own] = projected[back].T * self._symbols[block.mode][:, own]
        return values

    def mix(self, terms: Sequence[Term], equation: int) -> np.ndarray:
        """Columns × (terms, and then the left side): each as a sum of the columns, in one field's equation."""
        found, places = np.zeros((len(self.columns), len(terms) + 1)), {own: k for k, own in enumerate(self.columns)}
        found[equation, -1] = 1
        for k, term in enumerate(terms):
            for piece, weight in term.items():
                found[places[column_of(piece)], k] += weight * (piece.equation == equation)
        return found

    def variance(self, amounts: np.ndarray) -> np.ndarray:
        """For each row, what noise gives the squared magnitude of this sum of the columns."""
        return np.maximum(np.einsum("rab,rab->r", self._noise_of(amounts).real[self.mode], self._gains), 0)

    def _noise_of(self, amounts: np.ndarray) -> np.ndarray:
        """Modes × orders × orders in time: the covariance of this sum's parts, in one snapshot."""
        used = np.flatnonzero(amounts)
        by_order = self._symbols[:, used, None] * amounts[used, None] * self._is_of_order(used)
        products = self._product[used]
        return by_order.conj().swapaxes(1, 2) @ self._covariance[:, products[:, None], products] @ by_order

    def best_tests(self, amounts: np.ndarray, allowance: np.ndarray, mix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sums of the columns, times the inverse covariance of the residual; and noise's share of their products.

        A mode's rows share their noise. It nearly cancels along a wave, whose speed is then known far better.
        """
        noise, tests, first = self._noise_of(amounts), self.values @ mix, 0
        gains = np.zeros_like(noise)
        for block in self._blocks:
            overlaps = np.einsum("aft,bgt->abfg", block.weights, block.weights, optimize=True)
            for mode in np.unique(block.mode):
                own = np.flatnonzero(block.mode == mode)
                rows, among = first + own, overlaps[:, :, block.frequency[own, None], block.frequency[own]]
                covariance = np.einsum("ba,abfg->fg", noise[mode], among) + np.diag(allowance[rows])
                weights = self.freedoms[rows[0]] * np.linalg.inv(covariance)
                tests[rows] = weights @ tests[rows]
                gains[mode] += np.einsum("fg,abfg->ab", weights, among)
            first += len(block.mode)
        return tests, self._share(gains, mix)

    def grams(self, weights: np.ndarray, mix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sums of products of these sums of the columns, and what noise is expected to add to them."""
        used = np.flatnonzero(mix.any(axis=1))
        rows = self.values[:, used] * np.sqrt(weights)[:, None]
        rows = np.concatenate([rows.real, rows.imag])
        gains = np.zeros((len(self._symbols), *self._gains.shape[1:]))
        if self.is_noisy:
            np.add.at(gains, self.mode, weights[:, None, None] * self._gains)
        return mix[used].T @ (rows.T @ rows) @ mix[used], self._share(gains, mix)

    def _share(self, gains: np.ndarray, mix: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(mix.any(axis=1))
        share = np.zeros((len(used), len(used)))
        if self.is_noisy:
            products, orders = self._product[used], self._order[used]
            for modes in np.array_split(np.arange(len(gains)), int(len(gains) * len(used) ** 2 / 2e5) + 1):
                symbols, covariance = self._symbols[modes][:, used], self._covariance[modes]
                pairs = symbols.conj()[:, :, None] * covariance[:, products[:, None], products] * symbols[:, None]
                share += np.einsum("kpq,kpq->pq", pairs, gains[modes][:, orders[:, None], orders]).real
        return mix[used].T @ share @ mix[used]

    def scatter(self, tests: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Samples of what each snapshot's noise adds to Re Σ conj(tests) · residual. Their squares sum to its variance.

        `tests` is rows × any, and the residual is the sum of the columns with these `amounts`. Noise in one snapshot
        reaches many rows, so the rows' own variances would not do.
        """
        found, first, used = [], 0, np.flatnonzero(amounts)
        for block in self._blocks:
            draws, _, snapshots, modes = block.series.shaken.shape
            spread = np.zeros((tests.shape[1], block.weights.shape[1], modes), complex)
            spread[:, block.frequency, block.mode] = tests[first : first + len(block.mode)].T
            first += len(block.mode)
            shares = np.zeros((draws, snapshots, tests.shape[1]))
            for order in np.unique(self._order[used]):
                own = used[self._order[used] == order]
                gains = self._symbols[:, own] * amounts[own]
                moved = np.einsum("dptk,kp->tdk", block.series.shaken[:, self._product[own]], gains)
                shares += (moved @ (block.weights[order].T @ spread).conj().transpose(1, 2, 0)).real.swapaxes(0, 1)
            found.append(shares.reshape(draws * snapshots, tests.shape[1]) / np.sqrt(max(1, draws)))
        return np.concatenate(found)

    def _is_of_order(self, columns: np.ndarray) -> np.ndarray:
        return self._order[columns, None] == np.arange(self._gains.shape[1])
