"""Writing a bundle's files into one archive."""

import gzip
import io
import shutil
import stat
import tarfile
import time
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from sldo.system.atomic import atomic_path
from sldo.system.progress import progress

Content = Path | bytes
# No zone is further behind. A zip's times have none, and Snakemake refuses a file that comes from the future.
_SECONDS_BEHIND_UTC = 12 * 3600


def pack(members: dict[str, Content], path: Path, level: int) -> None:
    """Write the members, by name, as a zip or a gzipped tar, at this level of compression.

    All get one time, so that Snakemake finds no result older than its inputs.
    """
    now = int(time.time())
    with atomic_path(path) as partial, partial.open("wb") as file:
        counted = progress(members.items(), len(members), "packing")
        if path.suffix == ".zip":
            _as_zip(counted, file, level, now)
        else:
            # The header holds this name, and not the partial one.
            with gzip.GzipFile(path.name, "wb", level, file) as compressed:
                _as_tar(counted, compressed, now)


def size_of(content: Content) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size


def _as_tar(members: Iterable[tuple[str, Content]], file: gzip.GzipFile, now: int) -> None:
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in members:
            entry = tarfile.TarInfo(name)
            entry.size = size_of(content)
            entry.mtime = now
            entry.mode = _mode(name)
            with _opened(content) as source:
                archive.addfile(entry, source)


def _as_zip(members: Iterable[tuple[str, Content]], file: IO[bytes], level: int, now: int) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members:
            entry = zipfile.ZipInfo(name, time.gmtime(now - _SECONDS_BEHIND_UTC)[:6])
            entry.file_size = size_of(content)
            entry.external_attr = (stat.S_IFREG | _mode(name)) << 16
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry._compresslevel = level  # type: ignore[attr-defined]  # it has no public name before Python 3.13
            with _opened(content) as source, archive.open(entry, "w") as target:
                shutil.copyfileobj(source, target)


def _mode(name: str) -> int:
    """The permissions of a member. Only the script `run` is executable."""
    return 0o755 if name == "run" else 0o644


def _opened(content: Content) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
