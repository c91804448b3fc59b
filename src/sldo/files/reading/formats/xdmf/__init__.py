"""XDMF: an XML index to series of values on a mesh, which are in HDF5 or binary files or in the XML itself."""

import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import xarray as xr

from sldo.data.labelled.component_axes import COMPONENT_DIM
from sldo.data.labelled.spacing import FROM_METADATA
from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import Arrays, listing, long_axes, matching, spell, unnamed
from sldo.files.reading.formats.placed import Placed, side_by_side
from sldo.files.reading.formats.xdmf.document import Document, kind_of
from sldo.files.reading.formats.xdmf.items import Items, can_reshape, heavy_file, reshaped
from sldo.files.reading.formats.xdmf.meshes import Mesh, mesh_of
from sldo.files.reading.formats.xdmf.steps import TimeStep, in_order, steps_by_field
from sldo.files.reading.request import Request
from sldo.files.reading.stacks import on_the_mesh, stacked


def load(request: Request, notes: list[str]) -> Arrays:
    items = Items(Document(request.path), notes)
    fields = steps_by_field(items)
    if not fields:
        raise items.document.refusal("that has no values on a mesh")
    placed = {}
    failures = {}
    for name in _wanted(fields, request):
        try:
            placed[name] = _field(items, name, fields[name], request, notes)
        except SldoError as error:
            failures[name] = error
    if not placed:
        raise next(iter(failures.values()))
    for name, failure in failures.items():
        warn(f"The field {name} is passed over: {failure}")
    is_whole = request.var is None or matching(request.var, [f"{name}/{name}" for name in placed])
    if len(placed) > 1 or not is_whole:
        placed = {name: _by_component(group) for name, group in placed.items()}
    return side_by_side(placed)


def linked_files(path: Path) -> list[Path]:
    """The files that it includes, and those that hold its values."""
    document = Document(path)
    included = document.included_files()
    items = document.everywhere("DataItem")
    return included + [document.file_named(name, item) for item in items if (name := heavy_file(item))]


def _wanted(fields: dict[str, list[TimeStep]], request: Request) -> list[str]:
    """The field that is asked for, itself or by a component. Else those of nodes, if there are any."""
    if request.var is not None:
        paths = {f"{name}/{name}": name for name in fields}
        for var in (request.var, re.sub(r"\d$", "", request.var), re.sub(r"\d+$", "", request.var)):
            if matches := matching(var, list(paths)):
                return [paths[path] for path in matches]
        return list(fields)
    of_nodes = [name for name, steps in fields.items() if steps[0].centre == "Node"]
    of_cells = [name for name, steps in fields.items() if steps[0].centre == "Cell"]
    if not (of_nodes and of_cells):
        return list(fields)
    warn(
        f"{request.path} has fields on cells too, which are passed over for those on nodes: {listing(of_cells)}. "
        f"To read one, give --var {of_cells[0]}."
    )
    return [name for name in fields if name not in of_cells]


def _field(items: Items, name: str, steps: list[TimeStep], request: Request, notes: list[str]) -> Placed:
    path = request.path
    centre = steps[0].centre
    if centre not in ("Node", "Cell") or steps[0].attribute.get("ItemType") == "FiniteElementFunction":
        where = "finite elements' own points" if centre in ("Other", "Node", "Cell") else f"{centre.lower()}s"
        raise items.document.refusal(f"with {name} on {where}, and only nodes and cells are read")
    stored = [_stored(items, name, step) for step in steps]
    mesh = _fixed_mesh(items, name, steps, stored[0].shape)
    snapshots = [_fitted(items, name, *pair, mesh) for pair in zip(steps, stored, strict=True)]
    if len({snapshot.size for snapshot in snapshots}) > 1:
        raise items.document.refusal(f"in which {name} changes its number of components")
    kept, times = in_order(items, name, steps, snapshots, request.dt is not None, notes)
    stack = stacked(path, [snapshots[k] for k in kept])
    clock = {} if times is None else {"time": xr.Variable("time", times)}
    if centre == "Cell":
        notes.append(f"{name} is on cells, and is placed at their centres")
    if mesh.spacings:
        warn(
            f"In {path}, the spacings {list(mesh.spacings)} are taken in the order of the Dimensions, and so along "
            f"{', '.join(mesh.axes)}. Some programs reverse them."
        )

    key = f"{name}/{name}"
    if mesh.points is not None:
        if len(mesh.shape) > 1:
            notes.append(f"the grid of {name} is curved or turned, so its points are read as scattered")
        stack.dims = ("time", *unnamed(stack.ndim - 1))
        arrays = on_the_mesh({key: stack}, mesh.points)
        positions = {dim: arrays.pop(dim) for dim in "xyz" if dim in arrays}
        return Placed(arrays, clock | positions)
    stack.dims = ("time", *mesh.axes, COMPONENT_DIM)[: stack.ndim]
    coordinates = {dim: xr.Variable(dim, positions, FROM_METADATA) for dim, positions in mesh.axes.items()}
    return Placed({key: stack}, clock | coordinates)


