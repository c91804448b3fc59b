"""TIFF pictures and stacks, loaded whole, with the calibration that ImageJ, OME or GeoTIFF state."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile
import xarray as xr

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, unnamed
from sldo.files.reading.formats.images import CHANNEL, by_channel, coordinate, in_one_unit
from sldo.files.reading.formats.placed import Placed, shared_coordinates, side_by_side
from sldo.files.reading.formats.tiff import bands, geotiff, imagej, ome
from sldo.files.reading.formats.tiff.frames import check_pages_alike, with_missing_frames
from sldo.files.reading.formats.tiff.sidecars import sidecars
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory

_DIMS = {"T": "time", "Z": "z", "Y": "y", "X": "x", "C": CHANNEL, "S": CHANNEL, "R": "run"}  # R: a stage's positions
_MOST_CHANNELS = 4  # ImageJ calls the frames of a plain stack channels or slices
_FINEST_PRINT = 500  # pixels a centimetre: a coarser resolution, or one in inches, says nothing about the scene
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "µm"}
_VENDORS = {"lsm": "Zeiss LSM", "stk": "MetaMorph", "fluoview": "FluoView", "scanimage": "ScanImage", "sis": "Olympus"}
# Of tifffile's warnings, those that bear on the values. Frames that it has "zeroed" are found and marked here.
_ABOUT_VALUES = re.compile(
    r"(?!.*(zeroed|out of range|failed to read \d+ files)).*(series|segments|predictor|incompletely)"
)


def load(request: Request, notes: list[str]) -> Arrays:
    path = request.path
    with _kept_log() as faults, ome.opened(path) as file:
        stacks = [series for series in ome.series_of(file, path) if not series.keyframe.is_mask]
        if not stacks:
            raise OSError("it has no pages")
        require_memory(2.0 * sum(series.nbytes for series in stacks), f"Reading {path}", LOAD_REMEDY)
        if any(series.keyframe.compression not in tifffile.TIFF.DECOMPRESSORS for series in stacks):
            raise SldoError(f"{path} is compressed in a way that needs a library: pip install imagecodecs")
        check_pages_alike(stacks, path)
        images = [_image(file, series, k, request, notes) for k, series in enumerate(stacks)]
    _report(faults, path)
    if len(images) == 1:
        stack, coordinates = images[0]
        return by_channel("u" if CHANNEL in stack.dims else request.var or "u", stack) | coordinates
    groups = {f"u{k}": Placed(by_channel(f"u{k}", stack), axes) for k, (stack, axes) in enumerate(images)}
    shared = shared_coordinates(list(groups.values()))
    if any(len(group.coordinates) > len(shared) for group in groups.values()):
        groups = {
            key: group._replace(fields={f"{key}/{name}": field for name, field in group.fields.items()})
            for key, group in groups.items()
        }
    return side_by_side(groups)


def linked_files(path: Path) -> list[Path]:
    """The other files that hold some of its frames or of its calibration."""
    with _kept_log(), tifffile.TiffFile(path) as file:
        return ome.other_files(file, path) + sidecars(path)


@contextmanager
def _kept_log() -> Iterator[list[logging.LogRecord]]:
    """Collect what tifffile logs in this thread. Of a broken file, it logs the fault and gives the pages it can."""
    faults: list[logging.LogRecord] = []
    log = logging.getLogger("tifffile")
    our_thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        """Another thread may be reading another file."""
        if record.thread != our_thread:
            return True
        faults.append(record)
        return False

    log.addFilter(keep)
    try:
        yield faults
    finally:
        log.removeFilter(keep)


def _report(faults: list[logging.LogRecord], path: Path) -> None:
    for fault in faults:
        if fault.levelno >= logging.ERROR:
            raise OSError(fault.getMessage())
    messages = [re.sub(r"^<.*?> ", "", fault.getMessage()) for fault in faults if fault.levelno == logging.WARNING]
    if doubt := next(filter(_ABOUT_VALUES.match, messages), None):
        warn(f"{path} does not agree with its own metadata ({doubt}). Check the frames, or save it again.")


def _image(
    file: tifffile.TiffFile, series: tifffile.TiffPageSeries, index: int, request: Request, notes: list[str]
) -> tuple[xr.Variable, Arrays]:
    """A stack's values, in their true units, and its coordinates."""
    path = request.path
    values, unit = bands.unpacked(file, series, path)
    if file.is_imagej:
        values, imagej_unit = imagej.calibrated(file, values, path)
        unit = imagej_unit or unit
    stack = _labelled(with_missing_frames(file, series, values, path), series.axes, request.alone)
    if unit:
        stack.attrs["units"] = unit
    if "time" in stack.dims and "T" not in series.axes and series.axes[0] in "ZC":
        notes.append(f"the {len(stack)} {'slices' if series.axes[0] == 'Z' else 'channels'} are taken as snapshots")

    sizes = {str(dim): size for dim, size in stack.sizes.items()}
    coordinates = geotiff.coordinates(series.keyframe, sizes, path)
    if file.is_imagej:
        coordinates = imagej.coordinates(file, sizes) | coordinates
    if file.is_ome:
        coordinates |= ome.coordinates(file, series, index, sizes, request, notes)
    if "x" not in coordinates and "y" not in coordinates:
        coordinates |= _from_resolution(series, sizes, notes)
    return stack, in_one_unit(coordinates, notes)


def _labelled(values: np.ndarray, axes: str, alone: bool) -> xr.Variable:
    """With no axis marked as time, the pages of a stack are its snapshots, unless it is one picture of many."""
    paged = axes[0] in "IQ" or (alone and axes[0] in "ZC" and len(values) > _MOST_CHANNELS)
    if paged and "T" not in axes:
        axes = "T" + axes[1:]
    if "C" in axes and "S" in axes:  # each colour of each channel is a field
        values = np.moveaxis(values, (axes.index("C"), axes.index("S")), (0, 1))
        values = values.reshape(-1, *values.shape[2:])
        axes = "C" + re.sub("[CS]", "", axes)
    dims = [_DIMS.get(axis, default) for axis, default in zip(axes, unnamed(len(axes)), strict=True)]
    return xr.Variable(dims, values)


def _from_resolution(series: tifffile.TiffPageSeries, sizes: dict[str, int], notes: list[str]) -> Arrays:
    """TIFF's own tags, if they are about the scene and not about a print of it."""
    page = series.keyframe
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    if unit and min(page.resolution) > (_FINEST_PRINT if unit == "cm" else 0):
        densities = zip("xy", page.resolution, strict=True)
        return {
            dim: coordinate(dim, 1 / density * np.arange(sizes[dim]), unit)
            for dim, density in densities
            if dim in sizes
        }
    if unit:
        notes.append(f"{page.resolution[0]:g} pixels a {unit} is taken for a printer's setting; if not, give --spacing")
    elif series.kind in _VENDORS:
        notes.append(f"the pixel size in {_VENDORS[series.kind]} metadata is not read; give it with --spacing")
    return {}
