"""What TIFF and OME-Zarr images have in common: channels, and axes with units."""

import numpy as np
import xarray as xr

from sldo.data.labelled.spacing import FROM_METADATA
from sldo.errors import warn
from sldo.files.reading.arrays import Arrays

CHANNEL = "channel"
_METRES = {
    "km": 1e3,
    "m": 1.0,
    "dm": 1e-1,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "µm": 1e-6,  # with the micro sign
    "μm": 1e-6,  # with the Greek letter
    "nm": 1e-9,
    "Å": 1e-10,
    "pm": 1e-12,
    "in": 0.0254,
    "kilometer": 1e3,
    "meter": 1.0,
    "centimeter": 1e-2,
    "millimeter": 1e-3,
    "micrometer": 1e-6,
    "micron": 1e-6,
    "microns": 1e-6,
    "nanometer": 1e-9,
    "angstrom": 1e-10,
    "inch": 0.0254,
}


def coordinate(dim: str, positions: np.ndarray, unit: str | None) -> xr.Variable:
    attrs = {"units": unit} if unit else {}
    return xr.Variable(dim, positions, attrs if dim == "time" else attrs | FROM_METADATA)


def by_channel(name: str, image: xr.Variable) -> Arrays:
    """A field for each channel, without reading any values."""
    if CHANNEL not in image.dims:
        return {name: image}
    return {f"{name}_c{k}": image.isel({CHANNEL: k}) for k in range(image.sizes[CHANNEL])}


def in_one_unit(coordinates: Arrays, notes: list[str]) -> Arrays:
    """With y and z in the unit of x, so that the coefficients along different axes can be compared."""
    units = {dim: coordinates[dim].attrs.get("units") for dim in "xyz" if dim in coordinates}
    wanted = next(iter(units.values()), None)
    converted = dict(coordinates)
    for dim, unit in units.items():
        if unit == wanted or not (unit and wanted) or unit.startswith("degree"):
            continue
        if unit not in _METRES or wanted not in _METRES:
            warn(f"The axis {dim} is in {unit} and another in {wanted}, and so are the coefficients along them.")
        elif _METRES[unit] != _METRES[wanted]:
            converted[dim] = coordinate(dim, coordinates[dim].values * (_METRES[unit] / _METRES[wanted]), wanted)
            notes.append(f"{dim} converted from {unit} to {wanted}")
    return converted
