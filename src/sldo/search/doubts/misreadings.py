"""Signs that the data were not read as they are meant. Each says the same in any units and with any offset."""

from collections.abc import Iterator

import numpy as np

from sldo.data.derivatives import unmeasured_axes
from sldo.data.labelled.spacing import is_from_spacing
from sldo.data.snapshots import Snapshots
from sldo.errors import Advice, warn

_SAMPLED_VALUES = 20_000  # the signs are gross, and show in a small sample
_FAR = 10  # times: what is this much rougher, further or better than the rest is no chance
_UNEXPLAINED = 0.01  # of the change: a reading that leaves less needs no other
_AS_UNLIKE, _ALIKE = 0.8, 0.4  # of the difference between random pairs: neighbours in no order, and in their own
_FAR_SMOOTHER = 2.0  # noise is as rough in one shape as in another, and a scrambled field several times rougher
_WIDEST_HALO = 12  # slices, at both ends together
_REACH = 2  # points to each side, for the regression that judges an axis as time


def signs_of_misreading(snapshots: Snapshots, skill: bool) -> tuple[list[str], bool]:
    """The signs, and whether they are strong. For a model with `skill`, only those count."""
    strong = [*_reversed_shape(snapshots), *_swapped_axes(snapshots), *_unlike_points(snapshots), *_halos(snapshots)]
    return strong if strong or skill else [*_weak_signs(snapshots)] or [*_unlabelled(snapshots)], bool(strong)


def what_was_read(snapshots: Snapshots, signs: list[str]) -> str:
    layout, runs = snapshots.layout, len(snapshots.runs())
    count = f"{len(snapshots.values)} snapshots of {layout.name}" + f" in {runs} runs" * (runs > 1)
    return " ".join([f"Check what was read: {count}, on {layout.grid}.", *signs])


def warn_of_misreading(snapshots: Snapshots, skill: bool) -> None:
    if signs := signs_of_misreading(snapshots, skill)[0]:
        warn(what_was_read(snapshots, signs), Advice)


def _bare_axes(snapshots: Snapshots) -> list[str]:
    """Those that nothing in the data marks as space."""
    layout = snapshots.layout
    spaced = [dim for dim, axis in layout.axes().items() if is_from_spacing(axis.attrs)]
    return [*spaced, *unmeasured_axes(layout)]


