"""Declaring kernels: cached where possible, announced once, and kept out of measured times."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias, TypeVar

from . import numba_internals

# NumPy's stubs type every element of an array as an array, which is of no use in a kernel. These
# names tell the reader an array's dtype: int64, float64 and bool. Public names use `arrays`.
Ints: TypeAlias = Any
Floats: TypeAlias = Any
Flags: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])

stopped: Callable[[Ints], int] = numba_internals.load_flag
"""In a kernel, whether another thread has set `flag[0]`."""


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays. It runs without the GIL."""
    return numba_internals.compile_kernel(function)


def hot(function: F) -> F:
    """Compile a helper that only kernels call, and that neither allocates nor returns arrays.

    It is inlined and does no reference counting, as passing a `Part` would otherwise dominate small
    calls. It has no Python entry point, which shortens compilation.
    """
    return numba_internals.compile_helper(function)


def summing(function: F) -> F:
    """Compile a `hot` helper whose sums may be taken in any order, and so several terms at once."""
    return numba_internals.compile_helper(function, fastmath={"reassoc", "nsz"})


def lean(function: F) -> F:
    """Compile a kernel that neither allocates nor returns arrays, and so counts no references.

    It is for steps that take dozens of arrays and are too long to inline. Counting would take much
    of their time, and most of the time to compile them.
    """
    return numba_internals.compile_kernel(function, _nrt=False)


def spliced(function: F) -> F:
    """Paste a function into the kernel that calls it, and do not compile it on its own.

    Numba optimises a function again with each of its callers, so a deep chain of long steps
    compiles many times faster this way. It is for functions with one caller.
    """
    return numba_internals.compile_kernel(function, inline="always")


def allocating(function: F) -> F:
    """Compile a kernel that may allocate arrays even when a `lean` or `hot` one calls it."""
    return numba_internals.compile_kernel(function, _nrt=True)


def shared(function: F) -> F:
    """Let kernels call a small function, as if it were `hot`, that Python runs as it stands."""
    return numba_internals.allow_in_kernels(function)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return _clock.now()


def clock_stopped() -> AbstractContextManager[None]:
    """Stop `clock` during a block that loads code or weights."""
    return numba_internals.as_if_compiling()


class _Clock:
    """Leaves out the time during which some thread compiles, or waits to."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total

    def pause(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def resume(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since


def _announce() -> None:
    logging.getLogger("smkp").warning(
        "Compiling kernels for first use; later runs load them from a cache."
    )


_clock = _Clock()
numba_internals.watch_compiler(_clock.pause, _clock.resume, _announce)
