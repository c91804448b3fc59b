"""A TIFF's values, with the scale, offset and gaps that GDAL keeps for each band."""

import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from sldo.data.labelled.gaps import is_gap
from sldo.errors import warn
from sldo.files.reading.formats.tiff.frames import as_floats, stored_values
from sldo.files.reading.formats.tiff.sidecars import auxiliary_xml, mask_file

_AUXILIARY_TAGS = {"scale": "Scale", "offset": "Offset", "nodata": "NoDataValue", "unittype": "UnitType"}
_NO_PACKING = {"scale_factor": r"1(\.0*)?", "scale": r"1(\.0*)?", "add_offset": r"0(\.0*)?", "offset": r"0(\.0*)?"}


class _Band(NamedTuple):
    scale: float
    offset: float
    nodata: float | None
    unit: str | None

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)


def unpacked(file: tifffile.TiffFile, series: tifffile.TiffPageSeries, path: Path) -> tuple[np.ndarray, str | None]:
    """The values, and their unit if all bands share one."""
    first = series.keyframe
    by_page = _bands_by_page(series, path)
    nodata = by_page[0][0].nodata
    if nodata is not None:
        # It fills the tiles that are left out. tifffile takes 0 for a text such as -9999.0 on integers.
        with np.errstate(all="ignore"):
            first.nodata = np.array(nodata).astype(first.dtype).item()
    values = stored_values(series)
    all_bands = [band for bands in by_page for band in bands]
    unit = all_bands[0].unit if len({band.unit for band in all_bands}) == 1 else None
    # A page is (planes, depth, rows, columns, samples), and its bands are either its planes or its samples.
    stored = values.reshape(len(by_page), -1, *first.shaped)
    hidden = _hidden(file, first, stored, path)
    if hidden is None and not any(band.is_scaled or band.nodata is not None for band in all_bands):
        return values, unit

    true = as_floats(stored, path)
    if any(band.is_scaled for band in all_bands):
        true = true.astype(np.result_type(true, float), copy=False)
    for page, bands in enumerate(by_page):
        for k, band in enumerate(bands):
            key: Any = np.s_[page, :, k] if first.shaped[0] > 1 else np.s_[page, ..., k]
            gaps = is_gap(stored[key], {"_FillValue": band.nodata})
            true[key] = np.where(gaps, np.nan, true[key] * band.scale + band.offset)
    if hidden is not None:
        true = np.where(hidden, np.nan, true)
    return true.reshape(values.shape), unit


def _bands_by_page(series: tifffile.TiffPageSeries, path: Path) -> list[list[_Band]]:
    """The bands of each page; or only those of the first, where it speaks for all."""
    first = series.keyframe
    auxiliary = auxiliary_xml(path)
    pages = [first]
    if ("GDAL_METADATA" in first.tags or "GDAL_NODATA" in first.tags) and len(series) * first.size == series.size:
        pages = [first if page is None else page.aspage() for page in series]
    by_page = [_bands(page, first, auxiliary) for page in pages]
    if not any(band.is_scaled for band in by_page[0]):
        _warn_of_loose_packing(_items(first, first), path)
    return by_page


def _tag(page: tifffile.TiffPage, first: tifffile.TiffPage, name: str) -> Any:
    return page.tags.valueof(name) or first.tags.valueof(name)


def _items(page: tifffile.TiffPage, first: tifffile.TiffPage) -> list[Element]:
    return ElementTree.fromstring(_tag(page, first, "GDAL_METADATA") or "<GDALMetadata/>").findall("Item")


def _bands(page: tifffile.TiffPage, first: tifffile.TiffPage, auxiliary: Element) -> list[_Band]:
    stated = {(int(item.get("sample", 0)), item.get("role", "").lower()): item.text for item in _items(page, first)}
    bands = []
    for k in range(first.samplesperpixel):
        texts = {
            role: auxiliary.findtext(f"PAMRasterBand[@band='{k + 1}']/{tag}") or stated.get((k, role))
            for role, tag in _AUXILIARY_TAGS.items()
        }
        nodata = texts["nodata"] or _tag(page, first, "GDAL_NODATA")
        nodata = float(nodata.replace(",", ".")) if nodata else None
        bands.append(_Band(float(texts["scale"] or 1), float(texts["offset"] or 0), nodata, texts["unittype"]))
    return bands


def _warn_of_loose_packing(items: list[Element], path: Path) -> None:
    """Warn of a scale or offset that is no band's. Copied from another format, it may or may not still apply."""
    for item in items:
        neutral = _NO_PACKING.get(item.get("name", "").lower())
        if neutral and not re.fullmatch(neutral, (item.text or "").strip()):
            warn(
                f"{path} mentions {item.get('name')} = {item.text}, but not as a band's scale or offset, so it is "
                "not applied. If it should be, set it with `gdal_translate -a_scale A -a_offset B`."
            )
            return


def _hidden(file: tifffile.TiffFile, page: tifffile.TiffPage, stored: np.ndarray, path: Path) -> np.ndarray | None:
    """The pixels that a mask, or on a map an alpha band, marks as having no value."""
    plane = page.shaped[2:4]
    for other in file.series:
        if other.keyframe.is_mask and other.keyframe.shaped[2:4] == plane:
            masks = other.asarray().reshape(-1, 1, 1, *plane, 1)
            return np.broadcast_to(masks == 0, (stored.size // page.size, *page.shaped)).reshape(stored.shape)
    if beside := mask_file(path):
        return tifffile.imread(beside).reshape(*plane, 1) == 0
    has_alpha = page.samplesperpixel in (2, 4) and any(page.extrasamples[-1:])
    if page.is_geotiff and has_alpha and stored.dtype in (np.uint8, np.uint16):
        return (stored[:, :, -1:] if page.shaped[0] > 1 else stored[..., -1:]) == 0
    return None
