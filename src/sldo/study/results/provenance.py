"""Which source, packages and machine made a run."""

import json
import platform
import subprocess
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from sldo.files.storage import FORMAT_VERSION
from sldo.study.project import PACKAGE, project_folder
from sldo.study.results.fingerprint import NUMERICS

PROJECT_README = "README_sldo.md"  # its name in a bundle
_FILES = (
    "Snakefile",
    "run",
    "pyproject.toml",
    "requirements.lock",
    "environment.yml",
    "README.md",
    "LICENSE",
    "CITATION.cff",
    "CONTRIBUTING.md",
)
_SOURCES = (*_FILES, "workflow", "profiles", "results/record", "docs", "tests", "benchmarks")
# Git locks its index to refresh it, and a run that is killed just then would leave the clone locked.
_LEAVE_THE_INDEX_ALONE = ("--no-optional-locks", "-c", "diff.autoRefreshIndex=false")


def sources() -> dict[str, Path]:
    """The project's files as they are now, by their names in a checkout. Other files in the folder stay private."""
    roots = {name: project_folder() / name for name in _SOURCES} | {"src/sldo": PACKAGE}
    files = {}
    for name, root in roots.items():
        for path in [root] if root.is_file() else sorted(root.rglob("*")):
            inside = path.relative_to(root)
            if path.is_file() and not any(part.startswith((".", "__pycache__", "_project")) for part in inside.parts):
                files[Path(name, inside).as_posix()] = path
    if (project_folder() / PROJECT_README).is_file():  # this is a bundle, whose README is about that
        files["README.md"] = project_folder() / PROJECT_README
    return files


def uncommitted() -> str:
    """The difference from the commit. Files that git does not track yet are named in `environment`."""
    return _git("diff", "HEAD") or ""


def packages() -> str:
    """A line `name==version` for each installed package but sldo."""
    pins = {f"{package.name}=={package.version}\n" for package in metadata.distributions() if package.name != "sldo"}
    return "".join(sorted(pins, key=str.lower))


def environment() -> dict[str, Any]:
    """The version and commit of sldo, the files that differ from that commit, and the Python and machine in use."""
    changes = _git("status", "--porcelain", "--", *_SOURCES, "src", "config.yaml")
    return {
        "format_version": FORMAT_VERSION,
        "sldo": metadata.version("sldo"),
        "commit": (_git("rev-parse", "HEAD") or "").strip() or _inherited_commit(),
        "uncommitted": None if changes is None else changes.splitlines(),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "machine": platform.machine(),
    }


def making() -> dict[str, Any]:
    """The date, commit and versions, for the stamp of a result that is made now."""
    return {"date": time.strftime("%Y-%m-%d", time.gmtime())} | _software()


@cache
def _software() -> dict[str, Any]:
    current = environment()
    versions = {name: current[name] for name in ("sldo", "python")}
    versions |= {name: metadata.version(name) for name in (*NUMERICS, "snakemake")}
    return {"commit": current["commit"], "edited": bool(current["uncommitted"]), "versions": versions}


def _git(*arguments: str) -> str | None:
    """What a git command prints in the project's folder, or None if that is no clone or the command fails."""
    if (project_folder() / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", *_LEAVE_THE_INDEX_ALONE, "-C", str(project_folder()), *arguments]
            return subprocess.run(command, capture_output=True, check=True, text=True, errors="replace").stdout
    return None


def _inherited_commit() -> str | None:
    """The commit that pip noted, if it installed sldo from a git URL."""
    origin = json.loads(metadata.distribution("sldo").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")
