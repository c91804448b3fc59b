"""What a field's coordinates say about its points: their order, their spacing, and whether they are scattered."""

import numpy as np
import xarray as xr

from sldo.data.layout import Layout
from sldo.data.roles import SPACE_ROLES, names_points, names_position, role
from sldo.errors import SldoError

UNEVEN = 0.02  # of the mean spacing: more than the rounding of printed coordinates explains
_ROUGH = 1e-3  # of the spacing: finer rounding does not show in four digits
_EARTH_RADIUS = 6.371e6  # metres


def is_longitude(name: str, attrs: dict | None = None) -> bool:
    return role(name, xr.Variable((), 0, attrs)) == "lon"


def unwrapped(dim: str, coordinate: np.ndarray, attrs: dict | None = None) -> np.ndarray:
    """A coordinate as floats. Longitudes go on past 360 where they cross the meridian."""
    return np.unwrap(coordinate.astype(float), period=360) if is_longitude(dim, attrs) else coordinate.astype(float)


def on_one_arc(name: str, values: np.ndarray, attrs: dict | None = None) -> np.ndarray:
    """Positions in any order. Longitudes are cut at their widest gap, so that 179 and -179 are 2 apart."""
    if not is_longitude(name, attrs):
        return values
    distinct = np.unique(values)
    if len(distinct) < 2 or np.ptp(distinct) > 360:
        return values
    widest = np.diff(distinct).argmax()
    is_cut_inside = distinct[widest + 1] - distinct[widest] > 2 * (360 - np.ptp(distinct)) > 0
    return np.where(values <= distinct[widest], values + 360, values) if is_cut_inside else values


def single_resolution(values: np.ndarray) -> float:
    """The gap between single-precision numbers of this size, if the values are such or were cast from such; else 0."""
    if values.dtype.kind != "f":
        return 0.0
    largest = float(np.abs(values).max())
    if not 0 < largest < float(np.finfo(np.float32).max):
        return 0.0
    was_cast = (values == values.astype(np.float32)).all() and (largest > 2**24 or (values % 0.25).any())
    return float(np.spacing(np.float32(largest))) if values.dtype == np.float32 or was_cast else 0.0


def _unrounded(values: np.ndarray, resolution: float) -> np.ndarray:
    """Even positions, if single precision alone makes them look uneven, as it does metres on a map."""
    if len(values) < 3 or resolution < _ROUGH * np.ptp(values) / len(values):
        return values
    even = np.polyval(np.polyfit(np.arange(len(values)), values, 1), np.arange(len(values)))
    return even if np.abs(values - even).max() <= resolution else values


def is_only_numbered(dim: str, values: np.ndarray) -> bool:
    """Whether a coordinate only tells the points apart, as the numbers or the names of stations do."""
    return values.dtype.kind not in "iuf" or (names_points(dim) and not (values % 1).any())


def measured_axes(layout: Layout) -> dict[str, np.ndarray]:
    """Where the points lie along each dimension that says so: by its coordinate, or else by one such as x(station)."""
    axes = {}
    for dim in layout.grid.space.dims:
        along = layout.numbers_along(dim)
        if dim in along and not is_only_numbered(dim, along[dim].values):
            names = [dim]
        else:
            names = [name for name in along if names_position(name, xr.Variable(*along[name])) and not role(dim)]
        values = [unwrapped(name, along[name].values, along[name].attrs) for name in names]
        if len(values) == 1 and len(set(np.sign(np.diff(values[0])))) <= 1:
            axes[dim] = _unrounded(values[0], single_resolution(along[names[0]].values))
    return axes


def uneven_axes(layout: Layout) -> list[str]:
    spacings = {dim: np.abs(np.diff(values)) for dim, values in measured_axes(layout).items() if len(values) > 2}
    return [dim for dim, spacing in spacings.items() if np.ptp(spacing) > UNEVEN * spacing.mean()]


