"""The values of XDMF's DataItems: in the XML, in HDF5 or raw binary files, or a slab of another item."""

import math
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr

from sldo.files.reading.arrays import Arrays, Key, in_memory, long_axes, on_disk, spell, unnamed
from sldo.files.reading.formats import hdf5
from sldo.files.reading.formats.xdmf.document import Document, kind_of
from sldo.files.reading.request import Request

_NUMBER_TYPES = {"FLOAT": "f", "INT": "i", "UINT": "u", "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2"}
_BYTE_ORDERS = {"BIG": ">", "LITTLE": "<"}


def dimensions_of(element: Element) -> tuple[int, ...]:
    return tuple(map(int, (element.get("Dimensions") or element.get("NumberOfElements", "")).split()))


def heavy_file(item: Element) -> str | None:
    """The name of the file that holds the values, unless the XML does."""
    text = (item.text or "").strip()
    form = item.get("Format", "XML").upper()
    if form.startswith("HDF"):
        return text.rpartition(":")[0].strip()
    return text if form == "BINARY" else None


def can_reshape(stored: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """Whether one is the other with some axes flattened. Any other change of shape would scramble a grid."""
    first, second = (set(np.cumprod((1, *shape)).tolist()) for shape in (stored, wanted))
    return math.prod(stored) == math.prod(wanted) and (first <= second or second <= first)


def reshaped(path: Path, array: xr.Variable, shape: tuple[int, ...]) -> xr.Variable:
    """The array in another shape, in C order and without reading any values. Axes of size 1 may be lost."""
    if long_axes(array.shape) == long_axes(shape):
        return array
    return on_disk(path, partial(_fetch_reshaped, array, shape), unnamed(len(shape)), shape, array.dtype, array.attrs)


def _fetch_reshaped(array: xr.Variable, shape: tuple[int, ...], key: Key) -> np.ndarray:
    return array.values.reshape(shape)[key]


def _fetch_binary(file: Path, dtype: np.dtype, start: int, shape: tuple[int, ...], key: Key) -> np.ndarray:
    return np.array(np.memmap(file, dtype, "r", start, shape)[key])


class Items:
    def __init__(self, document: Document, notes: list[str]) -> None:
        self.document = document
        self._notes = notes
        self._hdf5_files: dict[Path, Arrays] = {}

    def inside(self, parent: Element) -> list[xr.Variable]:
        return [self._values(item) for item in self.document.children(parent, "DataItem")]

    def _values(self, item: Element) -> xr.Variable:
        kind = kind_of(item, "Uniform")
        form = item.get("Format", "XML").upper()
        if kind == "HYPERSLAB":
            array = self._slab(item)
        elif kind not in ("UNIFORM", *_NUMBER_TYPES):  # some writers put the numbers' type under Type
            raise self.document.refusal(f"with data of the type {kind.title()}, which are not read")
        elif form == "XML" and not len(item):
            array = self._from_text(item)
        elif form.startswith("HDF"):
            array = self._from_hdf5(item)
        elif form == "BINARY" and item.get("Compression", "Raw").upper() == "RAW":
            array = self._from_binary(item)
        else:
            raise self.document.refusal(f"with compressed, nested or unknown data ({form}), which are not read")
        shape = dimensions_of(item)
        if math.prod(shape) != array.size or not shape:  # whether it fits the mesh is what counts
            return array
        if not can_reshape(array.shape, shape):
            raise self.document.refusal(
                f"that gives the Dimensions {spell(shape)} for data stored as {spell(array.shape)}",
                "Correct them: the axis that varies fastest comes last.",
            )
        if len(long_axes(array.shape)) > len(long_axes(shape)):
            return array
        return reshaped(self.document.path, array, shape)

    def _from_text(self, item: Element) -> xr.Variable:
        values = np.array((item.text or "").split(), float)
        shape = dimensions_of(item)
        if shape and values.size != math.prod(shape):
            raise self.document.refusal(
                f"with {values.size} numbers where its Dimensions are {spell(shape)}", "Write it again."
            )
        return in_memory(values.reshape(shape or -1))

    def _file(self, item: Element) -> Path:
        name = heavy_file(item) or ""
        file = self.document.file_named(name, item)
        if not file.is_file():
            raise self.document.refusal(f"with its data in {name}, which is missing", "Copy that beside it.")
        return file

    def _from_hdf5(self, item: Element) -> xr.Variable:
        file = self._file(item)
        name = (item.text or "").rpartition(":")[2].strip().lstrip("/")
        if file not in self._hdf5_files:
            self._hdf5_files[file] = hdf5.load(Request(file), self._notes)
        arrays = self._hdf5_files[file]
        if name not in arrays:  # of an array's several names, only one is listed, unless another is asked for
            arrays |= hdf5.load(Request(file, name), self._notes)
        if name not in arrays:
            raise self.document.refusal(
                f"with data at /{name} in {file.name}, which has no such array",
                "If the run was cut short, remove that step's Grid from the XML.",
            )
        return arrays[name]

    def _from_binary(self, item: Element) -> xr.Variable:
        file = self._file(item)
        shape = dimensions_of(item)
        start = int(item.get("Seek", 0))
        code = _NUMBER_TYPES[(item.get("NumberType") or item.get("DataType") or item.get("Type") or "Float").upper()]
        if len(code) == 1:
            code += item.get("Precision", "4")
        dtype = np.dtype(_BYTE_ORDERS.get(item.get("Endian", "").upper(), "=") + code)
        if file.stat().st_size < start + math.prod(shape) * dtype.itemsize:
            raise self.document.refusal(f"with its data in {file.name}, which is too short", "Copy that again.")
        fetch = partial(_fetch_binary, file.absolute(), dtype, start, shape)
        return on_disk(file, fetch, unnamed(len(shape)), shape, dtype, {})

    def _slab(self, item: Element) -> xr.Variable:
        selection, source = self.inside(item)
        starts, strides, counts = selection.values.astype(int).reshape(3, -1)
        stated = dimensions_of(self.document.children(item, "DataItem")[1])
        if source.ndim != len(starts) and len(stated) == len(starts) and math.prod(stated) == source.size:
            fetch = partial(_fetch_reshaped, source, stated)
            source = on_disk(self.document.path, fetch, unnamed(len(stated)), stated, source.dtype, source.attrs)
        if source.ndim != len(starts) or (starts + strides * (counts - 1) >= source.shape).any():
            raise self.document.refusal(
                f"with a HyperSlab that lies outside its data, which are {spell(source.shape)}",
                "If the run was cut short, remove that step's Grid from the XML.",
            )
        return source[tuple(map(slice, starts, starts + strides * counts, strides))]
