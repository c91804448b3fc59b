"""A lock of the versions that are installed, so that a bundle's `./run` installs those that made it."""

import re
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def as_installed(lock: str, also_needed: bool) -> str:
    """The text of a lock file, with each pin at the version that is installed.

    A pin that is replaced loses its hashes. `also_needed` adds the packages that sldo needs and the lock lacks.
    """
    entries = []
    pinned = set()
    for entry in re.split(r"(?<!\\)\n", lock.strip()):
        pin = Requirement(entry.split("\\")[0])
        if pin.marker is None or pin.marker.evaluate():
            pinned.add(canonicalize_name(pin.name))
            version = _installed(pin.name)
            if version and not pin.specifier.contains(version, prereleases=True):
                entry = f"{pin.name}=={version}"
                if pin.marker:
                    entry += f" ; {pin.marker}"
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
    """The names of the installed packages that this one requires, directly or not, with no extras."""
    names: set[str] = set()
    waiting = [package]
    while waiting:
        for needed in map(Requirement, metadata.requires(waiting.pop()) or ()):
            name = canonicalize_name(needed.name)
            applies = needed.marker is None or needed.marker.evaluate({"extra": ""})
            if applies and name not in names and _installed(name):
                names.add(name)
                waiting.append(name)
    return names
