"""What a field's coordinates say about its points: their order, their spacing, and whether they are scattered."""

import numpy as np
import xarray as xr

from sldo.data.layout import Layout
from sldo.data.roles import SPACE_ROLES, role
from sldo.errors import SldoError

_UNEVEN = 0.02  # of the mean spacing: more than the rounding of printed coordinates explains


def unwrapped(dim: str, coordinate: np.ndarray) -> np.ndarray:
    """A coordinate as floats. Longitudes go on past 360 where they cross the meridian."""
    return np.unwrap(coordinate.astype(float), period=360) if role(dim) == "lon" else coordinate.astype(float)


def uneven_axes(layout: Layout) -> list[str]:
    axes = {dim: axis.values for dim, axis in layout.axes().items() if axis.values.dtype.kind in "iuf"}
    spacings = {dim: np.abs(np.diff(unwrapped(dim, values))) for dim, values in axes.items() if len(values) > 2}
    return [dim for dim, spacing in spacings.items() if np.ptp(spacing) > _UNEVEN * spacing.mean()]


def require_ordered(dim: str, values: np.ndarray) -> None:
    steps = np.diff(values)
    wrong = ~(steps * (np.sign(np.median(steps)) or 1) > 0) if len(steps) else steps
    if wrong.any():
        k = int(np.argmax(wrong)) + 1
        fault = "is repeated" if steps[k - 1] == 0 else f"is out of order after {values[k - 1]:g}"
        raise SldoError(f"The coordinate {dim} = {values[k]:g} at index {k} {fault}. Sort by {dim} and drop repeats.")


def scattered_positions(run: xr.DataArray, dims: tuple[str, ...]) -> np.ndarray | None:
    """Where the points are, if the one space dimension is a list of points that have space coordinates."""
    if len(dims) > 1 or role(dims[0]) in SPACE_ROLES:
        return None
    along = {str(name): coord for name, coord in run.coords.items() if coord.dims == dims and coord.dtype.kind in "iuf"}
    found = {role(name, coord.variable): coord.values.astype(float) for name, coord in along.items() if name != dims[0]}
    columns = [found[name] for name in SPACE_ROLES if name in found]
    if not columns or (len(columns) == 1 and (np.diff(columns[0]) > 0).all()):
        return None
    positions = np.column_stack(columns)
    if not np.isfinite(positions).all():
        raise SldoError("Some points have no position. Drop them, or fill in their coordinates.")
    if "lat" in found and "lon" in found and len(columns) == 2:  # on the sphere, so that the date line is no edge
        lat, lon = np.radians(positions.T)
        positions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    _, first, counts = np.unique(positions, axis=0, return_index=True, return_counts=True)
    if counts.max() > 1:
        raise SldoError(f"The position of point {first[counts.argmax()]} is repeated. Drop or average the repeats.")
    return positions
