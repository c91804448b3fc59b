"""Where an XDMF field's values lie: on the nodes or at the centres of the cells, of a grid or of any mesh."""

import math
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from sldo.files.reading.arrays import SAME_PLACE, long_axes, same_places, spell
from sldo.files.reading.formats.xdmf.document import kind_of
from sldo.files.reading.formats.xdmf.items import Items, dimensions_of

_NODES_A_CELL = {"TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "PYRAMID": 5, "WEDGE": 6, "HEXAHEDRON": 8}


@dataclass(frozen=True)
class Mesh:
    """Either a grid with an axis for each dimension, slowest first, or a table of points."""

    shape: tuple[int, ...]
    axes: dict[str, np.ndarray] = field(default_factory=dict)
    points: np.ndarray | None = None
    spacings: tuple[float, ...] = ()  # as they are listed, where programs differ on their order

    def same_as(self, other: "Mesh") -> bool:
        if (self.shape, list(self.axes)) != (other.shape, list(other.axes)):
            return False
        pairs = [(self.axes[dim], other.axes[dim]) for dim in self.axes]
        if self.points is not None and other.points is not None:
            pairs.append((self.points, other.points))
        return all(same_places(*pair) for pair in pairs)


def mesh_of(
    items: Items, geometry: Element, topology: Element | None, of_cells: bool, data_shape: tuple[int, ...]
) -> Mesh:
    """The mesh of nodes, or of the centres of cells. `data_shape` is a snapshot's, for a grid that states no shape."""
    kind = kind_of(geometry, "XYZ")
    parts = [array.values for array in items.inside(geometry)]
    is_grid = topology is not None and kind_of(topology).endswith("MESH")
    shape = dimensions_of(topology) if topology is not None and is_grid else ()
    if kind.startswith("ORIGIN") and len(parts) == 2:
        shape = shape or tuple(size + 1 if of_cells else size for size in data_shape)
        return _even_grid(items, parts[0].ravel(), parts[1].ravel(), shape, of_cells)
    if kind.startswith("VX") and len(parts) in (1, 2, 3):
        return _grid({dim: part.ravel() for dim, part in reversed(list(zip("xyz", parts, strict=False)))}, of_cells)
    points = _points(items, kind, parts)
    if not shape:
        points = _cell_centres(items, points, topology) if of_cells else points
        return Mesh((len(points),), points=points)
    if math.prod(shape) != len(points):
        raise items.document.refusal(f"with {len(points)} points for a grid of {spell(shape)}", "Correct either.")
    return _curved_grid(points.reshape(*long_axes(shape), -1), of_cells)


def _grid(axes: dict[str, np.ndarray], of_cells: bool, spacings: tuple[float, ...] = ()) -> Mesh:
    if of_cells:
        axes = {dim: (nodes[1:] + nodes[:-1]) / 2 for dim, nodes in axes.items()}
    axes = {dim: positions for dim, positions in axes.items() if len(positions) > 1}
    return Mesh(tuple(map(len, axes.values())), axes, spacings=spacings)


def _even_grid(items: Items, origin: np.ndarray, spacing: np.ndarray, shape: tuple[int, ...], of_cells: bool) -> Mesh:
    """An evenly spaced grid. As in VTK, the origin and the spacing have the order of the Dimensions, with z first."""
    if len(shape) > len(spacing) and shape[0] == 1:
        shape = shape[1:]
    if not 0 < len(shape) <= min(len(origin), len(spacing), 3):
        raise items.document.refusal(f"with {len(spacing)} spacings for a grid of {spell(shape)}", "Correct either.")
    dims = "zyx"[-len(shape) :]
    axes = {dim: origin[k] + spacing[k] * np.arange(shape[k]) for k, dim in enumerate(dims)}
    in_doubt = any(spacing[k] != spacing[-1 - k] for k, size in enumerate(shape) if size > 1)
    return _grid(axes, of_cells, tuple(spacing.tolist()) if in_doubt else ())


def _points(items: Items, kind: str, parts: list[np.ndarray]) -> np.ndarray:
    if kind in ("X_Y", "X_Y_Z") and len(parts) in (2, 3) and len({part.size for part in parts}) == 1:
        return np.column_stack([part.ravel() for part in parts])
    if kind in ("X", "XY", "XYZ") and len(parts) == 1:
        (table,) = parts
        if table.ndim > 1 and table.shape[-1] <= 3:
            return table.reshape(-1, table.shape[-1])
        if len(long_axes(table.shape)) == 1 and table.size % len(kind) == 0:
            return table.reshape(-1, len(kind))
    shapes = " and ".join(spell(part.shape) for part in parts) or "no data"
    raise items.document.refusal(f"with a geometry of the type {kind}, from {shapes}, which is not read")


def _curved_grid(nodes: np.ndarray, of_cells: bool) -> Mesh:
    """A grid, if each of its axes runs along x, y or z. Otherwise its points are scattered."""
    shape = nodes.shape[:-1]
    axes = {}
    rounding = SAME_PLACE * np.ptp(nodes.reshape(-1, nodes.shape[-1]), axis=0).max()
    for axis in range(len(shape)):
        varying = np.flatnonzero(np.ptp(nodes, axis=axis).reshape(-1, nodes.shape[-1]).max(axis=0) > rounding)
        if len(varying) == 1:
            axes["xyz"[varying[0]]] = np.moveaxis(nodes[..., varying[0]], axis, 0).reshape(shape[axis], -1)[:, 0]
    if len(axes) == len(shape):
        return _grid(axes, of_cells)
    if of_cells:
        for axis in range(len(shape)):
            nodes = (np.delete(nodes, 0, axis) + np.delete(nodes, -1, axis)) / 2
    return Mesh(nodes.shape[:-1], points=nodes.reshape(-1, nodes.shape[-1]))


def _cell_centres(items: Items, points: np.ndarray, topology: Element | None) -> np.ndarray:
    """The mean of each cell's nodes."""
    tables = [] if topology is None else items.inside(topology)
    if topology is None or not tables or kind_of(topology) in ("MIXED", "POLYHEDRON"):
        raise items.document.refusal("with values on cells that are of mixed types, or are not listed")
    cells = tables[0].values.astype(int) - int(topology.get("BaseOffset", 0))
    corners = int(topology.get("NodesPerElement", 0)) or _NODES_A_CELL.get(kind_of(topology), cells.shape[-1])
    if cells.min() < 0 or cells.max() >= len(points):
        raise items.document.refusal("with cells whose nodes are not in its geometry", "Check their BaseOffset.")
    return points[cells.reshape(-1, corners)].mean(axis=1)
