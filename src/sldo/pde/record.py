"""Snapshots as the search reads them: centred, scaled, and with their noise and their spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from sldo.data.clock import SAME_TIME
from sldo.data.coordinates import uneven_axes
from sldo.data.grid import Grid
from sldo.data.layout import Layout
from sldo.data.noise import differenced, step_of_rounding, usual_square
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.box.axis import axes_of
from sldo.pde.box.shapes import HIGHEST_AT_WALLS, Box
from sldo.pde.givens import AnyGiven, Oscillation, Profile, Supplied, Typed
from sldo.pde.imperfect.mending import Repairs
from sldo.pde.imperfect.noise import Excerpt, Texture, correlations, has_offsets, texture_of
from sldo.pde.ring import Ring
from sldo.system.rounding import EPS
from sldo.system.sampling import spread_over
from sldo.system.slabs import slabs

SHORTEST, _LONGEST = 5, 512  # snapshots in a stretch: a longer one is cut, so that the work grows only linearly
LEAST_BETWEEN_WALLS = 16  # points
_LEAST_POINTS = {True: 8, False: LEAST_BETWEEN_WALLS}  # along an axis that is periodic, and one that is not
_MOST_AXES = 3
_DIFFERENCES = 6  # in time, of the finest modes: what is left is noise
_MODES_FOR_THE_NOISE = 256  # with some dozens of snapshots, they give its size to 1%
_FAINTEST = 1e-11  # of a field: a weaker mode is taken for rounding
_SINGLE_PRECISION = 1e-5  # of a field: what rounding to it may add up to
CHANCE = 6.0  # standard deviations: noise alone raises no mode's mean power by so many
_LONG_STEP, _STEPS_AROUND = 4.5, 11  # times the median of so many: a longer one ends a stretch
_PIECES, _SAMPLED_VALUES, _IN_A_ROW = 4, 4e5, 40  # that show the noise's texture; and snapshots in a piece, at least
_FRONT, _SLIGHT = 10.0, 1e-4  # times the variance at most points; and of a field, noise that no front need explain
_FAST_START = 30.0  # times the usual fourth difference in time
MARGIN = 1.25  # times the finest mode that is seen: just beyond it, modes still add up to something
TOO_SHORT = (
    f"An equation needs {SHORTEST} snapshots in a row, with no gaps that are too wide to fill. "
    "Give more, or use a method that fits stencils, such as bounded or energy."
)


def box_of(layout: Layout) -> Box:
    """Without the axes that have one point."""
    space = layout.grid.space
    if space.positions is not None or space.mask is not None:
        raise SldoError(
            "An equation needs a line, a rectangle or a box with no masked cells, which have no value at any time. "
            "Fill them, or use a method that fits stencils, such as bounded or energy."
        )
    for dim in uneven_axes(layout):
        if dim in space.dims and space.boundary[space.dims.index(dim)] == "periodic":
            raise SldoError(f"A periodic axis needs even spacing, which {dim} lacks. Interpolate, or leave it open.")
    axes = axes_of(layout)
    if not 0 < len(axes) <= _MOST_AXES or any(len(axis.places) < _LEAST_POINTS[axis.periodic] for axis in axes):
        raise SldoError(
            f"An equation needs 1 to {_MOST_AXES} axes of space, each with {_LEAST_POINTS[True]} points or more, and "
            f"{_LEAST_POINTS[False]} between walls. Use a finer grid, or a method that fits stencils."
        )
    return Box(axes)


def power_by_chance(count: float) -> float:
    """By how much noise alone may raise a mode's mean power over so many snapshots, as a share of its own."""
    return CHANCE * (1 / math.sqrt(count) + 2 / count)


def ring_of(layout: Layout) -> Ring:
    box = box_of(layout)
    return Ring(box.points, tuple(axis.length for axis in box.axes))


def dims_of(layout: Layout) -> list[str]:
    """Those with more than one point."""
    return [dim for dim, n in zip(layout.grid.space.dims, layout.grid.space.periods, strict=True) if n > 1]


