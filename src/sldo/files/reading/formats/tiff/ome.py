"""OME-TIFF: XML that describes each image's sizes and times, and says which files hold its frames."""

from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import Arrays, increases, listing
from sldo.files.reading.formats.images import coordinate
from sldo.files.reading.request import Request

_SECONDS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_JITTER = 0.01  # of the stated interval: time stamps that keep to it so well add only the noise of the clock
_CONVERT = "Open it with Bio-Formats in Fiji, and save it as one TIFF."


def opened(path: Path) -> tifffile.TiffFile:
    """Open a TIFF with the metadata of its whole set, which may be kept in another file."""
    with tifffile.TiffFile(path) as file:
        keeper = _metadata_file(_root(file), path)
    if keeper is None:
        return tifffile.TiffFile(path)
    if not keeper.is_file():
        warn(f"The sizes, times and order of the frames of {path} are in {keeper.name}. Copy that beside it.")
        return tifffile.TiffFile(path)
    if keeper.suffix.lower() in (".ome", ".xml"):
        return tifffile.TiffFile(path, omexml=keeper.read_text("utf-8").strip())
    return tifffile.TiffFile(keeper)


def series_of(file: tifffile.TiffFile, path: Path) -> list[tifffile.TiffPageSeries]:
    """Its stacks. Refused where tifffile gives up on the XML, and the pages' order would mix channels and times."""
    try:
        series = file.series
    except ValueError:
        if lost := [other.name for other in other_files(file, path) if not other.is_file()]:
            raise SldoError(f"{path} is one of a set of files. Copy {listing(lost, 4)} beside it.") from None
        raise
    if series and series[0].kind == "generic" and len(file.pages) > 1:
        images = _root(file).findall("{*}Image/{*}Pixels")
        extents = [int(pixels.get(f"Size{axis}", 1)) for pixels in images for axis in "CZT"]
        if len(images) > 1 or sum(extent > 1 for extent in extents) > 1:
            raise SldoError(f"The OME metadata of {path} do not say which page is which frame. {_CONVERT}")
    return series


def other_files(file: tifffile.TiffFile, path: Path) -> list[Path]:
    """The other files that its XML names. A file that was renamed knows itself by its UUID."""
    root = _root(file)
    keeper = _metadata_file(root, path)
    others = [keeper] if keeper else []
    if keeper and keeper.is_file():
        with opened(path) as whole:
            named = _root(whole)
    else:
        named = root
    for link in named.iterfind(".//{*}TiffData/{*}UUID[@FileName]"):
        if link.text is None or link.text != root.get("UUID"):
            others.append(path.parent / link.attrib["FileName"])
    return [other for other in dict.fromkeys(others) if other != path]


def _root(file: tifffile.TiffFile) -> Element:
    return _parsed(file.ome_metadata or "<OME/>")


@lru_cache(maxsize=1)  # each of a plate's many images asks for it
def _parsed(xml: str) -> Element:
    return ElementTree.fromstring(xml)


def _metadata_file(root: Element, path: Path) -> Path | None:
    link = root.find("{*}BinaryOnly[@MetadataFile]")
    return None if link is None else path.parent / link.attrib["MetadataFile"]


def coordinates(
    file: tifffile.TiffFile,
    series: tifffile.TiffPageSeries,
    index: int,
    sizes: dict[str, int],
    request: Request,
    notes: list[str],
) -> Arrays:
    pixels = _pixels_of(file, index, request.path)
    if pixels is None:
        return {}
    if series.is_multifile:
        notes.append(f"the frames are in a set of files, which is read as a whole; {request.path.name} is one of them")
    axes = {}
    for dim in "xyz":
        key = f"PhysicalSize{dim.upper()}"
        if dim in sizes and (step := float(pixels.get(key) or 0)) > 0:
            axes[dim] = coordinate(dim, step * np.arange(sizes[dim]), pixels.get(f"{key}Unit", "µm"))
    if axes and (bare := [dim for dim in "xyz" if dim in sizes and dim not in axes]):
        notes.append(f"no pixel size is stated along {listing(bare)}; it counts as 1, unless --spacing gives it")
    if "time" not in sizes:
        return axes
    return axes | _times(pixels, sizes["time"], request, notes)


