"""An operator that is the same at every point of a periodic grid, in Fourier space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sldo.data.grid import Grid
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, StencilKind


@dataclass(frozen=True, eq=False)
class Torus:
    """States are fields × any batch axes × the periods. In Fourier space the last axes are one, of `modes`."""

    grid: Grid
    stencils: Stencils

    @cached_property
    def periods(self) -> tuple[int, ...]:
        """The number of distinct grid points along each periodic axis."""
        return self.grid.space.periods

    @cached_property
    def angles(self) -> np.ndarray:
        """The wavenumber times the grid spacing, for each mode of the real FFT: modes × axes."""
        along = [np.fft.fftfreq(n) for n in self.periods[:-1]] + [np.fft.rfftfreq(self.periods[-1])]
        return 2 * np.pi * np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, len(along))

    @cached_property
    def shifts(self) -> np.ndarray:
        """The Fourier symbol exp(i k · offset) of the shift to each neighbour in the stencil: neighbours × modes."""
        return np.exp(1j * self.stencils.space_offsets @ self.angles.T)

    def transform(self, values: np.ndarray) -> np.ndarray:
        """The real FFT over the last axes, which are the grid's, with the modes flattened into one axis."""
        if len(self.periods) == 1:
            return np.fft.rfft(values)
        batch = values.shape[: -len(self.periods)]
        return np.fft.rfftn(values, axes=range(len(batch), values.ndim)).reshape(*batch, -1)

    def inverse(self, modes: np.ndarray) -> np.ndarray:
        """The inverse real FFT, from one flattened last axis of modes to values on the periodic grid."""
        if len(self.periods) == 1:
            return np.fft.irfft(modes, self.periods[0])
        modes = modes.reshape(*modes.shape[:-1], *self.periods[:-1], -1)
        return np.fft.irfftn(modes, self.periods, range(modes.ndim - len(self.periods), modes.ndim))

    def states(self, snapshots: np.ndarray) -> np.ndarray:
        """Rearrange snapshots × points as fields × snapshots × the grid's axes, without any repeated periodic end."""
        values = snapshots[:, self.grid.present()] if self.grid.repeated else snapshots
        return values.reshape(len(values), self.grid.fields, *self.periods).swapaxes(0, 1)

    def linear_symbol(self, unknowns: np.ndarray) -> np.ndarray:
        """The Fourier symbol of the linear term, fields × fields × modes, from a row of coefficients for each field."""
        rows = self.stencils.rows(unknowns, LINEAR)
        count = self.grid.fields
        symbol = np.empty((count, count, len(self.angles)), complex)
        for shift in range(count):
            slots = self.stencils.field_shifts == shift
            symbol[np.arange(count), (np.arange(count) + shift) % count] = rows[:, slots] @ self.shifts[slots]
        return symbol

    def own_symbol(self, unknowns: np.ndarray, kind: StencilKind) -> np.ndarray:
        """The Fourier symbol, fields × modes, of a kind of stencil that does not couple the fields.

        `unknowns` has a row of coefficients for each field.
        """
        return self.stencils.rows(unknowns, kind) @ self.shifts

    def dissipation(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each Fourier mode, the least eigenvalue of (A + Aᵀ) / 2, and its eigenvector over the fields.

        A is the linear term, and `unknowns` has a row of coefficients for each field.
        """
        symbol = np.moveaxis(self.linear_symbol(unknowns), -1, 0)
        values, vectors = np.linalg.eigh((symbol + symbol.conj().swapaxes(1, 2)) / 2)
        return values[:, 0], vectors[:, :, 0]


def uniform_unknowns(operator: Operator) -> np.ndarray | None:
    """Each field's row of coefficients, if the grid is fully periodic and all its points share them; or else None."""
    grid = operator.grid
    if not grid.is_torus:
        return None
    by_field = operator.coefficients[grid.present()].reshape(grid.fields, -1, operator.coefficients.shape[1])
    return by_field[:, 0].copy() if (by_field == by_field[:, :1]).all() else None
