"""Fingerprints of code and of files: short hashes that change when those do."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sldo.study.project import PACKAGE
from sldo.system.atomic import write_text
from sldo.system.hashing import sha256

NUMERICS = ("numpy", "scipy", "numba", "clarabel")
_IMPORT = re.compile(r"^ *(?:from|import) (sldo[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:.*\n(?:(?: .*)?\n)*", re.MULTILINE)
_REMEMBERED_FROM = 500e6  # bytes: hashing so many would delay every start by seconds
_HISTORY = Path(".snakemake")


@cache
def code(*modules: str) -> str:
    """A hash of these modules, of all in `sldo` that they import, and of the numerical libraries' versions."""
    reached = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in reached and _source(module):
            reached.add(module)
            waiting += _imports(module)
    digest = hashlib.sha256(_versions().encode())
    for module in sorted(reached):
        digest.update(_source(module).encode())
    return digest.hexdigest()[:16]


def file(path: str | Path) -> str:
    """A hash of the contents, which is the same for a copy."""
    if Path(path).is_dir():  # a Zarr store
        return sha256(" ".join(file(entry) for entry in sorted(Path(path).iterdir())).encode())[:16]
    return _contents(Path(path).resolve(), status(path))


def status(path: str | Path) -> str:
    """A file's size and times of change as text, which no edit preserves."""
    stat = Path(path).stat()
    return f"{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}"


@cache
def _contents(path: Path, its_status: str) -> str:
    """The hash of a file, cached for as long as its status stays the same. That of a large one is kept on disk."""
    if path.stat().st_size < _REMEMBERED_FROM or not _HISTORY.is_dir():
        return sha256(path)[:16]
    remembered = _HISTORY / "fingerprints" / sha256(f"{path} {its_status}".encode())
    if not remembered.exists():
        write_text(remembered, sha256(path)[:16])
    return remembered.read_text()


@cache
def _versions() -> str:
    return " ".join(version(name) for name in NUMERICS)


@cache
def _source(module: str) -> str:
    """The text of a module of `sldo`, or "" if the name is not one."""
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if module.startswith("sldo.") and path.is_file():
            return path.read_text(encoding="utf-8")
    return ""


@cache
def _imports(module: str) -> list[str]:
    """Each module that it imports, and each name that may be one. To parse it all would delay every start."""
    source = _FOR_TYPES.sub("", _source(module))
    imported = []
    for parent, names in _IMPORT.findall(source):
        imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return imported
