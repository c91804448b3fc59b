"""Fingerprints of code and data. They travel as params, so that Snakemake reruns a job exactly when one changes."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sldo.study.project import PACKAGE
from sldo.system.hashing import sha256

_NUMERICS = ("numpy", "scipy", "numba", "clarabel")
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
    return list(_walk(ast.parse(_source(module))))


def _walk(parent: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.ImportFrom):
            yield from (str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        elif not isinstance(node, ast.expr):
            yield from _walk(node)
