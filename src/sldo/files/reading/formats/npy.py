"""NumPy's .npy: one array with no name, mapped from disk."""

from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, Key, on_disk, unnamed
from sldo.files.reading.request import Request


def load(request: Request, notes: list[str]) -> Arrays:
    path = request.path
    with path.open("rb") as file:
        if holds_objects(file):
            raise SldoError(
                f"{path} holds pickled objects, which can run code and are never loaded. "
                "Save plain arrays, as in np.savez(name, u=u, t=t, x=x)."
            )
    array = np.load(path, mmap_mode="r")
    fetch = partial(_fetch, path.absolute())
    return {request.var or "u": on_disk(path, fetch, unnamed(array.ndim), array.shape, array.dtype, {})}


def holds_objects(file: IO[bytes]) -> bool:
    major, _ = np.lib.format.read_magic(file)
    header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    return header(file)[2].hasobject


def _fetch(path: Path, key: Key) -> np.ndarray:
    return np.array(np.load(path, mmap_mode="r")[key])
