"""Catch a truncated NetCDF 3 file, for whose missing bytes the NetCDF library returns zeros with no error."""

import math
from pathlib import Path
from typing import BinaryIO

from sldo.errors import SldoError

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def require_whole(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return
        needed = _needed_size(file)
    size = path.stat().st_size
    if size < needed:
        raise SldoError(f"{path} is truncated: it has {size} of its {needed} bytes. Copy or save it again.")


def _needed_size(file: BinaryIO) -> int:
    """Where the last value ends, by the header of the classic format (CDF-1, CDF-2 and CDF-5)."""
    version = file.read(1)
    count_size = 8 if version == b"\x05" else 4
    offset_size = 4 if version == b"\x01" else 8

    def number(size: int = count_size) -> int:
        raw = file.read(size)
        if len(raw) < size:
            raise EOFError("the header ends early")
        return int.from_bytes(raw, "big")

    def skip(item_size: int = 1) -> None:
        file.seek(_padded(number() * item_size), 1)

    def entries() -> range:
        number(4)  # the list's tag
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip()
            skip(_TYPE_SIZES[number(4)])

    records = number()
    lengths = []
    for _ in entries():
        skip()
        lengths.append(number())  # 0 for the record dimension
    skip_attributes()
    variables = []
    for _ in entries():
        skip()
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_SIZES[number(4)] * math.prod(length for length in shape if length)
        number()  # the size again, which overflows for large variables
        variables.append((number(offset_size), size, 0 in shape))
    sizes = [size for _, size, is_record in variables if is_record]
    # Records interleave their variables, each padded unless there is only one.
    stride = sum(map(_padded, sizes) if len(sizes) > 1 else sizes)
    written = ((begin + size, is_record) for begin, size, is_record in variables if records or not is_record)
    return max((end + (records - 1) * stride if is_record else end for end, is_record in written), default=0)


def _padded(size: int) -> int:
    return size + -size % 4
