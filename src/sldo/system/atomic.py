"""Writing a file so that it is either whole or absent."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sldo.errors import SldoError
from sldo.system.signals import unwinding_on_termination

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    path = Path(path)
    partial = path.parent / f".{path.name}.{os.getpid()}.{threading.get_ident()}{PARTIAL_SUFFIX}"
    with unwinding_on_termination():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            with open(partial, "rb+") as file:
                os.fsync(file.fileno())  # a full disk may show only now
            partial.replace(path)
        except OSError as error:
            remedy = "Check the path, its permissions and the free disk space."
            raise SldoError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from None
        finally:
            with suppress(OSError):
                partial.unlink()


def nearest_existing(path: str | Path) -> Path:
    """The path, or the closest folder above it that is already there."""
    whole = Path(path).absolute()
    return next(candidate for candidate in (whole, *whole.parents) if candidate.exists())


def write_text(path: str | Path, text: str) -> None:
    """Write `text` in UTF-8 with Unix line ends, so that the file is either whole or absent."""
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
