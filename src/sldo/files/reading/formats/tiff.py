"""TIFF pictures and stacks, loaded whole, with the pixel size and the frame interval that ImageJ or OME state."""

import logging
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import xarray as xr

from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, unnamed
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory

_DIMS = {"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "S": "channel"}
_MOST_CHANNELS = 4  # ImageJ calls the frames of a plain stack channels or slices
_FINEST_PRINT = 500  # pixels a centimetre: a coarser resolution, or one in inches, says nothing about the scene

Steps = dict[str, tuple[float | str | None, str | None]]  # by dimension: the step, if it is stated, and its unit


def load(request: Request, notes: list[str]) -> Arrays:
    path, faults, log = request.path, list[logging.LogRecord](), logging.getLogger("tifffile")
    keep: Any = faults.append
    log.addFilter(keep)  # of a broken file, tifffile logs the fault and gives the pages that it can
    try:
        with tifffile.TiffFile(path) as file:
            require_memory(2.0 * sum(series.nbytes for series in file.series), f"Reading {path}", LOAD_REMEDY)
            if file.pages.first.compression not in tifffile.TIFF.DECOMPRESSORS:
                raise SldoError(f"{path} is compressed in a way that needs a library: pip install imagecodecs")
            stacks, steps = [_labelled(series, request.alone) for series in file.series], _steps(file)
    finally:
        log.removeFilter(keep)
    for fault in (fault for fault in faults if fault.levelno >= logging.ERROR):
        raise OSError(fault.getMessage())
    arrays: Arrays = {}
    for k, stack in enumerate(stacks):
        name = f"u{k}" if len(stacks) > 1 else "u"
        channels = {f"{name}_c{c}": stack.isel(channel=c) for c in range(stack.sizes.get("channel", 0))}
        arrays |= channels or {name if len(stacks) > 1 else request.var or name: stack}
    for dim, (step, unit) in steps.items():
        if float(step or 0) > 0 and dim in stacks[0].dims:
            arrays[dim] = xr.Variable(dim, float(step or 0) * np.arange(stacks[0].sizes[dim]), {"units": unit})
    return arrays


def _labelled(series: tifffile.TiffPageSeries, alone: bool) -> xr.Variable:
    """With no axis marked as time, the pages of a stack are its snapshots, unless it is one picture of many."""
    dims = [_DIMS.get(axis, default) for axis, default in zip(series.axes, unnamed(series.ndim), strict=True)]
    paged = series.axes[0] in "IQ" or (alone and series.axes[0] in "ZC" and series.shape[0] > _MOST_CHANNELS)
    values = series.asarray()
    if "GDAL_NODATA" in series.keyframe.tags:
        values = np.where(values == series.keyframe.nodata, np.nan, values)
    return xr.Variable(["time", *dims[1:]] if paged and "time" not in dims else dims, values)


def _steps(file: tifffile.TiffFile) -> Steps:
    if file.is_ome and (pixels := ElementTree.fromstring(file.ome_metadata or "").find(".//{*}Pixels")) is not None:
        keys = {"time": "TimeIncrement"} | {dim: f"PhysicalSize{dim.upper()}" for dim in "xyz"}
        return {
            dim: (pixels.get(key), pixels.get(f"{key}Unit", "s" if dim == "time" else "µm"))
            for dim, key in keys.items()
        }
    stated, page = file.imagej_metadata or {}, file.pages.first
    measured = page.resolutionunit == tifffile.RESUNIT.CENTIMETER and page.resolution[0] > _FINEST_PRINT
    steps: Steps = {"time": (stated.get("finterval"), stated.get("tunit", "s"))}
    if unit := stated.get("unit", "cm" * measured):
        for dim, size in {"x": 1 / page.resolution[0], "y": 1 / page.resolution[1], "z": stated.get("spacing")}.items():
            steps[dim] = size, stated.get(f"{dim}unit", unit).replace(r"\u00B5", "µ")
    return steps
