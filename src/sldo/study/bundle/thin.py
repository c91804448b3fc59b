"""A forecast's file without the states and series that no figure shows, for a light bundle."""

import tempfile
from collections.abc import Collection
from pathlib import Path

from sldo.files import storage
from sldo.study.results.stamps import Stamp

_LARGE = ("u", "reference", "error", "u_unseen", "reference_unseen", "error_unseen")


def thinned_forecast(path: Path, drawn: Collection[str], stamp: Stamp) -> bytes:
    """The bytes of a copy of a forecast's file that has, of its large variables, only those that are `drawn`.

    The attributes, and so every total error, stay. A note would no longer fit the file, so it holds its stamp.
    """
    variables, attrs = storage.read(path, "forecast")
    dropped = set(_LARGE) - set(drawn)
    if not any(name.startswith("error") for name in drawn):
        dropped.add("time")
    kept = {name: variable for name, variable in variables.items() if name not in dropped}
    with tempfile.TemporaryDirectory() as scratch:
        storage.write(Path(scratch, path.name), "forecast", kept, attrs | stamp.as_attribute())
        return Path(scratch, path.name).read_bytes()
