"""The one way in which a file's contents are hashed."""

import hashlib
import json
from pathlib import Path
from typing import Any


def sha256(content: Path | bytes) -> str:
    """The digest, in hexadecimal, of a file or of bytes."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_json(value: Any) -> str:
    """`value` as JSON text, in which NumPy's numbers are written as Python's."""
    return json.dumps(value, default=lambda number: number.item())
