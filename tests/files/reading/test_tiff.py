"""TIFF files whose metadata change what their numbers mean: ImageJ's, OME's and GDAL's."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from sldo import SldoError, SldoWarning
from sldo.files.reading.formats import linked_files
from sldo.files.reading.read import read, read_all

STACK = np.random.default_rng(0).integers(10, 200, (6, 5, 7)).astype("u2")
X = STACK.astype(float)

pytestmark = pytest.mark.filterwarnings("error::sldo.SldoWarning")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imagej(values=STACK, coefficients=(), tags=None, **stated):
    stated |= {f"c{k}": value for k, value in enumerate(coefficients)}
    tifffile.imwrite("u.tif", values, imagej=True, metadata={"axes": "TYX", "finterval": 2} | stated, **tags or {})
    return "u.tif"


@pytest.mark.parametrize(
    ("function", "coefficients", "expected"),
    [
        (0, (-32768, 1), X - 32768),
        (1, (1, 2, 3), np.polyval([3, 2, 1], X)),
        (2, (1, 2, 3, 4), np.polyval([4, 3, 2, 1], X)),
        (3, (1, 2, 3, 4, 5), np.polyval([5, 4, 3, 2, 1], X)),
        (4, (2, 0.01), 2 * np.exp(X / 100)),
        (5, (2, 0.5), 2 * np.sqrt(X)),
        (6, (2, 3), 2 * np.log(3 * X)),
        (7, (1, 2, 50, 9), 9 - 8 / (1 + X**2 / 2500)),
        (8, (50, 2, 3, 40), 2 * np.maximum(X - 50, 0) ** 3 * np.exp((50 - X) / 40)),
        (9, (1, 2, 5), 1 + 2 * np.log(X - 5)),
        (10, (5, 2, 3, 300), 3 * np.sqrt((X - 5) / (300 - X))),
        (11, (2, 0.01, 3), 2 / np.exp(X / 100) + 3),
        (12, (1, 5, 100, 50), 1 + 4 * np.exp(-((X - 100) ** 2) / 5000)),
        (13, (2, 0.01, 3), 5 - 2 / np.exp(X / 100)),
        (20, (), X),
        (21, (), np.log10(255 / X)),
    ],
)
def test_imagej_functions(function, coefficients, expected):
    u = read(imagej(STACK.astype("u1"), coefficients, cf=function, vunit=r"\u00B0C")).data
    assert_allclose(u, expected)
    assert u.units == "°C"


def test_imagej_functions_at_their_limits():
    assert_array_equal(read(imagej(STACK, (-50, 1), cf=0, zeroclip=True)).data, np.maximum(X - 50, 0))
    assert_array_equal(read(imagej(STACK.astype("i2") - 50, (-32768, 1), cf=0)).data, X - 50)
    with pytest.warns(SldoWarning, match="undefined"):
        assert_array_equal(read(imagej(STACK, (0, 1, 50), cf=9)).data.isnull(), STACK <= 50)
    with pytest.warns(SldoWarning, match="ignored"):
        assert_array_equal(read(imagej(STACK.astype("f4"), (1, 2), cf=0)).data, X)
    for function, coefficients in ((22, ()), (2, (1, 2))):
        with pytest.raises(SldoError, match=f"cf={function}.*32-bit"):
            read(imagej(STACK, coefficients, cf=function))


def test_imagej_sizes():
    tags = {"resolution": (4, 0.002)}
    u = read(imagej(tags=tags, unit=r"\u00B5m", yunit="nm", xorigin=2, inverty=True, tunit="ms")).data
    assert_allclose(u.x, 0.25 * (np.arange(7) - 2))
    assert_allclose(u.y, 0.5 * np.arange(5)[::-1])
    assert (u.y.units, u.time.units) == ("µm", "ms")
    assert read(imagej(tags=tags)).data.x[1] == 0.25
    assert read(imagej(tags={"resolution": (5000, 5000), "resolutionunit": "centimeter"}, unit="um")).data.x[1] == 2


def test_an_imagej_stack_that_is_cut_short():
    stated = "ImageJ=1.54\nimages=6\nframes=6\nfinterval=2\n"
    tifffile.imwrite("u.tif", STACK[:5], compression="zlib", metadata=None, description=stated)
    with pytest.warns(SldoWarning, match="lacks 1 of its 6 frames"):
        assert_array_equal(read("u.tif").data, [*STACK[:5], np.nan * STACK[5]])


def test_a_page_that_is_stored_unlike_the_others():
    for k in range(12):
        tifffile.imwrite("u.tif", STACK[0].astype("f2" if k == 3 else "u2"), metadata=None, append=True)
    with pytest.raises(SldoError, match="differ in type"):
        read("u.tif", dt=1)


def ome_xml(*images, uuid="urn:uuid:0"):
    return f'<?xml version="1.0"?><OME UUID="{uuid}">{"".join(images)}</OME>'


def image(inside, stated='TimeIncrement="1"', channels=1):
    sizes = f'SizeX="7" SizeY="5" SizeZ="1" SizeC="{channels}" SizeT="{6 // channels}"'
    return f'<Image><Pixels DimensionOrder="XYCZT" Type="uint16" {sizes} {stated}>{inside}</Pixels></Image>'


def described(path, values, xml):
    tifffile.imwrite(path, values, description=xml, metadata=None, photometric="minisblack")
    return path


def stamps(times, unit="s"):
    return "".join(f'<Plane TheT="{k}" DeltaT="{time}" DeltaTUnit="{unit}"/>' for k, time in enumerate(times))


LINKS = "".join(
    f'<TiffData FirstT="{k}" IFD="0" PlaneCount="1"><UUID FileName="t{k}.tif">urn:uuid:{k}</UUID></TiffData>'
    for k in range(6)
)


def test_frames_of_an_aborted_recording_are_gaps():
    xml = ome_xml(image('<TiffData IFD="0" PlaneCount="4"/>' + stamps([0, 2, 4, 6])))
    with pytest.warns(SldoWarning) as caught:
        u = read(described("u.tif", STACK[:4], xml)).data
    assert "lacks 2 of its 6 frames" in str(caught[0].message)
    assert_array_equal(u[:4], STACK[:4])
    assert u[4:].isnull().all()
    assert_array_equal(u.time, 2 * np.arange(6))


@pytest.mark.parametrize("keeper", [None, "t0.tif", "set.companion.ome"])
def test_a_set_of_files_is_one_run(keeper):
    for k in range(6):
        whole = keeper in (None, f"t{k}.tif")
        xml = ome_xml(image(LINKS) if whole else f'<BinaryOnly MetadataFile="{keeper}"/>', uuid=f"urn:uuid:{k}")
        described(f"t{k}.tif", STACK[k], xml)
    Path("set.companion.ome").write_text(ome_xml(image(LINKS), uuid="urn:uuid:set"))
    for paths in (["t2.tif"], sorted(Path().glob("t*.tif"), reverse=True)):
        (reading,) = read_all(paths)
        assert_array_equal(reading.data, STACK)
    assert Path("t4.tif") in linked_files(Path("t2.tif"))
    with pytest.raises(SldoError, match="OME metadata of a set"):
        read("set.companion.ome")
    Path("t3.tif").unlink()
    with pytest.warns(SldoWarning, match="lacks 1 of its 6 frames.*Copy t3.tif"):
        assert_array_equal(read("t2.tif").data.isnull().all(["x", "y"]), np.arange(6) == 3)


def test_renamed_files_stay_different_runs():
    for k in range(2):
        link = f'<TiffData><UUID FileName="run0.tif">urn:uuid:{k}</UUID></TiffData>'
        described(f"run{k}.tif", STACK + k, ome_xml(image(link), uuid=f"urn:uuid:{k}"))
    assert_array_equal([reading.data for reading in read_all(["run0.tif", "run1.tif"])], [STACK, STACK + 1])


def test_each_image_has_its_own_sizes():
    sizes = [
        'PhysicalSizeX="0.5" PhysicalSizeY="0.5" TimeIncrement="1"',
        'PhysicalSizeX="2" PhysicalSizeY="3000" PhysicalSizeYUnit="nm" TimeIncrement="10"',
        "",
    ]
    images = [image(f'<TiffData IFD="{6 * k}" PlaneCount="6"/>', stated) for k, stated in enumerate(sizes)]
    values = np.concatenate([STACK, STACK + 1, STACK + 2])
    u = read(described("u.tif", values, ome_xml(*images)), var="u1").data
    assert_allclose([u.time[1], u.y[1], u.x[1]], [10, 3, 2])
    assert list(read("u.tif", var="u2", dt=1).data.coords) == ["time"]
    with pytest.raises(SldoError, match="no times"):
        read("u.tif", var="u2")
    with pytest.warns(SldoWarning, match="describes 2 images"):
        assert read(described("u.tif", values, ome_xml(image(""), images[1]))).data.x[1] == 2


@pytest.mark.parametrize(
    ("planes", "stated", "expected"),
    [
        (stamps([0, 1, 2, 5, 10, 30]), "", [0, 1, 2, 5, 10, 30]),
        (stamps([0, 500, 2000, 3000, 4000, 5000], "ms"), 'TimeIncrement="1"', [0, 0.5, 2, 3, 4, 5]),
        (stamps([0.001, 1.002, 2, 3.001, 4, 5]), 'TimeIncrement="1"', range(6)),
        (stamps([0] * 6), 'TimeIncrement="1"', range(6)),
    ],
)
def test_time_stamps(planes, stated, expected):
    xml = ome_xml(image("<TiffData/>" + planes, stated))
    assert_allclose(read(described("u.tif", STACK, xml)).data.time, expected)


def test_ome_metadata_that_cannot_be_followed():
    described("u.tif", STACK, ome_xml(image("<TiffData/>" + stamps([0, 1, 2, 1, 4, 5]))))
    with pytest.raises(SldoError, match="do not increase"):
        read("u.tif")
    assert_array_equal(read("u.tif", dt=1).data, STACK)
    with pytest.raises(SldoError, match="which page is which"):
        read(described("u.tif", STACK, ome_xml(image("", channels=2))))


def geotiff(path, values, items="", nodata=None, keys=(), tags=None, **options):
    tags = tags or {33550: (30.0, 20.0, 0.0), 33922: (0.0, 0.0, 0.0, 1000.0, 5000.0, 0.0)}
    extra = [(code, "d", len(numbers), numbers, False) for code, numbers in tags.items()]
    directory = (1, 1, 0, len(keys), *(number for key, value in keys for number in (key, 0, 1, value)))
    extra.append((34735, "H", len(directory), directory, False))
    extra.append((42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", False))
    if nodata:
        extra.append((42113, "s", 0, nodata, False))
    tifffile.imwrite(path, values, extratags=extra, metadata=None, photometric="minisblack", **options)
    return path


def packing(band, scale, offset):
    return "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{number}</Item>'
        for role, number in (("scale", scale), ("offset", offset))
    )


@pytest.mark.parametrize("layout", ["separate", "contig", "pages", "files"])
def test_geotiff_scale_offset_and_pixel_size(layout):
    values = STACK[..., :5].astype("i2")  # square, so that only their names tell x from y
    values[:, 0, :2] = -9999, 0
    if layout in ("separate", "contig"):
        items = "".join(packing(k, k + 1, 7) for k in range(6))
        stored = values if layout == "separate" else np.moveaxis(values, 0, -1)
        geotiff("u.tif", stored, items, "-9999.0", planarconfig=layout)
    else:
        for k, frame in enumerate(values):
            geotiff("u.tif" if layout == "pages" else f"u{k}.tif", frame, packing(0, k + 1, 7), "-9999.0", append=True)
    u = read_all(sorted(Path().glob("u*.tif")), dt=1)[0].data
    assert_array_equal(u, np.where(values == -9999, np.nan, values * np.arange(1, 7)[:, None, None] + 7))
    assert u.dims == ("time", "y", "x")
    assert_array_equal(u.x, 1015 + 30 * np.arange(5))
    assert_array_equal(u.y, 4990 - 20 * np.arange(5))


def test_geotiff_transforms():
    def matrix(a, b, c, d):
        return {34264: (a, b, 0, 10.0, c, d, 0, 50.0, *[0] * 7, 1)}

    u = read(geotiff("u.tif", STACK, keys=[(1024, 2), (1025, 2)], tags=matrix(2, 0, 0, -3)), dt=1).data
    assert (*u.x[:2], *u.y[:2], u.x.units) == (10, 12, 50, 47, "degrees_east")
    with pytest.warns(SldoWarning, match="turned"):
        assert read(geotiff("u.tif", STACK, tags=matrix(3, 4, 4, -3)), dt=1).data.x[1] == 5
    with pytest.warns(SldoWarning, match="sheared"):
        assert "x" not in read(geotiff("u.tif", STACK, tags=matrix(3, 1, 0, -3)), dt=1).data.coords
    with pytest.warns(SldoWarning, match="scale_factor = 0.1.*not applied"):
        read(geotiff("u.tif", STACK, '<Item name="scale_factor">0.1</Item>'), dt=1)


def test_files_beside_a_map_and_its_mask():
    with tifffile.TiffWriter("u.tif") as file:
        file.write(STACK, metadata=None, photometric="minisblack")
        file.write(STACK[0] > 50, metadata=None, photometric="mask", subfiletype=4)
    Path("u.tfw").write_text("2\n0\n0\n-3\n10\n50\n")
    Path("u.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    u = read("u.tif", dt=1).data
    assert_array_equal(u, np.where(STACK[0] > 50, 2 * X, np.nan))
    assert (*u.x[:2], *u.y[:2]) == (10, 12, 50, 47)
    assert len(linked_files(Path("u.tif"))) == 2


def test_the_command_warns_as_python_does(cli):
    described("u.tif", STACK[:5], ome_xml(image('<TiffData IFD="0" PlaneCount="5"/>')))
    assert "lacks 1 of its 6 frames" in "".join(map(str, cli("fit", "u.tif", "-o", "m.nc", "--method", "ldo")))


def test_a_spacing_that_is_given_replaces_the_pixel_size():
    path = imagej(tags={"resolution": (4, 4)}, unit="um")
    assert_allclose(read(path).data.x, 0.25 * np.arange(7))
    data = read(path, spacing=(2, 3)).data
    assert_allclose(data.y, 2 * np.arange(5))
    assert_allclose(data.x, 3 * np.arange(7))
    assert "units" not in data.x.attrs
