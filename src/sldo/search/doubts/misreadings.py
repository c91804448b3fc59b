"""Signs that the data were not read as they are meant. Each says the same in any units and with any offset."""

from collections.abc import Iterator

import numpy as np

from sldo.data.derivatives import unmeasured_axes
from sldo.data.grid import Grid
from sldo.data.labelled.spacing import is_from_spacing
from sldo.data.snapshots import Snapshots
from sldo.errors import Advice, warn

_SAMPLED_VALUES = 20_000  # the signs are gross, and show in a small sample
_FAR = 10  # times: what is this much rougher, further or better than the rest is no chance
_UNEXPLAINED = 0.01  # of the change: a reading that leaves less needs no other
_AS_UNLIKE = 0.8  # of the difference between random pairs: neighbours that differ by more are in no order
_ALIKE = 0.4  # of the same: neighbours that differ by less are in their true order
_FAR_SMOOTHER = 2.0  # noise is as rough in one shape as in another, and a scrambled field several times rougher
_WIDEST_HALO = 12  # slices, at both ends together
_REACH = 2  # points to each side, for the regression that judges an axis as time


def signs_of_misreading(snapshots: Snapshots, skill: bool) -> tuple[list[str], bool]:
    """A sentence for each sign that the data's axes or values were misread, and whether those signs are strong.

    Weak signs are looked for only if there is no strong one, and the model has no `skill` (does not beat the
    baselines).
    """
    strong = [*_reversed_shape(snapshots), *_swapped_axes(snapshots), *_unlike_points(snapshots), *_halos(snapshots)]
    if strong or skill:
        return strong, bool(strong)
    return list(_weak_signs(snapshots)) or list(_unlabelled(snapshots)), False


def what_was_read(snapshots: Snapshots, signs: list[str]) -> str:
    """A message that asks the user to check the number of snapshots and the grid, followed by these signs."""
    layout = snapshots.layout
    runs = len(snapshots.runs())
    count = f"{len(snapshots.values)} snapshots of {layout.name}"
    if runs > 1:
        count += f" in {runs} runs"
    return " ".join([f"Check what was read: {count}, on {layout.grid}.", *signs])


def warn_of_misreading(snapshots: Snapshots, skill: bool) -> None:
    """Warn of signs that the data's axes or values were misread. If the model has `skill`, only strong signs count."""
    if signs := signs_of_misreading(snapshots, skill)[0]:
        warn(what_was_read(snapshots, signs), Advice)


def _bare_axes(snapshots: Snapshots) -> list[str]:
    """The axes that were taken for space, though no coordinate in the data marks them so."""
    layout = snapshots.layout
    spaced = [dim for dim, axis in layout.axes().items() if is_from_spacing(axis.attrs)]
    return [*spaced, *unmeasured_axes(layout)]


