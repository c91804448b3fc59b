"""The weak form as a table for regression, and what noise does to it.

For u_t = Σ cⱼ fⱼ(u), each test function φ(x) ψ(t) gives a row: ∬ φ ψ u_t = Σ cⱼ ∬ φ ψ fⱼ(u). Here φ is a mode in space
and ψ is a sine in time. Only the rows in which the data stand above the noise are kept.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.multipliers import OnBox
from sldo.pde.finding.products import Column, Products, Series, column_of
from sldo.pde.finding.time_rows import time_rows
from sldo.pde.record import Record
from sldo.pde.terms import Term

_MOST_ROWS = 8000
_MOST_ROWS_FOR_PROFILES = 3000  # on a line: their search takes longer
_ABOVE_NOISE = 3.0  # times the noise's power, in the rows beside one: judged by itself, a row's noise would pick it
_FAR_ABOVE_NOISE = 30.0  # which noise alone never reaches
_ROWS_OF_THE_MEAN = 3  # its lowest frequencies, which are rows whatever their power
_PEAKS = 3  # frequencies at which there may be a forcing
_NEIGHBOURS = 2  # on each side, in frequency


class Block(NamedTuple):
    """The rows of one stretch."""

    series: Series
    weights: np.ndarray  # orders × frequencies × snapshots: the tests in time
    of_noise: np.ndarray  # the same, for the white noise that the data's is made from
    snapshots: slice
    frequency: np.ndarray  # of each row
    mode: np.ndarray  # of each row
    error: np.ndarray  # of the quadrature, at each frequency


class WeakForm:
    """`values` is rows × columns, and complex. The first columns are the left sides of the fields' equations.

    With `usable`, only those snapshots are read. With `held_mean`, the mean over space is not tested. Rows must
    stand `clearance` times higher above the noise than usual, which the search for profiles asks for.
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
        """Tabulate the weak form of these terms, with a row for each pair of a spatial test function and a time sine.

        `products` has the integrals in space, and `time_order` is 1 for u_t or 2 for u_tt. Only rows whose signal is
        above the noise are kept, by a threshold that `clearance` multiplies. `usable` is a mask of the snapshots to
        read, and `held_mean` leaves out the rows of the spatial mean.
        """
        self.products = products
        self.time_order = time_order
        self.held_mean = held_mean
        self.clearance = clearance
        self._covariance = products.covariance
        self.is_noisy = bool(self._covariance.any())

        left_sides = [Column(time_order, field[0].orders, field) for field in products.fields]
        self.columns = list(dict.fromkeys([*left_sides, *(column_of(piece) for term in terms for piece in term)]))
        self._product = np.array([products.place_of(column) for column in self.columns])
        self._order = np.array([column.time_order for column in self.columns])
        symbols = {orders: products.tests.symbol(orders) for orders in {column.orders for column in self.columns}}
        self._symbols = np.array([symbols[column.orders] for column in self.columns]).T  # modes × columns

        self.blocks = self._with_the_strongest_rows(list(self._empty_blocks(products.record, usable)))
        self.mode = np.concatenate([np.empty(0, int), *(block.mode for block in self.blocks)])
        self.freedoms = products.tests.freedoms[self.mode]
        self.quadrature_error = np.concatenate([np.empty(0), *(block.error[block.frequency] for block in self.blocks)])
        # Rows × orders × orders: what the tests in time multiply the covariance of one snapshot's noise by.
        gains = (np.einsum("aft,bft->fab", block.of_noise, block.of_noise)[block.frequency] for block in self.blocks)
        self._gains = np.concatenate([np.empty((0, time_order + 1, time_order + 1)), *gains])
        self.values = np.concatenate([np.empty((0, len(self.columns))), *map(self._values, self.blocks)])

    def _empty_blocks(self, record: Record, usable: np.ndarray | None) -> Iterable[Block]:
        """Yield, for each unbroken segment of snapshots, its test functions in time, with no rows selected yet.

        A segment is cut before its first snapshot outside the mask `usable`, and is skipped if it is then too short.
        """
        no_rows = np.empty(0, int)
        for stretch, series in zip(record.stretches, self.products.series, strict=True):
            count = stretch.stop - stretch.start
            if usable is not None and not usable[stretch].all():
                count = int(np.flatnonzero(~usable[stretch])[0])
            if count > self.time_order + 1:
                weights, error = time_rows(record.times_of(stretch)[:count], self.time_order)
                weights = weights / record.step_of(stretch) ** np.arange(self.time_order + 1.0)[:, None, None]
                correlations = record.correlations(count)
                of_noise = weights if correlations is None else weights @ np.linalg.cholesky(correlations)
                read = Series(series.values[:, :count], series.shaken[:, :, :count])
                snapshots = slice(stretch.start, stretch.start + count)
                yield Block(read, weights, of_noise, snapshots, no_rows, no_rows, error)

    def _with_the_strongest_rows(self, blocks: list[Block]) -> list[Block]:
        """Select each time segment's rows, as (frequency, mode) pairs: those in which the signal is above the noise.

        If all the segments (`blocks`) together have too many, only the strongest are kept.
        """
        strengths = [self._strengths(block) for block in blocks]
        is_for_profiles_on_a_line = self.clearance > 1 and len(self.products.record.box.axes) == 1
        most = _MOST_ROWS_FOR_PROFILES if is_for_profiles_on_a_line else _MOST_ROWS
        pooled = np.concatenate([of_block.ravel() for of_block in strengths] + [np.zeros(most + 1)])
        threshold = np.partition(pooled, -most - 1)[-most - 1]
        rows = (np.nonzero(of_block > threshold) for of_block in strengths)
        return [
            block._replace(frequency=frequency, mode=mode)
            for block, (frequency, mode) in zip(blocks, rows, strict=True)
        ]

    def _strengths(self, block: Block) -> np.ndarray:
        """A score for each candidate weak-form row of one time segment, as frequencies × spatial modes.

        It is the fields' power at that frequency and its neighbours, or 0 if that is not above the noise. A few rows
        that are informative even when quiet get the top score.
        """
        tests = self.products.tests
        mode_noise = self.products.record.mode_noise[:, None, None]
        fields = block.series.values[: len(self.products.fields)]
        gains = np.square(block.of_noise[0]).sum(axis=1)[:, None]
        power = np.abs(block.weights[0] @ fields) ** 2 / gains / mode_noise
        frequencies = np.arange(len(gains))
        distances = np.abs(frequencies[:, None] - frequencies)
        beside = (distances > 0) & (distances <= _NEIGHBOURS)
        around = beside @ power / beside.sum(axis=1, keepdims=True).clip(1)
        seen = ((around > self.clearance * _ABOVE_NOISE) | (power > self.clearance * _FAR_ABOVE_NOISE)).any(axis=0)
        strengths = np.where(seen, ((around + power) * mode_noise).sum(axis=0), 0.0)
        # That a mean stays as it is tells as much as that it moves.
        strengths[:_ROWS_OF_THE_MEAN, 0] = strengths.max()
        if isinstance(tests, OnBox) and self.clearance > 1:
            # At the frequency of a forcing, a quiet mode shows that it has none of it.
            rates = np.where(seen, power.sum(axis=0) * (frequencies + 1)[:, None] ** 2, 0.0).max(axis=1)
            strengths[np.argsort(-rates)[:_PEAKS, None], tests.smoothest] = strengths.max()
        if self.held_mean:
            strengths[:, 0] = 0
        return strengths

    def _values(self, block: Block) -> np.ndarray:
        """One time segment's part of the weak-form matrix, as rows × columns.

        The spatial integrals are projected on the test functions in time, and multiplied by the symbols of their
        spatial derivatives, which are (ik)ⁿ for Fourier modes.
        """
        values = np.empty((len(block.mode), len(self.columns)), complex)
        for order, weights in enumerate(block.weights):
            columns = np.flatnonzero(self._order == order)
            needed, back = np.unique(self._product[columns], return_inverse=True)
            projected = (weights @ block.series.values[needed])[:, block.frequency, block.mode]
            values[:, columns] = projected[back].T * self._symbols[block.mode][:, columns]
        return values

    @property
    def fields(self) -> np.ndarray:
        """The integral of each undifferentiated field against each row's test function, as fields × rows."""
        count = len(self.products.fields)
        return np.hstack(
            [(block.weights[0] @ block.series.values[:count])[:, block.frequency, block.mode] for block in self.blocks]
        )

    def mix(self, terms: Sequence[Term], equation: int) -> np.ndarray:
        """The matrix that combines the table's columns into these terms, as they occur in the equation of one field.

        It is columns × (terms + 1). Its last column selects that equation's left side.
        """
        places = {column: k for k, column in enumerate(self.columns)}
        mix = np.zeros((len(self.columns), len(terms) + 1))
        mix[equation, -1] = 1
        for k, term in enumerate(terms):
            for piece, weight in term.items():
                if piece.equation == equation:
                    mix[places[column_of(piece)], k] += weight
        return mix

    def variance(self, amounts: np.ndarray) -> np.ndarray:
        """For each row, the variance that noise gives the sum of the columns times the coefficients `amounts`."""
        return np.maximum(np.einsum("rab,rab->r", self._noise_of(amounts).real[self.mode], self._gains), 0)

    def _noise_of(self, amounts: np.ndarray) -> np.ndarray:
        """The covariance that one snapshot's noise gives the sum of the columns times the coefficients `amounts`.

        The sum is split by the order of its time derivatives, so the result is spatial modes × orders × orders.
        """
        used = np.flatnonzero(amounts)
        is_of_order = self._order[used, None] == np.arange(self.time_order + 1)
        by_order = np.where(is_of_order, self._symbols[:, used, None] * amounts[used, None], 0)
        products = self._product[used]
        return by_order.conj().swapaxes(1, 2) @ self._covariance[:, products[:, None], products] @ by_order

    def best_tests(self, amounts: np.ndarray, allowance: np.ndarray, mix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For generalised least squares: C⁻¹X, and the bias that noise is expected to add to XᴴC⁻¹X.

        X is the table's columns times `mix`. C is the covariance of the residual, which combines the columns with the
        coefficients `amounts`, plus `allowance` on the diagonal. It has a block for each spatial mode and time segment.
        Noise nearly cancels along a wave, whose speed is then known far better.
        """
        noise = self._noise_of(amounts)
        tests = self.values @ mix
        gains = np.zeros_like(noise)
        first_row = 0
        for block in self.blocks:
            overlaps = np.einsum("aft,bgt->abfg", block.of_noise, block.of_noise, optimize=True)
            for mode in np.unique(block.mode):
                in_block = np.flatnonzero(block.mode == mode)
                rows = first_row + in_block
                among = overlaps[:, :, block.frequency[in_block, None], block.frequency[in_block]]
                covariance = np.einsum("ba,abfg->fg", noise[mode], among) + np.diag(allowance[rows])
                weights = self.freedoms[rows[0]] * np.linalg.inv(covariance)
                tests[rows] = weights @ tests[rows]
                gains[mode] += np.einsum("fg,abfg->ab", weights, among)
            first_row += len(block.mode)
        return tests, self._noise_bias(gains, mix)

    def grams(self, weights: np.ndarray, mix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Gram matrix of the table's columns times `mix`, with these row weights; and its bias from noise."""
        used = np.flatnonzero(mix.any(axis=1))
        rows = self.values[:, used] * np.sqrt(weights)[:, None]
        rows = np.concatenate([rows.real, rows.imag])
        gains = np.zeros((len(self._symbols), *self._gains.shape[1:]))
        if self.is_noisy:
            np.add.at(gains, self.mode, weights[:, None, None] * self._gains)
        return mix[used].T @ (rows.T @ rows) @ mix[used], self._noise_bias(gains, mix)

    def _noise_bias(self, gains: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """The bias that noise is expected to add to the weighted Gram matrix of the table's columns times `mix`.

        `gains` is spatial modes × time orders × time orders: the factor by which a mode's weighted rows multiply the
        covariance of one snapshot's noise.
        """
        used = np.flatnonzero(mix.any(axis=1))
        share = np.zeros((len(used), len(used)))
        if self.is_noisy:
            products = self._product[used]
            orders = self._order[used]
            batches = int(len(gains) * len(used) ** 2 / 2e5) + 1  # to limit the memory
            for modes in np.array_split(np.arange(len(gains)), batches):
                symbols = self._symbols[modes][:, used]
                covariance = self._covariance[modes]
                pairs = symbols.conj()[:, :, None] * covariance[:, products[:, None], products] * symbols[:, None]
                share += np.einsum("kpq,kpq->pq", pairs, gains[modes][:, orders[:, None], orders]).real
        return mix[used].T @ share @ mix[used]

    def scatter(self, tests: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Monte Carlo samples S of the noise in Re(testsᴴ residual), scaled so that SᵀS estimates its covariance.

        S has a row for each draw and snapshot, and a column for each column of `tests`. The residual combines the
        table's columns with the coefficients `amounts`. Noise in one snapshot reaches many rows of the table, so their
        separate variances would not do.
        """
        used = np.flatnonzero(amounts)
        samples = []
        first_row = 0
        for block in self.blocks:
            draws, _, snapshots, modes = block.series.shaken.shape
            spread = np.zeros((tests.shape[1], block.weights.shape[1], modes), complex)
            spread[:, block.frequency, block.mode] = tests[first_row : first_row + len(block.mode)].T
            first_row += len(block.mode)
            shares = np.zeros((draws, snapshots, tests.shape[1]))
            for order in np.unique(self._order[used]):
                columns = used[self._order[used] == order]
                gains = self._symbols[:, columns] * amounts[columns]
                moved = np.einsum("dptk,kp->tdk", block.series.shaken[:, self._product[columns]], gains)
                shares += (moved @ (block.of_noise[order].T @ spread).conj().transpose(1, 2, 0)).real.swapaxes(0, 1)
            samples.append(shares.reshape(draws * snapshots, tests.shape[1]) / np.sqrt(max(1, draws)))
        return np.concatenate(samples)
