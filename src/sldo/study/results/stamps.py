"""What a result was made from. A file's stamp decides whether it is current, so that no history of jobs is needed.

The NetCDF files of a sweep hold their stamp, as the attribute `made_from`. Any other file has a note in the folder
`.stamps`, with its checksum. So has a result of a release that wrote no stamps, once it is found to be current.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from sldo.errors import SldoError
from sldo.study.results import fingerprint
from sldo.system.atomic import write_text
from sldo.system.hashing import sha256

_ATTRIBUTE = "made_from"
_NOTES = ".stamps"
_VERSION = 1


@dataclass(frozen=True)
class Stamp:
    settings: dict[str, Any]  # all in the config and in users' files that decides the result; see `plain`
    code: str  # a fingerprint of the code that made it, and that made its inputs
    made: dict[str, Any] = field(default_factory=dict)  # the date, commit and versions, if they are known

    @cached_property
    def digest(self) -> str:
        """A short hash of the settings."""
        return digest_of(self.settings)

    def to_dict(self) -> dict[str, Any]:
        return {"settings": self.settings, "code": self.code, "made": self.made, "format_version": _VERSION}

    def as_attribute(self) -> dict[str, str]:
        return {_ATTRIBUTE: json.dumps(self.to_dict())}

    @classmethod
    def from_dict(cls, described: Mapping[str, Any]) -> "Stamp":
        if described["format_version"] > _VERSION:
            raise SldoError("These results have a newer format than this sldo reads. Upgrade sldo.")
        return cls(dict(described["settings"]), described["code"], dict(described["made"]))


def plain(value: Any) -> Any:
    """The value as JSON gives it back, and without empty keys, so that a new optional key outdates no result."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item not in (None, [], ())}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def digest_of(value: Any) -> str:
    return sha256(json.dumps(value, sort_keys=True).encode())[:16]


def holds_its_stamp(path: str | Path) -> bool:
    return text_attribute(path, _ATTRIBUTE) is not None


def read_stamp(results: str | Path, path: str | Path) -> Stamp | None:
    """A result's stamp, from the file itself or from its note.

    None if the file is missing or damaged, has no stamp, or is not the one that its note describes.
    """
    try:
        if held := text_attribute(path, _ATTRIBUTE):
            return Stamp.from_dict(json.loads(held))
        note = json.loads(note_path(results, path).read_bytes())
        return Stamp.from_dict(note) if note["fingerprint"] == fingerprint.file(path) else None
    except SldoError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        return None


def write_note(results: str | Path, path: str | Path, stamp: Stamp) -> None:
    """Record a file's stamp in its note, with the fingerprint that ties the note to its contents."""
    write_text(note_path(results, path), json.dumps(stamp.to_dict() | {"fingerprint": fingerprint.file(path)}))


def note_path(results: str | Path, path: str | Path) -> Path:
    return Path(results, _NOTES, f"{Path(path).relative_to(results)}.json")


def opened_as_hdf5(path: str | Path) -> Any:
    """Open a file with h5py, to read a little of it. For NetCDF that is four times as fast as netCDF4."""
    import h5py

    return h5py.File(path, locking=False)


def text_attribute(path: str | Path, name: str) -> str | None:
    """The global attribute of this name, or None unless the path is a NetCDF file that has it."""
    if not str(path).endswith(".nc") or not Path(path).is_file():
        return None
    return _attribute(Path(path).resolve(), fingerprint.status(path), name)


@cache
def _attribute(path: Path, its_status: str, name: str) -> str | None:
    """Read a text attribute. `its_status` is only there so that the cache forgets a file that changes."""
    with suppress(OSError, KeyError), opened_as_hdf5(path) as file:
        value = file.attrs[name]
        return value.decode() if isinstance(value, bytes) else str(value[0])
    return None
