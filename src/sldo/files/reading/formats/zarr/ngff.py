"""OME-Zarr (NGFF): a group's attributes list an image's resolutions, and give the scale and translation of each."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sldo.errors import SldoError
from sldo.files.reading.arrays import basename, matching
from sldo.files.reading.formats.images import CHANNEL, by_channel, coordinate, in_one_unit
from sldo.files.reading.formats.placed import Placed
from sldo.files.reading.request import Request

_REMEDY = "Save it as NetCDF, with a coordinate for each axis."


class Image(NamedTuple):
    group: str
    path: str  # of the array, at the resolution that is read
    name: str  # of the field
    axes: list[dict[str, Any]]
    transforms: list[dict[str, Any]]


def multiscales_in(attrs: dict[str, Any]) -> dict[str, Any] | None:
    """The first entry of `multiscales`, which is the default; or None. Other conventions' have no datasets."""
    ome = attrs.get("ome")
    listed = (ome if isinstance(ome, dict) else attrs).get("multiscales")
    return listed[0] if isinstance(listed, list) and listed and "datasets" in listed[0] else None


def images_in(groups: dict[str, dict[str, Any]], arrays: list[str], request: Request) -> tuple[list[Image], set[str]]:
    """The images; and the arrays to pass over: coarser copies and labels, unless they are asked for."""
    var = (request.var or "/").strip("/")
    asked = matching(var, arrays) or matching(re.sub(r"_c\d+$", "", var), arrays)
    images = []
    spare = set()
    for group, attrs in groups.items():
        stated = multiscales_in(attrs)
        if stated is None:
            continue
        levels = {f"{group}/{level['path']}".strip("/"): level for level in stated["datasets"]}
        path = next((path for path in levels if path in asked), next(iter(levels)))
        if path not in arrays:
            raise SldoError(f"{request.path} is OME-Zarr, and lacks its array {path}. Copy it again, with all folders.")
        axes = _axes(stated)
        if any(path.removesuffix(basename(path)) + axis["name"] in arrays for axis in axes):
            continue  # xarray wrote it, with coordinates
        spare |= set(levels)
        if path in asked or "labels" not in group.split("/"):
            spare.remove(path)
            is_numbered = re.fullmatch(r"(s|scale)?\d+", basename(path))
            name = f"{group}/u".lstrip("/") if is_numbered and path not in asked else path
            transforms = [*(levels[path].get("coordinateTransformations") or [])]
            transforms += stated.get("coordinateTransformations") or []
            images.append(Image(group, path, name, axes, transforms))
    return images, spare


def _axes(stated: dict[str, Any]) -> list[dict[str, Any]]:
    """An image's axes. Before NGFF 0.4 they are only names, and before 0.3 always five. From 0.6 a system has them."""
    systems = stated.get("coordinateSystems") or [stated]
    axes = systems[0].get("axes") or "tczyx"
    return [{"name": axis} if isinstance(axis, str) else axis for axis in axes]


def placed(image: Image, array: xr.Variable, store: Path, notes: list[str]) -> Placed:
    if len(image.axes) != array.ndim:
        raise SldoError(
            f"{store} is OME-Zarr that names {len(image.axes)} axes for the {array.ndim} of {image.path}. {_REMEDY}"
        )
    scale = np.ones(array.ndim)
    start = np.zeros(array.ndim)
    for kind, numbers in _steps(image.transforms, array.ndim, store):
        if kind == "scale":
            scale = scale * numbers
            start = start * numbers
        else:
            start = start + numbers
    array = array.copy(deep=False)
    array.dims = tuple(map(_dim, image.axes))
    array = array.squeeze([dim for dim, size in array.sizes.items() if size == 1 and dim != "time"])
    coordinates = {}
    for axis, step, first in zip(image.axes, scale, start, strict=True):
        dim = _dim(axis)
        is_known = axis.get("unit") or (step, first) != (1, 0)  # a scale is required, and is 1 where none is known
        if dim in array.dims and dim != CHANNEL and is_known:
            coordinates[dim] = coordinate(dim, first + step * np.arange(array.sizes[dim]), axis.get("unit"))
    return Placed(by_channel(image.name, array), in_one_unit(coordinates, notes))


def _dim(axis: dict[str, Any]) -> str:
    kind = axis.get("type") or {"t": "time", "c": CHANNEL}.get(axis["name"])
    return kind if kind in ("time", CHANNEL) else axis["name"]


def _steps(transforms: list[dict[str, Any]], ndim: int, store: Path) -> Iterator[tuple[str, np.ndarray]]:
    """The scales and translations, in the order that they apply."""
    for transform in transforms:
        kind = transform["type"]
        if kind == "sequence":
            yield from _steps(transform["transformations"], ndim, store)
        elif kind in ("scale", "translation") and len(transform.get(kind, [])) == ndim:
            yield kind, np.array(transform[kind], float)
        elif kind != "identity":
            raise SldoError(
                f"{store} is OME-Zarr with a transformation ({kind}) that is not read: only a scale and a translation "
                f"with a number for each axis are. {_REMEDY}"
            )
