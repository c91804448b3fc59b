"""A stack's frames: those that are missing, as after an aborted recording, and those that are unlike the rest."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import LOAD_REMEDY, listing
from sldo.files.reading.formats.tiff import ome
from sldo.system.memory import require_memory


def as_floats(values: np.ndarray, path: Path) -> np.ndarray:
    if values.dtype.kind in "fc":
        return values
    require_memory(16.0 * values.size, f"Reading {path}", LOAD_REMEDY)
    return values.astype(float)


def check_pages_alike(stacks: list[tifffile.TiffPageSeries], path: Path) -> None:
    """Refuse or warn of unlike pages. With no metadata, tifffile compares only a few, and decodes all as the first."""
    remedy = "Save them all alike, as with ImageJ."
    if stacks[0].kind == "uniform":
        pages = (page.aspage() for page in stacks[0] if page is not None)
        if len({(page.shaped, page.dtype, page.compression, page.predictor) for page in pages}) > 1:
            raise SldoError(f"The pages of {path} differ in type, size or compression. {remedy}")
    elif stacks[0].kind == "generic" and len({series.keyframe.shape for series in stacks}) < len(stacks):
        warn(f"The pages of {path} differ in type or compression, so each kind is a stack of its own. {remedy}")


def stored_values(series: tifffile.TiffPageSeries) -> np.ndarray:
    """A stack's values in the shape that the metadata promise, with zeros for frames that are missing."""
    values = series.asarray()
    if values.size < series.size:
        values = np.pad(values.ravel(), (0, series.size - values.size))
    return values.reshape(series.shape)


def _pages(series: tifffile.TiffPageSeries) -> list[Any]:
    """A stack's pages, with None for a missing one. Frames that lie in one block have only their first page."""
    if series.dataoffset is not None and len(series) in (1, series.size // series.keyframe.size):
        return [series.keyframe]
    return [*series, *[None] * (series.size // series.keyframe.size - len(series))]


def with_missing_frames(
    file: tifffile.TiffFile, series: tifffile.TiffPageSeries, values: np.ndarray, path: Path
) -> np.ndarray:
    """The values with NaN in the frames that were never written, and a warning if there are any."""
    pages = _pages(series)
    tags = series.keyframe.tags
    # GDAL leaves out tiles that hold only its value for gaps, or only zeros if it has none.
    may_be_sparse = "GDAL_NODATA" in tags or series.keyframe.is_geotiff
    missing = np.array([page is None or not (may_be_sparse or any(page.databytecounts)) for page in pages])
    holed = [not all(pages[k].databytecounts) for k in np.flatnonzero(~missing)]
    if any(holed) and "GDAL_NODATA" not in tags:
        warn(f"Some tiles of {path} were never written, and are read as 0. If they are gaps, set a nodata value.")
    if not missing.any():
        return values
    lost = [other.name for other in ome.other_files(file, path) if not other.is_file()]
    remedy = f"Copy {listing(lost, 4)} beside it." if lost else "The recording may have been cut short."
    warn(
        f"{path} lacks {missing.sum()} of its {len(pages)} frames ({listing(np.flatnonzero(missing), 6)}, counted "
        f"from 0), which are read as gaps. {remedy}"
    )
    frames = as_floats(values, path).reshape(len(pages), -1)
    frames[missing] = np.nan
    return frames.reshape(values.shape)