def _cube(snapshots: Snapshots, most: float = np.inf) -> np.ndarray:
    """The first field's first run, of unit spread, and cut to so many along each axis."""
    space = snapshots.layout.grid.space
    values = snapshots.values[snapshots.runs()[0], : space.size]
    cube = values[: int(min(most, max(8, 50 * _SAMPLED_VALUES / space.size)))].reshape(-1, *space.shape)
    middles = (slice(int(max(0, (size - most) // 2)), int(min(size, (size + most) // 2))) for size in space.shape)
    cube = cube[(slice(None), *middles)].astype(float)
    if np.isnan(cube).all():
        return cube
    cube = cube / (np.nanmax(np.abs(cube)) or 1)
    return (cube - np.nanmean(cube)) / (np.nanstd(cube) or 1)


def _reversed_shape(snapshots: Snapshots) -> Iterator[str]:
    """MATLAB and Fortran flatten a grid with its first axis fastest, which in C order is the reverse shape."""
    space, count = snapshots.layout.grid.space, len(snapshots.values)
    if space.shape == space.shape[::-1] or len(_bare_axes(snapshots)) < len(space.dims):
        return
    # A run may start from noise, or end at rest.
    states = snapshots.values[[count // 4, count // 2, count - 1], : space.size].astype(float)
    given, reverse = (_roughness(states.reshape(-1, *shape)) for shape in (space.shape, space.shape[::-1]))
    if np.ma.filled(given > _FAR_SMOOTHER * reverse, False).any():
        shape = "x".join(map(str, space.shape[::-1]))
        yield f"The field is far smoother as {shape}. If MATLAB or Fortran flattened it, give --shape {shape}."


def _roughness(states: np.ndarray) -> np.ma.MaskedArray:
    """For each, the mean size of the second differences along all axes."""
    bends = [np.abs(np.diff(states, 2, axis)).reshape(len(states), -1) for axis in range(1, states.ndim)]
    return np.ma.masked_invalid(np.hstack(bends)).mean(axis=1)


def _halos(snapshots: Snapshots) -> Iterator[str]:
    """A solver on a ring may store a few slices twice, at each end."""
    space = snapshots.layout.grid.space
    states = snapshots.values[[len(snapshots.values) // 2, -1], : space.size].reshape(2, *space.shape)
    for axis, (dim, kind) in enumerate(zip(space.dims, space.boundary, strict=True), 1):
        slices = np.moveaxis(states, axis, 0).astype(float)
        for count in range(2, min(_WIDEST_HALO, len(slices) // 3) + 1) if kind != "periodic" else ():
            first = slices[:count]
            if _FAR**4 * np.abs(first - slices[-count:]).max() < np.abs(np.diff(first, axis=0)).max():
                yield (
                    f"The last {count} slices along {dim} repeat the first {count}, as a solver's halo does. Cut them "
                    f"off, and {dim} is periodic."
                )
                break


def _swapped_axes(snapshots: Snapshots) -> Iterator[str]:
    dims, bare = snapshots.layout.grid.space.dims, _bare_axes(snapshots)
    if not bare:
        return
    cube = _cube(snapshots, _SAMPLED_VALUES ** (1 / (len(dims) + 1)))
    left, change = _unexplained(cube)
    for axis, dim in enumerate(dims, 1):
        if dim in bare and left > _UNEXPLAINED * change:
            other_left, other_change = _unexplained(cube.swapaxes(0, axis))
            if _FAR * other_left * change < left * other_change and 2 * other_left < left:
                yield (
                    f"The axes may be swapped: a local equation fits far better with {dim} as time. If it is time, "
                    "transpose the array to put it first, or give --time-axis."
                )
                return


def _unexplained(cube: np.ndarray) -> tuple[float, float]:
    """What one stencil with a few products leaves of the change along the first axis, and that change; or NaN."""
    wide = [axis for axis in range(1, cube.ndim) if cube.shape[axis] > 2 * _REACH]
    inner = (slice(-1), *(slice(_REACH, -_REACH) if axis in wide else slice(None) for axis in range(1, cube.ndim)))
    near = [np.roll(cube, shift, axis)[inner] for axis in wide for shift in range(-_REACH, _REACH + 1) if shift]
    u = cube[inner]
    columns = [np.roll(cube, -1, 0)[inner] - u, np.ones_like(u), u, u**2, u**3, *near, *(u * own for own in near)]
    rows = np.stack([column.ravel() for column in columns], axis=1)
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not wide or len(rows) < 4 * len(columns):
        return np.nan, np.nan
    change, terms = rows[:, 0], rows[:, 1:]
    return float(np.std(change - terms @ np.linalg.lstsq(terms, change)[0])), float(np.std(change))


def _unlike_points(snapshots: Snapshots) -> Iterator[str]:
    """Along a line with no positions, levels that zigzag far more than anything changes."""
    if len(snapshots.layout.grid.space.dims) > 1 or not _bare_axes(snapshots):
        return
    cube = np.ma.masked_invalid(_cube(snapshots))
    rises, spreads = np.ma.diff(cube.mean(axis=0)), cube.std(axis=0)
    turns = np.ma.minimum(abs(rises[1:]), abs(rises[:-1])) * (rises[1:] * rises[:-1] < 0)
    if turns.count() and (far := np.ma.filled(turns > _FAR * spreads.max(), False)).any():
        yield (
            f"Point {far.argmax() + 2} of {len(spreads)} stays far from both its neighbours, so the points may be of "
            "different quantities. If they are, choose one with --var NAME, or leave the others out."
        )


def _weak_signs(snapshots: Snapshots) -> Iterator[str]:
    cube, space = np.ma.masked_invalid(_cube(snapshots)), snapshots.layout.grid.space
    levels, counts = np.unique(
        snapshots.values[: len(cube)][~np.isnan(snapshots.values[: len(cube)])], return_counts=True
    )
    for end, others in ((0, levels[1:]), (-1, levels[:-1])) if len(levels) > 2 else ():
        if counts[end] > 1 and np.abs(others - float(levels[end])).min() > np.ptp(others.astype(float)) / 2:
            yield f"The value {levels[end]:.6g} is repeated, far from all others. If it marks gaps, write NaN."
            return
    changes = abs(np.ma.diff(cube, axis=0)).reshape(len(cube) - 1, -1).mean(axis=1)
    sudden = np.ma.filled(changes[1:-1] > _FAR * np.ma.maximum(changes[:-2], np.ma.median(changes)), False)
    if sudden.any():
        yield (
            f"The data jump after snapshot {sudden.argmax() + 2}. If another run begins there, or a record is faulty, "
            "cut them there."
        )
    in_time = _unlikeness(cube, 0, 1)
    in_space = {dim: _unlikeness(cube - cube.mean(axis=0), axis, 1) for axis, dim in enumerate(space.dims, 1)}
    if in_time > _AS_UNLIKE and min(in_space.values()) < _ALIKE:
        yield "Snapshots are no more like the next one than like any other: out of order, too far apart, or no times."
    for dim in [
        dim for dim, own in in_space.items() if own > _AS_UNLIKE and in_time < _ALIKE and space.positions is None
    ]:
        yield f"Along {dim}, neighbours are as unlike as any two points: out of order, or runs or other quantities."
    if len(space.dims) == 1 and _bare_axes(snapshots):
        widths = [width for width in range(4, min(space.size // 2, 2048) + 1) if space.size % width == 0]
        for width in [w for w in widths if _unlikeness(cube[:8], 1, w) < _unlikeness(cube[:8], 1, w // 2) / 2][:1]:
            yield f"The points look like a flattened grid. If they are one, give --shape {space.size // width}x{width}."


def _unlikeness(cube: np.ma.MaskedArray, axis: int, lag: int) -> float:
    """How much values so far apart along an axis differ, as a share of how much any two along it do."""
    along = cube.swapaxes(0, axis)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.square(along[lag:] - along[:-lag]).mean() / (2 * along.var(axis=0).mean())
    return float(np.sqrt(np.ma.filled(shares, np.nan)))


def _unlabelled(snapshots: Snapshots) -> Iterator[str]:
    if bare := _bare_axes(snapshots):
        yield f"Nothing marks {' or '.join(bare)} as space. If that is time, transpose the array, or give --time-axis."