def _standardised_sample(snapshots: Snapshots, most: float = np.inf) -> np.ndarray:
    """A sample of the first field's first run, as times × space, with a mean of 0 and a standard deviation of 1.

    It has the first snapshots and the middle of the grid, with at most `most` entries along each axis, time included.
    """
    space = snapshots.layout.grid.space
    values = snapshots.values[snapshots.runs()[0], : space.size]
    count = int(min(most, max(8, 50 * _SAMPLED_VALUES / space.size)))
    cube = values[:count].reshape(-1, *space.shape)
    middles = (slice(int(max(0, (size - most) // 2)), int(min(size, (size + most) // 2))) for size in space.shape)
    cube = cube[(slice(None), *middles)].astype(float)
    if np.isnan(cube).all():
        return cube
    cube = cube / (np.nanmax(np.abs(cube)) or 1)
    return (cube - np.nanmean(cube)) / (np.nanstd(cube) or 1)


def _reversed_shape(snapshots: Snapshots) -> Iterator[str]:
    """Yield a message if the field is far smoother when its flat values are read with the grid's shape reversed.

    MATLAB and Fortran flatten a grid with its first axis fastest, which in C order is the reverse shape.
    """
    space = snapshots.layout.grid.space
    count = len(snapshots.values)
    if space.shape == space.shape[::-1] or len(_bare_axes(snapshots)) < len(space.dims):
        return
    # A run may start from noise, or end at rest.
    states = snapshots.values[[count // 4, count // 2, count - 1], : space.size].astype(float)
    given, reverse = (_roughness(states.reshape(-1, *shape)) for shape in (space.shape, space.shape[::-1]))
    if np.ma.filled(given > _FAR_SMOOTHER * reverse, False).any():
        shape = "x".join(map(str, space.shape[::-1]))
        yield f"The field is far smoother as {shape}. If MATLAB or Fortran flattened it, give --shape {shape}."


def _roughness(states: np.ndarray) -> np.ma.MaskedArray:
    """For each of these states, the mean size of its second differences along all axes."""
    bends = [np.abs(np.diff(states, 2, axis)).reshape(len(states), -1) for axis in range(1, states.ndim)]
    return np.ma.masked_invalid(np.hstack(bends)).mean(axis=1)


def _halos(snapshots: Snapshots) -> Iterator[str]:
    """Yield a message for each axis whose last few slices repeat its first, as a periodic solver's ghost cells do."""
    space = snapshots.layout.grid.space
    states = snapshots.values[[len(snapshots.values) // 2, -1], : space.size].reshape(2, *space.shape)
    for axis, (dim, kind) in enumerate(zip(space.dims, space.boundary, strict=True), 1):
        if kind == "periodic":
            continue
        slices = np.moveaxis(states, axis, 0).astype(float)
        for count in range(2, min(_WIDEST_HALO, len(slices) // 3) + 1):
            first = slices[:count]
            if _FAR**4 * np.abs(first - slices[-count:]).max() < np.abs(np.diff(first, axis=0)).max():
                yield (
                    f"The last {count} slices along {dim} repeat the first {count}, as a solver's halo does. Cut them "
                    f"off, and {dim} is periodic."
                )
                break


def _swapped_axes(snapshots: Snapshots) -> Iterator[str]:
    """Yield a message if an unlabelled axis looks more like time than the time axis does.

    It does if a regression on nearby values explains the change along it far better.
    """
    dims = snapshots.layout.grid.space.dims
    bare = _bare_axes(snapshots)
    if not bare:
        return
    cube = _standardised_sample(snapshots, _SAMPLED_VALUES ** (1 / (len(dims) + 1)))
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
    """Regress the change along the first axis on nearby values and a few products of them, by least squares.

    Returns the standard deviations of the residual and of the change itself; or NaN if there are too few values.
    """
    wide = [axis for axis in range(1, cube.ndim) if cube.shape[axis] > 2 * _REACH]
    inner = (slice(-1), *(slice(_REACH, -_REACH) if axis in wide else slice(None) for axis in range(1, cube.ndim)))
    near = [np.roll(cube, shift, axis)[inner] for axis in wide for shift in range(-_REACH, _REACH + 1) if shift]
    u = cube[inner]
    products = [u * neighbour for neighbour in near]
    columns = [np.roll(cube, -1, 0)[inner] - u, np.ones_like(u), u, u**2, u**3, *near, *products]
    rows = np.stack([column.ravel() for column in columns], axis=1)
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not wide or len(rows) < 4 * len(columns):
        return np.nan, np.nan
    change, terms = rows[:, 0], rows[:, 1:]
    return float(np.std(change - terms @ np.linalg.lstsq(terms, change)[0])), float(np.std(change))


def _unlike_points(snapshots: Snapshots) -> Iterator[str]:
    """Yield a message if, on a line with no positions, a point's mean stands out from both its neighbours' means.

    It must do so by far more than any point varies in time. The points may then be different quantities.
    """
    if len(snapshots.layout.grid.space.dims) > 1 or not _bare_axes(snapshots):
        return
    cube = np.ma.masked_invalid(_standardised_sample(snapshots))
    rises = np.ma.diff(cube.mean(axis=0))
    spreads = cube.std(axis=0)
    turns = np.ma.minimum(abs(rises[1:]), abs(rises[:-1])) * (rises[1:] * rises[:-1] < 0)
    if not turns.count():
        return
    far = np.ma.filled(turns > _FAR * spreads.max(), False)
    if far.any():
        yield (
            f"Point {far.argmax() + 2} of {len(spreads)} stays far from both its neighbours, so the points may be of "
            "different quantities. If they are, choose one with --var NAME, or leave the others out."
        )


def _weak_signs(snapshots: Snapshots) -> Iterator[str]:
    """Yield messages on signs of misread data that may also be chance.

    They are a value such as −999 that marks gaps; or else a jump in time, a shuffled axis or a flattened grid.
    """
    cube = np.ma.masked_invalid(_standardised_sample(snapshots))
    space = snapshots.layout.grid.space
    marker = _marker_of_gaps(snapshots.values[: len(cube)])
    if marker is not None:
        yield f"The value {marker:.6g} is repeated, far from all others. If it marks gaps, write NaN."
        return
    yield from _jump(cube)
    yield from _disorder(cube, space)
    if len(space.dims) == 1 and _bare_axes(snapshots):
        yield from _flattened_grid(cube, space.size)


def _marker_of_gaps(values: np.ndarray) -> float | None:
    """The lowest or the highest value, if it is repeated and lies far from all the others, as −999 would."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) <= 2:
        return None
    for end, others in ((0, levels[1:]), (-1, levels[:-1])):
        if counts[end] > 1 and np.abs(others - float(levels[end])).min() > np.ptp(others.astype(float)) / 2:
            return levels[end]
    return None


def _jump(cube: np.ma.MaskedArray) -> Iterator[str]:
    """Yield a message if data of times × space change far more in one step than in the one before, and than usual."""
    changes = abs(np.ma.diff(cube, axis=0)).reshape(len(cube) - 1, -1).mean(axis=1)
    sudden = np.ma.filled(changes[1:-1] > _FAR * np.ma.maximum(changes[:-2], np.ma.median(changes)), False)
    if sudden.any():
        yield (
            f"The data jump after snapshot {sudden.argmax() + 2}. If another run begins there, or a record is faulty, "
            "cut them there."
        )


def _disorder(cube: np.ma.MaskedArray, space: Grid) -> Iterator[str]:
    """Yield a message if the data, as times × space, are smooth in space but random in time, or the other way round."""
    in_time = _unlikeness(cube, 0, 1)
    in_space = {dim: _unlikeness(cube - cube.mean(axis=0), axis, 1) for axis, dim in enumerate(space.dims, 1)}
    if in_time > _AS_UNLIKE and min(in_space.values()) < _ALIKE:
        yield "Snapshots are no more like the next one than like any other: out of order, too far apart, or no times."
    for dim, unlikeness in in_space.items():
        if unlikeness > _AS_UNLIKE and in_time < _ALIKE and space.positions is None:
            yield f"Along {dim}, neighbours are as unlike as any two points: out of order, or runs or other quantities."


def _flattened_grid(cube: np.ma.MaskedArray, size: int) -> Iterator[str]:
    """Yield a message if data of times × `size` points on a line look like a two-dimensional grid that was flattened.

    They do if, for some row width that divides `size`, points that far apart are far more alike than at half of it.
    """
    divisors = [width for width in range(4, min(size // 2, 2048) + 1) if size % width == 0]
    widths = [width for width in divisors if _unlikeness(cube[:8], 1, width) < _unlikeness(cube[:8], 1, width // 2) / 2]
    if widths:
        yield f"The points look like a flattened grid. If they are one, give --shape {size // widths[0]}x{widths[0]}."


def _unlikeness(cube: np.ma.MaskedArray, axis: int, lag: int) -> float:
    """The root-mean-square difference of values `lag` apart along an axis, divided by that of random pairs along it.

    It is near 0 for smooth data, and near 1 for white noise.
    """
    along = cube.swapaxes(0, axis)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.square(along[lag:] - along[:-lag]).mean() / (2 * along.var(axis=0).mean())
    return float(np.sqrt(np.ma.filled(shares, np.nan)))


def _unlabelled(snapshots: Snapshots) -> Iterator[str]:
    """Yield a reminder that an axis with no coordinate may be time, if the data have such an axis."""
    if bare := _bare_axes(snapshots):
        yield f"Nothing marks {' or '.join(bare)} as space. If that is time, transpose the array, or give --time-axis."
