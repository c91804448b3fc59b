"""The arrays beside a field that may be its coordinates, and the axes that each could lie along."""

import re
from dataclasses import dataclass
from os.path import commonprefix

import numpy as np
import xarray as xr

from sldo.data.roles import role
from sldo.files.reading.arrays import Arrays, basename, is_named, long_axes, unnamed

_POINT_TABLES = ("points", "coords", "coordinates", "nodes", "positions", "geometry", "xy", "xyz")


@dataclass(frozen=True)
class Vector:
    name: str
    array: xr.Variable  # 1-D
    role: str | None
    axes: tuple[int, ...]


def is_point_table(name: str, array: xr.Variable) -> bool:
    return basename(name).lower() in _POINT_TABLES and array.ndim == 2 and min(array.shape) in (2, 3)


def line(name: str, array: xr.Variable) -> tuple[int, xr.Variable] | None:
    """The axis and the values of a vector: plain, shaped (1, n), or repeated as by meshgrid."""
    if array.ndim == 0 or array.size == 0:
        return None

    def along(axis: int, fraction: float) -> xr.Variable:
        return array[tuple(slice(None) if k == axis else int(fraction * (n - 1)) for k, n in enumerate(array.shape))]

    if len(long_axes(array.shape)) <= 1:
        axis = int(np.argmax(array.shape))
        return axis, along(axis, 0)
    if role(basename(name), array) is None or array.dtype.kind not in "iufM":
        return None
    # A few lines tell a meshgrid from a field called X or T, without reading all of it.
    varying = [k for k in range(array.ndim) if np.unique(along(k, 0).values).size > 1]
    if len(varying) == 1 and all(along(varying[0], 0).equals(along(varying[0], at)) for at in (0.4, 1)):
        return varying[0], along(varying[0], 0)
    return None


def neighbours(arrays: Arrays, field: str) -> Arrays:
    """The other arrays by their last name. The field's own group comes first, then its parents, then the rest."""

    def distance(name: str) -> tuple[bool, int]:
        """Of the rest, runs{2}/grid/x is nearer to runs{2}/u than runs{1}/grid/x is."""
        group = name.removesuffix(basename(name))
        return not field.startswith(group), -len(commonprefix([group.split("/")[:-1], field.split("/")]))

    by_name: Arrays = {}
    cell_index = basename(field).removeprefix(basename(field).partition("{")[0])  # t{2} and x{2} go with U{2}
    for name in sorted(arrays, key=distance):
        another_run = distance(name)[0] and name.removesuffix(basename(name)) + basename(field) in arrays
        if name == field or another_run:
            continue
        array = arrays[name]
        if is_point_table(name, array):
            short = array.dims[int(np.argmin(array.shape))]
            for column in range(array.sizes[short]):
                by_name.setdefault("xyz"[column], array.isel({short: column}))
        elif cell := re.fullmatch(r"xs\{([1-4])\}", name):  # as in WSINDy's files: the axes in order, with time last
            by_name.setdefault("xyzt"[int(cell[1]) - 1] if f"xs{{{int(cell[1]) + 1}}}" in arrays else "t", array)
        elif cell_index and name.endswith(cell_index) and role(stem := basename(name).removesuffix(cell_index)):
            by_name.setdefault(stem, array)
        else:
            by_name.setdefault(basename(name), array)
    return by_name | _mesh_positions(arrays[field], by_name)


def _mesh_positions(field: xr.Variable, others: Arrays) -> Arrays:
    """UGRID lists a mesh's positions in an attribute, in the order x, y, z. Mark those that do not say so."""
    mesh = others.get(str(field.attrs.get("mesh")))
    listed = "" if mesh is None else str(mesh.attrs.get(f"{field.attrs.get('location')}_coordinates", ""))
    return {
        name: xr.Variable(others[name].dims, others[name].values, others[name].attrs | {"axis": axis})
        for name, axis in zip(listed.split(), "XYZ", strict=False)
        if name in others and role(name, others[name]) is None
    }


def unflattened(others: Arrays, grid: tuple[int, ...]) -> Arrays:
    """Give flattened positions the grid's shape too, so that they are recognised as a meshgrid."""
    return {
        name: xr.Variable(unnamed(len(grid)), array.values.reshape(grid), array.attrs)
        if long_axes(array.shape) == (np.prod(grid),) and role(name, array) != "time"
        else array
        for name, array in others.items()
    }


def find_vectors(others: Arrays, field: xr.Variable) -> list[Vector]:
    """The arrays that could be coordinates of the field, each with the axes that it fits."""
    vectors = []
    for name, array in others.items():
        as_line = line(name, array)
        if as_line is None:
            continue
        axis, values = as_line
        if len(long_axes(array.shape)) > 1:  # a meshgrid fits only where its whole shape does
            fits = [k + axis for k in range(field.ndim) if field.shape[k : k + array.ndim] == array.shape]
        else:
            fits = [k for k, size in enumerate(field.shape) if size == values.size]
        dim = values.dims[0]
        if is_named(dim):
            fits = [k for k in fits if field.dims[k] == dim or (dim not in field.dims and not is_named(field.dims[k]))]
        elif name in field.dims:
            fits = [k for k in fits if field.dims[k] == name]
        if fits:
            vectors.append(Vector(name, values, role(name, array), tuple(fits)))
    return vectors
