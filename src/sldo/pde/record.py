"""Snapshots as the search reads them: centred, scaled, and with their noise and their spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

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

SHORTEST = 5  # snapshots in a stretch
_LONGEST = 512  # a longer stretch is cut, so that the work grows only linearly
LEAST_BETWEEN_WALLS = 16  # points
_LEAST_IF_PERIODIC = 8  # points
_MOST_AXES = 3
_DIFFERENCES = 6  # in time, of the finest modes: what is left is noise
_MODES_FOR_THE_NOISE = 256  # with some dozens of snapshots, they give its size to 1%
_FAINTEST = 1e-11  # of a field: a weaker mode is taken for rounding
_SINGLE_PRECISION = 1e-5  # of a field: what rounding to it may add up to
CHANCE = 6.0  # standard deviations: noise alone raises no mode's mean power by so many
_LONG_STEP = 4.5  # times the median step: a longer one ends a stretch
_STEPS_AROUND = 11  # that this median is taken of
_PIECES = 4  # of the record, that show the noise's texture
_SAMPLED_VALUES = 4e5  # in all those pieces
_IN_A_ROW = 40  # snapshots in a piece, at least
_FRONT = 10.0  # times the variance at most points: so much more comes from a front
_SLIGHT = 1e-4  # of a field: noise that no front need explain
_FINE = 0.6  # of the finest mode: those beyond it show the noise
_FAST_START = 30.0  # times the usual fourth difference in time
MARGIN = 1.25  # times the finest mode that is seen: just beyond it, modes still add up to something
TOO_SHORT = (
    f"An equation needs {SHORTEST} snapshots in a row, with no gaps that are too wide to fill. "
    "Give more, or use a method that fits stencils, such as bounded or energy."
)


def box_of(layout: Layout) -> Box:
    """The layout's domain as a line, rectangle or cuboid (`Box`), without the axes that have one point.

    Raises `SldoError` if no PDE can be fitted on the grid: it is scattered, masked, too coarse, or periodic and uneven.
    """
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
    too_coarse = any(len(axis.places) < (_LEAST_IF_PERIODIC if axis.periodic else LEAST_BETWEEN_WALLS) for axis in axes)
    if not 0 < len(axes) <= _MOST_AXES or too_coarse:
        raise SldoError(
            f"An equation needs 1 to {_MOST_AXES} axes of space, each with {_LEAST_IF_PERIODIC} points or more, and "
            f"{LEAST_BETWEEN_WALLS} between walls. Use a finer grid, or a method that fits stencils."
        )
    return Box(axes)


def power_by_chance(count: float) -> float:
    """How far noise alone may raise a mode's power, averaged over `count` snapshots, relative to the noise's power.

    It is `CHANCE` standard deviations of that mean, with a term in 1 / count for the long tail of a small sample.
    """
    return CHANCE * (1 / math.sqrt(count) + 2 / count)


def ring_of(layout: Layout) -> Ring:
    """The layout's grid as a Fourier grid (`Ring`), with every axis taken to be periodic."""
    box = box_of(layout)
    return Ring(box.points, tuple(axis.length for axis in box.axes))


def dims_of(layout: Layout) -> list[str]:
    """The names of the dimensions of space that have more than one point."""
    return [dim for dim, n in zip(layout.grid.space.dims, layout.grid.space.periods, strict=True) if n > 1]


def on_axes(values: np.ndarray, grid: Grid) -> np.ndarray:
    """Reshape snapshots × points to fields × snapshots × space axes, dropping a periodic axis's repeated end point."""
    distinct = values[:, grid.present()] if grid.repeated else values
    points = [n for n in grid.space.periods if n > 1]
    return distinct.astype(float).reshape(len(values), grid.fields, *points).swapaxes(0, 1)


class _Survey(NamedTuple):
    """What one pass over all the snapshots shows of each field, after division by its scale."""

    noise: np.ndarray  # the standard deviation, from the differences in time of the finest modes
    power: np.ndarray  # fields × modes: the mean over the snapshots
    drift: np.ndarray  # the variance in time of the mean over space


