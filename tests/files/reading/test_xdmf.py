"""XDMF's kinds of geometry, of data and of time. The expected axes are those that VTK gives."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sldo import SldoError, SldoWarning
from sldo.files.reading.formats import linked_files
from sldo.files.reading.read import read, read_all

RANDOM = np.random.default_rng(0)
T, Y, X = 0.5 * np.arange(6), 1 + 0.5 * np.arange(4), 2 + 0.5 * np.arange(5)
U = RANDOM.random((6, 4, 5))
PLATE = xr.DataArray(U, {"time": T, "y": Y, "x": X})
NODES = np.stack(np.meshgrid(X, Y), -1)

pytestmark = pytest.mark.filterwarnings("error::sldo.SldoWarning")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words(numbers):
    return " ".join(map(str, np.ravel(numbers)))


def item(values):
    return f'<DataItem Dimensions="{words(np.shape(values))}">{words(values)}</DataItem>'


def mesh(topology, shape, geometry, *parts):
    return (
        f'<Topology TopologyType="{topology}" Dimensions="{shape}"/>'
        f'<Geometry GeometryType="{geometry}">{"".join(map(item, parts))}</Geometry>'
    )


def attribute(values, name="u", kind="Scalar", centre="Node"):
    inside = values if isinstance(values, str) else item(values)
    return f'<Attribute Name="{name}" AttributeType="{kind}" Center="{centre}">{inside}</Attribute>'


PLANE = mesh("3DCoRectMesh", "1 4 5", "ORIGIN_DXDYDZ", [0, 1, 2], [0.5] * 3)
STEPS = [PLANE + attribute(u) for u in U]


def document(inside, path="u.xmf"):
    Path(path).write_text(f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{inside}</Domain></Xdmf>')
    return path


def series(steps, times=T, first="", before=""):
    clocks = ["" if time is None else f'<Time Value="{time}"/>' for time in times]
    grids = "".join(f"<Grid>{clock}{step}</Grid>" for clock, step in zip(clocks, steps, strict=True))
    return document(f'{before}<Grid GridType="Collection" CollectionType="Temporal">{first}{grids}</Grid>')


GRIDS = {
    "a plane in space": PLANE,
    "origin": mesh("2DCoRectMesh", "4 5", "Origin_DxDy", [1, 2], [0.5, 0.5]),
    "two axes": mesh("2DRectMesh", "4 5", "VXVY", X, Y),
    "three axes": mesh("3DRectMesh", "1 4 5", "VXVYVZ", X, Y, [7]),
    "points": mesh("2DSMesh", "4 5", "XY", NODES.reshape(-1, 2)),
    "flat points": mesh("3DSMesh", "1 4 5", "XYZ", np.dstack([NODES, np.ones((4, 5))]).ravel()),
    "split points": mesh("2DSMesh", "4 5", "X_Y", NODES[..., 0], NODES[..., 1]),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_geometries_with_nodes_cells_and_vectors(kind):
    for shape in ((4, 5), (20,), (1, 4, 5, 1)):
        xr.testing.assert_equal(read(series([GRIDS[kind] + attribute(u.reshape(shape)) for u in U])).data, PLATE)
    cells = read(series([GRIDS[kind] + attribute(u[1:, 1:], centre="Cell") for u in U])).data
    xr.testing.assert_equal(cells, PLATE[:, 1:, 1:].assign_coords(x=X[1:] - 0.25, y=Y[1:] - 0.25))
    for name, shape in (("Vector", (1, 4, 5, 3)), ("Vector", (40,)), ("Tensor", (20, 3, 3)), ("Tensor6", (4, 5, 6))):
        values = (U[..., None] * np.arange(np.prod(shape) // 20)).reshape(6, *shape)
        path = series([GRIDS[kind] + attribute(v, "v", name) for v in values])
        xr.testing.assert_equal(read(path, var="v1").data, PLATE)
        xr.testing.assert_equal(read(path, var="v/v1").data, PLATE)
        for var in (None, "v"):
            xr.testing.assert_equal(read(path, var=var).data.isel(component=1, drop=True), PLATE)


def test_axes_in_another_order_or_curved():
    turned = mesh("2DSMesh", "5 4", "XY", NODES.swapaxes(0, 1))
    xr.testing.assert_equal(read(series([turned + attribute(u.T) for u in U])).data, PLATE.transpose("time", "x", "y"))
    upright = mesh("3DRectMesh", "4 1 5", "VXVYVZ", X, [7], Y)
    xr.testing.assert_equal(read(series([upright + attribute(u) for u in U])).data, PLATE.rename(y="z"))
    curved = NODES + 0.1 * NODES[..., ::-1] ** 2
    u = read(series([mesh("2DSMesh", "4 5", "XY", curved) + attribute(u) for u in U])).data
    assert_array_equal(u, U.reshape(6, -1))
    assert_array_equal(np.c_[u.x, u.y], curved.reshape(-1, 2))


def test_fields_on_cells_beside_those_on_nodes():
    points, cells = RANDOM.random((5, 2)), np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4], [0, 2, 4]])
    triangles = f'<Topology Type="Triangle">{item(cells)}</Topology><Geometry Type="XY">{item(points)}</Geometry>'
    path = series([triangles + attribute(u[0]) + attribute(u[:, 0], "p", centre="Cell") for u in U])
    with pytest.warns(SldoWarning, match="on cells.*--var p"):
        assert_array_equal(read(path).data, U[:, 0])
    assert_allclose(read(path, var="p").data.x, points[cells, 0].mean(axis=1))


@pytest.mark.parametrize(
    "clock", [f'<Time TimeType="HyperSlab">{item([0, 0.5, 6])}</Time>', f'<Time Type="List">{item(T)}</Time>']
)
def test_times_of_the_collection(clock):
    xr.testing.assert_equal(read(series(STEPS, [None] * 6, clock)).data, PLATE)


@pytest.mark.parametrize(
    ("times", "message"),
    [([0, 0, 1, 1, 2, 2], "repeated"), ([0, 1, None, 3, 4, 5], "no time"), ([None] * 6, "no times")],
)
def test_times_that_only_dt_can_mend(times, message):
    with pytest.raises(SldoError, match=f"{message}.*--dt"):
        read(series(STEPS, times))
    xr.testing.assert_equal(read("u.xmf", dt=0.5).data, PLATE)


def test_restarts():
    xr.testing.assert_equal(read(series(STEPS[:3] + STEPS[2:], [*T[:3], *T[2:]])).data, PLATE)
    with pytest.warns(SldoWarning, match="go back"):
        u = read(series([*STEPS[:2], STEPS[0], STEPS[0], *STEPS[2:]], [*T[:4], *T[2:]])).data
    xr.testing.assert_equal(u, PLATE)


def test_a_file_for_each_step():
    paths = [document(f'<Grid><Time Value="{T[k]}"/>{STEPS[k]}</Grid>', f"u{k}.xmf") for k in range(6)]
    xr.testing.assert_equal(read_all(paths)[0].data, PLATE)
    links = "".join(f'<xi:include href="{path}" xpointer="xpointer(//Xdmf/Domain/Grid)"/>' for path in paths)
    xr.testing.assert_equal(read(series([], [], links)).data, PLATE)
    assert linked_files(Path("u.xmf")) == list(map(Path, paths))


@pytest.mark.parametrize(
    "link",
    [
        "<xi:include xpointer=\"xpointer(//Grid[@Name='b'][1]/*[self::Topology or self::Geometry])\"/>",
        '<xi:include xpointer="element(/1/1/2/1)"/><xi:include xpointer="element(/1/1/2/2)"/>',
        '<Topology Reference="/Xdmf/Domain/Grid[2]/Topology"/><Geometry Reference="XML">//Grid[2]/Geometry</Geometry>',
    ],
)
def test_the_mesh_that_is_referred_to(link):
    meshes = f'<Grid Name="a">{mesh("2DRectMesh", "4 5", "VXVY", -X, -Y)}</Grid><Grid Name="b">{PLANE}</Grid>'
    xr.testing.assert_equal(read(series([link + attribute(u) for u in U], before=meshes)).data, PLATE)


def test_heavy_data():
    with h5py.File("u.h5", "w") as file:
        file.update({f"flat{k}": u.ravel() for k, u in enumerate(U)} | {"all": U})
    U.astype(">f8").tofile("u.bin")
    whole = '<DataItem Format="HDF" Dimensions="6 4 5">u.h5:/all</DataItem>'
    binary = 'Format="Binary" Precision="8" Endian="Big" Dimensions="4 5"'
    for stored in (
        lambda k: f'<DataItem Format="HDF" Dimensions="4 5">u.h5:/flat{k}</DataItem>',
        lambda k: f'<DataItem ItemType="HyperSlab">{item([[k, 0, 0], [1, 1, 1], [1, 4, 5]])}{whole}</DataItem>',
        lambda k: f'<DataItem {binary} Seek="{160 * k}">u.bin</DataItem>',
    ):
        u = read(series([PLANE + attribute(stored(k)) for k in range(6)])).data
        xr.testing.assert_equal(u[[4, 1], 1:3], PLATE[[4, 1], 1:3])
    assert set(linked_files(Path("u.xmf"))) == {Path("u.bin")}
    with pytest.raises(SldoError, match="/flat6 in u.h5, which has no such array"):
        read(series([PLANE + attribute(f'<DataItem Format="HDF">u.h5:/flat{k + 1}</DataItem>') for k in range(6)]))


MOVED = mesh("2DRectMesh", "4 5", "VXVY", X + 0.1, Y) + attribute(U[0])
FUNCTION = f'<DataItem ItemType="Function" Function="2 * $0">{item(U[0])}</DataItem>'


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([*STEPS[:2], MOVED, *STEPS[3:]], "moves or changes by the time 1"),
        ([f"<Grid>{step}</Grid><Grid>{MOVED}</Grid>" for step in STEPS], "several meshes or blocks"),
        ([PLANE + attribute(u.T) for u in U], "u is 5x4, on a mesh of 4x5 nodes"),
        ([PLANE + attribute([u, u], kind="Vector") for u in U], "components last"),
        ([PLANE + attribute(u, centre="Face") for u in U], "on faces"),
        ([PLANE + attribute(FUNCTION)] * 6, "type Function"),
    ],
)
def test_refusals(steps, message):
    with pytest.raises(SldoError, match=message):
        read(series(steps))


def test_a_field_that_is_not_read_leaves_the_others():
    path = series([step + attribute(FUNCTION, "v") for step in STEPS])
    xr.testing.assert_equal(read(path, var="u").data, PLATE)
    with pytest.warns(SldoWarning, match="v is passed over"):
        xr.testing.assert_equal(read(path).data, PLATE)


def test_points_in_hdf5_that_move_and_return():
    with h5py.File("u.h5", "w") as file:
        for k, u in enumerate(U):
            file.update({f"step{k}/u": u.ravel(), f"step{k}/points": NODES.reshape(-1, 2) + (k == 2)})
    with pytest.raises(SldoError, match="move"):
        read("u.h5", dt=1)


def test_points_that_move_from_file_to_file():
    for k, u in enumerate(U):
        points = f'<Geometry Type="XY">{item(NODES.reshape(-1, 2) + (k == 2))}</Geometry>'
        document(f'<Grid><Time Value="{k}"/>{points}{attribute(u.ravel())}</Grid>', f"u{k}.xmf")
    assert_array_equal(read_all(["u3.xmf", "u4.xmf", "u5.xmf"])[0].data, U[3:].reshape(3, -1))
    with pytest.raises(SldoError, match="u2.xmf and u0.xmf differ in grid"):
        read_all(sorted(Path().glob("u*.xmf")))
