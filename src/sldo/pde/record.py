"""Snapshots on a periodic grid, as the search reads them: centred, scaled, and with their noise and their spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sldo.data.clock import SAME_TIME
from sldo.data.coordinates import uneven_axes
from sldo.data.derivatives import space_axes
from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.ring import Ring
from sldo.system.rounding import EPS
from sldo.system.sampling import spread_over
from sldo.system.slabs import slabs

SHORTEST, _LONGEST = 5, 512  # snapshots in a stretch: a longer one is cut, so that the work grows only linearly
_LEAST_POINTS = 8  # along an axis
_MOST_AXES = 3
_DIFFERENCES = 6  # in time, of the finest modes: what is left is noise
_MODES_FOR_THE_NOISE = 256
_FAINTEST = 1e-11  # of a field: a weaker mode is taken for rounding
_SINGLE_PRECISION = 1e-5  # of a field: what rounding to it may add up to
_CHANCE = 6.0  # standard deviations: noise alone raises no mode's mean power by so many
_MARGIN = 1.25  # times the finest mode that is seen: just beyond it, modes still add up to something


def ring_of(layout: Layout) -> Ring:
    """Without the axes that have one point."""
    space = layout.grid.space
    if space.positions is not None or not space.is_torus:
        raise SldoError(
            "An equation needs a periodic grid with no masked cells. If the data are periodic, give the boundary "
            "as periodic. Otherwise use a method that fits stencils, such as bounded or energy."
        )
    if uneven := uneven_axes(layout):
        raise SldoError(f"An equation needs even spacing along {uneven[0]}. Interpolate, or use bounded or energy.")
    axes = [(n, along) for n, along in zip(space.periods, space_axes(layout).values(), strict=True) if n > 1]
    if not 0 < len(axes) <= _MOST_AXES or min(n for n, _ in axes) < _LEAST_POINTS:
        raise SldoError(
            f"An equation needs 1 to {_MOST_AXES} axes of space, each with {_LEAST_POINTS} points or more. "
            "Use a finer grid, or a method that fits stencils."
        )
    lengths = (n * float(along[-1] - along[0]) / (len(along) - 1) for n, along in axes)
    return Ring(tuple(n for n, _ in axes), tuple(lengths))


def dims_of(layout: Layout) -> list[str]:
    """Those of its ring."""
    return [dim for dim, n in zip(layout.grid.space.dims, layout.grid.space.periods, strict=True) if n > 1]


def on_ring(values: np.ndarray, layout: Layout, ring: Ring) -> np.ndarray:
    """From snapshots × points to fields × snapshots × the ring's axes."""
    grid = layout.grid
    distinct = values[:, grid.present()] if grid.repeated else values
    return distinct.astype(float).reshape(len(values), grid.fields, *ring.points).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Record:
    snapshots: Snapshots
    noiseless: bool = False  # however rough they are

    @cached_property
    def ring(self) -> Ring:
        return ring_of(self.snapshots.layout)

    @cached_property
    def stretches(self) -> list[slice]:
        """Of snapshots that are evenly spaced, and have no gaps."""
        values, steps = self.snapshots.values, self.snapshots.steps
        whole = np.array([not np.isnan(snapshot).any() for snapshot in values])
        steps = np.where(whole[:-1] & whole[1:], steps, np.nan)
        alike = np.abs(np.diff(steps)) <= 2 * SAME_TIME * steps[1:]
        found = []
        for first, stop in pairwise([0, *(np.flatnonzero(~alike) + 1).tolist(), len(steps)]):
            cuts = np.linspace(first, stop + 1, (stop - first) // _LONGEST + 2).astype(int).tolist()
            found += [slice(*ends) for ends in pairwise(cuts) if ends[1] - ends[0] >= SHORTEST]
        if not found:
            raise SldoError(
                f"An equation needs {SHORTEST} snapshots in a row that are evenly spaced and have no gaps. "
                "Give more, or use a method that fits stencils, such as bounded or energy."
            )
        return found

    @cached_property
    def used(self) -> np.ndarray:
        return np.unique(np.concatenate([np.arange(part.start, part.stop) for part in self.stretches]))

    def step_of(self, stretch: slice) -> float:
        return float(self.snapshots.steps[stretch.start : stretch.stop - 1].mean())

    @cached_property
    def units(self) -> np.ndarray:
        """Each field's mean and its spread about that. The two parts of a complex field have the same spread."""
        layout, size = self.snapshots.layout, self.snapshots.amplitude or 1.0
        sample = self.used[spread_over(len(self.used), max(8, int(1e6 / layout.grid.size)))]
        values = on_ring(self.snapshots.values[sample], layout, self.ring).reshape(layout.grid.fields, -1)
        largest = np.abs(values).max(axis=1, keepdims=True)
        values /= np.where(largest > 0, largest, size)
        centres, spreads = values.mean(axis=1) * largest[:, 0], values.std(axis=1) * largest[:, 0]
        spreads = np.array([spreads[layout.part_owners == owner].max() for owner in layout.part_owners])
        return np.array(
            [centres, np.where(spreads > 8 * EPS * np.abs(centres), spreads, np.abs(centres) + ~centres.any())]
        )

    def states(self, which: slice | np.ndarray) -> np.ndarray:
        """Fields × snapshots × the ring's axes, less their centres and over their scales."""
        values = on_ring(self.snapshots.values[which], self.snapshots.layout, self.ring)
        centres, scales = self.units.reshape(2, -1, *[1] * (values.ndim - 1))
        values -= centres
        values /= scales
        return values

    def in_slabs(self, stretch: slice) -> Iterator[np.ndarray]:
        """The modes of its states, a few snapshots at a time."""
        for slab in slabs(stretch.stop - stretch.start, 4 * self.snapshots.layout.grid.size, "reading"):
            yield self.ring.modes(self.states(slice(stretch.start + slab.start, stretch.start + slab.stop)))

    @cached_property
    def _survey(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fine = np.flatnonzero((self.ring.fineness > 0.6) & (self.ring.counts == 2))
        fine = fine[spread_over(len(fine), _MODES_FOR_THE_NOISE)]
        power, changes, drifts = 0.0, [], []
        for stretch in self.stretches:
            finest, means = [], []
            for modes in self.in_slabs(stretch):
                power += np.square(np.abs(modes)).sum(axis=1)
                finest.append(modes[:, :, fine])
                means.append(modes[:, :, 0].real.copy())  # a view would keep all the modes
            drifts.append(np.hstack(means).var(axis=1))
            order = min(_DIFFERENCES, stretch.stop - stretch.start - 2)
            changes.append(np.abs(np.diff(np.hstack(finest), order, axis=1)) ** 2 / math.comb(2 * order, order))
        # The squared magnitude of complex Gaussian noise has a median of ln 2 times its mean.
        variances = self.ring.size * np.median(np.hstack(changes), axis=(1, 2)) / math.log(2)
        count = sum(part.stop - part.start for part in self.stretches)
        return np.sqrt(variances), np.asarray(power) / count, np.mean(drifts, axis=0)

    @property
    def noise(self) -> np.ndarray:
        """Each field's standard deviation of noise, over its scale. It counts what is rough in both space and time."""
        return self._survey[0] * (not self.noiseless)

    @cached_property
    def mode_noise(self) -> np.ndarray:
        """The power that noise, or rounding, gives each mode of each field."""
        rounding = np.maximum(_FAINTEST, 4 * EPS * np.abs(self.units[0] / self.units[1]))
        return np.maximum(self.noise, rounding) ** 2 / self.ring.size

    @property
    def power(self) -> np.ndarray:
        """Fields × modes: the mean over the snapshots."""
        return self._survey[1]

    @property
    def holds_its_mean(self) -> bool:
        return bool((self._survey[2] <= 2 * self.mode_noise + _SINGLE_PRECISION**2).all())

    @cached_property
    def band(self) -> np.ndarray:
        """The modes that are kept: an ellipse round those that stand above the noise. The rest hold only noise."""
        count, numbers = len(self.used), np.abs(self.ring.numbers)
        seen = (self.power / self.mode_noise[:, None]).max(axis=0) > 1 + _CHANCE / math.sqrt(
            count
        ) + 2 * _CHANCE / count
        reach = numbers[:, seen].max(axis=1, initial=0)[:, None] + 1.0
        radii = np.linalg.norm(numbers / reach, axis=0)
        return np.flatnonzero(radii <= _MARGIN * radii[seen].max(initial=1))
