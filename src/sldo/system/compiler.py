"""How kernels are compiled. Importing this imports Numba, so do it only where the work repays half a second.

Kernels release the GIL, and their callers run them in threads. A kernel may call others in its own folder.
"""

import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types
from numba.extending import intrinsic

from sldo.system.hashing import sha256

Function = TypeVar("Function", bound=Callable[..., Any])

# What the compiler may do to floating-point arithmetic.
FUSE = frozenset({"contract"})  # a multiplication and an addition become one instruction
REORDER = FUSE | {"reassoc"}  # sums may also change their order, which vectorises them

_NOTICEABLE_SECONDS = 0.5


def kernel(freedom: frozenset[str] = frozenset()) -> Callable[[Function], Function]:
    """For a function that Python calls, or that allocates. Its machine code is kept on disk."""

    def compile_lazily(function: Function) -> Function:
        try:
            compiled, kept = _jit(freedom, cache=True, nogil=True)(function), True
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            compiled, kept = _jit(freedom, nogil=True)(function), False
        # Numba watches only the function's own file, and would miss an edit to a helper in another.
        with suppress(AttributeError):
            compiled._cache._cache_file._source_stamp = _sources(Path(inspect.getfile(function)).parent)
        compiled.compile = partial(_compile_aloud, compiled, compiled.compile, kept)
        return compiled

    return compile_lazily


def helper(freedom: frozenset[str] = frozenset()) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function that only kernels call. Without reference counting, a call costs next to nothing."""
    return _jit(freedom, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _compile_aloud(compiled: Any, compile_for: Callable[[Any], Any], kept: bool, signature: Any) -> Any:
    """Say why the work pauses, unless the machine code is only being loaded."""

    def announce() -> None:
        if compiled.stats.cache_misses:
            _announce_once(kept)

    timer = threading.Timer(_NOTICEABLE_SECONDS, announce)
    timer.start()
    try:
        return compile_for(signature)
    finally:
        timer.cancel()
        timer.join()


@cache
def _announce_once(kept: bool) -> None:
    when = "on first use only" if kept else "each time, until NUMBA_CACHE_DIR names a folder that you may write to"
    print(f"Compiling sldo's kernels. This takes up to half a minute, {when}.", file=sys.stderr, flush=True)


def _jit(freedom: frozenset[str], **options: Any) -> Any:
    return njit(fastmath=set(freedom) or False, error_model="numpy", **options)


@cache
def _sources(folder: Path) -> tuple[str, ...]:
    return tuple(sha256(path) for path in (Path(__file__), *sorted(folder.glob("*.py"))))


def _use_widest_vectors(typing_context: Any) -> Any:
    """Let LLVM use AVX-512 in the calling function, where there is any; by default it stops at 256 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(builder.function.attributes, set):  # llvmlite's own `add` knows no attribute with a value
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


use_widest_vectors: Any = intrinsic(_use_widest_vectors)