def require_ordered(dim: str, values: np.ndarray, attrs: dict) -> None:
    """Refuse a coordinate that does not strictly rise or strictly fall, and say where it fails."""
    steps = np.diff(unwrapped(dim, values, attrs))
    if not len(steps):
        return
    direction = np.sign(np.median(steps)) or 1
    wrong = ~(steps * direction > 0)
    if wrong.any():
        k = int(np.argmax(wrong)) + 1
        if steps[k - 1] and is_longitude(dim, attrs) and abs(values[k] - values[k - 1]) > 180:
            raise SldoError(
                f"{dim} jumps from {values[k - 1]:g} to {values[k]:g}, so the region is cut in two at the end of its "
                f"range. Join it, as with u.roll({dim}=-{k}, roll_coords=True)."
            )
        fault = "is repeated" if steps[k - 1] == 0 else f"is out of order after {values[k - 1]:g}"
        raise SldoError(f"The coordinate {dim} = {values[k]:g} at index {k} {fault}. Sort by {dim} and drop repeats.")


def _positions_along(run: xr.DataArray, dim: str) -> dict[str, xr.Variable]:
    """By role, the space coordinates along a dimension that is a list of points."""
    if role(dim) in SPACE_ROLES:
        return {}
    along = {str(name): coord.variable for name, coord in run.coords.items() if coord.dims == (dim,) and name != dim}
    by_role = {role(name, coord): coord for name, coord in along.items() if coord.dtype.kind in "iuf"}
    return {kind: by_role[kind] for kind in SPACE_ROLES if kind in by_role}


def space_dims(run: xr.DataArray, time_dim: str) -> tuple[str, ...]:
    """Every dimension but time; or only the list of points, where the others have one level."""
    dims = tuple(str(dim) for dim in run.dims if dim != time_dim)
    long = tuple(dim for dim in dims if run.sizes[dim] != 1)
    return long if len(long) == 1 and len(_positions_along(run, long[0])) > 1 else dims


def position_notes(run: xr.DataArray, dims: tuple[str, ...]) -> list[str]:
    """Notes for the user on coordinates that the search for neighbours passes over."""
    by_role = {dim: _positions_along(run, dim) for dim in dims}
    if len(dims) > 1:
        return [
            f"The points along {dim} are taken as a line, in their order. For scattered points, pick one level."
            for dim in dims
            if len(by_role[dim]) > 1
        ]
    positions = by_role[dims[0]]
    if _is_geographic(positions) and not set(positions) <= {"lat", "lon"}:
        return ["Neighbours are found by latitude and longitude; heights count only where points share both."]
    return []


def scattered_positions(run: xr.DataArray, dims: tuple[str, ...]) -> np.ndarray | None:
    """Where the points are, if the one space dimension is a list of points that have space coordinates."""
    by_role = _positions_along(run, dims[0]) if len(dims) == 1 else {}
    columns = [coord.values.astype(float) for coord in by_role.values()]
    if not columns or (len(columns) == 1 and (np.diff(columns[0]) > 0).all()):
        return None
    positions = _on_sphere(by_role) if _is_geographic(by_role) else np.column_stack(columns)
    if not np.isfinite(positions).all():
        raise SldoError("Some points have no position. Drop them, or fill in their coordinates.")
    if (point := _repeated_point(positions)) is not None:
        raise SldoError(f"The position of point {point} is repeated. Drop or average the repeats.")
    return positions


def _is_geographic(by_role: dict[str, xr.Variable]) -> bool:
    """Whether the points lie on a globe. Models on a plane may fill their latitudes and longitudes with one value."""
    angles = [by_role[kind].values for kind in ("lat", "lon") if kind in by_role]
    located = len(angles) == 2 or set(by_role) in ({"lat", "z"}, {"lon", "z"})
    return located and any(np.ptp(angle) != 0 for angle in angles)


def _on_sphere(by_role: dict[str, xr.Variable]) -> np.ndarray:
    """Points on the unit sphere, so that the date line is no edge, and degrees are never added to metres."""
    angles = (np.radians(by_role[kind].values.astype(float)) if kind in by_role else 0.0 for kind in ("lat", "lon"))
    lat, lon = np.broadcast_arrays(*angles)
    positions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    if "z" in by_role and _repeated_point(positions) is not None:
        metres = by_role["z"].values * (1e3 if by_role["z"].attrs.get("units") == "km" else 1.0)
        positions *= 1 + metres[:, None].astype(float) / _EARTH_RADIUS
    return positions


def _repeated_point(positions: np.ndarray) -> int | None:
    """The index of a point whose position occurs more than once, or None."""
    _, first, counts = np.unique(positions, axis=0, return_index=True, return_counts=True)
    return int(first[counts.argmax()]) if counts.max() > 1 else None
