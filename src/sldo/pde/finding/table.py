"""The regression: a row for each mode in space and time that stands above the noise, and what noise does to it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.multipliers import OnBox
from sldo.pde.finding.products import Column, Products, Series, column_of
from sldo.pde.finding.time_rows import time_rows
from sldo.pde.record import Record
from sldo.pde.terms import Term

_MOST_ROWS, _MOST_ON_A_LINE = 8000, 3000  # the second is for profiles, whose search takes longer
_ABOVE_NOISE = 3.0  # times the noise's power, in the rows beside one: judged by itself, a row's noise would pick it
_FAR_ABOVE_NOISE = 30.0  # which noise alone never reaches
_OF_THE_MEAN = 3  # of its lowest frequencies, which are rows whatever their power
_PEAKS = 3  # frequencies
_NEIGHBOURS = 2  # on each side, in frequency


class Block(NamedTuple):
    """The rows of one stretch."""

    series: Series
    weights: np.ndarray  # orders × frequencies × snapshots
    of_noise: np.ndarray  # the same, for the white noise that the data's is made from
    snapshots: slice
    frequency: np.ndarray  # of each row
    mode: np.ndarray
    error: np.ndarray  # of the quadrature, at each frequency


class WeakForm:
    """`values` is rows × columns, and complex. The first columns are the left sides of the fields' equations.

    With `usable`, only those snapshots are read. With `held_mean`, the mean over space is not tested. Rows must
    stand `clearance` times higher above the noise than usual.
    """

    def __init__(
        self,
        products: Products,
        terms: Sequence[Term],
        time_order: int,
        held_mean: bool,
        usable: np.ndarray | None = None,
        clearance: float = 1.0,
    ) -> None:
        record, tests = products.record, products.tests
        left = [Column(time_order, field[0].orders, field) for field in products.fields]
        self.columns = list(dict.fromkeys([*left, *(column_of(piece) for term in terms for piece in term)]))
        self.products, self._covariance = products, products.covariance
        self.time_order, self.held_mean, self.clearance = time_order, held_mean, clearance
        self.is_noisy = bool(self._covariance.any())
        self._product = np.array([products.place_of(column) for column in self.columns])
        self._order = np.array([column.time_order for column in self.columns])
        symbols = {orders: tests.symbol(orders) for orders in {column.orders for column in self.columns}}
        self._symbols = np.array([symbols[column.orders] for column in self.columns]).T

        blocks = list(self._blocks(record, time_order, usable))
        strengths = list(map(self._strengths, blocks))
        most = _MOST_ON_A_LINE if clearance > 1 and len(record.box.axes) == 1 else _MOST_ROWS
        everything = np.concatenate([own.ravel() for own in strengths] + [np.zeros(most + 1)])
        weakest = np.partition(everything, -most - 1)[-most - 1]
        rows = (np.nonzero(own > weakest) for own in strengths)
        self.blocks = [block._replace(frequency=own[0], mode=own[1]) for block, own in zip(blocks, rows, strict=True)]
        self.mode = np.concatenate([np.empty(0, int), *(block.mode for block in self.blocks)])
        self.freedoms = tests.freedoms[self.mode]
        self.quadrature_error = np.concatenate([np.empty(0), *(block.error[block.frequency] for block in self.blocks)])
        gains = (np.einsum("aft,bft->fab", own.of_noise, own.of_noise)[own.frequency] for own in self.blocks)
        self._gains = np.concatenate([np.empty((0, time_order + 1, time_order + 1)), *gains])
        self.values = np.concatenate([np.empty((0, len(self.columns))), *map(self._values, self.blocks)])

    def _blocks(self, record: Record, time_order: int, usable: np.ndarray | None) -> Iterable[Block]:
        """As yet with no rows."""
        for stretch, series in zip(record.stretches, self.products.series, strict=True):
            count = stretch.stop - stretch.start if usable is None else int(np.cumprod(usable[stretch]).sum())
            if count > time_order + 1:
                weights, error = time_rows(record.times_of(stretch)[:count], time_order)
                weights = weights / record.step_of(stretch) ** np.arange(time_order + 1.0)[:, None, None]
                correlations = record.correlations(count)
                of_noise = weights if correlations is None else weights @ np.linalg.cholesky(correlations)
                own, none = Series(series.values[:, :count], series.shaken[:, :, :count]), np.empty(0, int)
                yield Block(own, weights, of_noise, slice(stretch.start, stretch.start + count), none, none, error)

    def _strengths(self, block: Block) -> np.ndarray:
        """Frequencies × modes: the power of the rates of change, or 0 where no field stands above the noise."""
        record, fields = self.products.record, block.series.values[: len(self.products.fields)]
        gains = np.square(block.of_noise[0]).sum(axis=1)[:, None]
        power = np.abs(block.weights[0] @ fields) ** 2 / gains / record.mode_noise[:, None, None]
        distances = np.abs(np.subtract.outer(*[np.arange(len(gains))] * 2))
        beside = (distances > 0) & (distances <= _NEIGHBOURS)
        around = beside @ power / beside.sum(axis=1, keepdims=True).clip(1)
        seen = ((around > self.clearance * _ABOVE_NOISE) | (power > self.clearance * _FAR_ABOVE_NOISE)).any(axis=0)
        strengths = seen * ((around + power) * record.mode_noise[:, None, None]).sum(axis=0)
        # That a mean stays as it is tells as much as that it moves.
        strengths[:_OF_THE_MEAN, 0] = strengths.max()
        if (
            isinstance(self.products.tests, OnBox) and self.clearance > 1
        ):  # at the frequency of a forcing, a quiet mode shows that it has none of it
            rates = (power.sum(axis=0) * np.arange(1, len(gains) + 1)[:, None] ** 2 * seen).max(axis=1)
            strengths[np.argsort(-rates)[:_PEAKS, None], self.products.tests.smoothest] = strengths.max()
        strengths[:, 0] *= not self.held_mean
        return strengths

    def _values(self, block: Block) -> np.ndarray:
        values = np.empty((len(block.mode), len(self.columns)), complex)
        for order, weights in enumerate(block.weights):
            own = np.flatnonzero(self._order == order)
            needed, back = np.unique(self._product[own], return_inverse=True)
            projected = (weights @ block.series.values[needed])[:, block.frequency, block.mode]
            values[:, own] = projected[back].T * self._symbols[block.mode][:, own]
        return values

    @property
    def fields(self) -> np.ndarray:
        """Fields × rows: the fields themselves."""
        count = len(self.products.fields)
        return np.hstack(
            [(own.weights[0] @ own.series.values[:count])[:, own.frequency, own.mode] for own in self.blocks]
        )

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
        for block in self.blocks:
            overlaps = np.einsum("aft,bgt->abfg", block.of_noise, block.of_noise, optimize=True)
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
        for block in self.blocks:
            draws, _, snapshots, modes = block.series.shaken.shape
            spread = np.zeros((tests.shape[1], block.weights.shape[1], modes), complex)
            spread[:, block.frequency, block.mode] = tests[first : first + len(block.mode)].T
            first += len(block.mode)
            shares = np.zeros((draws, snapshots, tests.shape[1]))
            for order in np.unique(self._order[used]):
                own = used[self._order[used] == order]
                gains = self._symbols[:, own] * amounts[own]
                moved = np.einsum("dptk,kp->tdk", block.series.shaken[:, self._product[own]], gains)
                shares += (moved @ (block.of_noise[order].T @ spread).conj().transpose(1, 2, 0)).real.swapaxes(0, 1)
            found.append(shares.reshape(draws * snapshots, tests.shape[1]) / np.sqrt(max(1, draws)))
        return np.concatenate(found)

    def _is_of_order(self, columns: np.ndarray) -> np.ndarray:
        return self._order[columns, None] == np.arange(self._gains.shape[1])
