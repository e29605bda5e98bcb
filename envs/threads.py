"""Running the pieces of a step or of a draw on several cores.

The threads belong to the process and not to an environment, so that copying or pickling one never
meets them. A forked child inherits no thread, and starts its own.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from .supply import check_count

T = TypeVar("T")

USUAL_THREADS = 2  # a step is so short that waking more of them soon costs what they save


def thread_count(threads: int | None) -> int:
    """The threads that an environment's argument asks for."""
    if threads is not None:
        check_count("threads", threads)
        return threads
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, USUAL_THREADS)


def piece_of(count: int, piece: int, pieces: int) -> slice:
    """One of several equal pieces of `count` rows."""
    return slice(piece * count // pieces, (piece + 1) * count // pieces)


def run_pieces(work: Callable[[int], T], pieces: int) -> list[T]:
    """`work(0)` to `work(pieces - 1)`, at the same time if other cores are free.

    The caller does the first piece, and then each one that no helper has begun. So a busy machine
    makes it wait for no thread that has yet to be woken.
    """
    try:
        handed = [_helpers().submit(work, piece) for piece in range(1, pieces)]
    except RuntimeError:  # the interpreter is shutting down, and starts nothing more
        return [work(piece) for piece in range(pieces)]
    try:
        results = [work(0)]
        for piece, future in enumerate(handed, 1):
            results.append(work(piece) if future.cancel() else future.result())
    except BaseException:
        wait([future for future in handed if not future.cancel()])  # they write to shared arrays
        raise
    return results


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max((os.cpu_count() or 1) - 1, 1), thread_name_prefix="smkp-envs")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)
