"""XDMF: an XML index to a series of values on the nodes of one mesh, which are in HDF5 files or in the XML itself."""

from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import Arrays, in_memory
from sldo.files.reading.formats import hdf5
from sldo.files.reading.request import Request
from sldo.files.reading.stacks import on_the_mesh, stacked

_REMEDY = "Open it in ParaView, and save the data as CSV, a file for each time step."


def load(request: Request, notes: list[str]) -> Arrays:
    path, root = request.path, ElementTree.parse(request.path).getroot()
    arrays_in = cache(lambda name: hdf5.load(Request(path.parent / name), notes))

    def values(item: Element | None) -> xr.Variable:
        if item is None or item.get("Format", "XML") not in ("HDF", "XML") or len(item) or item.get("Reference"):
            raise SldoError(f"{path} is XDMF with binary, cut or referenced data, which are not read. {_REMEDY}")
        if item.get("Format") != "HDF":
            return in_memory(
                np.array((item.text or "").split(), float).reshape(*map(int, item.attrib["Dimensions"].split()))
            )
        file, _, name = (item.text or "").strip().rpartition(":")
        if not (path.parent / file).is_file():
            raise SldoError(f"{path} is XDMF, and its data are in {file}, which is missing. Copy that beside it.")
        return arrays_in(file)[name.lstrip("/")]

    series: dict[str, dict[float, xr.Variable]] = {}
    for collection in root.iterfind(".//Grid[@CollectionType='Temporal']"):
        listed = collection.find("Time[@TimeType='List']/DataItem")
        times = np.empty(0) if listed is None else values(listed).values.ravel()
        for k, grid in enumerate(collection.iterfind("Grid")):
            time: Any = times[k] if len(times) else next((own.get("Value") for own in grid.iterfind("Time")), None)
            for field in grid.iterfind("Attribute") if time is not None else ():
                if field.get("Center", "Node") == "Node":
                    series.setdefault(field.attrib["Name"], {})[float(time)] = values(field.find("DataItem"))
    geometries = root.findall(".//Geometry[DataItem]")
    if not series or not geometries:
        raise SldoError(f"{path} is XDMF, but has no series in time of values on the nodes of one mesh. {_REMEDY}")
    first, last = ([values(item) for item in own.iterfind("DataItem")] for own in (geometries[0], geometries[-1]))
    if not all(map(xr.Variable.equals, first, last)):
        raise SldoError(f"{path} is XDMF with a mesh that moves, or with several. Interpolate the data to one.")
    arrays = {}
    for name, own in series.items():
        arrays[f"{name}/{name}"] = stacked(path, [own[time] for time in sorted(own)])
        arrays[f"{name}/time"] = xr.Variable("time", sorted(own))
    kind = geometries[0].get("GeometryType") or geometries[0].get("Type", "XYZ")
    return _placed(path, arrays, kind.upper(), first)


def _placed(path: Path, arrays: Arrays, kind: str, items: list[xr.Variable]) -> Arrays:
    if kind in ("XY", "XYZ") and items[0].ndim == 2:
        return on_the_mesh(arrays | {"geometry": items[0]})
    # A structured grid has z first. Programs differ on whether its origin and spacing have too.
    shape, dims = next(iter(arrays.values())).shape[1:], ("z", "y", "x")[-next(iter(arrays.values())).ndim + 1 :]
    if kind.startswith("ORIGIN") and len(shape) == items[0].size:
        if (spacing := items[1].values.tolist()) != spacing[::-1]:
            warn(f"In {path}, the spacings {spacing} are taken along {', '.join(dims)}. Some programs reverse them.")
        axes = [at + step * np.arange(n) for at, step, n in zip(items[0].values, items[1].values, shape, strict=True)]
    else:
        axes = [item.values for item in items[::-1] if item.size > 1] if kind.startswith("VX") else []
    if tuple(map(len, axes)) != shape:
        raise SldoError(f"{path} is XDMF with a geometry of the type {kind} that is not read. {_REMEDY}")
    for array in arrays.values():
        array.dims = ("time", *dims) if array.shape[1:] == shape else array.dims
    return arrays | {dim: xr.Variable(dim, axis) for dim, axis in zip(dims, axes, strict=True)}
