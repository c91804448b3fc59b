"""A bundle's list of checksums, in the format of `sha256sum`."""

import re
from collections.abc import Mapping
from pathlib import Path

from sldo.errors import SldoError

CHECKSUMS = "SHA256SUMS"


def checksums_text(digests: Mapping[str, str]) -> str:
    return "".join(f"{digest}  {name}\n" for name, digest in digests.items())


def read_checksums(folder: Path) -> dict[str, str]:
    """The SHA-256 digest of each file, by its name, as the bundle in this folder lists them."""
    if not (folder / CHECKSUMS).is_file():
        raise SldoError(f"The bundle has no {CHECKSUMS}, so nothing in it can be checked. Give one that sldo made.")
    lines = (folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace").split("\n")[:-1]
    if not lines or not all(re.fullmatch(r"[0-9a-f]{64}  .+", line) for line in lines):
        raise SldoError(f"The bundle's {CHECKSUMS} is damaged. Fetch the bundle again.")
    return {line[66:]: line[:64] for line in lines}
