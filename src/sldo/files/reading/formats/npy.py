"""NumPy's .npy: one array with no name, mapped from disk."""

from functools import partial
from pathlib import Path

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, Key, on_disk, unnamed
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

PICKLED = b"'|O'"  # in the header of an array of Python objects


def load(request: Request, notes: list[str]) -> Arrays:
    path = request.path
    if PICKLED in read_bytes(path, 64):
        raise SldoError(
            f"{path} holds pickled objects, which can run code and are never loaded. "
            "Save plain arrays, as in np.savez(name, u=u, t=t, x=x)."
        )
    array = np.load(path, mmap_mode="r")
    fetch = partial(_fetch, path.absolute())
    return {request.var or "u": on_disk(path, fetch, unnamed(array.ndim), array.shape, array.dtype, {})}


def _fetch(path: Path, key: Key) -> np.ndarray:
    return np.array(np.load(path, mmap_mode="r")[key])
