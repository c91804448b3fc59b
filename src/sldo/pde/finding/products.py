"""Each product of factors, such as u², integrated against the test functions in space, snapshot by snapshot.

What noise does to those integrals is found by Monte Carlo: a little more noise is added, and its effect is scaled up.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.finding.multipliers import OnBox, OnRing, Tested
from sldo.pde.record import Record
from sldo.pde.ring import Ring
from sldo.pde.terms import RATE, VALUE, Factor, Orders, Piece, Product, Term
from sldo.system.memory import require_memory

_MOST_VALUES = 2e6  # snapshots × modes × products that are kept
_FEWEST_MODES = 100
_MOST_MODES = 400
_MOST_DRAWN_VALUES = 4e6  # snapshots × modes × products × draws of added noise
_MOST_DRAWS = 4
_NUDGE = 1e-4  # of a field: the size of the noise that is added, so that its effect is linear
NEGLIGIBLE_NOISE = 1e-7  # of a field: less needs no draws


class Column(NamedTuple):
    """A column of the weak form: a derivative in time and space of a product."""

    time_order: int
    orders: Orders
    product: Product


def column_of(piece: Piece) -> Column:
    """The regression column for one summand of a PDE term, as its order in time, its orders in space, and its product.

    A factor such as u_t becomes the field u with time order 1, so that the weak form integrates it by parts.
    """
    if piece.is_linear and piece.factors[0].kind == RATE:
        return Column(1, piece.orders, (piece.factors[0]._replace(kind=VALUE),))
    return Column(0, piece.orders, piece.factors)


class Series(NamedTuple):
    """The tested products in one stretch."""

    values: np.ndarray  # products × snapshots × modes
    shaken: np.ndarray  # draws × the same: the changes that draws of noise like the data's make in them


class Products:
    """The products in some terms, tested in space. The weak forms of every order in time share them.

    The fields themselves come first. `most` limits the number of modes that are tested.
    """

    def __init__(self, record: Record, terms: Iterable[Term], most: int | None = None) -> None:
        """Integrate each product of fields that `terms` contain against spatial test functions, in every snapshot.

        At most `most` test functions are used; by default, as many as a memory budget allows. The covariance that noise
        gives the integrals is estimated too.
        """
        space = record.space
        self.record = record
        self._no_derivative = (0,) * len(space.points)
        self.fields = [(Factor(field, self._no_derivative),) for field in range(record.snapshots.layout.grid.fields)]
        columns = [Column(0, self._no_derivative, field) for field in self.fields]
        columns += [column_of(piece) for term in terms for piece in term]
        self._places = {tested: k for k, tested in enumerate(dict.fromkeys(map(self._tested, columns)))}
        affordable = _MOST_VALUES / (len(record.used) * len(self._places))
        self.most = most or int(np.clip(affordable, _FEWEST_MODES, _MOST_MODES))
        self.tests = OnRing(record, space, self.most) if isinstance(space, Ring) else OnBox(record, space, self.most)
        self.tests.prepare(list(self._places))
        self.series = self._series()
        self.covariance = self._covariance()

    def _tested(self, column: Column) -> Tested:
        """The derivative orders and the product that a regression column needs integrated against the test functions.

        With Fourier modes (a `Ring`) the orders are 0, since the derivative is applied later as a factor (ik)ⁿ.
        """
        if isinstance(self.record.space, Ring):
            return self._no_derivative, column.product
        return column.orders, column.product

    def place_of(self, column: Column) -> int:
        """The index, among the stored spatial integrals of products, of the one that this regression column uses."""
        return self._places[self._tested(column)]

    @np.errstate(all="ignore")
    def _series(self) -> list[Series]:
        """Integrate the products against the spatial test functions, for each unbroken segment of snapshots.

        If the data are noisy, a few Monte Carlo draws also give the noise's effect on the integrals: a tiny random
        perturbation is added, and the change is scaled up linearly to the true noise level.
        """
        record = self.record
        tests = self.tests
        random = np.random.default_rng(0)
        size = len(tests.modes) * len(self._places)
        noise = record.noise.max()
        draws = 0
        if noise > NEGLIGIBLE_NOISE:
            draws = int(np.clip(_MOST_DRAWN_VALUES / size / len(record.used), 1, _MOST_DRAWS))
        needed = 16.0 * size * (len(record.used) * (2 + draws) + len(self._places))  # 16 bytes a complex number
        require_memory(needed, "The search for an equation", "Give fewer snapshots, fields or terms.")
        series = []
        for stretch in record.stretches:
            slabs = []
            for snapshots, all_modes in record.in_slabs(stretch, tests.growth):
                read = all_modes[:, :, tests.read]
                plain = tests(read, snapshots)
                shaken = [tests(read + _NUDGE * self._drawn_noise(snapshots, random), snapshots) for _ in range(draws)]
                slabs.append(np.array([plain, *((draw - plain) * (noise / _NUDGE) for draw in shaken)]))
            joined = np.concatenate(slabs, axis=2)
            if not np.isfinite(joined).all():
                raise SldoError("A term overflows on these data, as exp(u) may. Leave it out, or rescale the data.")
            series.append(Series(joined[0], joined[1:]))
        return series

    def _covariance(self) -> np.ndarray:
        """The covariance that one snapshot's noise gives the products' spatial integrals: modes × products × products.

        It is the sample covariance of the Monte Carlo perturbations (`shaken`), pooled over draws and snapshots.
        """
        shape = (len(self.tests.modes), len(self._places))
        covariance = np.zeros((*shape, len(self._places)), complex)
        for series in self.series:
            by_mode = series.shaken.transpose(3, 1, 0, 2).reshape(*shape, -1)
            covariance += by_mode.conj() @ by_mode.swapaxes(1, 2)
        covariance /= max(1, sum(len(series.shaken) * series.values.shape[1] for series in self.series))
        return covariance

    def _drawn_noise(self, snapshots: slice, random: np.random.Generator) -> np.ndarray:
        """Draw the modal coefficients of noise like the data's, as fields × snapshots × the modes that are in use.

        It is normalised so that the noisiest field's standard deviation is 1. Its variance depends on the field's value
        if that of the data's noise does.
        """
        record = self.record
        space = record.space
        sizes = record.noise / record.noise.max()
        draws = random.normal(size=(len(sizes), snapshots.stop - snapshots.start, *space.points))
        grows = any(texture.growth is not None for texture in record.textures)
        if grows:
            for draw, texture, values in zip(draws, record.textures, record.states(snapshots), strict=True):
                draw *= np.sqrt(texture.relative_variance(values))
        modes = space.modes(draws)[:, :, self.tests.read]
        if not grows:  # with only their phases random, fewer draws of white noise show its effect
            modes = modes / np.abs(modes) / np.sqrt(space.size)
        return modes * sizes[:, None, None]
