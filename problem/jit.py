"""Compiling kernels: cached where possible, announced once, and kept out of measured times."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
from numba.core import event
from numba.core.types import unliteral
from numba.extending import is_jitted

# NumPy's stubs type every element of an array as an array, which is of no use in a kernel. These
# names tell the reader an array's dtype: int64, float64 and bool.
Ints: TypeAlias = Any
Floats: TypeAlias = Any
Flags: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("smkp")


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays. It runs without the GIL."""
    return _compile(function)


def hot(function: F) -> F:
    """Compile a helper that only kernels call, and that neither allocates nor returns arrays.

    It is inlined and does no reference counting, as passing a `Part` would otherwise dominate small
    calls. It has no Python entry point, which shortens compilation.
    """

    def refuse(*_: Any) -> None:
        raise TypeError(f"{function.__name__} can be called only from a kernel")

    compiled: Any = _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
    compiled._insert, compiled._compile_for_args = lambda *_: None, refuse
    return compiled


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return _pauses.now()


def _compile(function: F, **options: bool) -> F:
    # Numba checks only a kernel's own file for changes. Naming the cache entry after the kernels
    # it can call as well keeps it from going stale when one of those changes.
    callees = sorted(
        value.py_func.__qualname__
        for value in function.__globals__.values()
        if is_jitted(value) and value.py_func.__module__ != function.__module__
    )
    stamp = _source(function.__code__.co_filename) + "".join(callees).encode()
    function.__qualname__ += "_" + hashlib.sha256(stamp).hexdigest()[:8]
    settings: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        **options,
    }
    try:
        compiled: Any = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # no writable place for a cache
        compiled = numba.njit(**settings)(function)
    # A call with a constant argument would otherwise compile one more copy for that constant.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return compiled


@cache
def _source(filename: str) -> bytes:
    path = Path(filename)
    return path.read_bytes() if path.is_file() else b""


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith("smkp.")
        if ours and not self.announced:
            self.announced = True
            _log.warning("Compiling kernels for first use; later runs load them from a cache.")

    def on_end(self, event: Any) -> None:
        pass


class _Pauses(event.Listener):
    """Adds up the time during which some thread holds or awaits Numba's compiler lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total

    def on_start(self, event: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, event: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since


_pauses = _Pauses()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _pauses)