def on_axes(values: np.ndarray, grid: Grid) -> np.ndarray:
    """From snapshots × points to fields × snapshots × the axes, without any repeated end."""
    distinct = values[:, grid.present()] if grid.repeated else values
    return (
        distinct.astype(float)
        .reshape(len(values), grid.fields, *(n for n in grid.space.periods if n > 1))
        .swapaxes(0, 1)
    )


@dataclass(frozen=True, eq=False)
class Record:
    snapshots: Snapshots  # with no gaps
    repairs: Repairs = Repairs()
    skipped: int = 0  # snapshots at the start of each run, which are not read
    fitted: tuple[Oscillation | Profile, ...] = ()  # what terms may have, beside the inputs
    on_a_box: bool = False  # even if a ring would do
    highest_at_walls: int = HIGHEST_AT_WALLS
    typed: tuple[Typed, ...] = ()  # the formulas in the user's terms

    @property
    def gaps(self) -> np.ndarray | None:
        """Like the snapshots' values: which of them were filled in."""
        return self.repairs.gaps

    @cached_property
    def rounding(self) -> np.ndarray:
        """For each field, over its scale: the error of rounding, if no noise hides that. It is as smooth as the
        field."""
        sample = self.used[spread_over(len(self.used), max(4, int(_SAMPLED_VALUES / 10 / self.box.size)))]
        sizes = np.array([step_of_rounding(field) / math.sqrt(12) for field in self.states(sample)])
        return np.where(self.noise < 2 * sizes, sizes, 0)

    @cached_property
    def box(self) -> Box:
        return replace(box_of(self.snapshots.layout), highest=self.highest_at_walls)

    @cached_property
    def space(self) -> Ring | Box:
        return self.box if self.on_a_box or self.givens or self.box.has_walls else ring_of(self.snapshots.layout)

    @cached_property
    def givens(self) -> tuple[AnyGiven, ...]:
        inputs = self.snapshots.inputs
        pairs = zip(inputs.ranges(with_maps=True), inputs.maps, strict=True) if inputs else ()
        return (*(Supplied(known, own is not None) for known, own in pairs), *self.typed, *self.fitted)

    def given(self, number: int, which: slice) -> np.ndarray:
        """Snapshots × the axes, each of which may have the length 1."""
        given, snapshots, uniform = self.givens[number], self.snapshots, (-1, *[1] * len(self.box.axes))
        if isinstance(given, Profile):
            return given.on(self.box.axes)[None]
        if isinstance(given, Oscillation):
            assert snapshots.times is not None
            return given.at(snapshots.times[which]).reshape(uniform)
        if isinstance(given, Typed):
            return self.values_of(given, which)
        assert snapshots.inputs
        if (values := snapshots.inputs.maps[number]) is None:
            return snapshots.inputs.values[which, number].reshape(uniform) / given.scale
        return on_axes(values[which], snapshots.layout.grid.space)[0] / given.scale

    def values_of(self, typed: Typed, which: slice) -> np.ndarray:
        """As for `given`."""
        assert self.snapshots.times is not None
        times = self.snapshots.times[which].reshape(-1, *[1] * len(self.box.axes))
        inputs = {k: self.given(k, which) * one.scale for k, one in enumerate(self.givens) if isinstance(one, Supplied)}
        values = typed.at(self.box.axes, times, inputs)
        return values if values.ndim == times.ndim else values.reshape(1, *values.shape or times.shape[1:])

    @cached_property
    def stretches(self) -> list[slice]:
        """Of snapshots that follow one another with no long break. A record that has none cannot be searched."""
        found = []
        for whole in self.snapshots.runs():
            run = slice(min(whole.start + self.skipped, whole.stop - 1), whole.stop)
            steps = self.snapshots.steps[run.start : run.stop - 1]
            breaks = np.flatnonzero(steps > _LONG_STEP * median_filter(steps, _STEPS_AROUND)) + run.start + 1
            for first, stop in pairwise([run.start, *breaks.tolist(), run.stop]):
                cuts = np.linspace(first, stop, (stop - first - 1) // _LONGEST + 2).astype(int).tolist()
                found += [slice(*ends) for ends in pairwise(cuts) if ends[1] - ends[0] >= SHORTEST]
        return found

    @cached_property
    def used(self) -> np.ndarray:
        return np.unique(np.concatenate([np.arange(part.start, part.stop) for part in self.stretches]))

    @cached_property
    def after_its_start(self) -> "Record | None":
        """If the fields begin with a change that is far too quick for the snapshots."""
        stretch = self.stretches[0]
        states = self.states(slice(stretch.start, stretch.start + min(_IN_A_ROW, stretch.stop - stretch.start)))
        roughness = np.square(np.diff(states, 4, axis=1)).swapaxes(0, 1).reshape(states.shape[1] - 4, -1).mean(axis=1)
        skipped = int(np.cumprod(roughness[: len(roughness) // 3] > _FAST_START**2 * np.median(roughness)).sum())
        later = replace(self, skipped=skipped)
        return later if skipped and not self.skipped and later.stretches else None

    @property
    def is_resolved(self) -> bool:
        """Whether its finest modes hold only noise."""
        return len(self.band) < len(self.space.fineness)

    def step_of(self, stretch: slice) -> float:
        return float(self.snapshots.steps[stretch.start : stretch.stop - 1].mean())

    def is_even(self, stretch: slice) -> bool:
        steps = self.snapshots.steps[stretch.start : stretch.stop - 1]
        return bool(np.abs(steps / steps.mean() - 1).max() <= 2 * SAME_TIME)

    def times_of(self, stretch: slice) -> tuple[float, ...]:
        """In mean steps. Times that are nearly even were only rounded."""
        if self.is_even(stretch):
            return tuple(range(stretch.stop - stretch.start))
        return (
            0,
            *(np.cumsum(self.snapshots.steps[stretch.start : stretch.stop - 1]) / self.step_of(stretch)).tolist(),
        )

    @cached_property
    def units(self) -> np.ndarray:
        """Each field's mean and its spread about that. The two parts of a complex field have the same spread."""
        layout, size = self.snapshots.layout, self.snapshots.amplitude or 1.0
        sample = self.used[spread_over(len(self.used), max(8, int(1e6 / layout.grid.size)))]
        values = on_axes(self.snapshots.values[sample], layout.grid).reshape(layout.grid.fields, -1)
        largest = np.abs(values).max(axis=1, keepdims=True)
        values /= np.where(largest > 0, largest, size)
        centres, spreads = values.mean(axis=1) * largest[:, 0], values.std(axis=1) * largest[:, 0]
        spreads = np.array([spreads[layout.part_owners == owner].max() for owner in layout.part_owners])
        return np.array(
            [centres, np.where(spreads > 8 * EPS * np.abs(centres), spreads, np.abs(centres) + ~centres.any())]
        )

    def states(self, which: slice | np.ndarray) -> np.ndarray:
        """Fields × snapshots × the axes, less their centres and over their scales."""
        values = on_axes(self.snapshots.values[which], self.snapshots.layout.grid)
        centres, scales = self.units.reshape(2, -1, *[1] * (values.ndim - 1))
        values -= centres
        values /= scales
        return values

    def in_slabs(self, stretch: slice, growth: int = 4) -> Iterator[tuple[slice, np.ndarray]]:
        """A few snapshots at a time, and the modes of their states. The work on one takes `growth` times its size."""
        for slab in slabs(stretch.stop - stretch.start, growth * self.snapshots.layout.grid.size, "reading"):
            which = slice(stretch.start + slab.start, stretch.start + slab.stop)
            yield which, self.space.modes(self.states(which))

    @cached_property
    def _survey(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fine = np.flatnonzero((self.space.fineness > 0.6) & (self.space.counts == self.space.counts.max()))
        fine = fine[spread_over(len(fine), _MODES_FOR_THE_NOISE)]
        power, changes, drifts = 0.0, [], []
        for stretch in self.stretches:
            finest, means = [], []
            for _, modes in self.in_slabs(stretch):
                power += np.square(np.abs(modes)).sum(axis=1)
                finest.append(modes[:, :, fine])
                means.append(modes[:, :, 0].real.copy())  # a view would keep all the modes
            drifts.append(np.hstack(means).var(axis=1))
            order = min(_DIFFERENCES, stretch.stop - stretch.start - 2)
            changes.append(differenced(np.hstack(finest), np.array(self.times_of(stretch)), order, 1))
        variances = self.space.size * np.array([usual_square(own) for own in np.hstack(changes)])
        count = sum(part.stop - part.start for part in self.stretches)
        return np.sqrt(variances), np.asarray(power) / count, np.mean(drifts, axis=0)

    @cached_property
    def textures(self) -> list[Texture]:
        """Of each field's noise."""
        chosen = [self.stretches[k] for k in spread_over(len(self.stretches), _PIECES)]
        most, pieces = _SAMPLED_VALUES / len(chosen), []
        for stretch in chosen:
            count = min(stretch.stop - stretch.start, max(_IN_A_ROW, int(most / self.box.size)))
            lines = self.states(slice(stretch.start, stretch.start + count))
            lines = lines.reshape(len(lines), count, -1, self.box.points[-1])
            lines = lines[:, :, spread_over(lines.shape[2], max(1, int(most / count / lines.shape[3])))]
            times, places = np.array(self.times_of(stretch)[:count]), np.array(self.box.axes[-1].places)
            pieces.append([Excerpt(own, times, places) for own in lines])
        return [texture_of(own) for own in zip(*pieces, strict=True)]

    @cached_property
    def noise(self) -> np.ndarray:
        """Each field's standard deviation of noise, over its scale. It counts what is rough in both space and time.

        A gap that is filled has no noise of its own, and makes that of its neighbours count for more.
        """
        sizes = [math.sqrt(own.variance or size**2) for own, size in zip(self.textures, self._survey[0], strict=True)]
        return np.array(sizes) / (1 - self.repairs.filled)

    @property
    def has_a_front(self) -> bool:
        """Whether what counts as noise is at only a few places."""
        each = zip(self.textures, self._survey[0], strict=True)
        return any(not own.variance and size**2 > max(_FRONT * own.usual, _SLIGHT**2) for own, size in each)

    @cached_property
    def has_offsets(self) -> bool:
        """Whether some field is rough along the last axis as white noise is, in a way that stays as it is."""
        sample = self.used[spread_over(len(self.used), max(_IN_A_ROW, int(_SAMPLED_VALUES / self.box.size)))]
        places = np.array(self.box.axes[-1].places)
        return any(has_offsets(field, places, self.lasting) for field in self.states(sample))

    def correlations(self, count: int) -> np.ndarray | None:
        """Of the noise in so many snapshots, if it has any."""
        known = [correlations(own.memory, count) for own in self.textures if own.memory is not None]
        return np.mean(known, axis=0) if known else None

    @cached_property
    def lasting(self) -> float:
        """How many snapshots in a row count as one, for the noise of their mean."""
        found = self.correlations(max(part.stop - part.start for part in self.stretches))
        return 1.0 if found is None else max(1.0, float(found.sum(axis=1).mean()))

    @cached_property
    def mode_noise(self) -> np.ndarray:
        """The power that noise, or rounding, gives each mode of each field."""
        rounding = np.maximum(_FAINTEST, 4 * EPS * np.abs(self.units[0] / self.units[1]))
        return np.maximum(self.noise, rounding) ** 2 / self.space.size

    @property
    def power(self) -> np.ndarray:
        """Fields × modes: the mean over the snapshots."""
        return self._survey[1]

    @property
    def holds_its_mean(self) -> bool:
        steady = (self._survey[2] <= 2 * self.mode_noise + _SINGLE_PRECISION**2).all()
        return isinstance(self.space, Ring) and bool(steady)

    @cached_property
    def band(self) -> np.ndarray:
        """The modes that are kept: an ellipse round those that stand above the noise. The rest hold only noise."""
        count, numbers = len(self.used) * self.space.counts.max() / 2 / self.lasting, np.abs(self.space.numbers)
        seen = (self.power / self.mode_noise[:, None]).max(axis=0) > 1 + power_by_chance(count)
        reach = numbers[:, seen].max(axis=1, initial=0)[:, None] + 1.0
        radii = np.linalg.norm(numbers / reach, axis=0)
        return np.flatnonzero(radii <= MARGIN * radii[seen].max(initial=1))
