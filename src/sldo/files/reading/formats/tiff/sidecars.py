"""The files that GDAL and other map software keep beside a TIFF."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_WORLD_SUFFIXES = (".tfw", ".TFW", ".tifw", ".tiffw", ".wld")


def sidecars(path: Path) -> list[Path]:
    return [file for file in (_auxiliary_file(path), mask_file(path), world_file(path)) if file]


def _auxiliary_file(path: Path) -> Path | None:
    file = path.with_name(f"{path.name}.aux.xml")
    return file if file.is_file() else None


def auxiliary_xml(path: Path) -> Element:
    """The root of the .aux.xml file, or an empty element. What it states overrides the TIFF's own tags."""
    file = _auxiliary_file(path)
    return ElementTree.parse(file).getroot() if file else Element("PAMDataset")


def mask_file(path: Path) -> Path | None:
    file = path.with_name(f"{path.name}.msk")
    return file if file.is_file() else None


def world_file(path: Path) -> Path | None:
    return next(filter(Path.is_file, map(path.with_suffix, _WORLD_SUFFIXES)), None)