def _pixels_of(file: tifffile.TiffFile, index: int, path: Path) -> Element | None:
    """The element that describes a series. tifffile passes over images that have no frames."""
    images = _root(file).findall("{*}Image/{*}Pixels")
    if len(images) > len(file.series) and file.series[0].kind == "ome":
        lost = {other.name for other in other_files(file, path) if not other.is_file()}
        described = len(images)
        images = [pixels for pixels in images if _has_frames(pixels, lost, len(file.pages))]
        if len(images) != len(file.series):
            raise SldoError(f"Only {len(file.series)} of the {described} images of {path} can be read. {_CONVERT}")
        warn(f"{path} describes {described} images, and holds the frames of {len(images)}. The others are left out.")
    return images[min(index, len(images) - 1)] if images else None


def _has_frames(pixels: Element, lost_files: set[str], pages: int) -> bool:
    for block in pixels.iterfind("{*}TiffData"):
        link = block.find("{*}UUID")
        if link is None and int(block.get("IFD", 0)) < pages:
            return True
        if link is not None and Path(link.get("FileName", "")).name not in lost_files:
            return True
    return False


def _times(pixels: Element, length: int, request: Request, notes: list[str]) -> Arrays:
    """The frames' own time stamps, unless they keep to the stated interval."""
    interval = float(pixels.get("TimeIncrement") or 0)
    planes = pixels.findall("{*}Plane[@DeltaT]") if int(pixels.get("SizeT", 1)) == length else []
    unit = pixels.get("TimeIncrementUnit", "s") if interval > 0 or not planes else planes[0].get("DeltaTUnit", "s")
    regular = {"time": coordinate("time", interval * np.arange(length), unit)} if interval > 0 else {}
    frames, stamps = _time_stamps(planes, unit, request.path)
    if len(set(stamps)) < 2:  # some writers put 0 for each
        return regular
    if interval > 0 and np.abs(np.diff(stamps) - interval * np.diff(frames)).max() <= _JITTER * interval:
        return regular
    if not increases(stamps):
        if request.dt is None:
            raise SldoError(f"The time stamps (DeltaT) of {request.path} do not increase. Give --dt DT.")
        return {}
    if len(frames) < length and request.dt is None:
        warn(
            f"{length - len(frames)} of the {length} frames of {request.path} have no time stamp (DeltaT), and are "
            "spaced like the others. If that is wrong, give --dt DT."
        )
    if interval > 0:
        notes.append(f"times from the frames' stamps, which do not keep to the stated interval of {interval:g} {unit}")
    all_frames = np.arange(length)
    beyond = all_frames - np.clip(all_frames, frames[0], frames[-1])
    times = np.interp(all_frames, frames, stamps) + beyond * np.median(np.diff(stamps) / np.diff(frames))
    return {"time": coordinate("time", times, unit)}


def _time_stamps(planes: list[Element], unit: str, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The snapshots that have a stamp, and that of each one's first plane."""
    first: dict[int, float] = {}
    for plane in planes:
        stamp = float(plane.attrib["DeltaT"])
        stated_unit = plane.get("DeltaTUnit", "s")
        if stated_unit != unit:
            if not {stated_unit, unit} <= set(_SECONDS):
                raise SldoError(f"{path} has times in both {unit} and {stated_unit}. {_CONVERT}")
            stamp *= _SECONDS[stated_unit] / _SECONDS[unit]
        if np.isfinite(stamp):
            frame = int(plane.get("TheT", 0))
            first[frame] = min(stamp, first.get(frame, stamp))
    return np.array(sorted(first)), np.array([first[frame] for frame in sorted(first)])
