"""Distances between points in the data's units, and how large the data's derivatives are."""

import numpy as np
import xarray as xr
from scipy.linalg import norm

from sldo.data.coordinates import UNEVEN, is_longitude, measured_axes, on_one_arc
from sldo.data.grid import ABSENT
from sldo.data.layout import Layout, Variable
from sldo.data.roles import SPACE_ROLES, role
from sldo.data.snapshots import Snapshots

_SAMPLE_VALUES = 1e6  # the sizes only rank terms, and need two digits
# High differences mostly measure noise and kinks. So each order may gain only this much more than the second did.
_SHARPENING = 1.5
_ASSUMED_LENGTH = 4  # spacings: where the data's derivatives are not known, they are taken to vary over so many


def space_axes(layout: Layout) -> dict[str, np.ndarray]:
    """The coordinate along each axis; without one, the index. For scattered points, their coordinates by name."""
    space = layout.grid.space
    if space.positions is not None:
        named = {
            name: on_one_arc(name, coord.values.astype(float), coord.attrs)
            for name, coord in _positions(layout).items()
        }
        return named or dict(zip("xyz", space.positions.T, strict=False))
    measured = measured_axes(layout)
    return {dim: measured.get(dim, np.arange(float(size))) for dim, size in zip(space.dims, space.shape, strict=True)}


def axis_names(layout: Layout) -> list[str]:
    """The names of the axes that `space_axes` gives."""
    space = layout.grid.space
    if space.positions is None:
        return list(space.dims)
    return list(_positions(layout) or "xyz"[: space.positions.shape[1]])


def _positions(layout: Layout) -> dict[str, Variable]:
    """The coordinates of scattered points: those named as positions, or else those marked so by attributes."""
    (dim,) = layout.grid.space.dims
    along = {name: coord for name, coord in layout.numbers_along(dim).items() if name != dim}
    named = {name: coord for name, coord in along.items() if role(name) in SPACE_ROLES}
    marked = {name: coord for name, coord in along.items() if role(name, xr.Variable(*coord)) in SPACE_ROLES}
    return named if len(named) > 1 else marked


def unmeasured_axes(layout: Layout) -> list[str]:
    """The axes that have no usable coordinate, along which `space_axes` can only count points."""
    if layout.grid.space.positions is not None:
        return []
    measured = measured_axes(layout)
    return [dim for dim in layout.grid.space.dims if dim not in measured]


def displacements(layout: Layout, places: np.ndarray, neighbours: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Places × slots × axes: from each place to each of its neighbours; 0 where there is none, and NaN if unknown."""
    space = layout.grid.space
    steps = []
    for axis, (name, along) in enumerate(space_axes(layout).items()):
        turn = 360.0 if name in layout.coords and is_longitude(name, layout.coords[name].attrs) else None
        if space.positions is not None:
            step = along[neighbours % space.size] - along[places, None]
            steps.append(step - turn * np.rint(step / turn) if turn else step)
        else:
            index = np.unravel_index(places, space.shape)[axis]
            period = space.periods[axis]
            turns, reached = np.divmod(index[:, None] + offsets[:, axis], period)
            around = np.where(turns, turns * _length_of_ring(along, period, turn), 0)
            steps.append(along[reached] + around - along[index, None])
    return np.where((neighbours != ABSENT)[:, :, None], np.stack(steps, axis=-1), 0)


def _length_of_ring(along: np.ndarray, points: int, turn: float | None) -> float:
    """The length of a periodic axis with these coordinates, or NaN. `turn` is 360 for longitudes.

    Coordinates do not say how far the last point is from the first. Even or smoothly varying spacings show it.
    """
    gaps = np.diff(along)
    span = along[-1] - along[0]
    if len(along) > points or len(gaps) < 2 or np.ptp(gaps) <= UNEVEN * abs(gaps.mean()):
        return points * span / max(1, len(gaps))
    if turn and turn - abs(span) <= 2 * np.abs(gaps).max():
        return np.sign(span) * turn
    seam = (4 * (gaps[0] + gaps[-1]) - gaps[1] - gaps[-2]) / 6
    bends = np.diff([*gaps[-3:], seam, *gaps[:3]], 3)
    return span + seam if np.abs(bends).max() <= UNEVEN * abs(seam) else np.nan


def spacings(layout: Layout) -> np.ndarray:
    """The mean spacing along each axis. Scattered points count as a grid with as many points along every axis."""
    space = layout.grid.space
    axes = space_axes(layout).values()
    counts = [space.size ** (1 / len(axes)) if space.positions is not None else len(along) for along in axes]
    return np.array([(np.ptp(along) or 1) / max(1, count - 1) for along, count in zip(axes, counts, strict=True)])


def assumed_sizes(layout: Layout, magnitudes: np.ndarray, highest: int) -> np.ndarray:
    """A guess at `derivative_sizes` (fields × axes × orders), from each field's magnitude and the spacings alone."""
    return magnitudes[:, None, None] * (_ASSUMED_LENGTH * spacings(layout)[:, None]) ** -np.arange(highest + 1.0)


@np.errstate(over="ignore", invalid="ignore")
def derivative_sizes(snapshots: Snapshots, centres: tuple[float, ...], highest: int) -> np.ndarray:
    """Fields × axes × orders: root mean squares. Order 0 is the distance from each field's centre."""
    layout = snapshots.layout
    grid = layout.grid
    stride = min(int(snapshots.values.size / _SAMPLE_VALUES) + 1, len(snapshots.values))
    sample = snapshots.values[stride // 2 :: stride].astype(float, copy=False)
    by_field = sample.reshape(len(sample), grid.fields, *grid.space.shape).swapaxes(0, 1)
    plain = [_root_mean_square(u - centre) for u, centre in zip(by_field, centres or [0] * grid.fields, strict=True)]
    sizes = assumed_sizes(layout, np.array(plain), highest)
    if grid.positions is not None:
        return sizes
    for field, u in enumerate(by_field):
        for axis, spacing in enumerate(spacings(layout)):
            differences = u
            for order in range(1, min(highest + 1, u.shape[axis + 1])):
                differences = np.diff(differences, axis=axis + 1) / spacing
                sizes[field, axis, order] = _root_mean_square(differences)
            _, slope, curvature = sizes[field, axis, :3]
            if slope > 0:
                smooth = curvature * (_SHARPENING * curvature / slope) ** np.arange(highest - 1)
                sizes[field, axis, 2:] = np.fmin(sizes[field, axis, 2:], smooth)
    return sizes


def _root_mean_square(values: np.ndarray) -> float:
    known = values.ravel() if np.isfinite(values).all() else values[np.isfinite(values)]
    return float(norm(known, check_finite=False) / np.sqrt(known.size or 1))  # BLAS's norm does not overflow
