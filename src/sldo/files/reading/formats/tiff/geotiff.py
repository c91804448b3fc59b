"""GeoTIFF: where the centres of the pixels lie on the map."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sldo.errors import warn
from sldo.files.reading.arrays import Arrays
from sldo.files.reading.formats.images import coordinate
from sldo.files.reading.formats.tiff.sidecars import auxiliary_xml, world_file

_GEOGRAPHIC = 2  # a GTModelTypeGeoKey
_PIXEL_IS_POINT = 2  # a GTRasterTypeGeoKey
_LINEAR_UNITS = {9001: "m", 9002: "ft", 9003: "US_survey_foot", 9036: "km"}
_SQUARE = 1e-9  # of a pixel: a smaller turn or shear is rounding
_WARP = "Resample it to a north-up grid, as with `gdalwarp`."


def coordinates(page: tifffile.TiffPage, sizes: dict[str, int], path: Path) -> Arrays:
    keys = page.geotiff_tags or {}
    if not {"x", "y"} <= set(sizes) or (transform := _transform(page, keys, path)) is None:
        return {}
    across, down, start = transform.T
    width, height = np.hypot(*across), np.hypot(*down)
    if abs(across @ down) > _SQUARE * width * height or not width * height:
        warn(f"The pixels of {path} are sheared on the map, so their size is not used. {_WARP}")
        return {}
    if abs(across[1]) > _SQUARE * width:
        warn(f"The grid of {path} is turned on the map: x and y run along its rows and columns. {_WARP}")
        steps = (width, height)
        start = np.zeros(2)
    else:
        steps = (across[0], down[1])
    units = [_LINEAR_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0))] * 2
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        units = ["degrees_east", "degrees_north"]
    return {dim: coordinate(dim, start[k] + steps[k] * np.arange(sizes[dim]), units[k]) for k, dim in enumerate("xy")}


def _transform(page: tifffile.TiffPage, keys: dict[str, Any], path: Path) -> np.ndarray | None:
    """The 2 × 3 matrix that takes (column, row, 1) to the x and y of that pixel's centre."""
    matrix = page.tags.valueof("ModelTransformationTag")
    scale = page.tags.valueof("ModelPixelScaleTag")
    tie = page.tags.valueof("ModelTiepointTag")
    to_centre = 0.0 if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT else 0.5
    if text := auxiliary_xml(path).findtext("GeoTransform"):
        transform = np.array(text.split(","), float).reshape(2, 3)[:, [1, 2, 0]]
        to_centre = 0.5
    elif scale is not None and scale[0] and scale[1]:
        column, row, _, x, y, _ = np.zeros(6) if tie is None else tie[:6]
        transform = np.array([[scale[0], 0, x - column * scale[0]], [0, -scale[1], y + row * scale[1]]])
    elif matrix is not None:
        transform = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]]
    elif world := world_file(path):
        transform = np.array(world.read_text().split()[:6], float).reshape(3, 2).T
        to_centre = 0.0
    else:
        if tie is not None:
            warn(f"{path} is placed on the map by control points only, so its pixels have no size. {_WARP}")
        return None
    return transform @ np.array([[1, 0, to_centre], [0, 1, to_centre], [0, 0, 1]])
