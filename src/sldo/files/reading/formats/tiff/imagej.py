"""ImageJ's calibration: a function from stored to true values, the pixel size and origin, and the frame interval."""

import re
from collections.abc import Callable
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays
from sldo.files.reading.formats.images import coordinate
from sldo.system.memory import require_memory

# By ImageJ's number `cf`: how many coefficients it takes, and the true value of a stored x.
_FUNCTIONS: dict[int, tuple[int, Callable[..., np.ndarray]]] = {
    0: (2, lambda x, a, b: a + b * x),
    1: (3, lambda x, a, b, c: a + b * x + c * x**2),
    2: (4, lambda x, a, b, c, d: a + b * x + c * x**2 + d * x**3),
    3: (5, lambda x, a, b, c, d, e: a + b * x + c * x**2 + d * x**3 + e * x**4),
    4: (2, lambda x, a, b: a * np.exp(b * x)),
    5: (2, lambda x, a, b: a * x**b),
    6: (2, lambda x, a, b: a * np.log(b * x)),
    7: (4, lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b)),  # Rodbard
    8: (4, lambda x, a, b, c, d: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0)),  # gamma variate
    9: (3, lambda x, a, b, c: a + b * np.log(x - c)),
    10: (4, lambda x, a, b, c, d: np.where(x < a, 0, c * ((x - a) / (d - x)) ** (1 / b))),  # Rodbard's inverse
    11: (3, lambda x, a, b, c: a * np.exp(-b * x) + c),
    12: (4, lambda x, a, b, c, d: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d**2))),
    13: (3, lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c),
}
_NO_FUNCTION = 20
_OPTICAL_DENSITY = 21
_SIGNED_SHIFT = 32768  # ImageJ holds signed 16-bit values as unsigned ones, so much higher


def calibrated(file: tifffile.TiffFile, values: np.ndarray, path: Path) -> tuple[np.ndarray, str | None]:
    """The values as ImageJ shows them, and their unit."""
    stated = file.imagej_metadata or {}
    page = file.pages.first
    unit = _text(stated.get("vunit", "")).replace("Gray Value", "") or None
    if stated.get("cf", _NO_FUNCTION) == _NO_FUNCTION:
        return values, unit
    if values.dtype not in (np.uint8, np.uint16, np.int16) or page.photometric == tifffile.PHOTOMETRIC.RGB:
        warn(f"{path} states a calibration function. As in ImageJ, it is ignored for values that are not 8 or 16-bit.")
        return values, unit
    levels = np.arange(256**values.itemsize, dtype=float)
    with np.errstate(all="ignore"):
        table = _true_values(levels, stated, page.photometric == tifffile.PHOTOMETRIC.MINISWHITE, path)
    table[~np.isfinite(table)] = np.nan
    if stated.get("zeroclip"):
        table = np.maximum(table, 0)
    if values.dtype == np.int16:
        if not np.array_equal(table, levels - _SIGNED_SHIFT):
            warn(f"{path} is signed. As in ImageJ, its calibration is applied to the values plus {_SIGNED_SHIFT}.")
        table = np.roll(table, -_SIGNED_SHIFT)  # a negative index counts from the end
    require_memory(16.0 * values.size, f"Reading {path}", LOAD_REMEDY)
    values = table[values]
    if undefined := np.isnan(values).sum():
        warn(f"{undefined} values of {path} lie where its calibration function is undefined, and are read as gaps.")
    return values, unit


def _true_values(levels: np.ndarray, stated: dict[str, Any], inverted: bool, path: Path) -> np.ndarray:
    if stated["cf"] == _OPTICAL_DENSITY and len(levels) == 256:
        return np.log10(255 / np.maximum(255 - levels if inverted else levels, 0.5))
    coefficients = [np.float64(stated[key]) for key in takewhile(stated.__contains__, (f"c{k}" for k in count()))]
    needed, function = _FUNCTIONS.get(stated["cf"], (0, None))
    if function is None or len(coefficients) < needed:
        raise SldoError(
            f"{path} has an ImageJ calibration function (cf={stated['cf']}) that is unknown, or not stored in full. "
            "Calibrate it in ImageJ, convert it with Image > Type > 32-bit, and save it again."
        )
    return function(levels, *coefficients[:needed])


def coordinates(file: tifffile.TiffFile, sizes: dict[str, int]) -> Arrays:
    stated = file.imagej_metadata or {}
    axes = {}
    if "time" in sizes and (interval := float(stated.get("finterval") or 0)) > 0:
        axes["time"] = coordinate("time", interval * np.arange(sizes["time"]), _text(stated.get("tunit", "s")))
    for dim, step in _steps(stated, file.pages.first).items():
        if dim not in sizes or not step:
            continue
        origin = float(stated.get(f"{dim}origin", 0))  # in pixels
        pixels = np.arange(sizes[dim]) - origin
        if dim == "y" and stated.get("inverty"):
            pixels = -pixels if origin else pixels[::-1]
        axes[dim] = coordinate(dim, step * pixels, _text(stated.get(f"{dim}unit", stated.get("unit", ""))))
    return axes


def _steps(stated: dict[str, Any], page: tifffile.TiffPage) -> dict[str, float]:
    """The size of a pixel along each axis, if the file states one.

    With no unit, a resolution is the scene's only if it is not in inches or centimetres either.
    """
    scaled = page.resolutionunit == tifffile.RESUNIT.NONE and page.resolution != (1, 1)
    if not (stated.get("unit") or scaled):
        return {}
    per_centimetre = stated.get("unit") == "um" and page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    length = 1e4 if per_centimetre else 1.0
    steps = {dim: length / density for dim, density in zip("xy", page.resolution, strict=True) if density}
    return steps | {"z": abs(float(stated.get("spacing", 0)))}


def _text(value: object) -> str:
    """A value as text, with Java's escapes, such as \\u00B5 for µ, decoded."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda escape: chr(int(escape[1], 16)), str(value))
