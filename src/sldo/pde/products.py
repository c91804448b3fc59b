"""The modes of products of factors, snapshot by snapshot, without the bias that noise gives them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.record import Record
from sldo.pde.ring import Ring
from sldo.pde.terms import FUNCTIONS, Factor, Product
from sldo.system.memory import require_memory

_MOST_VALUES = 2e6  # snapshots × modes × products that are kept
_MODES = (100, 400)  # at least and at most
FINEST_TESTED = 2 / 3  # of the grid's finest mode: aliases gather beyond it
_DRAWN_VALUES, _MOST_DRAWS = 4e6, 4  # snapshots × modes × products × draws of added noise
_NUDGE = 1e-4  # of a field: the size of the noise that is added, so that its effect is linear
NEGLIGIBLE_NOISE = 1e-7  # of a field: less needs no draws


class Series(NamedTuple):
    """Of one stretch: products × snapshots × modes. `shaken` has a further first axis, of draws of noise."""

    values: np.ndarray
    shaken: np.ndarray


def tested_modes(record: Record, products: int) -> np.ndarray:
    """Those on which the equation is tested: the strongest of the band."""
    ring, band = record.ring, record.band
    modes = band[ring.distinct[band] & (ring.fineness[band] <= FINEST_TESTED)]
    most = int(np.clip(_MOST_VALUES / (len(record.used) * products), *_MODES))
    strengths = (record.power[:, modes] / record.power.sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    return np.sort(modes[np.argsort(-np.where(modes == 0, np.inf, strengths), kind="stable")[:most]])


def product_series(record: Record, products: Sequence[Product], modes: np.ndarray) -> list[Series]:
    size = len(record.used) * len(modes) * len(products)
    draws = int(np.clip(_DRAWN_VALUES / size, 1, _MOST_DRAWS)) * bool(record.noise.max() > NEGLIGIBLE_NOISE)
    require_memory(16.0 * size * (2 + draws), "The search for an equation", "Give fewer snapshots, fields or terms.")
    multiplier, random, found = _Multiplier(record, products, modes), np.random.default_rng(0), []
    for stretch in record.stretches:
        slabs = []
        for whole in record.in_slabs(stretch):
            band = whole[:, :, record.band]
            plain = multiplier(band)
            shaken = [multiplier(band + _NUDGE * _white(record, band.shape[1], random)) for _ in range(draws)]
            slabs.append(np.array([plain, *((own - plain) * (record.noise.max() / _NUDGE) for own in shaken)]))
        joined = np.concatenate(slabs, axis=2)
        if not np.isfinite(joined).all():
            raise SldoError("A term overflows on these data, as exp(u) may. Leave it out, or rescale the data.")
        found.append(Series(joined[0], joined[1:]))
    return found


def _white(record: Record, count: int, random: np.random.Generator) -> np.ndarray:
    """The band of noise like the data's, over the largest standard deviation. Only its phases are random."""
    ring, sizes = record.ring, record.noise / record.noise.max()
    modes = ring.modes(random.normal(size=(len(sizes), count, *ring.points)))[:, :, record.band]
    return modes / np.abs(modes) * sizes[:, None, None] / np.sqrt(ring.size)


class _Multiplier:
    """From the band of some snapshots to the chosen modes of each product."""

    def __init__(self, record: Record, products: Sequence[Product], modes: np.ndarray) -> None:
        ring, band = record.ring, record.band
        needed = ring.holding(band, max(3, *map(len, products)))
        self._grid = Ring(tuple(map(min, needed.points, ring.points)), ring.lengths)
        self._into, self._out_of = ring.places_in(self._grid, band), ring.places_in(self._grid, modes)
        self._products, self._in_band = products, np.searchsorted(band, modes)
        self._symbols = {factor: ring.symbol_of(factor)[band] for factors in products for factor in factors}
        self._noise = record.noise[:, None] ** 2 * ring.counts[band] / ring.size

    @np.errstate(all="ignore")
    def __call__(self, band: np.ndarray) -> np.ndarray:
        known: dict[Product, np.ndarray | float] = {(): 1.0}
        found = np.zeros((len(self._products), band.shape[1], len(self._out_of)), complex)
        for row, factors in zip(found, self._products, strict=True):
            if not factors:
                row[:, self._out_of == 0] = 1
            elif len(factors) == 1 and factors[0].is_linear:
                row[:] = (band[factors[0].field] * self._symbols[factors[0]])[:, self._in_band]
            else:
                row[:] = self._grid.modes(np.asarray(self._unbiased(factors, band, known)))[:, self._out_of]
        return found

    def _unbiased(
        self, factors: Product, band: np.ndarray, known: dict[Product, np.ndarray | float]
    ) -> np.ndarray | float:
        """Wick's rule, which for one factor gives Hermite's polynomials: u² − σ², u³ − 3σ²u."""
        if factors in known:
            return known[factors]
        first, rest = factors[0], factors[1:]
        if not rest:
            known[factors] = self._factor(first, band)
            return known[factors]
        total = self._unbiased((first,), band, known) * self._unbiased(rest, band, known)
        for k, other in enumerate(rest):
            if first.is_linear and other.is_linear and (covariance := self._covariance(first, other)):
                total -= covariance * self._unbiased(rest[:k] + rest[k + 1 :], band, known)
        known[factors] = total
        return total

    def _factor(self, factor: Factor, band: np.ndarray) -> np.ndarray:
        modes = np.zeros((band.shape[1], self._grid.numbers.shape[1]), complex)
        modes[:, self._into] = band[factor.field] * self._symbols[factor]
        values = self._grid.values(modes)
        if factor.is_linear:
            return values
        function, spread = FUNCTIONS[factor.kind], factor.gain * np.sqrt(self._covariance(factor, factor))
        values = factor.gain * values + factor.shift
        return 2 * function(values) - (function(values + spread) + function(values - spread)) / 2

    def _covariance(self, first: Factor, second: Factor) -> float:
        if first.field != second.field:
            return 0.0
        return float(self._noise[first.field] @ (self._symbols[first] * self._symbols[second].conj()).real)
