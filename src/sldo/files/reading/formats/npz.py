"""NumPy's .npz: named arrays in a zip archive, loaded whole."""

import numpy as np

from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, Arrays, in_memory
from sldo.files.reading.formats.npy import PICKLED
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    with request.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        members = [member for member in archive.zip.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise SldoError(f"{request.path} is a zip archive with no NumPy arrays. Unpack it, or save it as CSV.")
        require_memory(sum(member.file_size for member in members), f"Reading {request.path}", LOAD_REMEDY)
        pickled = {member.filename[:-4]: PICKLED in archive.zip.open(member).read(64) for member in members}
        notes += [f"skipped {name}: pickled objects are never loaded" for name in pickled if pickled[name]]
        return {name: in_memory(archive[name]) for name in pickled if not pickled[name]}
