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
        """Axes × modes: how many waves each mode has along each axis. The last axis has no negative ones."""
        along = [np.rint(fft.fftfreq(n, 1 / n)) for n in self.points[:-1]] + [np.arange(self.points[-1] // 2 + 1)]
        return np.array(np.meshgrid(*along, indexing="ij"), int).reshape(len(along), -1)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Axes × modes: each mode's radians to a unit of length."""
        return 2 * np.pi * self.numbers / np.array(self.lengths)[:, None]

    @cached_property
    def fineness(self) -> np.ndarray:
        """Each mode's frequency over the grid's highest (Nyquist) one, along the axis where that is largest."""
        return (2 * np.abs(self.numbers) / np.array(self.points)[:, None]).max(axis=0)

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each mode counts in a mean square: twice, unless its conjugate is listed too."""
        return np.where(2 * self.numbers[-1] % self.points[-1] == 0, 1.0, 2.0)

    @cached_property
    def distinct(self) -> np.ndarray:
        """Which modes are not the conjugates of others: those whose last number that is not zero is positive."""
        return 2 ** np.arange(len(self.points)) @ np.sign(self.numbers) >= 0

    def modes(self, values: np.ndarray) -> np.ndarray:
        """From values on the grid to the amplitudes of their Fourier modes."""
        if len(self.points) == 1:
            return np.fft.rfft(values, norm="forward")
        batch = values.shape[: -len(self.points)]
        return fft.rfftn(values, axes=range(len(batch), values.ndim), norm="forward").reshape(*batch, -1)

    def values(self, modes: np.ndarray) -> np.ndarray:
        """From the amplitudes of Fourier modes to values on the grid."""
        if len(self.points) == 1:
            return np.fft.irfft(modes, self.points[0], norm="forward")
        modes = modes.reshape(*modes.shape[:-1], *self.points[:-1], -1)
        return fft.irfftn(modes, self.points, range(modes.ndim - len(self.points), modes.ndim), norm="forward")

    def symbol(self, orders: Orders) -> np.ndarray:
        """What a derivative multiplies each mode by. An odd one gives 0 on a mode that alternates (the Nyquist one)."""
        symbol = np.ones(self.numbers.shape[1], complex)
        for order, wavenumbers, numbers, n in zip(orders, self.wavenumbers, self.numbers, self.points, strict=True):
            along = 1j**order * wavenumbers**order
            if order % 2:
                along[2 * np.abs(numbers) >= n] = 0
            symbol *= along
        return symbol

    def symbol_of(self, factor: Factor) -> np.ndarray:
        """What each mode of a field is multiplied by to give a factor, or the field in its function's argument."""
        if factor.kind != STREAM:
            return self.symbol(factor.orders)
        squares = np.square(self.wavenumbers).sum(axis=0)
        return self.symbol(factor.orders) / np.where(squares > 0, squares, np.inf)

    def places_in(self, other: "Ring", modes: np.ndarray) -> np.ndarray:
        """Where these modes stand on another grid, which must hold them."""
        shape = (*other.points[:-1], other.points[-1] // 2 + 1)
        return np.ravel_multi_index(tuple(self.numbers[:, modes]), shape, mode="wrap")

    def holding(self, modes: np.ndarray, degree: int) -> "Ring":
        """A grid on which a product of so many factors of these modes leaves no alias among them."""
        highest = np.abs(self.numbers[:, modes]).max(axis=1)
        return Ring(tuple(fft.next_fast_len(int((degree + 1) * top + 1), real=True) for top in highest), self.lengths)
