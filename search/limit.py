"""Time limits, Ctrl-C and threads for a search."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from ..problem.jit import clock

T = TypeVar("T")
R = TypeVar("R")

TICK = 0.02
GRACE = 0.4
BRIEF = 0.2  # Ctrl-C this early is passed on, so that a loop over quick solves can be stopped


class Limit:
    """When to stop. Kernels poll `stop` through `stopped`; `supervise` sets it on time."""

    def __init__(self, seconds: float | None = None, workers: int | None = None) -> None:
        self.deadline = math.inf if seconds is None else clock() + seconds
        self.workers = workers or min(_cores(), 8)
        self.stop = np.zeros(1, dtype=np.int64)
        self.interrupted = False
        self.pressed = False  # some step would have gone on, given a larger share of the time
        self._watchers: list[Callable[[bool], object]] = []

    @property
    def remaining(self) -> float:
        """Seconds left."""
        return 0.0 if self.stop[0] else max(self.deadline - clock(), 0.0)

    @property
    def expired(self) -> bool:
        """Whether the search should wind up."""
        return self.remaining == 0

    @property
    def overdue(self) -> bool:
        """Whether even a first, quick plan should be given up."""
        return clock() > self.deadline + GRACE

    @contextmanager
    def share(self, fraction: float, at_most: float = math.inf) -> Iterator["Limit"]:
        """A limit for one step, with a fraction of the time left."""
        seconds = self.remaining * fraction
        child = Limit(min(seconds, at_most), self.workers)
        child.tick()
        with self._watching(child.tick):
            yield child
        self.pressed |= seconds < at_most and (child.expired or child.pressed)

    @contextmanager
    def on_stop(self, action: Callable[[], object]) -> Iterator[None]:
        """Call `action` on every tick after the limit is reached, while the block runs."""
        with self._watching(lambda over: over and action()):
            yield

    def tick(self, over: bool = False) -> None:
        """Set `stop` if the time is up or `over` is given, and tell the watchers."""
        self.stop[0] = over = over or self.expired
        if over:
            self.deadline = min(self.deadline, clock())
        for watcher in list(self._watchers):
            watcher(over)

    def map(self, function: Callable[[T], R], items: Iterable[T], heavy: bool = True) -> list[R]:
        """Apply a function that releases the GIL, on several threads if that is worth it."""
        if self.workers == 1 or not heavy:
            return [function(item) for item in items]
        with ThreadPoolExecutor(self.workers) as pool:
            return list(pool.map(function, items))

    def supervise(self, work: Callable[[], T], report: Callable[[], None]) -> T:
        """Run `work` on a thread, while this one keeps the time, reports and takes Ctrl-C.

        The first Ctrl-C asks the search to wind up. A second one is passed on.
        """
        results: list[T] = []
        errors: list[BaseException] = []
        done = threading.Event()

        def run() -> None:
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)
            done.set()

        started = time.perf_counter()
        threading.Thread(target=run, daemon=True).start()
        try:
            while not done.is_set():
                try:
                    while not done.wait(TICK):
                        self.tick(self.interrupted)
                        report()
                except KeyboardInterrupt:
                    if self.interrupted or time.perf_counter() - started < BRIEF:
                        raise
                    self.interrupted = True
        finally:
            if not done.is_set():
                self.tick(True)
        if errors:
            raise errors[0]
        return results[0]

    @contextmanager
    def _watching(self, watcher: Callable[[bool], object]) -> Iterator[None]:
        self._watchers.append(watcher)
        try:
            yield
        finally:
            self._watchers.remove(watcher)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
