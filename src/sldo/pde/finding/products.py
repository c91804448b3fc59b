"""The tests of products of factors, snapshot by snapshot, and what noise does to them."""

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
_MODES = (100, 400)  # at least and at most
_DRAWN_VALUES, _MOST_DRAWS = 4e6, 4  # snapshots × modes × products × draws of added noise
_NUDGE = 1e-4  # of a field: the size of the noise that is added, so that its effect is linear
NEGLIGIBLE_NOISE = 1e-7  # of a field: less needs no draws


class Column(NamedTuple):
    time_order: int
    orders: Orders
    product: Product


def column_of(piece: Piece) -> Column:
    if piece.is_linear and piece.factors[0].kind == RATE:
        return Column(1, piece.orders, (piece.factors[0]._replace(kind=VALUE),))
    return Column(0, piece.orders, piece.factors)


class Series(NamedTuple):
    """Of one stretch: products × snapshots × modes. `shaken` has a further first axis, of draws of noise."""

    values: np.ndarray
    shaken: np.ndarray


class Products:
    """What the tables of any order in time share, for these terms. `most` is the number of modes that are tested."""

    def __init__(self, record: Record, terms: Iterable[Term], most: int | None = None) -> None:
        space, self.record = record.space, record
        self._none = (0,) * len(space.points)
        self.fields = [(Factor(field, self._none),) for field in range(record.snapshots.layout.grid.fields)]
        columns = [Column(0, self._none, field) for field in self.fields]
        columns += [column_of(piece) for term in terms for piece in term]
        self._places = {own: k for k, own in enumerate(dict.fromkeys(map(self._tested, columns)))}
        self.most = most or int(np.clip(_MOST_VALUES / (len(record.used) * len(self._places)), *_MODES))
        self.tests = OnRing(record, space, self.most) if isinstance(space, Ring) else OnBox(record, space, self.most)
        self.tests.prepare(list(self._places))
        self.series = self._series()
        shape = (len(self.tests.modes), len(self._places))
        self.covariance = np.zeros((*shape, len(self._places)), complex)
        for own in self.series:
            by_mode = own.shaken.transpose(3, 1, 0, 2).reshape(*shape, -1)
            self.covariance += by_mode.conj() @ by_mode.swapaxes(1, 2)
        self.covariance /= max(1, sum(len(own.shaken) * own.values.shape[1] for own in self.series))

    def _tested(self, column: Column) -> Tested:
        return self._none if isinstance(self.record.space, Ring) else column.orders, column.product

    def place_of(self, column: Column) -> int:
        return self._places[self._tested(column)]

    @np.errstate(all="ignore")
    def _series(self) -> list[Series]:
        record, tests, random, found = self.record, self.tests, np.random.default_rng(0), []
        size, noise = len(tests.modes) * len(self._places), record.noise.max()
        draws = int(np.clip(_DRAWN_VALUES / size / len(record.used), 1, _MOST_DRAWS)) * bool(noise > NEGLIGIBLE_NOISE)
        needed = 16.0 * size * (len(record.used) * (2 + draws) + len(self._places))
        require_memory(needed, "The search for an equation", "Give fewer snapshots, fields or terms.")
        for stretch in record.stretches:
            slabs = []
            for snapshots, whole in record.in_slabs(stretch, tests.growth):
                read = whole[:, :, tests.read]
                plain = tests(read, snapshots)
                shaken = [tests(read + _NUDGE * self._noise(snapshots, random), snapshots) for _ in range(draws)]
                slabs.append(np.array([plain, *((own - plain) * (noise / _NUDGE) for own in shaken)]))
            joined = np.concatenate(slabs, axis=2)
            if not np.isfinite(joined).all():
                raise SldoError("A term overflows on these data, as exp(u) may. Leave it out, or rescale the data.")
            found.append(Series(joined[0], joined[1:]))
        return found

    def _noise(self, snapshots: slice, random: np.random.Generator) -> np.ndarray:
        """The modes of noise like the data's, over the largest standard deviation."""
        record, space, sizes = self.record, self.record.space, self.record.noise / self.record.noise.max()
        draws = random.normal(size=(len(sizes), snapshots.stop - snapshots.start, *space.points))
        if grows := any(own.growth is not None for own in record.textures):
            for own, texture, values in zip(draws, record.textures, record.states(snapshots), strict=True):
                own *= np.sqrt(texture.relative_variance(values))
        modes = space.modes(draws)[:, :, self.tests.read]
        # With only their phases random, fewer draws of white noise show its effect.
        return (modes if grows else modes / np.abs(modes) / np.sqrt(space.size)) * sizes[:, None, None]