@dataclass(frozen=True, eq=False)
class Record:
    """Snapshots with what the search needs to know of them. Each statistic is computed when it is first asked for."""

    snapshots: Snapshots  # with no gaps
    repairs: Repairs = Repairs()
    skipped: int = 0  # snapshots at the start of each run, which are not read
    fitted: tuple[Oscillation | Profile, ...] = ()  # what terms may have, beside the inputs
    on_a_box: bool = False  # even if a ring would do
    highest_at_walls: int = HIGHEST_AT_WALLS
    typed: tuple[Typed, ...] = ()  # the formulas in the user's terms

    @property
    def gaps(self) -> np.ndarray | None:
        """A mask like the snapshots' values, of those that were filled in; or None."""
        return self.repairs.gaps

    @cached_property
    def rounding(self) -> np.ndarray:
        """The standard deviation of each field's quantisation error, divided by its scale; 0 if noise hides it.

        Unlike noise, that error is as smooth as the field.
        """
        sample = self.used[spread_over(len(self.used), max(4, int(_SAMPLED_VALUES / 10 / self.box.size)))]
        sizes = np.array([step_of_rounding(field) / math.sqrt(12) for field in self.states(sample)])
        return np.where(self.noise < 2 * sizes, sizes, 0)

    @cached_property
    def box(self) -> Box:
        """The data's rectangular domain, with the basis and the weak form's test functions along each axis."""
        return replace(box_of(self.snapshots.layout), highest=self.highest_at_walls)

    @cached_property
    def space(self) -> Ring | Box:
        """The basis in which the data are expanded: Fourier modes (`Ring`) if possible, or else those of a `Box`.

        The latter is needed for boundaries, and for known functions such as inputs.
        """
        return self.box if self.on_a_box or self.givens or self.box.has_walls else ring_of(self.snapshots.layout)

    @cached_property
    def givens(self) -> tuple[AnyGiven, ...]:
        """The known functions that PDE terms may contain: inputs, then users' formulas, then fitted functions."""
        inputs = self.snapshots.inputs
        pairs = zip(inputs.ranges(with_maps=True), inputs.maps, strict=True) if inputs else ()
        return (*(Supplied(known, values is not None) for known, values in pairs), *self.typed, *self.fitted)

    def given(self, number: int, which: slice) -> np.ndarray:
        """The values of known function `number` (an input, say) at the snapshots `which`, normalised by its scale.

        The result is snapshots × space axes, and may have length 1 along any axis on which it is constant.
        """
        given = self.givens[number]
        snapshots = self.snapshots
        uniform = (-1, *[1] * len(self.box.axes))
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
        """The values of a user's formula at the snapshots `which`, divided by the formula's scale.

        The result is snapshots × space axes, and may have length 1 along any axis on which it is constant.
        """
        assert self.snapshots.times is not None
        times = self.snapshots.times[which].reshape(-1, *[1] * len(self.box.axes))
        inputs = {
            k: self.given(k, which) * given.scale for k, given in enumerate(self.givens) if isinstance(given, Supplied)
        }
        values = typed.at(self.box.axes, times, inputs)
        if values.ndim == times.ndim:
            return values
        return values.reshape(1, *(values.shape or times.shape[1:]))  # it is the same at all times

    @cached_property
    def stretches(self) -> list[slice]:
        """Slices that split each run into segments of consecutive snapshots with no long gap in time.

        A segment of over `_LONGEST` snapshots is cut evenly, and one of under `SHORTEST` is dropped.
        """
        stretches = []
        for whole in self.snapshots.runs():
            run = slice(min(whole.start + self.skipped, whole.stop - 1), whole.stop)
            steps = self._steps_in(run)
            breaks = np.flatnonzero(steps > _LONG_STEP * median_filter(steps, _STEPS_AROUND)) + run.start + 1
            for first, stop in pairwise([run.start, *breaks.tolist(), run.stop]):
                cuts = np.linspace(first, stop, (stop - first - 1) // _LONGEST + 2).astype(int).tolist()
                stretches += [slice(*ends) for ends in pairwise(cuts) if ends[1] - ends[0] >= SHORTEST]
        return stretches

    @cached_property
    def used(self) -> np.ndarray:
        """The indices of the snapshots that are fitted: all those in some segment that is unbroken in time."""
        return np.unique(np.concatenate([np.arange(part.start, part.stop) for part in self.stretches]))

    @cached_property
    def after_its_start(self) -> "Record | None":
        """A copy of the record that skips an initial transient too fast for the sampling; None if there is none.

        The transient is the leading snapshots whose fourth difference in time is far above the median one.
        """
        stretch = self.stretches[0]
        states = self.states(slice(stretch.start, stretch.start + min(_IN_A_ROW, stretch.stop - stretch.start)))
        roughness = np.square(np.diff(states, 4, axis=1)).swapaxes(0, 1).reshape(states.shape[1] - 4, -1).mean(axis=1)
        too_quick = roughness[: len(roughness) // 3] > _FAST_START**2 * np.median(roughness)
        skipped = len(list(takewhile(bool, too_quick)))
        later = replace(self, skipped=skipped)
        return later if skipped and not self.skipped and later.stretches else None

    @property
    def is_resolved(self) -> bool:
        """Whether the grid resolves the data: the highest spatial modes hold only noise."""
        return len(self.band) < len(self.space.fineness)

    def _steps_in(self, stretch: slice) -> np.ndarray:
        """The time intervals between the consecutive snapshots of this slice."""
        return self.snapshots.steps[stretch.start : stretch.stop - 1]

    def step_of(self, stretch: slice) -> float:
        """The mean time between the consecutive snapshots of this slice."""
        return float(self._steps_in(stretch).mean())

    def is_even(self, stretch: slice) -> bool:
        """Whether the snapshots of this slice are evenly spaced in time, but for rounding."""
        steps = self._steps_in(stretch)
        return bool(np.abs(steps / steps.mean() - 1).max() <= 2 * SAME_TIME)

    def times_of(self, stretch: slice) -> tuple[float, ...]:
        """The times of a slice's snapshots since its first, in units of the mean step; 0, 1, 2, ... if nearly even."""
        if self.is_even(stretch):
            return tuple(range(stretch.stop - stretch.start))
        return (0, *(np.cumsum(self._steps_in(stretch)) / self.step_of(stretch)).tolist())

    @cached_property
    def units(self) -> np.ndarray:
        """The centre (mean) and the scale (standard deviation) that normalise each field: 2 × fields.

        Both come from a sample of the snapshots. The two parts of a complex field share the larger scale, and a
        constant field's scale is its magnitude, or that of the largest field if it is 0.
        """
        layout = self.snapshots.layout
        sample = self.used[spread_over(len(self.used), max(8, int(1e6 / layout.grid.size)))]
        values = on_axes(self.snapshots.values[sample], layout.grid).reshape(layout.grid.fields, -1)
        largest = np.abs(values).max(axis=1, keepdims=True)
        values /= np.where(largest > 0, largest, self.snapshots.amplitude or 1.0)  # so that no square overflows
        centres = values.mean(axis=1) * largest[:, 0]
        spreads = values.std(axis=1) * largest[:, 0]
        spreads = np.array([spreads[layout.part_owners == owner].max() for owner in layout.part_owners])
        if_constant = np.where(centres != 0, np.abs(centres), np.abs(centres).max() or 1.0)
        return np.array([centres, np.where(spreads > 8 * EPS * np.abs(centres), spreads, if_constant)])

    def states(self, which: slice | np.ndarray) -> np.ndarray:
        """The snapshots `which`, normalised as (u − centre) / scale: fields × snapshots × space axes."""
        values = on_axes(self.snapshots.values[which], self.snapshots.layout.grid)
        centres, scales = self.units.reshape(2, -1, *[1] * (values.ndim - 1))
        values -= centres
        values /= scales
        return values

    def in_slabs(self, stretch: slice, growth: int = 4) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a slice of snapshots in chunks that fit in memory: each chunk's slice and its modal coefficients.

        `growth` is the working memory that the caller needs, as a multiple of a chunk's size.
        """
        for slab in slabs(stretch.stop - stretch.start, growth * self.snapshots.layout.grid.size, "reading"):
            which = slice(stretch.start + slab.start, stretch.start + slab.stop)
            yield which, self.space.modes(self.states(which))

    @cached_property
    def _survey(self) -> _Survey:
        """Read all snapshots once, for each field's noise level, power spectrum, and the variance of its spatial mean.

        The noise comes from high differences in time of the highest spatial modes, where a smooth field has no signal
        however fast it changes.
        """
        fine = np.flatnonzero((self.space.fineness > _FINE) & (self.space.counts == self.space.counts.max()))
        fine = fine[spread_over(len(fine), _MODES_FOR_THE_NOISE)]
        power = 0.0
        changes = []
        drifts = []
        for stretch in self.stretches:
            finest = []
            means = []
            for _, modes in self.in_slabs(stretch):
                power += np.square(np.abs(modes)).sum(axis=1)
                finest.append(modes[:, :, fine])
                means.append(modes[:, :, 0].real.copy())  # a view would keep all the modes
            drifts.append(np.hstack(means).var(axis=1))
            order = min(_DIFFERENCES, stretch.stop - stretch.start - 2)
            changes.append(differenced(np.hstack(finest), np.array(self.times_of(stretch)), order, 1))
        variances = self.space.size * np.array([usual_square(field) for field in np.hstack(changes)])
        count = sum(part.stop - part.start for part in self.stretches)
        return _Survey(np.sqrt(variances), np.asarray(power) / count, np.mean(drifts, axis=0))

    @cached_property
    def textures(self) -> list[Texture]:
        """A model of each field's noise: its variance, how that depends on the field, and its correlation in time.

        It is estimated from excerpts of a few segments of the record.
        """
        chosen = [self.stretches[k] for k in spread_over(len(self.stretches), _PIECES)]
        pieces = [self._excerpts(stretch, _SAMPLED_VALUES / len(chosen)) for stretch in chosen]
        return [texture_of(excerpts) for excerpts in zip(*pieces, strict=True)]

    def _excerpts(self, stretch: slice, most: float) -> list[Excerpt]:
        """For each field, a sample of about `most` values from which to estimate its noise.

        The sample is the first snapshots of the slice `stretch`, on evenly spread grid lines along the last axis.
        """
        count = min(stretch.stop - stretch.start, max(_IN_A_ROW, int(most / self.box.size)))
        lines = self.states(slice(stretch.start, stretch.start + count))
        lines = lines.reshape(len(lines), count, -1, self.box.points[-1])
        lines = lines[:, :, spread_over(lines.shape[2], max(1, int(most / count / lines.shape[3])))]
        times = np.array(self.times_of(stretch)[:count])
        places = np.array(self.box.axes[-1].places)
        return [Excerpt(field, times, places) for field in lines]

    @cached_property
    def noise(self) -> np.ndarray:
        """The standard deviation of each field's noise, divided by the field's scale.

        It is the noise model's if the noise is correlated in time or depends on the field. Otherwise it comes from time
        differences of the highest spatial modes. It is then inflated for the fraction of values that were interpolated
        into gaps, since those repeat their neighbours' noise.
        """
        by_field = zip(self.textures, self._survey.noise, strict=True)
        sizes = [math.sqrt(texture.variance or size**2) for texture, size in by_field]
        return np.array(sizes) / (1 - self.repairs.filled)

    @property
    def has_a_front(self) -> bool:
        """Whether the apparent noise is concentrated at a few places, as for a front that the grid does not resolve.

        That is so if a field's noise seems white, yet its overall variance is far above its variance at most points.
        """
        by_field = zip(self.textures, self._survey.noise, strict=True)
        return any(
            not texture.variance and size**2 > max(_FRONT * texture.usual, _SLIGHT**2) for texture, size in by_field
        )

    @cached_property
    def has_offsets(self) -> bool:
        """Whether some field has fixed-pattern noise: offsets that are white along the last axis, constant in time."""
        sample = self.used[spread_over(len(self.used), max(_IN_A_ROW, int(_SAMPLED_VALUES / self.box.size)))]
        places = np.array(self.box.axes[-1].places)
        return any(has_offsets(field, places, self.lasting) for field in self.states(sample))

    def correlations(self, count: int) -> np.ndarray | None:
        """The correlation matrix of the noise over `count` consecutive snapshots; None if it is white in time."""
        known = [correlations(texture.memory, count) for texture in self.textures if texture.memory is not None]
        return np.mean(known, axis=0) if known else None

    @cached_property
    def lasting(self) -> float:
        """The noise's integrated autocorrelation time, in snapshots: how many of them count as one independent one."""
        matrix = self.correlations(max(part.stop - part.start for part in self.stretches))
        return 1.0 if matrix is None else max(1.0, float(matrix.sum(axis=1).mean()))

    @cached_property
    def mode_noise(self) -> np.ndarray:
        """For each normalised field, the variance that white noise, or else rounding, gives one modal coefficient."""
        rounding = np.maximum(_FAINTEST, 4 * EPS * np.abs(self.units[0] / self.units[1]))
        return np.maximum(self.noise, rounding) ** 2 / self.space.size

    @property
    def power(self) -> np.ndarray:
        """The power spectrum, as fields × modes: each mode's squared amplitude, averaged over the snapshots."""
        return self._survey.power

    @property
    def holds_its_mean(self) -> bool:
        """Whether the domain is periodic and no field's mean over space changes, beyond noise and rounding."""
        steady = (self._survey.drift <= 2 * self.mode_noise + _SINGLE_PRECISION**2).all()
        return isinstance(self.space, Ring) and bool(steady)

    @cached_property
    def band(self) -> np.ndarray:
        """The indices of the spatial modes that may hold signal. The rest hold only noise.

        They fill an ellipse in wavenumber space that encloses, with a margin, every mode whose power is significantly
        above the noise.
        """
        # The number of independent complex samples of a mode's power. A real mode gives half as many.
        count = len(self.used) * self.space.counts.max() / 2 / self.lasting
        numbers = np.abs(self.space.numbers)
        seen = (self.power / self.mode_noise[:, None]).max(axis=0) > 1 + power_by_chance(count)
        reach = numbers[:, seen].max(axis=1, initial=0)[:, None] + 1.0
        radii = np.linalg.norm(numbers / reach, axis=0)
        return np.flatnonzero(radii <= MARGIN * radii[seen].max(initial=1))
