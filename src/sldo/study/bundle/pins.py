"""A lock of the versions that are installed, so that a bundle's `./run` installs those that made it."""

import re
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def as_installed(lock: str, also_needed: bool) -> str:
    """A pin of another version is replaced, and loses its hashes. `also_needed` adds what the lock lacks."""
    entries, pinned = [], set()
    for entry in re.split(r"(?<!\\)\n", lock.strip()):
        pin = Requirement(entry.split("\\")[0])
        if pin.marker is None or pin.marker.evaluate():
            pinned.add(canonicalize_name(pin.name))
            version = _installed(pin.name)
            if version and not pin.specifier.contains(version, prereleases=True):
                entry = f"{pin.name}=={version}" + (f" ; {pin.marker}" if pin.marker else "")
        entries.append(entry)
    if also_needed:
        entries += [f"{name}=={_installed(name)}" for name in sorted(_needed_by("sldo") - pinned)]
    return "\n".join(entries) + "\n"


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _needed_by(package: str) -> set[str]:
    found: set[str] = set()
    waiting = [package]
    while waiting:
        for needed in map(Requirement, metadata.requires(waiting.pop()) or ()):
            name = canonicalize_name(needed.name)
            applies = needed.marker is None or needed.marker.evaluate({"extra": ""})
            if applies and name not in found and _installed(name):
                found.add(name)
                waiting.append(name)
    return found
