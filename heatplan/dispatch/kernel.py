"""How numba compiles and caches the kernels.

Kernels allocate nothing, so they are built without reference counting, which would otherwise cost an atomic
operation for every array at every call.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.types import unliteral

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL_FOLDERS = ("dispatch", "scheduler/genetic", "scheduler/thesis")


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """For other kernels only: it has no Python wrapper, so a call from Python would crash."""
    dispatcher = njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
    # Numba would compile it anew for each constant that a caller passes.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """A kernel so small or so hot that passing its tables would cost more than running it."""
    return kernel(function, forceinline=True)


def part(function: Callable[..., Any]) -> Any:
    """A part of its one caller. Each level of kernels optimises all below it again, and this adds no level."""
    return kernel(function, inline="always")


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It releases the GIL, and is cached on disk with all that it calls."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    # With no writable cache folder at all, each process compiles anew.
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


@cache
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [file.read_bytes() for folder in _KERNEL_FOLDERS for file in sorted((package / folder).glob("*.py"))]
    constants = (package / "problem/arrays.py").read_bytes()
    return hashlib.sha256(b"".join([constants, *(s for s in sources if __name__.encode() in s)])).hexdigest()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches only the entry's own file, and would keep stale code after a change in a callee.
        self._cache_file._source_stamp = _source_digest()

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba first imports its whole compiler, SciPy included. Machine code without allocation needs none
        # of it, and a miss goes on to the compiler, which imports it then.
        try:
            return self._load_overload(signature, target_context)
        except Exception:  # A damaged cache file costs one compilation.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk must not cost the plan.
            super().save_overload(signature, compiled)
