"""A periodic domain (a ring), and its Fourier modes. Coefficients are amplitudes, and so the same on any grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from sldo.pde.terms import STREAM, Factor, Orders


@dataclass(frozen=True)
class Ring:
    """Arrays have the axes of space, or one flat axis of modes, last. A length is negative if its coordinate falls."""

    points: tuple[int, ...]
    lengths: tuple[float, ...]

    @property
    def size(self) -> int:
        return math.prod(self.points)

    @property
    def spacings(self) -> tuple[float, ...]:
        return tuple(length / n for length, n in zip(self.lengths, self.points, strict=True))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The integer wavenumbers, as axes × modes, in the order of a real FFT: the last axis has no negative ones."""
        along = [np.rint(fft.fftfreq(n, 1 / n)) for n in self.points[:-1]] + [np.arange(self.points[-1] // 2 + 1)]
        return np.array(np.meshgrid(*along, indexing="ij"), int).reshape(len(along), -1)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """The angular wavenumbers 2π k / length of the Fourier modes: axes × modes."""
        return 2 * np.pi * self.numbers / np.array(self.lengths)[:, None]

    @cached_property
    def fineness(self) -> np.ndarray:
        """Each Fourier mode's wavenumber divided by the Nyquist one, along the axis where that ratio is largest."""
        return (2 * np.abs(self.numbers) / np.array(self.points)[:, None]).max(axis=0)

    @cached_property
    def counts(self) -> np.ndarray:
        """The weight of each real-FFT mode in Parseval's sum: 2, or 1 if its conjugate is stored too."""
        return np.where(2 * self.numbers[-1] % self.points[-1] == 0, 1.0, 2.0)

    @cached_property
    def distinct(self) -> np.ndarray:
        """A mask that keeps one Fourier mode of each conjugate pair: that whose last nonzero wavenumber is positive."""
        # Weighted by powers of 2, the last nonzero sign outweighs all earlier ones. The mean mode is kept too.
        return 2 ** np.arange(len(self.points)) @ np.sign(self.numbers) >= 0

    def modes(self, values: np.ndarray) -> np.ndarray:
        """The real FFT over the trailing space axes, divided by the number of points, with one flat axis of modes."""
        if len(self.points) == 1:
            return np.fft.rfft(values, norm="forward")
        batch = values.shape[: -len(self.points)]
        return fft.rfftn(values, axes=range(len(batch), values.ndim), norm="forward").reshape(*batch, -1)

    def values(self, modes: np.ndarray) -> np.ndarray:
        """The inverse real FFT: from Fourier amplitudes, along one flat last axis, to values on the grid."""
        if len(self.points) == 1:
            return np.fft.irfft(modes, self.points[0], norm="forward")
        modes = modes.reshape(*modes.shape[:-1], *self.points[:-1], -1)
        return fft.irfftn(modes, self.points, range(modes.ndim - len(self.points), modes.ndim), norm="forward")

    def symbol(self, orders: Orders) -> np.ndarray:
        """The Fourier symbol Π (i k)^order of a derivative, at each mode. An odd order gives 0 at the Nyquist mode."""
        symbol = np.ones(self.numbers.shape[1], complex)
        for order, wavenumbers, numbers, n in zip(orders, self.wavenumbers, self.numbers, self.points, strict=True):
            along = 1j**order * wavenumbers**order
            if order % 2:
                along[2 * np.abs(numbers) >= n] = 0
            symbol *= along
        return symbol

    def symbol_of(self, factor: Factor) -> np.ndarray:
        """The Fourier multiplier from a field to the derivative of it that `factor` takes, at each mode.

        For a stream function it includes the inverse of −Δ. A function such as sin is not applied.
        """
        if factor.kind != STREAM:
            return self.symbol(factor.orders)
        squares = np.square(self.wavenumbers).sum(axis=0)
        return self.symbol(factor.orders) / np.where(squares > 0, squares, np.inf)

    def places_in(self, other: "Ring", modes: np.ndarray) -> np.ndarray:
        """The flat indices, in the spectrum of the grid `other`, of this grid's Fourier modes with indices `modes`.

        The other grid must be fine enough to hold them.
        """
        shape = (*other.points[:-1], other.points[-1] // 2 + 1)
        return np.ravel_multi_index(tuple(self.numbers[:, modes]), shape, mode="wrap")

    def holding(self, modes: np.ndarray, degree: int) -> "Ring":
        """A dealiasing grid for the Fourier modes with these indices: no product of `degree` aliases onto them.

        For a quadratic product, this is the 3/2 rule.
        """
        highest = np.abs(self.numbers[:, modes]).max(axis=1)
        return Ring(tuple(fft.next_fast_len(int((degree + 1) * top + 1), real=True) for top in highest), self.lengths)
