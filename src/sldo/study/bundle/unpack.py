"""Unpacking a bundle that someone else made."""

import gzip
import os
import shutil
import stat
import tarfile
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple

from sldo.errors import SldoError
from sldo.system.atomic import nearest_existing
from sldo.system.progress import ticking
from sldo.system.signals import unwinding_on_termination

MOST_GIGABYTES = 20.0
MOST_FILES = 200_000
# zipfile raises a RuntimeError for a password, or for a compression that it does not know.
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, OverflowError, RuntimeError)


@contextmanager
def staging(folder: Path | None) -> Iterator[tuple[Path, Callable[[], None]]]:
    """Yield an empty folder to unpack into, and a function that makes it `folder`. Unless that is called, it goes."""
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SldoError(f"{folder} is not an empty folder. Unpack into a new one.")
    # On the same disk as `folder`, so that keeping the files is only a matter of renaming them.
    nearest = nearest_existing(folder) if folder else None
    try:
        with unwinding_on_termination(), tempfile.TemporaryDirectory(prefix=".unpacking.", dir=nearest) as scratch:

            def keep() -> None:
                if folder:
                    folder.mkdir(parents=True, exist_ok=True)
                    for entry in list(Path(scratch).iterdir()):
                        entry.rename(folder / entry.name)

            yield Path(scratch), keep
    except OSError as error:
        raise SldoError(
            f"Cannot unpack into {folder or 'a scratch folder'}: {error.strerror}. Check the path and the free space."
        ) from None


_Kind = Literal["file", "folder", "other"]


class _Entry(NamedTuple):
    name: str
    size: int
    kind: _Kind
    mode: int
    time: float
    open: Callable[[], Any]


def _entries(bundle: Path) -> Iterator[_Entry]:
    """The members of a zip or a tar archive, which its first bytes tell apart."""
    with bundle.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    if is_zip:
        latest = bundle.stat().st_mtime  # a zip has no time zone, and its times must not lie in the future
        with zipfile.ZipFile(bundle) as zipped:
            for member in zipped.infolist():
                mode = member.external_attr >> 16
                made = min(time.mktime((*member.date_time, 0, 0, -1)), latest)
                is_file = stat.S_IFMT(mode) in (0, stat.S_IFREG)
                kind = _kind(member.is_dir(), is_file)
                yield _Entry(member.filename, member.file_size, kind, mode, made, partial(zipped.open, member))
    else:
        with tarfile.open(bundle) as archive:
            for entry in archive:
                kind = _kind(entry.isdir(), entry.isfile())
                yield _Entry(entry.name, entry.size, kind, entry.mode, entry.mtime, partial(archive.extractfile, entry))


def _kind(is_folder: bool, is_file: bool) -> _Kind:
    if is_folder:
        return "folder"
    return "file" if is_file else "other"


def _extract(entry: _Entry, target: Path) -> None:
    """Write a new file with the entry's contents and time. Of its permissions, only being executable is kept."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with entry.open() as source, target.open("xb") as file:
        shutil.copyfileobj(source, file)
    target.chmod(0o755 if entry.mode & 0o100 else 0o644)
    os.utime(target, (entry.time, entry.time))


def unpack(bundle: Path, folder: Path, most_gigabytes: float = MOST_GIGABYTES) -> list[str]:
    """Write the bundle's plain files into the empty `folder`, and nowhere else. Return a line for each refusal."""
    if not bundle.is_file():
        raise SldoError(f"There is no file {bundle}. Check the path.")
    refused = []
    total_bytes = 0
    try:
        with ticking("unpacking") as tick:
            for count, entry in enumerate(_entries(bundle), 1):
                total_bytes += entry.size
                if total_bytes > 1e9 * most_gigabytes or count > MOST_FILES:
                    raise SldoError(
                        f"{bundle} unpacks to more than {most_gigabytes:g} GB or {MOST_FILES} files. "
                        "If you trust it, raise the size with --max-gb."
                    )
                name = PurePosixPath(entry.name)
                target = folder.joinpath(*name.parts)
                if name.is_absolute() or ".." in name.parts or not target.resolve().is_relative_to(folder.resolve()):
                    refused.append(f"unsafe: {entry.name!r} points outside the bundle")
                elif entry.kind == "folder":
                    continue
                elif entry.kind != "file" or target.exists():
                    refused.append(f"unsafe: {entry.name!r} is a link, a device or a second file of that name")
                else:
                    _extract(entry, target)
                tick(1)
    except _DAMAGE as error:
        reason = str(error).splitlines()[0]
        raise SldoError(f"{bundle} is damaged, or is no bundle ({reason}). Fetch it again.") from None
    except OSError as error:
        raise SldoError(
            f"Cannot unpack {bundle}: {error.strerror}. Check its permissions and the free space."
        ) from None
    return refused
