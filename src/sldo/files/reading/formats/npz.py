"""NumPy's .npz: named arrays in a zip archive, loaded whole."""

import zipfile

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, in_memory
from sldo.files.reading.formats.npy import holds_objects
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    arrays, path = {}, request.path
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise SldoError(f"{path} is a zip archive with no NumPy arrays. Unpack it, or save a spreadsheet as CSV.")
        require_memory(sum(member.file_size for member in members), f"Reading {path}", LOAD_REMEDY)
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                if holds_objects(file):
                    notes.append(f"skipped {name}: pickled objects are never loaded")
                else:
                    file.seek(0)
                    arrays[name] = in_memory(np.lib.format.read_array(file, allow_pickle=False))
    return arrays