def _by_component(placed: Placed) -> Placed:
    """Split each vector into a field for each component, which can then be coupled with a scalar field."""
    fields: Arrays = {}
    for key, stack in placed.fields.items():
        if COMPONENT_DIM in stack.dims:
            fields |= {f"{key}{k}": stack[..., k] for k in range(stack.shape[-1])}
        else:
            fields[key] = stack
    return placed._replace(fields=fields)


def _stored(items: Items, name: str, step: TimeStep) -> xr.Variable:
    arrays = items.inside(step.attribute)
    if len(arrays) != 1 or kind_of(step.grid) == "SUBSET":
        raise items.document.refusal(f"with {name} on a subset of a mesh, or not in one DataItem")
    return arrays[0]


def _fixed_mesh(items: Items, name: str, steps: list[TimeStep], stored_shape: tuple[int, ...]) -> Mesh:
    """The one mesh that a field lies on. Every step's mesh is compared, since one may move and come back."""
    document = items.document
    of_cells = steps[0].centre == "Cell"
    data_shape = stored_shape if kind_of(steps[0].attribute, "Scalar") == "SCALAR" else stored_shape[:-1]
    first = None
    for time, geometry, topology in _distinct_meshes(document, steps):
        mesh = mesh_of(items, geometry, topology, of_cells, data_shape)
        first = first or mesh
        if mesh.same_as(first):
            continue
        if time == steps[0].time:
            raise document.refusal(
                f"with {name} on several meshes or blocks",
                "In ParaView, apply Merge Blocks, and save the data as CSV, a file for each time step.",
            )
        when = "" if time is None else f" by the time {time:g}"
        raise document.refusal(f"with a mesh that moves or changes{when}", "Interpolate the data to one mesh.")
    if first is None:
        raise document.refusal(f"with no geometry for {name}")
    return first


def _distinct_meshes(
    document: Document, steps: list[TimeStep]
) -> Iterator[tuple[float | None, Element, Element | None]]:
    """Each geometry and topology, once, with its first time. A grid that states no geometry may have any."""
    all_geometries = document.everywhere("Geometry")
    seen = set()
    digest = cache(lambda element: None if element is None else hash(ElementTree.tostring(element)))
    for step in steps:
        topology = document.child(step.grid, "Topology")
        for geometry in document.children(step.grid, "Geometry") or all_geometries:
            key = (digest(geometry), digest(topology))
            if key not in seen:
                seen.add(key)
                yield step.time, geometry, topology


def _fitted(items: Items, name: str, step: TimeStep, stored: xr.Variable, mesh: Mesh) -> xr.Variable:
    """A step's values in the mesh's shape, with any components along a last axis."""
    shape = long_axes(stored.shape)
    places = math.prod(mesh.shape)
    components = stored.size // places
    leading = [shape[:k] for k in range(len(shape) + 1) if math.prod(shape[:k]) == places]
    if leading:
        fits = can_reshape(leading[0], mesh.shape)
    else:  # a vector may be written as one flat list
        fits = len(shape) == 1 and stored.size % places == 0 and kind_of(step.attribute, "Scalar") != "SCALAR"
    if not fits:
        raise items.document.refusal(
            f"in which {name} is {spell(stored.shape)}, on a mesh of {spell(mesh.shape)} {step.centre.lower()}s",
            "Correct its Center or its Dimensions: z comes first, and components last.",
        )
    grid = mesh.shape if mesh.points is None else (places,)
    return reshaped(items.document.path, stored, (*grid, components))
