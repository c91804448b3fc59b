"""The NetCDF library crashes if two threads use it at once, even on different files. So they take turns."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

# By itself, this is for calls that go through xarray, which takes its own lock as it reads.
OUR_TURN = threading.RLock()
_thread = threading.local()

if hasattr(os, "register_at_fork"):  # or a child of multiprocessing could wait for a thread that it does not have
    os.register_at_fork(before=OUR_TURN.acquire, after_in_parent=OUR_TURN.release, after_in_child=OUR_TURN.release)


def _lock_of_xarray() -> Any:
    """The lock that a user's other threads take to read through xarray, or a dummy if xarray is not loaded.

    They cannot be reading then, and it is slow to import.
    """
    backend = sys.modules.get("xarray.backends.netCDF4_")
    return getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext())


@contextmanager
def netcdf_lock() -> Iterator[None]:
    """Hold our lock and xarray's, for direct calls of netCDF4. Blocks may nest, but must not read through xarray."""
    if getattr(_thread, "has_the_lock", False):
        yield
        return
    with OUR_TURN, _lock_of_xarray():
        _thread.has_the_lock = True
        try:
            yield
        finally:
            _thread.has_the_lock = False
