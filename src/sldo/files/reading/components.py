"""The axes of a file's array that hold components, and the component that --var names."""

from itertools import product

import xarray as xr

from sldo.data.labelled.component_axes import (
    DescribedAxis,
    component_name,
    described_axis,
    labels_in,
    likely_components,
    short_axes,
    stated_components,
)
from sldo.data.labelled.components import components, with_parts_joined
from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import Arrays, basename, is_named, listing, spell
from sldo.files.reading.request import Request
from sldo.files.reading.vectors import Vector


def _axes(field: xr.Variable, among: list[int], vectors: list[Vector]) -> list[DescribedAxis]:
    axes = []
    for k in among:
        name = str(field.dims[k]) if is_named(field.dims[k]) else ""
        along = {vector.name: vector.array for vector in vectors if k in vector.axes}
        axes.append(described_axis(name, field.shape[k], along))
    return axes


def stated_axes(field: xr.Variable, among: list[int], vectors: list[Vector]) -> list[int]:
    """Those of the axes `among` whose names or labels say that they hold components."""
    return [among[k] for k in stated_components(_axes(field, among, vectors))]


def unstated_axes(
    field: xr.Variable, space: list[int], vectors: list[Vector], is_asked_for: bool, request: Request
) -> list[int]:
    """The short axes with no coordinate that are taken for components.

    That is a guess, and is warned of, unless --var or a model says so too.
    """
    axes = _axes(field, space, vectors)
    short = [space[k] for k in short_axes(axes)]
    likely = [space[k] for k in likely_components(axes)]
    if is_asked_for or not short:
        return short
    if request.like:
        return short if len(request.like) == 1 else likely
    axis = (likely or short)[0]
    grid = spell(field.shape[k] for k in space)
    finding = f"Axis {axis} has {field.shape[axis]} entries and no positions"
    if likely:
        warn(
            f"{finding}, so it is taken for components: a field each. "
            f"If it counts runs, give --run-axis {axis}. If it is space, give --shape {grid}."
        )
    else:
        warn(
            f"{finding}, and is taken for space; --shape {grid} says so. If it holds components, name them by the "
            f"array's name and their index, as in --var u0,u1,u2. If it counts runs, give --run-axis {axis}."
        )
    return likely


def may_hold(arrays: Arrays, name: str, component: str) -> bool:
    """Whether this could be the name of one of an array's components, whichever axes hold them."""
    array = arrays[name]
    owner = plain_name(name)
    coords = {basename(key): coord for key, coord in arrays.items() if coord.ndim == 1}
    labels = [labels_in(coords.get(str(dim))) for dim in array.dims]
    joined = [*(label for along_dim in labels for label in along_dim), *map("".join, product(*filter(None, labels)))]
    is_numbered = component.startswith(owner) and component.removeprefix(owner).isdecimal()
    return array.ndim > 1 and (is_numbered or any(component == component_name(owner, label) for label in joined))


def plain_name(name: str) -> str:
    """What the field is called: runs{2}/u is u, and U{2} is U2."""
    return basename(name).replace("{", "").replace("}", "")


def with_components(
    data: xr.DataArray, dims: list[str], asked: str | None, where: str, notes: list[str]
) -> xr.DataArray:
    """The component that is `asked` for; or else all of them, still along their axis."""
    joined = with_parts_joined(data, dims)
    for dim in set(data.dims) - set(joined.dims):
        notes.append(f"axis {data.dims.index(dim)} holds real and imaginary parts: one complex field")
    dims = [dim for dim in dims if dim in joined.dims]
    fields = components(joined, dims)
    if asked is not None and (asked not in fields or not dims):
        raise SldoError(f"{where} has no component {asked!r}. Choose with --var NAME from: {listing(fields)}.")
    if asked is not None:
        return fields[asked]
    if len(fields) == 1:
        return joined.squeeze(dims, drop=True)
    axes = listing(data.dims.index(dim) for dim in dims)
    notes.append(f"axis {axes} holds components: the fields {listing(fields)}; choose some with --var")
    return joined
