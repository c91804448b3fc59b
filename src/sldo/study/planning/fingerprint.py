"""Fingerprints of code and data. They travel as params, so that Snakemake reruns a job exactly when one changes."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sldo.study.project import PACKAGE
from sldo.system.hashing import sha256

_NUMERICS = ("numpy", "scipy", "numba", "clarabel")
_IMPORT = re.compile(r"^ *(?:from|import) (sldo[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:.*\n(?:(?: .*)?\n)*", re.MULTILINE)
_HASH_UP_TO = 500e6  # bytes: hashing more would delay every start by seconds


@cache
def code(*modules: str) -> str:
    """A hash of these modules, of all in `sldo` that they import, and of the numerical libraries' versions."""
    found, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) not in found and _source(module):
            found.add(module)
            waiting += _imports(module)
    digest = hashlib.sha256(_versions().encode())
    for module in sorted(found):
        digest.update(_source(module).encode())
    return digest.hexdigest()[:16]


def file(path: str | Path) -> str:
    """A hash of the contents. For a large file, the size and the change time, which no copy or edit preserves."""
    if Path(path).is_dir():  # a Zarr store
        return sha256(" ".join(file(own) for own in sorted(Path(path).iterdir())).encode())[:16]
    status = Path(path).stat()
    if status.st_size > _HASH_UP_TO:
        return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    return sha256(Path(path))[:16]


@cache
def _versions() -> str:
    return " ".join(version(name) for name in _NUMERICS)


@cache
def _source(module: str) -> str:
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if module.startswith("sldo.") and path.is_file():
            return path.read_text(encoding="utf-8")
    return ""


@cache
def _imports(module: str) -> list[str]:
    """Each module that it imports, and each name that may be one. To parse it all would delay every start."""
    source, found = _FOR_TYPES.sub("", _source(module)), []
    for parent, names in _IMPORT.findall(source):
        found += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return found
