"""Unpacking a bundle that someone else made."""

import gzip
import os
import shutil
import tarfile
import zlib
from pathlib import Path, PurePosixPath

from sldo.errors import SldoError
from sldo.system.progress import ticking

MOST_GIGABYTES = 20.0
MOST_FILES = 200_000


def unpack(bundle: Path, folder: Path, most_gigabytes: float = MOST_GIGABYTES) -> list[str]:
    """Write the bundle's plain files into the empty `folder`, and nowhere else. Return a line for each refusal."""
    if not bundle.is_file():
        raise SldoError(f"There is no file {bundle}. Check the path.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SldoError(f"{folder} is not an empty folder. Unpack into a new one.")
    refused, total = [], 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tarfile.open(bundle) as archive, ticking("unpacking") as tick:
            for count, entry in enumerate(archive, 1):
                total += entry.size
                if total > 1e9 * most_gigabytes or count > MOST_FILES:
                    raise SldoError(
                        f"{bundle} unpacks to more than {most_gigabytes:g} GB or {MOST_FILES} files. "
                        "If you trust it, raise the size with --max-gb."
                    )
                name = PurePosixPath(entry.name)
                target = folder.joinpath(*name.parts)
                if name.is_absolute() or ".." in name.parts or not target.resolve().is_relative_to(folder.resolve()):
                    refused.append(f"unsafe: {entry.name!r} points outside the bundle")
                elif entry.isdir():
                    continue
                elif not entry.isfile() or target.exists():
                    refused.append(f"unsafe: {entry.name!r} is a link, a device or a second file of that name")
                else:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.extractfile(entry) as source, target.open("xb") as file:  # type: ignore[union-attr]
                        shutil.copyfileobj(source, file)
                    target.chmod(0o755 if entry.mode & 0o100 else 0o644)
                    os.utime(target, (entry.mtime, entry.mtime))
                tick()
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, OverflowError) as error:
        reason = str(error).splitlines()[0]
        raise SldoError(f"{bundle} is damaged, or is no bundle ({reason}). Fetch it again.") from None
    except OSError as error:
        raise SldoError(f"Cannot unpack into {folder}: {error.strerror}. Check the path and the free space.") from None
    return refused
