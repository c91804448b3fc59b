"""The one way in which a file's contents are hashed."""

import hashlib
from pathlib import Path


def sha256(content: Path | bytes) -> str:
    """The digest, in hexadecimal, of a file or of bytes."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
