"""Compiled loops. Importing a module here imports Numba, so do it only where the work repays half a second.

The kernels release the GIL, and their callers run them in threads. Numba's cache watches only the file that a function
is in, so no kernel calls one in another file.
"""

import sys
from typing import Any

from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

# For functions that Python calls, or that allocate.
entry = njit(cache=True, nogil=True, error_model="numpy")
# For those that only other kernels call. Without reference counting, a call costs next to nothing.
_HELPER: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
exact = njit(fastmath=False, **_HELPER)
# The same, but free to reorder sums, which vectorises them.
inner = njit(fastmath={"reassoc", "contract"}, **_HELPER)


def _use_widest_vectors(typing_context: Any) -> Any:
    """Let LLVM use AVX-512 in the calling function, where there is any; by default it stops at 256 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(builder.function.attributes, set):  # llvmlite's own `add` knows no attribute with a value
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


use_widest_vectors: Any = intrinsic(_use_widest_vectors)


class _Announcer(event.Listener):
    """Says why the first fit pauses."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__name__):
            self.said = True
            print("Compiling sldo's kernels. This takes up to half a minute, on first use only.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
