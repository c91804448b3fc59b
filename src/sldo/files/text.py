"""Text files as editors and spreadsheets save them. Standard library only: the config is read through here."""

import codecs
import re
from pathlib import Path

from sldo.errors import SldoError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_REMEDY = "If it is a text file, save it as UTF-8. If it is of another format, convert it to NetCDF or CSV."
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: str | Path, size: int = -1) -> bytes:
    """The first `size` bytes of a file, or all of them."""
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise SldoError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise SldoError(f"{path} cannot be opened ({error.strerror}). Name a file that you may read.") from None


def read_text(path: str | Path, or_windows: bool = False) -> str:
    """A UTF-8, UTF-16 or UTF-32 file's text, with no byte-order mark and with "\\n" for every line end.

    With `or_windows`, it may be in Windows' Western encoding too, in which loggers write °C and µm.
    """
    raw = read_bytes(path)
    try:
        encoding = _encoding(raw)
        western = or_windows and encoding == "utf-8" and not raw.isascii() and raw.decode(errors="ignore").isascii()
        text = raw.decode("cp1252" if western else encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise SldoError(
            f"{path}, line {line}: byte {raw[error.start]:#04x} is not {error.encoding.upper()} text. {_REMEDY}"
        ) from None
    text = re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))  # DOS programs end a file with Ctrl-Z
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise SldoError(f"{path}, line {line}: {control[0]!r} is not text. {_REMEDY}")
    return text


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    # With no mark, the zero bytes of ASCII characters give away the width and the byte order.
    head = raw[:4096]
    zeros = tuple(8 * head[k::4].count(0) > len(head) for k in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(zeros, "utf-8")  # type: ignore[arg-type]
