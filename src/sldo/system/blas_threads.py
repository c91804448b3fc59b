"""One thread for linear algebra on many small matrices.

NumPy and SciPy each bring their own BLAS, whose idle threads spin. Where the two take turns at small matrices, two
threads take nearly twice as long as one, and far longer on a busy machine.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class _Limit:
    """The limit holds for the whole process. So the first caller sets it, and the last to finish lifts it."""

    lock = threading.Lock()
    callers = 0
    limiter: Any = None


if hasattr(os, "register_at_fork"):  # or a child could wait for a thread that it does not have
    os.register_at_fork(
        before=_Limit.lock.acquire, after_in_parent=_Limit.lock.release, after_in_child=_Limit.lock.release
    )


@cache
def _libraries() -> Any:
    """The BLAS libraries of NumPy and SciPy. Finding them takes some milliseconds."""
    import scipy.linalg  # noqa: F401  # only a library that is loaded can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread in a block or a decorated function, and then put the user's setting back."""
    libraries = _libraries()
    with _Limit.lock:
        if not _Limit.callers:
            _Limit.limiter = libraries.limit(limits=1, user_api="blas")
        _Limit.callers += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.callers -= 1
            if not _Limit.callers:
                _Limit.limiter.restore_original_limits()
