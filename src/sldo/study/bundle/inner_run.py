"""Running the workflow in another folder, as making a bundle and checking one both do."""

import subprocess
import sys
from pathlib import Path

from sldo.errors import SldoError


def reproduce_in(folder: str | Path, arguments: list[str], if_it_fails: str) -> None:
    """Run `sldo reproduce` in a folder. A failure is an error that starts with `if_it_fails`."""
    command = [sys.executable, "-P", "-m", "sldo", "reproduce", *arguments]
    finished = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if finished.returncode:
        raise SldoError(f"{if_it_fails} Its last lines:\n{finished.stderr[-1500:]}")
